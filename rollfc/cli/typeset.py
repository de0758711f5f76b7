"""A table as Markdown or LaTeX, in which names stay text."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from rollfc.cli.output import cell_text

if TYPE_CHECKING:
    import pandas as pd

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # After a line's end they would be its options.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def _rows(frame: pd.DataFrame) -> list[list[str]]:
    body = [list(map(cell_text, row)) for row in frame.itertuples(index=False)]
    return [list(map(cell_text, frame.columns)), *body]


def _are_numbers(frame: pd.DataFrame) -> list[bool]:
    return [kind.kind in "fiu" for kind in frame.dtypes]


def markdown(frame: pd.DataFrame) -> str:
    """Return a table in GitHub's Markdown."""
    header, *body = (
        [re.sub(r"([\\`*_\[\]<>|&~$!])", r"\\\1", text) for text in row] for row in _rows(frame)
    )
    rule = ["---:" if is_number else "---" for is_number in _are_numbers(frame)]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))


def latex(frame: pd.DataFrame) -> str:
    """Return a `tabular` that needs no package."""
    escapes = str.maketrans(_LATEX)
    header, *body = (
        " & ".join(text.translate(escapes) for text in row) + r" \\" for row in _rows(frame)
    )
    alignment = "".join("r" if is_number else "l" for is_number in _are_numbers(frame))
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", header, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])
