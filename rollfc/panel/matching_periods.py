"""Which of the data's periods each row of another table, such as the future's, belongs to."""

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
    """Return the end that a table's dates name, if its cells or headings tell it.

    Beside data whose hours run from 1 to 24, an hour 0 shows that these are counted otherwise.
    """
    if panel.source.options.as_before_format_5:
        return None
    ours, theirs = (parts.get("clock") for parts in (panel.source.date_parts, table.date_parts))
    if table.labels is None and ours and theirs and _DAY_ENDS in ours.spellings.values():
        return "start" if _DAY_STARTS in theirs.spellings.values() else None
    return table.labels


def on_the_datas_clock(times: pd.Index, panel: Panel, argument: str) -> pd.Index:
    """Return distinct times like the data's, whose clock may be one that offsets told."""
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
        times = times.tz_localize(zone, np.ones(len(times), dtype=bool), "shift_forward")
    return like_times(times, panel.times)


class PeriodMatch:
    """Gives the rows of the data and of another table the starts of the data's periods.

    The other table has the `times`, and tells itself which end they name if `labels` is given.
    """

    def __init__(self, panel: Panel, times: pd.Index, labels: Side | None) -> None:
        source = panel.source
        self._calendar = panel.calendar
        self._merged_from = panel.calendar.merged_from or source.first_rows
        self._rows = self._merged_from or panel.calendar
        self._has_freq = source.given("freq") not in (None, "rows")
        self._times = times
        self._labels = labels
        # Nothing is known of a week or a month without labels, but a time is a start.
        self._datas_labels = self._rows.labels
        if self._rows.unit == "microsecond":
            self._datas_labels = self._rows.labels or "start"

    def is_needed(self, wanted_times: pd.Index) -> bool:
        """Tell whether the two tables may name one period by different dates."""
        if self._calendar.unit == "count":
            return False
        sides = {self._labels, self._datas_labels} - {None}
        # One export dates a month by its first day, and another by its last.
        has_other_days = self._calendar.unit == "month" and not wanted_times.isin(self._times).all()
        return self._has_freq or len(sides) > 1 or has_other_days

    def _calendar_of_other_rows(self) -> Calendar:
        """Rows that are spaced as the data's were are like those, unless their table tells."""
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
        return replace(rows, labels=self._datas_labels and (self._labels or self._datas_labels))

    def starts(self, wanted_times: pd.Index) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
        """Return the start of a period for each of the other table's rows, and of the data's."""
        calendar = self._calendar
        wanted = calendar.row_starts(pd.DatetimeIndex(wanted_times))
        if calendar.labels is not None and len(wanted):  # Then the steps begin where the rows do.
            calendar = replace(calendar, anchor=int(calendar.ticks(wanted[:1])[0]) % calendar.step)
        others = self._calendar_of_other_rows().row_starts(pd.DatetimeIndex(self._times))
        return calendar.starts(others), calendar.starts(wanted)
