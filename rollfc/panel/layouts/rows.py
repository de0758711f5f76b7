"""Read tables with a series in each row, whose headings are dates or numbered steps.

This is the layout "rows". In the layout "wide", each column is a series instead. `dates_across` and
`steps_across` return None for a table of another layout, and where the options show that time runs
down the rows (`names_columns`).
"""

import re

import numpy as np
import pandas as pd

from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed
from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.month_names import in_english
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.columns.labels import Labels, parse_labels
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.columns.row_keys import combinations, has_blanks, telling_apart
from rollfc.panel.dates.parsing import Times, parse_headings
from rollfc.panel.dates.parts import tells_time_of_year_or_day
from rollfc.panel.dates.spellings import with_separators
from rollfc.panel.layouts.arrangement import (
    Arrangement,
    is_summary,
    names_columns,
    observations,
    refuse_total_row,
    requested_ids,
    without_padding,
)

# What stands before the number in a heading that counts time: "d_1", "week 1", "t1".
_STEP = r"d|day|w|wk|week|m|month|q|quarter|y|year|h|hour|t|time|p|period|step"
# What stands before the number of a column that had no name: "V1", "X1", "column 1", or nothing.
_NAMELESS = "v|x|f|column|"
_WEEKDAYS = "mon tue wed thu fri sat sun"


def _arrange_rows(
    table: Table, ids: list[str], names: list[str], times: Times, options: ReadOptions
) -> Arrangement:
    """Return each row as a series, with its values in the columns `names`, which are at `times`.

    Without `ids`, several rows are named by their numbers, from 1. Other columns of text describe
    the series. Empty cells before a series' first value and after its last are dropped.
    """
    height = len(table.rows)
    series = parse_labels(table, ids)
    if not ids and height > 1:
        series = Labels(np.arange(height, dtype=np.int32), pd.RangeIndex(1, height + 1))
    refuse_total_row(table, ids)
    # Laid out by series and date at once, as sorting the cells later would take their size again.
    rows = np.argsort(series.codes, kind="stable").astype(np.int32)
    values = parse_numbers(table, names, options).T[rows].ravel()
    # Each array has an entry for each cell: all columns of one row, and then those of the next.
    observed = observations(
        table,
        series._replace(codes=series.codes[rows].repeat(len(names))),
        times._replace(codes=np.tile(times.codes, height)),
        values,
        rows.repeat(len(names)),
    )
    used = {*ids, *names, table.file_column}
    describing = [name for name in table.columns if name not in used and table.kind(name) == "text"]
    words = f"a series in each row, named by {listed(ids) or 'its number'}"
    time_column = None
    observed = without_padding(observed, table)
    return Arrangement(observed, words, ids, time_column, names, tuple(describing))


def _are_dates(headings: list[str]) -> bool:
    """Tell whether headings are a run of dates, also if they are numbers such as 01.2021."""
    separated = with_separators(headings) if len(headings) > 2 else None
    return cells.are_dates(headings) or bool(separated and cells.are_dates(separated))


def dates_across(table: Table, options: ReadOptions) -> Arrangement | None:
    """Read a table with a series in each row and dates as headings. Return None for any other.

    The columns before the dates name the series, unless `id_col` is given. Those with blanks are
    passed over if there are others, and so are static columns that are not text. Totals among the
    dates are not used, and any other column of numbers there is refused.
    """
    ids = requested_ids(table, options)
    names = [name for name in table.columns if name not in ids]
    spelled = {
        name: text
        for name, text in zip(names, in_english(names), strict=True)
        if cells.kind(text) != "text" or cells.is_period(text)
    }
    dated = list(spelled)
    if names_columns(options) or not _are_dates(list(spelled.values())):
        return None
    # With dates down its first column, the table is wide, and the headings only look like dates.
    if len(dated) < len(names) and table.kind(names[0]) == "date":
        return None
    first = names.index(dated[0])
    others = set(names).difference(dated)
    for name in names[first:]:
        if name in others and not is_summary(name) and table.kind(name) == "number":
            raise InputError(
                f"Column {name!r} stands among the dates of the header, but is no date. Remove it."
            )
    static = [table.find(name) for name in names_of(options.static)]
    labels = [name for name in names[:first] if not has_blanks(table, name)] or names[:first]
    if not labels and len(table.rows) > 1 and options.layout != "rows":  # The names may come last.
        labels = [name for name in names if name in others and table.kind(name) == "text"]
    if options.id_col is None:
        ids = [name for name in labels if name not in static or table.kind(name) == "text"]
    if not ids and len(table.rows) > 1 and options.layout != "rows":
        raise InputError(
            "The dates run across the header, but no column names the series. Add one, or number "
            f"them with {cure('layout', 'rows')}."
        )
    arranged = _arrange_rows(table, ids, dated, parse_headings(table, dated, options), options)
    return arranged._replace(words=f"{arranged.words}, dates across the header")


