"""Find whether a row's date names the start or the end of its period: its *side*.

`keeps_former_rule` is true only in a run that an older release began, whose rules then apply.
"""

import re

import numpy as np
from numpy.typing import NDArray

from rollfc.common.calendar import Side
from rollfc.common.series_keys import heading_words
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, keeps_former_rule

SECONDS_IN_A_DAY = 86_400
# A word for a period, which may be joined to the word for its side, as in "weekending".
_PERIOD = r"(?:week|wk|hour|hr|month|quarter|period|year|interval|wochen|monats|perioden)?"
# The words of a heading that name each side. Each pattern must match a whole word.
_WORDS: dict[Side, re.Pattern[str]] = {
    # "start", "weekbeginning", "startdate", "monatsanfang", or a word such as "début" or "from".
    "start": re.compile(
        rf"{_PERIOD}(?:start(?:s|ed|ing)?|begin(?:s|n|ning)?|commencing|anfang)(?:date|time)?"
        r"|d[ée]but|in[ií]cio|inizio|from|von"
    ),
    # "end", "hourending", "enddate", "monatsende", or a word such as "fin" or "eom" (end of month).
    # A weekend is no end of a period, in English or in German. But "WeekEnd" counts as two words.
    "end": re.compile(
        rf"(?!weekend$|wochenende$){_PERIOD}end(?:s|e|ed|ing)?(?:date|time)?|fin|fim|bis|eom|fye"
    ),
}
# These count only as the whole heading: week commencing (w/c), week ending (w/e), hour ending.
_WHOLE_HEADINGS: dict[str, Side] = {
    "w c": "start",
    "wc": "start",
    "w e": "end",
    "he": "end",
    "to": "end",
}


def side_in_heading(heading: str) -> Side | None:
    """Return the end that a heading such as "Week starting" or "HourEnding" names, if just one."""
    words = heading_words(heading)
    if words[:1] == ["fin"] and words[1:2] not in ([], ["de"], ["du"], ["del"]):
        words = words[1:]  # "Fin Year" is a financial one.
    sides = {side for side, pattern in _WORDS.items() if any(map(pattern.fullmatch, words))}
    return sides.pop() if len(sides) == 1 else _WHOLE_HEADINGS.get(" ".join(words))


def side_of_clock_times(seconds: NDArray[np.float64]) -> Side | None:
    """Return "end" if times of day reach 24:00 and never show 00:00, and otherwise None."""
    return "end" if seconds.max() >= SECONDS_IN_A_DAY and seconds.min() > 0 else None


def settle_labels(table: Table, name: str, options: ReadOptions, in_cells: Side | None) -> None:
    """Set `table.labels` to the side that the dates in the column `name` stand for.

    The user's option comes first, then what the cells show (`in_cells`), and then the headings.
    What the table knew before comes last.
    """
    parts = table.date_parts
    # Beside a column of times, the heading of the days says nothing about the rows.
    headings = [parts["clock"].name] if "clock" in parts else [p.name for p in parts.values()]
    finest_first = reversed(headings or [name])
    told = in_cells or next(filter(None, map(side_in_heading, finest_first)), None)
    has_effect = told is not None and (options.freq or options.holidays)
    if has_effect and keeps_former_rule(options, f"did not see that the dates name the {told}"):
        told = None
    table.labels = options.labels or told or table.labels
