"""Placing a backtest's origins, with the errors and warnings for series that have too few."""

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
    """A schedule in a few numbers for each series. The summaries of shards can be joined."""

    counts: IntArray  # The number of origins of each series.
    typical_windows: IntArray  # The length of the window at each series' middle origin.
    longest: int  # The length of the longest series.
    attendance: Attendance | None  # How many series take part at each of any given `cutoffs`.

    @classmethod
    def joined(cls, summaries: Sequence["OriginSummary"]) -> "OriginSummary":
        """Return one summary of all series, from those of the shards in order."""
        attendances = [summary.attendance for summary in summaries if summary.attendance]
        return cls(
            np.concatenate([summary.counts for summary in summaries]),
            np.concatenate([summary.typical_windows for summary in summaries]),
            max(summary.longest for summary in summaries),
            Attendance(*np.sum(attendances, axis=0)) if attendances else None,
        )

    def check(self, ids: pd.Index, times: pd.Index, settings: Settings) -> None:
        """Refuse a backtest without origins, and warn of series that have too few."""
        counts = self.counts
        if self.attendance:
            check_attendance(self.attendance, pd.Series(counts, ids), times, settings)
            return
        if not counts.any():
            if settings.initial:
                first = f"initial={settings.initial}"
            elif settings.n_origins:
                first = "two for training"
            else:
                first = "the first half for training"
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
    """Return a schedule in which the series of a hierarchy have the cutoffs of their `total`.

    `total` is the index of the sum of all series. A series has an origin only at the cutoffs by
    which it has started.
    """
    starts, stops = panel.spans
    of_total = Schedule.rolling(starts[[total]], stops[[total]], settings)
    # The series stop together, so a cutoff has the same number of rows after it in each.
    rows_after = stops[total] - of_total.ends[: of_total.counts[0]]
    ends = stops[:, None] - rows_after  # By series and cutoff.
    has_started = ends > starts[:, None]
    return Schedule(starts, has_started.sum(axis=1), ends[has_started], settings)


def backtest_schedule(
    panel: Panel, settings: Settings, as_first_release: bool = False
) -> tuple[Schedule, OriginSummary]:
    """Return a backtest's origins, and their summary.

    Without `cutoffs` or a hierarchy, each series has its own origins. `as_first_release` is for
    resuming a run that was begun in format 1 of the run folder.
    """
    attendance = None
    if settings.cutoffs is not None:
        schedule, attendance = schedule_on_cutoffs(panel, settings)
    elif panel.hierarchy is not None:
        total = int(panel.hierarchy.ancestors[0, 0])
        schedule = _on_origins_of_the_total(panel, total, settings)
    elif as_first_release:  # That release gave origins to the empty values at a series' ends.
        schedule = Schedule.rolling(panel.offsets[:-1], panel.offsets[1:], settings)
    else:
        schedule = Schedule.rolling(*panel.spans, settings)
    longest = int(np.diff(panel.spans, axis=0).max())
    return schedule, OriginSummary(schedule.counts, schedule.typical_windows(), longest, attendance)