def _numbered_run(names: list[str]) -> list[str]:
    """Return the longest run of three or more headings that count up, such as d_1, d_2, d_3."""
    longest: list[str] = []
    start = 0
    # Look at three headings at a time. Where they do not count up, the run ends before the third,
    # and the next run may start at the second.
    for stop in range(3, len(names) + 2):
        if stop > len(names) or cells.numbering(names[stop - 3 : stop]) is None:
            longest = max(longest, names[start : stop - 1], key=len)
            start = stop - 2
    return longest if len(longest) > 2 else []


def _tells_time(table: Table, name: str) -> bool:
    """Tell whether a column says when each row is: by dates, periods, clock times or weekdays."""
    texts = [text.casefold() for text in table.sample(name)]
    return (
        table.kind(name) == "date"
        or heading_key(name) in ("ds", *cells.TIME_WORDS)
        or all(map(cells.is_period, texts[:5] or [""]))
        or tells_time_of_year_or_day(table, name)
        or all(re.fullmatch("q[1-4]", text) for text in texts or [""])
        or all(text[:3] in _WEEKDAYS.split() for text in texts or [""])
        # A word for a period and its number: "week 3", "day-12".
        or all(re.fullmatch(r"(day|wk|week|month|period)\W*\d+", text) for text in texts or [""])
    )


def _runs_along_rows(
    table: Table, labels: list[str], steps: list[str], options: ReadOptions
) -> bool:
    """Tell whether time runs along the rows, through the numbered columns `steps`.

    It does if there are at least four, and the other columns, `labels`, give each row its own name
    and do not tell time. Raise if all that holds, but the headings, such as "store1", could as well
    name series.
    """
    prefix = heading_key(cells.numbering(steps) or "").strip("_.")
    # M4's headings are V1, V2 and so on, with the names in V1. Its quarterly series are called Q1,
    # Q2 and so on, which must not be taken for quarters.
    is_like_m4 = prefix == "v" and labels[:1] == ["V1"] and table.kind("V1") == "text"
    if len(steps) < 4 or (not is_like_m4 and any(_tells_time(table, name) for name in labels)):
        return False
    ids = requested_ids(table, options)
    naming = ids or [name for name in labels if table.kind(name) == "text"]
    if not ids and re.fullmatch(_STEP, prefix):
        naming = labels
    if not naming or combinations(table, naming) < len(table.rows):
        return False
    if re.fullmatch(f"{_STEP}|{_NAMELESS}", prefix):
        return True
    raise InputError(
        f"Each row could be a series, named in {naming[0]!r}, or each of {listed(steps, 3)}. Give "
        f"{cure('layout', 'rows')} or {cure('layout', 'wide')}."
    )


def steps_across(table: Table, options: ReadOptions) -> Arrangement | None:
    """Read a series in each row under numbered headings, such as d_1, d_2.

    The data of the M4 and M5 competitions come in this way. With layout="rows", a table without
    such headings has its steps in all columns of numbers. Without that option, return None unless
    there are such headings and time runs through them (`_runs_along_rows`).
    """
    if names_columns(options) or options.layout == "wide":
        return None
    ids = requested_ids(table, options)
    names = list(table.columns)
    taken = {*ids, *(table.find(name) for name in names_of(options.static))}
    steps = _numbered_run(names)
    while steps and (steps[0] in taken or table.kind(steps[0]) in ("text", "date")):
        steps = steps[1:]
    if options.layout == "rows" and not steps:
        steps = [n for n in names if n not in taken and table.kind(n) in ("number", "empty")]
    if not steps:
        return None
    labels = names[: names.index(steps[0])]
    labels += [n for n in names[names.index(steps[-1]) + 1 :] if table.kind(n) in ("text", "date")]
    if options.layout != "rows" and not _runs_along_rows(table, labels, steps, options):
        return None
    if options.id_col is None:
        ids = telling_apart(table, [name for name in labels if not has_blanks(table, name)])
        ids = ids or labels[:1]
    times = Times(np.arange(len(steps), dtype=np.int32), pd.Index(np.arange(len(steps))))
    arranged = _arrange_rows(table, ids, steps, times, options)
    words = f"{arranged.words}, no dates, values in {steps[0]!r} to {steps[-1]!r}"
    return arranged._replace(words=words)
