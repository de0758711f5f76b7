"""From a template and its contents to one HTML file."""

import base64
import hashlib
import math
import numbers
from importlib import resources
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from rollfc.common.whole_files import replacing


def _number(value: object) -> str:
    if isinstance(value, float):
        if math.isnan(value):
            return "\N{EN DASH}"
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:#.4g}".rstrip(".")
    return f"{value:,}" if isinstance(value, int) else str(value)


def _cells(column: pd.Series, marks: pd.Series) -> list[str]:
    cells, is_time = [], column.name == "seconds" and column.dtype.kind == "f"
    for value, is_best in zip(column.tolist(), marks.tolist(), strict=True):
        style = "number" if isinstance(value, numbers.Number) else "text"
        if is_best:
            style += " best"
        # A clock does not measure four digits.
        text = f"{value:,.2f}" if is_time and value >= 0 else _number(value)
        cells.append(f'<td class="{style}">{escape(text)}</td>')
    return cells


def _rows(table: pd.DataFrame, best: pd.DataFrame | None) -> Markup:
    """Write the body of a table. A loop in the template is slow for thousands of rows."""
    marks = pd.DataFrame(False, table.index, table.columns) if best is None else best
    columns = [_cells(table.iloc[:, i], marks.iloc[:, i]) for i in range(table.shape[1])]
    return Markup("\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True)))


def _script() -> dict[str, str]:
    """The page's policy lets only the script with this digest run."""
    text = resources.files("rollfc.report").joinpath("templates/series_table.js").read_text("utf-8")
    digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return {"script": Markup(text), "script_digest": digest}


def write_html(template: str, path: Path, **contents: object) -> Path:
    """Write a page, in which all text is escaped, and return its path."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rollfc", "report/templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"number": _number, "rows": _rows}
    page = environment.get_template(template).render(**contents, **_script())
    with replacing(path) as file:
        file.write(page.encode())
    return path
