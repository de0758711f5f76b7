"""The table of results, and how it is set as text, Markdown and LaTeX."""

from __future__ import annotations

import html
import math
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from rollfc.common.errors import written_time
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.common.typeset import latex_table, latex_text, literal, markdown_table, markdown_text
from rollfc.comparison.confidence_set import USUAL_CONFIDENCE

STRONG_SIGNIFICANCE = 0.01  # The level for two stars.
# Columns beyond this many characters go on in a block below, so that the table fits a terminal or a
# page.
TEXT_WIDTH = 100
# LaTeX's article has lines of 345 points, 12 points between columns, and about 45 lines.
LATEX_WIDTH = 330
LATEX_GAP = 12
LATEX_ROWS = 36
LATEX_NAME_WIDTH = 130  # A wider name is broken into lines.


class _Cell(NamedTuple):
    """A number as it is printed, the stars of its test, and whether it is in the confidence set."""

    number: str
    stars: str = ""
    is_in_set: bool = False


class _Markup(NamedTuple):
    """How one format writes a name and a cell."""

    name: Callable[[object], str]
    cell: Callable[[_Cell], str]


def _text_cell(cell: _Cell) -> str:
    """Write a cell as plain text, padded so that the digits of a column line up."""
    return (f"[{cell.number}]" if cell.is_in_set else f"{cell.number} ") + cell.stars.ljust(2)


def _markdown_cell(cell: _Cell) -> str:
    return (f"**{cell.number}**" if cell.is_in_set else cell.number) + markdown_text(cell.stars)


def _latex_cell(cell: _Cell) -> str:
    number = rf"\textbf{{{cell.number}}}" if cell.is_in_set else cell.number
    # The stars take no room, so that the digits of a column line up.
    return rf"{number}\rlap{{$^{{{cell.stars}}}$}}" if cell.stars else number


def _html_cell(cell: _Cell) -> str:
    return (f"<b>{cell.number}</b>" if cell.is_in_set else cell.number) + cell.stars


def _score_text(value: float) -> str:
    """Write a score to four significant digits, or in full from 1,000 to 1e9. NaN is "-"."""
    if math.isnan(value):
        return "-"
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:#.4g}"


def _stars(pvalue: float) -> str:
    if pvalue < STRONG_SIGNIFICANCE:
        return "**"
    return "*" if pvalue < SIGNIFICANCE else ""


def _points(text: str) -> float:
    """Estimate the width of a text in LaTeX, in points.

    pdfLaTeX may print a character beyond the Latin alphabets as its code, which is much wider.
    """

    def width(character: str) -> float:
        if ord(character) > 0x17F:
            return 45
        return 8 if character.isupper() else 5.5

    return sum(map(width, text))


def _points_of_name(name: str) -> float:
    """Estimate the width of a name in points, once a long one is broken at its spaces."""
    widest_word = max(map(_points, name.split(" ")))
    return min(_points(name), max(LATEX_NAME_WIDTH, widest_word))


def _latex_name(name: str) -> str:
    """Write a name as LaTeX, in a box of several lines if it is long."""
    width = _points_of_name(name)
    if width == _points(name):
        return latex_text(name)
    return rf"\parbox[t]{{{width:.0f}pt}}{{\raggedright {latex_text(name)}\strut}}"


def _are_numbers(heading: list[str]) -> list[bool]:
    """Mark the columns that hold numbers, which are all but the first."""
    return [place > 0 for place in range(len(heading))]


def _in_blocks(rows: list[list[str]], per_block: int) -> list[list[list[str]]]:
    """Cut a table into blocks of at most `per_block` columns of numbers, of similar sizes.

    Each block starts with the column of names again. The result is [block][row][column].
    """
    n_columns = len(rows[0]) - 1
    n_blocks = math.ceil(n_columns / max(per_block, 1))
    size = math.ceil(n_columns / n_blocks)
    starts = range(1, n_columns + 1, size)
    return [[[row[0], *row[start : start + size]] for row in rows] for start in starts]


