"""Read tables with a row for each day, and a column for each hour or part of an hour.

The table is *melted* into a long one, with a row for each day and time, which `columns.py` reads.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from rollfc.common.checks import names_of
from rollfc.common.errors import listed, warn
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.dates.parsing import Times, parse_times
from rollfc.panel.dates.parts import heading_says, interval_seconds
from rollfc.panel.dates.sides import settle_labels, side_of_clock_times
from rollfc.panel.layouts.arrangement import Arrangement
from rollfc.panel.layouts.columns import in_columns
from rollfc.panel.layouts.time_column import find_time

# Fewer headings such as 13:00 than this are not taken for the times of a day.
FEWEST_CLOCK_TIMES = 4
# The heading of the values in the melted table.
_VALUES = "the values"


def _numbered_through_a_day(table: Table) -> dict[str, int]:
    """Return the headings such as H1 to H24, each with its seconds from midnight."""
    numbers = {}
    for name in table.columns:
        # A number of up to three digits, perhaps after letters or before "h": "HE 1", "7", "13h".
        match = re.fullmatch(r"([^\W\d]*)[-_. ]*(\d{1,3})h?", name)
        # In a frame, plain numbers are what pandas calls columns that have no names.
        if match and (heading_says(match[1], "clock") or (table.from_file and not match[1])):
            numbers[name] = int(match[2])
    length = interval_seconds(list(numbers.values())) if numbers else None
    return {} if length is None else {name: number * length for name, number in numbers.items()}


def _times_of_day(table: Table) -> dict[str, int]:
    """Return {heading: seconds from midnight} for the times of day. It may be empty."""
    clock_times = {name: cells.clock_seconds(name) for name in table.columns}
    seconds = {name: value for name, value in clock_times.items() if value is not None}
    if len(seconds) < FEWEST_CLOCK_TIMES:
        return _numbered_through_a_day(table)
    *earlier, last = seconds
    if seconds[last] == 0 and sorted(earlier, key=seconds.__getitem__) == earlier:
        seconds[last] = 86_400  # After 23:00, the day's last interval ends at 00:00.
    return seconds


def _days_in(table: Table, date: str, options: ReadOptions) -> Times | None:
    """Return the column's dates if they are days, and None for months, times of day or counts."""
    times = parse_times(table.with_own_notes(), date, replace(options, timezone=None))
    days = times.distinct
    if not isinstance(days, pd.DatetimeIndex) or not days.is_normalized:
        return None
    are_daily = len(days) < 2 or np.diff(days.to_numpy()).min() == np.timedelta64(1, "D")
    return times if are_daily else None


def _melted(
    table: Table, date: str, days: Times, seconds: dict[str, int], options: ReadOptions
) -> tuple[Table, np.ndarray]:
    """Return the table with a row for each day and time, and the old row that each came from.

    `date` is the column of the `days`. `seconds` has each column of values with its time of day.
    Empty cells are dropped in a 25th hour, and with a `timezone` in any hour.
    """
    names = sorted(seconds, key=seconds.__getitem__)
    values = parse_numbers(table, names, options).T  # Rows of the table by times of day.
    # Only the days of a clock change lack an hour, or have a 25th.
    may_be_absent = [
        bool(options.timezone) or seconds[name] >= 86_400 + min(seconds.values()) for name in names
    ]
    # The place of each cell that is kept: all but the empty ones at times that may not exist.
    rows, columns = np.nonzero(~(np.isnan(values) & may_be_absent))
    midnights = pd.DatetimeIndex(days.distinct).tz_localize(None).to_numpy("datetime64[us]")
    since_midnight = np.array([seconds[name] for name in names], "timedelta64[s]")
    melted = {
        name: column.take(rows) for name, column in table.columns.items() if name not in seconds
    }
    melted[date] = pa.chunked_array([midnights[days.codes[rows]] + since_midnight[columns]])
    melted[_VALUES] = pa.chunked_array([values[rows, columns]])
    return replace(table, columns=melted, rows=np.asarray(table.rows)[rows], dates=date), rows


def hours_across(table: Table, options: ReadOptions) -> Arrangement | None:
    """Read a table with a row for each day and a column for each time of day.

    Return None for a table of another layout.

    The times of all days are joined into one series, for each series that other columns name.
    """
    if options.layout or options.target_col:
        return None
    seconds = _times_of_day(table)
    if not seconds:
        return None
    kinds = {name: table.kind(name) for name in table.columns if name not in seconds}
    named = table.dates or table.find(*names_of(options.time_col))
    date = named or find_time(table, kinds, options)
    if date is None or (days := _days_in(table, date, options)) is None:
        return None
    melted, rows = _melted(table, date, days, seconds, options)
    settle_labels(melted, "", options, side_of_clock_times(np.array(list(seconds.values()))))
    labels = melted.labels  # By the times of day, whatever the heading of the days says.
    long = in_columns(melted, replace(options, target_col=_VALUES, date_format=None))
    if "1" in seconds and "0" not in seconds:
        warn(
            f"The columns 1 to {len(seconds)} are read as the times of each day. If they are "
            f"series, give {cure('layout', 'wide')}."
        )
    words = f"dates in {date!r} and the header, {listed(seconds, 3)} joined into one series"
    if long.ids:
        words = f"series in {listed(long.ids)}, {words}"
    # Messages are to name the rows of the user's table, and not those of the melted one.
    observations = replace(
        long.observed, sources=rows[long.observed.sources], place=table.row_in_words, labels=labels
    )
    return Arrangement(observations, words, long.ids, date, list(seconds))
