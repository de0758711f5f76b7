"""Guess the id columns of a long table: those that name its series.

A series has each date only once. So `find_ids` adds likely columns until they and the date tell all
rows apart. It then drops those that are not needed for that and change within a series.

`combinations` counts the distinct rows of some columns. A column's kind is what most of its cells
are: "number", "date", "text" or "empty".
"""

from dataclasses import replace

import pandas as pd

from rollfc.common.errors import InputError, held_warnings, listed, warn
from rollfc.common.series_keys import heading_key
from rollfc.files.cell_table import Kind, Table
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.columns.row_keys import combinations, has_blanks, have_combinations, is_id_heading
from rollfc.panel.dates.clock_changes import checked_zone, near_clock_changes
from rollfc.panel.dates.parsing import times_as_written
from rollfc.panel.dates.parts import tells_time_of_year_or_day

# Guessed series with fewer dates than this, on average, are orders or customers.
FEWEST_DATES = 3
# The heading of the column that is added for the names of a folder's files.
FILE = "file"
# Files hold series of their own if a date is in at least this many of them, on average.
FILES_FOR_EACH_DATE = 1.4


def _refuse_doubtful_ids(table: Table, chosen: list[str], time: str) -> None:
    """Raise unless the `chosen` columns plainly name series, in a table whose rows are merged.

    Such rows may share a date within a series, as the lines of orders do. So repeated dates cannot
    show which columns name a series. The choice is plain if it is one column or all are headed like
    ids, if no cell is empty, and if the series do not have very few dates in a table of many.
    """
    is_plain = len(chosen) == 1 or all(map(is_id_heading, chosen))
    have_few_dates = combinations(table, [*chosen, time]) < FEWEST_DATES * combinations(
        table, chosen
    )
    have_few_dates &= combinations(table, [time]) > 2 * FEWEST_DATES
    if not is_plain or have_few_dates or any(has_blanks(table, name) for name in chosen):
        raise InputError(
            f"Several rows share a date, and {listed(chosen)} may or may not name series. Give "
            f"those that do, with {cure('id_col')}; or total all rows into one series, with "
            f"{cure('id_col', value=False)}."
        )


def _without_repeated_hours(table: Table, time: str, options: ReadOptions) -> Table:
    """Leave out the times that one series may have twice, because the clocks went back."""
    if options.timezone is None:
        return table
    with held_warnings():  # The dates are read again later, and give their warnings then.
        times = times_as_written(table.with_own_notes(), time, options)
    if not isinstance(times.distinct, pd.DatetimeIndex) or times.distinct.tz is not None:
        return table
    is_near = near_clock_changes(times.distinct, checked_zone(options.timezone))
    return table if is_near.all() or not is_near.any() else table.take(~is_near[times.codes])


def _candidates(
    table: Table, kinds: dict[str, Kind], time: str | None, options: ReadOptions
) -> list[str]:
    """Return the columns that could name series, the likeliest first."""
    names = list(table.columns)
    headed = [name for name in kinds if is_id_heading(name)]
    texts = [name for name, kind in kinds.items() if kind == "text"]
    # Numbers before the dates may be codes, as long as others are left to be the values.
    leading = names[: names.index(time)] if time else []
    has_values = options.target_col or any(
        kind == "number" and name not in leading for name, kind in kinds.items()
    )
    leading = [*leading, *table.partition_keys]
    codes = [name for name in leading if has_values and name in kinds and heading_key(name) != "y"]
    # A candidate has two rows for each label on average, and does not merely tell the time.
    return [
        name
        for name in dict.fromkeys([*headed, *texts, *codes])
        if combinations(table, [name]) <= max(len(table.rows) // 2, 1)
        and not (time and kinds[name] == "text" and tells_time_of_year_or_day(table, name))
        and not _files_divide_the_dates(table, name, time)
    ]


def _without_those_that_vary(table: Table, chosen: list[str], time: str) -> list[str]:
    """Drop the columns that change within a series, such as a tariff or a promotion."""
    n_rows = combinations(table, [time, *chosen])
    for name in list(chosen):
        others = [other for other in chosen if other != name]
        is_needed = not have_combinations(table, [time, *others], n_rows)
        if not is_needed and combinations(table, others) < combinations(table, chosen):
            chosen = others
    return chosen


def with_file_names(table: Table) -> Table:
    """Add the names of a folder's files as the column `file`, as each may hold its own series."""
    if table.files is None or not table.files.may_name_series or table.find(FILE):
        return table
    columns = table.columns | {FILE: table.files.stems_of(table.rows)}
    return replace(table, columns=columns, packed=table.packed | {FILE}, file_column=FILE)


def _files_divide_the_dates(table: Table, name: str, time: str | None) -> bool:
    """Tell whether a column names files, such as one for each year, that share hardly any dates."""
    if name != table.file_column or time is None:
        return False
    return combinations(table, [time, name]) < FILES_FOR_EACH_DATE * combinations(table, [time])


def warn_of_merged_files(
    table: Table, ids: list[str], time: str | None, options: ReadOptions
) -> None:
    """Warn if files that were not taken for series share dates, and are to be merged on those."""
    file = table.file_column
    if file is None or time is None or file in ids or options.duplicates not in ("sum", "mean"):
        return
    if combinations(table, [time, *ids, file]) > combinations(table, [time, *ids]):
        warn(
            "Some dates are in several files, and their rows are merged. If each file has its own "
            f"series, give {cure('id_col', [*ids, file])}."
        )


def find_ids(
    table: Table, kinds: dict[str, Kind], time: str | None, options: ReadOptions
) -> list[str]:
    """Return the columns that tell apart rows of one date, or that plainly name a series.

    `kinds` has the columns that have no role yet. An empty list means that there is one series, or
    that the table is wide.
    """
    candidates = _candidates(table, kinds, time, options)
    if time is None:
        return [name for name in candidates if is_id_heading(name)] or candidates[:1]
    complete = [name for name in candidates if not has_blanks(table, name)]
    table = _without_repeated_hours(table, time, options)
    n_rows = len(table.rows)
    if combinations(table, [time]) == n_rows:
        return [name for name in complete if kinds[name] != "number" and is_id_heading(name)][:1]
    chosen: list[str] = []
    for name in dict.fromkeys([*complete, *candidates]):
        chosen.append(name)
        if len(candidates) == 1 or have_combinations(table, [time, *chosen], n_rows):
            break
    if len(chosen) > 1:
        chosen = _without_those_that_vary(table, chosen, time)
    if chosen and options.duplicates != "error":
        _refuse_doubtful_ids(table, chosen, time)
    return sorted(chosen, key=list(table.columns).index)
