"""Guess which column of a table holds the dates. `find_time` is the way in.

`kinds` has the columns to choose from, each with what most of its cells are, such as "date". A date
*key* is a number that spells a date, such as 20240131. `combinations` counts the distinct rows of
some columns. `keeps_former_rule` is true only in a run that an older release began, whose rules
then apply.
"""

import re

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, listed
from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.cell_table import Kind, Table
from rollfc.files.options import ReadOptions, cure, keeps_former_rule
from rollfc.panel.columns.row_keys import combinations, have_combinations, is_id_heading
from rollfc.panel.dates import spellings as date_spellings
from rollfc.panel.dates.date_keys import speaks_of_time, spells_dates
from rollfc.panel.dates.joining import MOST_COLUMNS
from rollfc.panel.dates.parsing import in_format


def _counts_time(table: Table, name: str) -> bool:
    """Tell whether a column's numbers spell dates, count up, or are evenly spaced Excel days."""
    distinct = table.coded(name)[1][:500].to_pylist()
    texts = [cells.undecorated(cells.as_text(value)) for value in distinct]
    values = np.sort(np.asarray(pd.to_numeric(pd.Series(texts), errors="coerce"), dtype=float))
    if values.size < 3 or np.isnan(values).any():
        return False
    # The readings of a year with more digits after it, such as 202401 or 20240131.
    spelled = [
        stamps
        for reading, stamps in date_spellings.from_numbers(values)
        if reading.startswith(("years ", "years,"))
    ]
    steps = np.diff(values)
    counts_up = bool(np.mean(steps == 1) > 0.9 and not np.any(values % 1))
    starts_at_a_year = date_spellings.FIRST_YEAR <= values[0] <= date_spellings.LAST_YEAR
    is_even = np.ptp(steps) <= 3 or set(steps) <= {28, 35, 42}  # Months may be of whole weeks.
    are_excel_days = date_spellings.EXCEL_DAYS[0] <= values[0] and bool(is_even)
    if any(not np.isnat(stamps).any() for stamps in spelled) or (counts_up and starts_at_a_year):
        return True
    # Only in a file do other evenly spaced numbers count time. In a frame, they are a series.
    return table.from_file and (counts_up or are_excel_days)


def _counts_years(table: Table, name: str) -> bool:
    """Tell whether a column holds years that follow each other."""
    if not all(map(cells.is_year, table.sample(name)[:5] or [""])):
        return False
    codes, texts = table.distinct(name)
    years = [int(text) for text in texts if cells.is_year(text)]
    is_whole_run = len(years) > 2 and max(years) - min(years) == len(years) - 1
    # Values near 2000 may cover a range too, but years come about equally often.
    counts = np.bincount(codes)
    return is_whole_run and bool(2 * np.median(counts) >= counts.max())


def _column_in_format(table: Table, names: list[str], date_format: str) -> str | None:
    """Return the column most of whose cells the format fits, if there is just one."""
    fitting = [
        name
        for name in names
        if np.mean(in_format(table.sample(name) or [""], date_format).notna()) > 0.5
    ]
    return fitting[0] if len(fitting) == 1 else None


def _is_fixed_for_each_series(table: Table, key: str) -> bool:
    """Tell whether the column `key` has one value for each label of some column of names.

    The day on which each item was launched is a date too, but the same in all its rows.
    """
    labels = (
        name
        for name in table.columns
        if (is_id_heading(name) or table.kind(name) == "text") and not speaks_of_time(name)
    )
    return any(
        combinations(table, [name, key]) == combinations(table, [name]) <= len(table.rows) / 2
        for name in labels
        if name != key
    )


def _better_date_key(
    table: Table, kinds: dict[str, Kind], time: str | None, options: ReadOptions
) -> str | None:
    """Return a column of date keys to use instead of the column `time`, or None.

    It must have at least as many distinct values as `time`. A column of real dates that vary is
    never replaced.
    """
    numeric = [name for name, kind in kinds.items() if kind == "number"]
    # A date that never changes is the day of the export.
    if time is not None and kinds[time] == "date" and len(set(table.sample(time))) > 1:
        return None
    has_values = options.target_col or len(numeric) > 1
    candidates = [name for name in numeric if heading_key(name) != "y"]
    if not has_values or len(candidates) > MOST_COLUMNS:
        return None
    keys = [name for name in candidates if spells_dates(table, name)]
    keys = [name for name in keys if not _is_fixed_for_each_series(table, name)]
    if not keys or (time in keys and not _counts_years(table, str(time))):
        return None
    # Of a day's key and a month's, the day's has more dates.
    key = max(keys, key=lambda name: (combinations(table, [name]), speaks_of_time(name)))
    tells_more = time is None or have_combinations(table, [key], combinations(table, [time]))
    return key if tells_more and key != time else None


def find_time(table: Table, kinds: dict[str, Kind], options: ReadOptions) -> str | None:
    """Return the column of dates among those in `kinds`, or None if there seems to be none."""
    if (named := table.dates or table.find("ds")) in kinds:
        return named
    if options.date_format == "count":
        return _column_of_dates(table, kinds)
    if options.date_format is None:
        time = _column_of_dates(table, kinds)
        key = _better_date_key(table, kinds, time, options)
        is_kept = key is None or keeps_former_rule(options, f"did not see the dates in {key!r}")
        return time if is_kept else key
    time = _column_in_format(table, list(kinds), str(options.date_format))
    if (time := time or _column_of_dates(table, kinds)) is None:
        raise InputError(
            f"date_format {options.date_format!r} fits no one column of {listed(kinds)}. Correct "
            f"it, or name the column with {cure('time_col')}."
        )
    return time


def _column_of_dates(table: Table, kinds: dict[str, Kind]) -> str | None:
    """Return the column of dates, or None. Raise if several columns could equally be it.

    It is looked for by its cells, then by its heading, and last among years and leading numbers.
    """
    dated = [name for name, kind in kinds.items() if kind == "date"]
    if len(dated) > 1:  # One that never changes is the day of the export.
        dated = [name for name in dated if combinations(table, [name]) > 1] or dated
        dated = [name for name in dated if heading_key(name) in cells.TIME_WORDS] or dated
    if len(dated) > 1:
        raise InputError(
            f"The columns {listed(dated)} all hold dates. Choose one with {cure('time_col')}."
        )
    if dated and (combinations(table, dated) > 1 or not table.find(*cells.TIME_WORDS)):
        return dated[0]
    if len(table.columns) == 1:
        return None
    if (named := table.find(*cells.TIME_WORDS)) in kinds:
        return named
    for name in (name for name, kind in list(kinds.items())[:2] if kind == "text"):
        texts = table.sample(name)
        # The pattern is two short numbers, such as "24-01" or "1/24".
        if all(cells.is_period(text) or re.fullmatch(r"\d\d?[-/]\d\d", text) for text in texts):
            return name
    numeric = [name for name, kind in kinds.items() if kind == "number" and name != "y"]
    if len(numeric) < MOST_COLUMNS:
        years = [name for name in numeric if _counts_years(table, name)]
        if len(years) == 1:
            return years[0]
    candidates = [
        name
        for name, kind in list(kinds.items())[:2]
        if kind == "number" and name != list(table.columns)[-1]
    ]
    # A column without a name may only number the rows. Only then are two columns tried, the second
    # first.
    if not any(map(cells.is_unnamed, candidates)):
        candidates = candidates[:1]
    others = (name for name in reversed(candidates) if heading_key(name) != "y")
    return next((name for name in others if _counts_time(table, name)), None)
