"""Which end of its period a row's date names, where the table tells it."""

import re

import numpy as np
from numpy.typing import NDArray

from rollfc.common.calendar import Side
from rollfc.common.series_keys import heading_words
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, keeps_former_rule

SECONDS_IN_A_DAY = 86_400
_PERIOD = r"(?:week|wk|hour|hr|month|quarter|period|year|interval|wochen|monats|perioden)?"
_WORDS: dict[Side, re.Pattern[str]] = {
    "start": re.compile(
        rf"{_PERIOD}(?:start(?:s|ed|ing)?|begin(?:s|n|ning)?|commencing|anfang)(?:date|time)?"
        r"|d[ée]but|in[ií]cio|inizio|from|von"
    ),
    # A weekend is no end of a period, in English or in German.
    "end": re.compile(
        rf"(?!weekend$|wochenende$){_PERIOD}end(?:s|e|ed|ing)?(?:date|time)?|fin|fim|bis|eom|fye"
    ),
}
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
    """Times that reach 24:00, and never show 00:00, are the ends of their intervals."""
    return "end" if seconds.max() >= SECONDS_IN_A_DAY and seconds.min() > 0 else None


def settle_labels(table: Table, name: str, options: ReadOptions, in_cells: Side | None) -> None:
    """Note in the table which end the dates of a column name.

    The user's word comes first, then what the cells show, and then the headings. What the table
    knew before comes last.
    """
    parts = table.date_parts
    # Beside a column of times, the heading of the days says nothing about the rows.
    headings = [parts["clock"].name] if "clock" in parts else [p.name for p in parts.values()]
    told = in_cells or next(filter(None, map(side_in_heading, reversed(headings or [name]))), None)
    has_effect = told is not None and (options.freq or options.holidays)
    if has_effect and keeps_former_rule(options, f"did not see that the dates name the {told}"):
        told = None
    table.labels = options.labels or told or table.labels