@dataclass(frozen=True, eq=False, repr=False)
class ResultsTable:
    """What `rf.results_table` returns. Printing it gives the models down and the groups across.

    Attributes
    ----------
    table : DataFrame
        A row for each model and group: `model`, the columns of `by`, `score`, its `ratio` to the
        baseline's, the two-sided `pvalue` of that pair, and whether it is `in_confidence_set`.
    metric, baseline : str
        What was measured, and the model that the ratios are to.
    by : list of str
        The columns that make the groups.
    notes : list of str
        What was left out or weighed down, and the limits of the tests.
    """

    table: pd.DataFrame
    metric: str
    baseline: str
    by: list[str]
    notes: list[str]
    _in_words: str  # The metric as the key below the table names it.

    @property
    def _has_ratios(self) -> bool:
        return bool(self.table["ratio"].notna().any())

    def _heading(self, row: pd.Series[Any]) -> str:
        """Return the heading of a row's group, such as "h=1", or the metric if there is no `by`."""
        labels = []
        for name in self.by:
            value = f"{row[name]:.12g}" if isinstance(row[name], float) else written_time(row[name])
            labels.append(value if isinstance(row[name], str) else f"{name}={value}")
        return ", ".join(labels) or self.metric

    def _cell(self, row: pd.Series[Any]) -> _Cell:
        """Return the cell of one model and group: its ratio, or its score if the table has none."""
        number = _score_text(row["score"])
        if self._has_ratios:
            ratio = row["ratio"]
            number = f"{ratio:.3f}" if ratio < 100 else _score_text(ratio)
        return _Cell(number, _stars(row["pvalue"]), bool(row["in_confidence_set"]))

    def _rows(self, markup: _Markup) -> list[list[str]]:
        """Return the table as rows of text: the headings, and then a row for each model.

        A table of ratios ends with a row of the baseline's own scores.
        """
        of_baseline = self.table[self.table["model"] == self.baseline]
        headings = [self._heading(row) for _, row in of_baseline.iterrows()]
        rows = [[markup.name(text) for text in ("model", *headings)]]
        for model, groups in self.table.groupby("model", sort=False):
            cells = [markup.cell(self._cell(row)) for _, row in groups.iterrows()]
            rows.append([markup.name(model), *cells])
        if self._has_ratios:
            scores = [markup.cell(_Cell(_score_text(score))) for score in of_baseline["score"]]
            rows.append([markup.name("Baseline's score"), *scores])
        return rows

    def _key(self, mark_of_the_set: str) -> list[str]:
        """Return the sentences below the table. `mark_of_the_set` is "in bold" or the like."""
        what = f"Each figure is a model's {self._in_words}"
        if self._has_ratios:
            what += f" over that of {self.baseline}"
        return [
            f"{what}. Lower is better.",
            f"One star marks a difference from {self.baseline} at the {SIGNIFICANCE:.0%} level, "
            f"and two at {STRONG_SIGNIFICANCE:.0%}. Each test is two-sided, for its cell alone.",
            f"Figures {mark_of_the_set} are in their column's {USUAL_CONFIDENCE:.0%} model "
            "confidence set.",
            *self.notes,
        ]

    def to_markdown(self) -> str:
        """Return the table in GitHub's Markdown, with its key below it."""
        rows = self._rows(_Markup(markdown_text, _markdown_cell))
        table = markdown_table(rows, _are_numbers(rows[0]))
        return f"{table}\n{markdown_text(' '.join(self._key('in bold')))}\n"

    def to_latex(self) -> str:
        """Return the table as LaTeX that needs no package, with its key below it.

        Columns and rows that do not fit on a page go on in a further `tabular`.
        """
        plain = self._rows(_Markup(literal, lambda cell: cell.number))
        name_width = max(_points_of_name(row[0]) for row in plain) + LATEX_GAP
        column_width = max(_points(text) for row in plain for text in row[1:]) + LATEX_GAP
        n_columns = int((LATEX_WIDTH - name_width) / column_width)
        rows = self._rows(_Markup(latex_text, _latex_cell))
        for row, (name, *_) in zip(rows, plain, strict=True):
            row[0] = _latex_name(name)
        tables = []
        for heading, *body in _in_blocks(rows, n_columns):
            # The row of the baseline's scores is repeated under each `tabular`.
            foot = [[body.pop()]] if self._has_ratios else []
            for start in range(0, len(body), LATEX_ROWS):
                sections = [[heading], body[start : start + LATEX_ROWS], *foot]
                tables.append(latex_table(sections, _are_numbers(heading)))
        key = latex_text(" ".join(self._key("in bold")))
        return "\\par\\medskip\n".join([*tables, f"\\noindent{{\\footnotesize {key}\\par}}\n"])

    def __repr__(self) -> str:
        """Return the table as aligned text, in blocks that fit a terminal, with its key below."""
        rows = self._rows(_Markup(literal, _text_cell))
        # Pad the headings as the cells are padded, so that they stand above the digits.
        rows[0][1:] = [f"{heading}   " for heading in rows[0][1:]]
        lines = []
        name_width = max(len(row[0]) for row in rows)
        column_width = max(len(text) for row in rows for text in row[1:]) + 1
        for block in _in_blocks(rows, (TEXT_WIDTH - name_width) // column_width):
            widths = [max(map(len, column)) for column in zip(*block, strict=True)]
            for name, *cells in block:
                aligned = (cell.rjust(size) for cell, size in zip(cells, widths[1:], strict=True))
                lines.append(" ".join([name.ljust(widths[0]), *aligned]).rstrip())
            lines.append("")
        for text in self._key("in brackets"):
            lines.append(textwrap.fill(literal(text), TEXT_WIDTH, break_on_hyphens=False))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        heading, *body = self._rows(_Markup(lambda text: html.escape(str(text)), _html_cell))
        rows = ["<th>" + "</th><th>".join(heading) + "</th>"]
        rows += ["<td>" + "</td><td>".join(row) + "</td>" for row in body]
        key = html.escape(" ".join(self._key("in bold")))
        return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table><p>{key}</p>"
