"""Fill a template, and write the result as one HTML file with its styles and scripts inside.

The templates get three filters from here: `number`, `alignment` and `rows`.
"""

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
    """A cell whose `value` is in percent already. If `signed`, it shows a plus sign too."""

    value: float
    signed: bool = False

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "\N{EN DASH}"
        rounded = round(self.value, 1) + 0.0  # Adding zero takes the sign off -0.0.
        return f"{rounded:+,.1f}%" if self.signed else f"{rounded:,.1f}%"


@dataclass(frozen=True)
class Amount:
    """A cell that is written with a fixed number of `decimals`."""

    value: float
    decimals: int

    @classmethod
    def alike(cls, values: list[float]) -> "list[Amount]":
        """Return a column's cells, with the decimals that give its median size three digits."""
        sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
        digits = math.floor(math.log10(sizes[len(sizes) // 2])) + 1 if sizes else 3
        decimals = min(max(3 - digits, 0), 12)
        return [cls(value, decimals) for value in values]

    def __str__(self) -> str:
        return f"{self.value:,.{self.decimals}f}"


_NUMBERS = (Percentage, Amount, numbers.Number)


def _number(value: object) -> str:
    """Return a value as the text of a cell.

    A float has four significant digits, but from 10,000 to 10**12 it is written as a whole number.
    NaN is a dash.
    """
    if isinstance(value, float):
        if math.isnan(value):
            return "\N{EN DASH}"
        return f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:#.4g}".rstrip(".")
    return f"{value:,}" if isinstance(value, int) else str(value)


def _is_number(value: object) -> bool:
    return isinstance(value, _NUMBERS)


def _alignment(table: pd.DataFrame, place: int) -> str:
    """Return the CSS class of the heading of the column at this `place`: "number" or "text"."""
    column = table.iloc[:, place]
    is_numeric = column.dtype.kind in "fiu" or any(map(_is_number, column.iloc[:1]))
    return "number" if is_numeric else "text"


def _cells(column: pd.Series, marks: pd.Series) -> list[str]:
    """Return the `<td>` elements of a column. Those that `marks` has true are shown as the best."""
    cells = []
    is_time = column.name == "seconds" and column.dtype.kind == "f"
    for value, is_best in zip(column.tolist(), marks.tolist(), strict=True):
        style = "number" if _is_number(value) else "text"
        if is_best:
            style += " best"
        # A clock does not measure four digits.
        text = f"{value:,.2f}" if is_time and value >= 0 else _number(value)
        cells.append(f'<td class="{style}">{escape(text)}</td>')
    return cells


def _rows(table: pd.DataFrame, best: pd.DataFrame | None, charts: dict[int, int] | None) -> Markup:
    """Return the body of a table as HTML. A loop in the template is slow for thousands of rows.

    `best` is true for the cells to show in bold. `charts` tells which chart a row has, by its label
    in the table's index.
    """
    if best is None:
        best = pd.DataFrame(data=False, index=table.index, columns=table.columns)
    columns = [_cells(table.iloc[:, i], best.iloc[:, i]) for i in range(table.shape[1])]
    tags = [
        f'<tr data-chart="{charts[label]}">' if charts and label in charts else "<tr>"
        for label in table.index
    ]
    return Markup("\n".join(f"{''.join(row)}</tr>" for row in zip(tags, *columns, strict=True)))


def _script() -> dict[str, str]:
    """Return the page's `script` and its `script_digest`, as contents for a template.

    The page's Content Security Policy lets only the script with this digest run.
    """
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
