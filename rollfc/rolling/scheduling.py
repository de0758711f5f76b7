"""A backtest's origins, and what is said of the series that have too few."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.errors import InputError, counted, warn_of_series
from rollfc.panel.panel import Panel
from rollfc.rolling.cutoffs import Attendance, check_attendance, schedule_on_cutoffs
from rollfc.rolling.origins import Schedule
from rollfc.rolling.settings import Settings


class OriginSummary(NamedTuple):
    """A schedule in a few numbers for each series, which can be joined over batches."""

    counts: IntArray
    typical_windows: IntArray
    longest: int
    attendance: Attendance | None

    @classmethod
    def joined(cls, batches: Sequence["OriginSummary"]) -> "OriginSummary":
        attendances = [batch.attendance for batch in batches if batch.attendance]
        return cls(
            np.concatenate([batch.counts for batch in batches]),
            np.concatenate([batch.typical_windows for batch in batches]),
            max(batch.longest for batch in batches),
            Attendance(*np.sum(attendances, axis=0)) if attendances else None,
        )

    def check(self, ids: pd.Index, times: pd.Index, settings: Settings) -> None:
        """Refuse a backtest without origins, and warn of series that have too few."""
        counts = self.counts
        if self.attendance:
            check_attendance(self.attendance, pd.Series(counts, ids), times, settings)
            return
        if not counts.any():
            first = "two for training" if settings.n_origins else "the first half for training"
            if settings.initial:
                first = f"initial={settings.initial}"
            gap = f" and gap={settings.gap}" if settings.gap else ""
            raise InputError(
                "No series is long enough for an origin: the longest has "
                f"{counted(self.longest, 'value')}, too few for horizon={settings.horizon}{gap} "
                f"after {first}. Lower horizon, or set initial or n_origins."
            )
        warn_of_series(ids[counts == 0], "Skipped {count} too short for any origin: {names}.")
        if settings.n_origins:
            warn_of_series(
                ids[(counts > 0) & (counts < settings.n_origins)],
                f"Fewer than {settings.n_origins} origins fit in {{count}}: {{names}}.",
            )


def _on_origins_of_the_total(panel: Panel, total: int, settings: Settings) -> Schedule:
    """The series of a hierarchy end together. Each has those origins that lie after its start."""
    starts, stops = panel.spans
    of_total = Schedule.rolling(starts[[total]], stops[[total]], settings)
    ends = stops[:, None] - (stops[total] - of_total.ends[: of_total.counts[0]])
    has_started = ends > starts[:, None]
    return Schedule(starts, has_started.sum(axis=1), ends[has_started], settings)


def backtest_schedule(
    panel: Panel, settings: Settings, as_first_release: bool = False
) -> tuple[Schedule, OriginSummary]:
    """Return a backtest's origins. Outside a hierarchy, each series has its own."""
    attendance = None
    if settings.cutoffs is not None:
        schedule, attendance = schedule_on_cutoffs(panel, settings)
    elif panel.hierarchy is not None:
        schedule = _on_origins_of_the_total(panel, int(panel.hierarchy.ancestors[0, 0]), settings)
    elif as_first_release:  # It gave origins to the empty values at a series' ends.
        schedule = Schedule.rolling(panel.offsets[:-1], panel.offsets[1:], settings)
    else:
        schedule = Schedule.rolling(*panel.spans, settings)
    longest = int(np.diff(panel.spans, axis=0).max())
    return schedule, OriginSummary(schedule.counts, schedule.typical_windows(), longest, attendance)
