"""Writing a table as Markdown or LaTeX, with names escaped so that they are not read as markup."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rollfc.cli.output import cell_text
from rollfc.common.typeset import latex_table, latex_text, markdown_table, markdown_text

if TYPE_CHECKING:
    import pandas as pd


def _rows(frame: pd.DataFrame) -> list[list[str]]:
    """Return the cells as text, row by row, with the headings as the first row."""
    body = [list(map(cell_text, row)) for row in frame.itertuples(index=False)]
    return [list(map(cell_text, frame.columns)), *body]


def _are_numbers(frame: pd.DataFrame) -> list[bool]:
    """Tell for each column whether it is numeric."""
    return [kind.kind in "fiu" for kind in frame.dtypes]


def markdown(frame: pd.DataFrame) -> str:
    """Return a table in GitHub's Markdown."""
    rows = [list(map(markdown_text, row)) for row in _rows(frame)]
    return markdown_table(rows, _are_numbers(frame))


def latex(frame: pd.DataFrame) -> str:
    """Return a `tabular` that needs no package."""
    heading, *body = (list(map(latex_text, row)) for row in _rows(frame))
    return latex_table([[heading], body], _are_numbers(frame))
