"""Read grids of years by months or quarters, with either of the two across the header.

The years may be fiscal ones, which a `YearRule` describes. A *civil* year is the ordinary one, from
January to December.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, counted, listed
from rollfc.files import cells
from rollfc.files.cell_table import Table, first_row
from rollfc.files.month_names import first_months, months_named, quarters_named
from rollfc.files.options import ReadOptions, YearRule
from rollfc.panel.columns.labels import parse_labels
from rollfc.panel.columns.numbers import parse_numbers
from rollfc.panel.columns.row_keys import combinations, telling_apart
from rollfc.panel.dates.fiscal import FiscalYears, civil_months
from rollfc.panel.dates.parsing import parse_headings, parse_times, ranked
from rollfc.panel.dates.parts import heading_says
from rollfc.panel.layouts.arrangement import (
    Arrangement,
    is_summary,
    names_columns,
    observations,
    requested_ids,
    without_padding,
)

# A grid of seasons has no more headings than this, even with totals and notes.
MOST_COLUMNS = 100
# Stands for the month of a cell in a row of totals.
_NO_MONTH = np.iinfo(np.int64).min


def _arrange_grid(
    table: Table, time: str, names: list[str], months: IntArray, options: ReadOptions
) -> Arrangement:
    """Return the cells of the columns `names` as series, each cell dated by its entry in `months`.

    `months` has the shape (columns in `names`, rows of the table), and counts from January 1970.
    Cells with `_NO_MONTH` are left out. `time` is the column with the rows' years or months.
    Empty cells before a series' first value and after its last are dropped.
    """
    ids = requested_ids(table, options)
    columns = list(table.columns)
    if options.id_col is None:
        labels = [name for name in columns[: columns.index(names[0])] if name != time]
        # Text after the values is mostly a remark, unless the rows need it to be told apart.
        if combinations(table, [time, *labels]) < len(table.rows):
            labels = [name for name in columns if name != time and name not in names]
        ids = telling_apart(table, [name for name in labels if table.kind(name) == "text"])
    series = parse_labels(table, ids)
    values = parse_numbers(table, names, options)
    stamps = months.ravel().astype("datetime64[M]").astype("datetime64[us]")
    dated = np.flatnonzero(months.ravel() != _NO_MONTH)
    table.labels = "start"
    # The flat arrays hold one column after another, so the remainder is the row.
    rows = dated % len(table.rows)
    times = ranked(np.arange(dated.size, dtype=np.int32), pd.DatetimeIndex(stamps[dated]))
    series = series._replace(codes=series.codes[rows])
    observed = observations(table, series, times, values.ravel()[dated], rows)
    words = f"series in {listed(ids)}, " if ids else ""
    words += f"dates in {time!r} and the header, {listed(names, 3)} joined into one series"
    return Arrangement(without_padding(observed, table), words, ids, time, names)


def _first_month_of(months: IntArray) -> int:
    """Return the month in which the year starts, as the order of the grid's months shows it.

    Months from April to March, or back from March to April, give 4. The result is 1 unless there
    are three or more, in equal steps of at most a quarter, and they run across a new year.
    """
    for order in (months, months[::-1]):
        moves = np.diff(order) % 12
        if moves.size > 1 and (moves == moves[0]).all() and moves[0] <= 3:
            return int(order[0]) if (order < order[0]).any() else 1
    return 1


def _year_rule(
    table: Table,
    years: str,
    example: str,
    seasons: list[str],
    months: IntArray,
    options: ReadOptions,
) -> YearRule:
    """Return the rule that says what the grid's years stand for.

    `years` is the heading of their column, if any, and `example` is one of them as it is written.
    The `seasons` are the texts of the months or quarters, and `months` their numbers, in order.
    """
    first_month = _first_month_of(months)
    are_counted = not any(months_named(seasons)) and first_month == 1
    fiscal_years = FiscalYears(table, [years], example, options)
    if are_counted:
        return fiscal_years.rule_of_counted_periods() or YearRule()
    return fiscal_years.starting_in(options.year_starts or first_month)


def _as_civil(options: ReadOptions) -> ReadOptions:
    """Return options that read years as civil ones. Fiscal ones are moved later, by month."""
    return replace(options, year_starts=1, timezone=None)


def _years(dates: pd.Index) -> IntArray | None:
    """Return the year of each date, or None unless all dates are the first day of a year."""
    whole = isinstance(dates, pd.DatetimeIndex) and dates.is_year_start.all()
    return np.asarray(pd.DatetimeIndex(dates).year, np.int64) if whole else None


def months_across(table: Table, options: ReadOptions) -> Arrangement | None:
    """Read a table with years in its rows and months or quarters as headings.

    Return None for a table of another layout.

    Quarters, totals and the like beside the months are not used.
    """
    columns = list(table.columns)
    if options.layout in ("long", "wide") or options.target_col or len(columns) > MOST_COLUMNS:
        return None
    candidates = map(table.find, names_of(options.time_col)) if options.time_col else columns
    dated = (
        name
        for name in candidates
        if name and all(map(cells.is_period, table.sample(name)[:2] or [""]))
    )
    if (time := next(dated, None)) is None:
        return None
    named = zip(columns, first_months(columns, n_others=1), strict=True)
    month_of = {name: month for name, month in named if month}
    names = list(month_of)
    if len(names) < 2 or time in names:
        return None
    quarters = [n for n, quarter in zip(columns, quarters_named(columns), strict=True) if quarter]
    seasonal = [time, *names, *quarters]
    # Two or three such headings among other numbers may well be names: Jan, May, Sam.
    others = [name for name in columns[columns.index(names[0]) :] if name not in seasonal]
    if len(names) < 4 and not all(map(is_summary, others)):
        return None
    times = parse_times(table, time, _as_civil(options))
    if (years := _years(times.distinct)) is None:
        return None
    months = np.array(list(month_of.values()))
    rule = _year_rule(table, time, table.sample(time)[0], names, months, options)
    dates = civil_months(rule, years[times.codes], months[:, None])
    return _arrange_grid(table, time, names, dates, options)


def _months_in(table: Table, name: str) -> NDArray[np.int64] | None:
    """Return each row's month, with 0 in a row of totals, or None if this is no column of months.

    A quarter counts as its first month. At least four of the distinct cells, and half of them, must
    be months. Raise if they are, but another cell is neither a month nor a total.
    """
    codes, texts = table.distinct(name)
    if len(texts) > MOST_COLUMNS:
        return None
    numbered = {str(month): month for month in range(1, 13)} if heading_says(name, "month") else {}
    months = [
        month or numbered.get(text.lstrip("0"), 0)
        for month, text in zip(first_months(texts), texts, strict=True)
    ]
    if np.count_nonzero(months) < max(4, len(texts) / 2):
        return None
    odd = np.array(
        [not (month or is_summary(text)) for month, text in zip(months, texts, strict=True)]
    )
    if odd.any():
        row = first_row(codes, odd)
        raise InputError(
            f"{table.place(row, name)} holds {texts[codes[row]][:80]!r}, which is not a month like "
            f"the others. Correct it.{table.footer_advice(row)}"
        )
    return np.asarray(np.array(months)[codes])


def months_down(table: Table, options: ReadOptions) -> Arrangement | None:
    """Read a table with months in its rows and years as headings. Return None for any other."""
    columns = list(table.columns)
    names = [name for name in columns if cells.is_period(name)]
    if len(names) < 2 or names_columns(options) or options.layout:
        return None
    candidates = ((name, _months_in(table, name)) for name in columns if not cells.is_period(name))
    time, months = next((pair for pair in candidates if pair[1] is not None), ("", None))
    if months is None:
        return None
    times = parse_headings(table, names, _as_civil(options))
    if (years := _years(times.distinct)) is None:
        return None
    if totals := int(np.sum(months == 0)):
        table.notes.append(f"{counted(totals, 'row')} of totals left out")
    order = pd.unique(months[months > 0])
    rule = _year_rule(table, "", names[0], table.distinct_texts(time), order, options)
    dates = civil_months(rule, years[times.codes][:, None], months)
    return _arrange_grid(table, time, names, np.where(months == 0, _NO_MONTH, dates), options)
