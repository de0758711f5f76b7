"""Warn of signs that a table was misread, once it has been read."""

import re

from rollfc.common.checks import names_of
from rollfc.common.errors import listed, warn
from rollfc.files import cells
from rollfc.files.cell_table import Table
from rollfc.files.month_names import first_months
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.columns.row_keys import is_id_heading
from rollfc.panel.dates.date_keys import is_only_about_time, speaks_of_time, spells_dates
from rollfc.panel.dates.joining import MOST_COLUMNS
from rollfc.panel.dates.parts import interval_seconds, tells_time_of_year_or_day
from rollfc.panel.dates.readings import could_share_a_format
from rollfc.panel.holidays import suggest_a_region, warn_of_years_without_holidays
from rollfc.panel.layouts.arrangement import Arrangement
from rollfc.panel.layouts.roles import Roles
from rollfc.panel.panel import Panel
from rollfc.panel.row_periods import warn_of_unknown_weeks

# More names than this are not the steps of one year or day. A day has 96 quarters of an hour, and
# 100 when the clocks go back.
MOST_IN_A_CYCLE = 100
# Quarters, months, and periods of four weeks.
_PARTS_OF_A_YEAR = (4, 12, 13)
# A year from 1900 to 2099 with no digit before it. It is found in "2024_01" and "202401", but not
# in "012024".
_YEAR = re.compile(r"(?<!\d)(19|20)\d\d")


def _are_a_cycle(names: list[str], calendar: str, may_be_numbers: bool) -> bool:
    """Tell whether the series' names are the months or quarters of a year, or the times of a day.

    `calendar` is the name of the series' calendar. If the names `may_be_numbers`, then 1 to 12
    count as months, for instance, and 0 to 23 as hours.
    """
    are_numbers = may_be_numbers and all(map(str.isdecimal, names))
    numbers = sorted(map(int, names)) if are_numbers else []
    if calendar == "yearly":
        return len(names) in _PARTS_OF_A_YEAR and (
            all(first_months(names)) or numbers == [*range(1, len(names) + 1)]
        )
    are_times = len(names) > 3 and all(cells.clock_seconds(name) is not None for name in names)
    return calendar in ("daily", "business days") and (
        are_times or bool(numbers and interval_seconds(numbers))
    )


def _warn_of_times_read_as_series(
    arranged: Arrangement | Roles, panel: Panel, options: ReadOptions
) -> None:
    """Warn if the series look like pieces of one series, such as 12 yearly ones named Jan to Dec.

    Nothing is said if the user gave the id columns or the layout, or if no column has the dates.
    """
    if options.id_col or options.layout or arranged.time is None:
        return
    # Without id columns, the series' own names are checked, under the column None.
    named_by = dict(panel.source.id_cells.items())
    for column, names in (named_by or {None: panel.ids.to_series()}).items():
        distinct = names.unique()[: MOST_IN_A_CYCLE + 1].tolist()
        may_be_numbers = column is None or not is_id_heading(str(column))
        if _are_a_cycle([str(name) for name in distinct], panel.calendar.name, may_be_numbers):
            if column is None:
                cures = f"Put the times in a column; or else give {cure('layout', 'wide')}"
            else:
                cures = (
                    f"Give {cure('time_col', [*panel.source.time_columns, str(column)])}; or if "
                    f"they are series, {cure('id_col', arranged.ids)}"
                )
            warn(
                f"The {panel.calendar.name} series {listed(distinct, 3)} look like the parts of "
                f"one calendar, rather than series of their own. {cures}."
            )


def _look_like_dates(texts: list[str]) -> bool:
    """Tell whether the cells all share one pattern and have a year, and three or more differ."""
    # Each run of digits becomes 0, and each run of letters or underscores a: "Jan 2024" is "a 0".
    patterns = {re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text)) for text in texts}
    return len(patterns) == 1 and len(set(texts)) > 2 and all(map(_YEAR.search, texts))


def _may_hold_dates(table: Table, name: str, is_values: bool) -> bool:
    """Tell whether a column's cells or its heading suggest dates.

    `is_values` says that it was read as a series, in a wide table without a time column.
    """
    sample = table.sample(name)
    if table.kind(name) == "number":
        return spells_dates(table, name) or (is_values and is_only_about_time(name))
    has_numbers = len(set(sample)) > 2 and all(re.search(r"\d", text) for text in sample)
    return (
        _look_like_dates(sample)
        or (has_numbers and speaks_of_time(name))
        or tells_time_of_year_or_day(table, name)
    )


def _warn_of_unused_dates(table: Table, arranged: Arrangement | Roles, panel: Panel) -> None:
    """Warn of each column that looks like dates, if the rows were read without any dates.

    Nothing is said if the user named the time column or asked for counted steps, if that column is
    "ds", or if the table is very wide.
    """
    options = panel.source.options
    is_settled = options.time_col or options.date_format == "count" or arranged.time == "ds"
    if panel.row_times.dtype.kind == "M" or is_settled or len(table.columns) > MOST_COLUMNS:
        return
    series = set(arranged.values) if len(arranged.values) > 1 else set()
    named = {arranged.time, *panel.other_columns, *map(table.find, names_of(options.id_col or ()))}
    for name in table.columns:
        is_taken = name in named or (name in arranged.values and name not in series)
        is_values = name in series and arranged.time is None
        if is_taken or not _may_hold_dates(table, name, is_values):
            continue
        sample = table.sample(name)
        if table.kind(name) == "number":
            advice = f"If it holds the dates, give {cure('time_col', name)}."
        elif could_share_a_format(sample):
            advice = f"Spell it out with a format, such as {cure('date_format', '%Y_%m')}."
        else:
            advice = "To use it, write the dates with their year, as in 2024-01-31."
        warn(
            f"Column {name!r} looks like dates, such as {sample[0][:80]!r}, but they are not "
            f"understood. The rows are taken in their order, without dates. {advice}"
        )


def warn_of_doubts(
    table: Table, arranged: Arrangement | Roles, panel: Panel, options: ReadOptions
) -> None:
    """Warn of everything that suggests that the table was meant to be read in another way.

    `arranged` names the columns that gave the panel its series, dates and values.
    """
    _warn_of_times_read_as_series(arranged, panel, options)
    _warn_of_unused_dates(table, arranged, panel)
    warn_of_unknown_weeks(panel)
    warn_of_years_without_holidays(panel)
    suggest_a_region(panel)
