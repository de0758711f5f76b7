"""From a template and its contents to one HTML file."""

import base64
import hashlib
import math
import numbers
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from rollfc.common.whole_files import replacing

_SCRIPTS = ("series_table.js", "series_chart.js", "long_names.js")


@dataclass(frozen=True)
class Percentage:
    """A cell that is written in percent, perhaps with its sign."""

    value: float
    signed: bool = False

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "\N{EN DASH}"
        rounded = round(self.value, 1) + 0.0  # Adding zero takes the sign off -0.0.
        return f"{rounded:+,.1f}%" if self.signed else f"{rounded:,.1f}%"


@dataclass(frozen=True)
class Amount:
    """A cell that is written with so many decimals."""

    value: float
    decimals: int

    @classmethod
    def alike(cls, values: list[float]) -> "list[Amount]":
        """Give a column the decimals that show three digits of its middle value."""
        sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
        digits = math.floor(math.log10(sizes[len(sizes) // 2])) + 1 if sizes else 3
        return [cls(value, min(max(3 - digits, 0), 12)) for value in values]

    def __str__(self) -> str:
        return f"{self.value:,.{self.decimals}f}"


_NUMBERS = (Percentage, Amount, numbers.Number)


def _number(value: object) -> str:
    if isinstance(value, float):
        if math.isnan(value):
            return "\N{EN DASH}"
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:#.4g}".rstrip(".")
    return f"{value:,}" if isinstance(value, int) else str(value)


def _is_number(value: object) -> bool:
    return isinstance(value, _NUMBERS)


def _alignment(table: pd.DataFrame, place: int) -> str:
    column = table.iloc[:, place]
    is_numeric = column.dtype.kind in "fiu" or any(map(_is_number, column.iloc[:1]))
    return "number" if is_numeric else "text"


def _cells(column: pd.Series, marks: pd.Series) -> list[str]:
    cells, is_time = [], column.name == "seconds" and column.dtype.kind == "f"
    for value, is_best in zip(column.tolist(), marks.tolist(), strict=True):
        style = "number" if _is_number(value) else "text"
        if is_best:
            style += " best"
        # A clock does not measure four digits.
        text = f"{value:,.2f}" if is_time and value >= 0 else _number(value)
        cells.append(f'<td class="{style}">{escape(text)}</td>')
    return cells


def _rows(table: pd.DataFrame, best: pd.DataFrame | None, charts: dict[int, int] | None) -> Markup:
    """Write the body of a table. A loop in the template is slow for thousands of rows.

    `charts` tells which chart a row has, by its label in the table's index.
    """
    marks = pd.DataFrame(False, table.index, table.columns) if best is None else best
    columns = [_cells(table.iloc[:, i], marks.iloc[:, i]) for i in range(table.shape[1])]
    tags = [
        f'<tr data-chart="{charts[label]}">' if charts and label in charts else "<tr>"
        for label in table.index
    ]
    return Markup("\n".join(f"{''.join(row)}</tr>" for row in zip(tags, *columns, strict=True)))


def _script() -> dict[str, str]:
    """The page's policy lets only the script with this digest run."""
    templates = resources.files("rollfc.report").joinpath("templates")
    text = "".join(templates.joinpath(name).read_text("utf-8") for name in _SCRIPTS)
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
    environment.filters |= {"number": _number, "rows": _rows, "alignment": _alignment}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.get_template(template).render(**contents, **_script())
    with replacing(path) as file:
        file.write(page.encode())
    return path
