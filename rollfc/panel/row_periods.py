"""Tell the user which period each row was taken to stand for, where that changes a result.

A weekly row dated by a Saturday, for instance, may start or end on that day. This matters when rows
are merged into longer steps, and when holidays are counted.

A calendar's `labels` tell whether a date is the start or the end of its period, and its `anchor`
shifts where the steps start. `merged_from` is the calendar of the rows before they were merged. A
retail month is made of four or five whole weeks.
"""

import pandas as pd

from rollfc.common.calendar import DAY_NAMES, SECOND, Calendar
from rollfc.common.errors import warn
from rollfc.files.options import cure
from rollfc.panel.panel import Panel


def _has_weeks(calendar: Calendar) -> bool:
    return calendar.unit == "day" and calendar.step % 7 == 0


def _is_longer_than_a_day(calendar: Calendar) -> bool:
    return calendar.unit == "month" or (calendar.unit == "day" and calendar.step > 1)


def _about_merged_rows(rows: Calendar) -> list[str]:
    """Return a phrase on how rows of this calendar were assigned to steps, or an empty list."""
    if rows.unit == "microsecond" and rows.labels is None and rows.step >= 60 * SECOND:
        return ["each time taken as the start of its period, without labels to say otherwise"]
    if rows.unit == "microsecond" and rows.labels is not None:
        return [f"each time is the {rows.labels} of its period"]
    if rows.unit == "day" and rows.step > 1:
        place = "its date lies" if rows.labels is None else "it starts"
        return [f"a {rows.name} row counts wholly in the step in which {place}"]
    return []


def about_periods(panel: Panel) -> list[str]:
    """Return the phrases of the description that tell what the rows stand for."""
    calendar = panel.calendar
    options = panel.source.options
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
        words.append(f"weeks from {DAY_NAMES[first]} to {DAY_NAMES[first - 1]}")
    elif is_of_note and calendar.unit == "month" and calendar.step > 1:
        first_month = pd.Timestamp(calendar.days_covered(times)[0][0]).month_name()
        words.append(f"one step starts in {first_month}")
    elif options.holidays is not None and calendar.labels == "end":
        words.append("each date is the end of its period")
    return words


def _what_a_guess_changes(panel: Panel) -> str | None:
    """Return in words what depends on guessing the days of a week or retail month, or None."""
    calendar = panel.calendar
    rows = calendar.merged_from or calendar
    has_holidays = panel.source.options.holidays is not None
    if rows.retail is not None and (has_holidays or calendar.merged_from is not None):
        return f"each date is taken as the {rows.labels} of its month"
    if not _has_weeks(rows) or rows.labels is not None:
        return None
    if calendar.merged_from is not None:
        return "each counts in the step in which its date lies"
    if has_holidays and calendar.anchor is None:
        return "holidays are counted from Monday to Sunday"
    return None


def warn_of_unknown_weeks(panel: Panel) -> None:
    """Warn if the days of a week or a retail month had to be guessed, and the guess matters.

    A week that is dated by a Monday is not in doubt. A retail month is in doubt only if it is dated
    by a Sunday.
    """
    time = panel.source.first_time
    if panel.source.labels is not None or not isinstance(time, pd.Timestamp):
        return
    is_retail = (panel.calendar.merged_from or panel.calendar).retail is not None
    is_in_doubt = time.day_name() == "Sunday" if is_retail else time.day_name() != "Monday"
    if is_in_doubt and (consequence := _what_a_guess_changes(panel)):
        periods = "retail months" if is_retail else "weeks"
        warn(
            f"The {periods} are dated by a {time.day_name()}, and nothing tells which days they "
            f"have, so {consequence}. If the date is the first day, give "
            f"{cure('labels', 'start')}. If it is the last, give {cure('labels', 'end')}."
        )
