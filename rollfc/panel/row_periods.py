"""Saying which period each row was taken to stand for, where that changes a result."""

import pandas as pd

from rollfc.common.calendar import SECOND, Calendar
from rollfc.common.errors import warn
from rollfc.files.options import cure
from rollfc.panel.panel import Panel

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def _has_weeks(calendar: Calendar) -> bool:
    return calendar.unit == "day" and calendar.step % 7 == 0


def _is_longer_than_a_day(calendar: Calendar) -> bool:
    return calendar.unit == "month" or (calendar.unit == "day" and calendar.step > 1)


def _about_merged_rows(rows: Calendar) -> list[str]:
    if rows.unit == "microsecond" and rows.labels is None and rows.step >= 60 * SECOND:
        return ["each time taken as the start of its period, without labels to say otherwise"]
    if rows.unit == "microsecond" and rows.labels is not None:
        return [f"each time is the {rows.labels} of its period"]
    if rows.unit == "day" and rows.step > 1:
        place = "its date lies" if rows.labels is None else "it starts"
        return [f"a {rows.name} row counts wholly in the step in which {place}"]
    return []


def about_periods(panel: Panel) -> list[str]:
    """Return the parts of the description that tell what the rows stand for."""
    calendar, options = panel.calendar, panel.source.options
    times = panel.times_of_all_series[:1]
    if not isinstance(times, pd.DatetimeIndex):
        return []
    words = [] if calendar.merged_from is None else _about_merged_rows(calendar.merged_from)
    if calendar.retail is not None:
        pattern = "-".join(map(str, calendar.retail.weeks))
        words.append(f"months of {pattern} weeks, dated by their {calendar.labels}")
    if calendar.merged_from is not None and _is_longer_than_a_day(calendar):
        words.append("merged rows dated by the first day of their step")
        times = calendar.dates_of_merged_rows(times)
    is_of_note = options.holidays is not None or calendar.anchor is not None
    if is_of_note and _has_weeks(calendar):
        first = pd.Timestamp(calendar.days_covered(times)[0][0]).day_of_week
        words.append(f"weeks from {_WEEKDAYS[first]} to {_WEEKDAYS[first - 1]}")
    elif is_of_note and calendar.unit == "month" and calendar.step > 1:
        first_month = pd.Timestamp(calendar.days_covered(times)[0][0]).month_name()
        words.append(f"one step starts in {first_month}")
    elif options.holidays is not None and calendar.labels == "end":
        words.append("each date is the end of its period")
    return words


def warn_of_unknown_weeks(panel: Panel) -> None:
    """Warn if it matters which days a week has, and its date is no Monday that would suggest it."""
    calendar = panel.calendar
    rows = calendar.merged_from or calendar
    times = panel.source.first_time
    if not (_has_weeks(rows) and rows.labels is None and isinstance(times, pd.Timestamp)):
        return
    if calendar.merged_from is not None:
        consequence = "each counts in the step in which its date lies"
    elif panel.source.options.holidays is not None and calendar.anchor is None:
        consequence = "holidays are counted from Monday to Sunday"
    else:
        return
    if times.day_name() != "Monday":
        warn(
            f"The weeks are dated by a {times.day_name()}, and nothing tells which days they have, "
            f"so {consequence}. If the date is a week's first day, give {cure('labels', 'start')}. "
            f"If it is the last, give {cure('labels', 'end')}."
        )
