"""Find the period of the data that each row of another table, such as the future's, belongs to.

Two tables may name one period by different dates: a month by its first day or its last, and an hour
by its start or its end. `labels` always means which of the two ends a table's dates name.

`as_before_format_5` and `keeps_former_rule` are true only in a run that an older release began,
whose rules then apply.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from rollfc.common.calendar import Calendar, Side
from rollfc.common.errors import warn
from rollfc.common.spacing import calendar_of_rows
from rollfc.files.cell_table import Table
from rollfc.files.options import keeps_former_rule
from rollfc.panel.frequency import is_finer
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import like_times

_DAY_STARTS = "00:00:00"
_DAY_ENDS = "24:00:00"


def side_of_own_rows(table: Table, panel: Panel) -> Side | None:
    """Return which end of their periods another table's dates name, or None if it does not tell.

    Its cells or headings may tell it. Also, if the data's hours run from 1 to 24, then an hour 0 in
    the table shows that it names the starts.
    """
    if panel.source.options.as_before_format_5:
        return None
    ours = panel.source.date_parts.get("clock")
    theirs = table.date_parts.get("clock")
    if table.labels is None and ours and theirs and _DAY_ENDS in ours.spellings.values():
        return "start" if _DAY_STARTS in theirs.spellings.values() else None
    return table.labels


def on_the_clock_of_the_data(times: pd.Index, panel: Panel, argument: str) -> pd.Index:
    """Return another table's distinct times in the time zone of the panel's times.

    If the data was written with offsets from UTC, times of day without one are taken to be in that
    `written_zone`. `argument` is the table's name in messages.
    """
    zone = panel.source.written_zone
    options = panel.source.options
    if not (zone and isinstance(times, pd.DatetimeIndex)) or times.is_normalized:
        return like_times(times, panel.times)
    data_zone = str(getattr(panel.times, "tz", None))
    if data_zone == "None" and times.tz is not None:
        times = times.tz_convert(zone)
    is_in_doubt = data_zone == "UTC" and times.tz is None
    if is_in_doubt and not keeps_former_rule(options, f"took the times of {argument} for UTC"):
        warn(
            f"The times of {argument} have no offset, so they are read by the clock on which the "
            f"data was written, {zone}. If they are in UTC, write them with a Z."
        )
        times = times.tz_localize(
            zone, ambiguous=np.ones(len(times), dtype=bool), nonexistent="shift_forward"
        )
    return like_times(times, panel.times)


class PeriodMatch:
    """A match of another table's rows with the data's, by the starts of their periods.

    `times` has the time of each of the other table's rows. `labels` is the end of their periods
    that they name, or None if that table does not tell. The methods' `wanted_times` are times of
    the data's rows, for which the other table's rows are looked for.
    """

    def __init__(self, panel: Panel, times: pd.Index, labels: Side | None) -> None:
        source = panel.source
        self._calendar = panel.calendar
        self._merged_from = panel.calendar.merged_from or source.first_rows
        # The calendar of the data's rows as they came, before any merging into longer steps.
        self._rows = self._merged_from or panel.calendar
        self._has_freq = source.given("freq") not in (None, "rows")
        self._times = times
        self._labels = labels
        # Without labels, a week or a month may be dated by either end. A time of day is taken as
        # the start of its period.
        self._labels_of_data = self._rows.labels
        if self._rows.unit == "microsecond":
            self._labels_of_data = self._rows.labels or "start"

    def is_needed(self, wanted_times: pd.Index) -> bool:
        """Tell whether the two tables may name one period by different dates."""
        if self._calendar.unit == "count":
            return False
        sides = {self._labels, self._labels_of_data} - {None}
        # One export dates a month by its first day, and another by its last.
        has_other_days = self._calendar.unit == "month" and not wanted_times.isin(self._times).all()
        return self._has_freq or len(sides) > 1 or has_other_days

    def _calendar_of_other_rows(self) -> Calendar:
        """Return the calendar on which the other table's rows lie.

        If they are spaced as the data's rows were, they get the calendar of those. Their own
        `labels` then count only if the data's are known too.
        """
        rows = self._rows
        distinct = pd.DatetimeIndex(self._times).unique().sort_values()
        own = calendar_of_rows(distinct, self._labels or rows.labels)
        if self._merged_from is None:
            is_alike = (
                len(distinct) == 1 or rows.unit == "month" == own.unit or not is_finer(own, rows)
            )
        else:
            is_alike = own.unit == rows.unit and (
                own.step == rows.step or own.unit == "microsecond"
            )
        if not is_alike:
            return replace(own, labels=self._labels)
        if self._labels_of_data is None:
            return replace(rows, labels=None)
        return replace(rows, labels=self._labels or self._labels_of_data)

    def starts(self, wanted_times: pd.Index) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
        """Return the start of the data's period for each of `times`, and of `wanted_times`."""
        calendar = self._calendar
        wanted = calendar.row_starts(pd.DatetimeIndex(wanted_times))
        if calendar.labels is not None and len(wanted):  # Then the steps begin where the rows do.
            calendar = replace(calendar, anchor=int(calendar.ticks(wanted[:1])[0]) % calendar.step)
        others = self._calendar_of_other_rows().row_starts(pd.DatetimeIndex(self._times))
        return calendar.starts(others), calendar.starts(wanted)
