"""Whether a backtest's errors come from the same times of day and of the week as a forecast's.

A *phase* is a place in the day or the week, such as 08:00 or Monday. Calibration pools errors by
step, which misleads if one step falls on several phases whose errors differ in size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.choosing.calibration import Calibrator
from rollfc.common.arrays import FloatArray
from rollfc.common.calendar import Calendar
from rollfc.common.errors import counted, listed

# Errors differ by phase if one phase's are over this many times another's, and not by chance.
NOTABLE_RATIO = 2
# The level of the Kruskal-Wallis test that rules out chance.
FALSE_ALARMS = 0.001
CURE = (
    "Backtest from origins at the same phase of the day or week as the forecast, with step= or "
    "cutoffs=."
)


class Cycle(NamedTuple):
    """The day or the week. `phases_of` labels times with their place in it."""

    phase_name: str
    phases_of: Callable[[pd.DatetimeIndex], pd.Index]


def _times_of_day(times: pd.DatetimeIndex) -> pd.Index:
    return times.strftime("%H:%M")


def _cycles(calendar: Calendar) -> list[Cycle]:
    """Return the cycles to check: the week for daily data, and also the day for finer data."""
    week = Cycle("day of the week", pd.DatetimeIndex.day_name)
    if calendar.unit == "microsecond":
        return [Cycle("time of day", _times_of_day), week]
    is_daily = calendar.unit == "workday" or (calendar.unit == "day" and calendar.step < 7)
    return [week] if is_daily else []


def _differ_by_phase(sizes: FloatArray, phases: pd.Index) -> bool:
    """Tell whether the sizes of errors differ by phase, both notably and significantly."""
    from scipy.stats import kruskal

    groups = [group.to_numpy() for _, group in pd.Series(sizes).groupby(phases.to_numpy())]
    if len(groups) < 2 or np.ptp(sizes) == 0:
        return False
    means = [group.mean() for group in groups]
    return bool(max(means) > NOTABLE_RATIO * min(means) and kruskal(*groups).pvalue < FALSE_ALARMS)


class Phases:
    """The checks of a backtest's phases, which give the texts of warnings.

    It keeps the cutoffs, and the mean size of the errors on each date. Each error's size is
    relative to the mean size for its series, model and step.
    """

    def __init__(self, calibrator: Calibrator, calendar: Calendar) -> None:
        self._cycles = _cycles(calendar)
        if not self._cycles:
            return
        cutoffs = []
        sums = []
        for cases in calibrator.past.chunks():
            frame = cases.frame
            is_count = calibrator.past.counts.at_cutoffs(frame)
            # A yardstick divides an error by a width, such as that of its interval
            # (`yardsticks.py`). Take the first that has a width, among those under which series are
            # comparable.
            errors = np.full(len(frame), np.nan)
            for yardstick in calibrator.yardsticks:
                if yardstick.pools_series:
                    errors = np.where(np.isnan(errors), yardstick.errors(frame, is_count), errors)
            sizes = pd.Series(np.abs(errors), frame.index)
            by_kind = sizes.groupby([frame["unique_id"], frame["model"], frame["h"]], observed=True)
            sizes /= by_kind.transform("mean")
            sums.append(sizes.groupby(frame["ds"]).agg(["sum", "count"]))
            cutoffs.append(frame["cutoff"].drop_duplicates())
        totals = pd.concat(sums).groupby(level=0).sum()
        self._sizes = (totals["sum"] / totals["count"]).dropna()
        self._cutoffs = pd.DatetimeIndex(pd.concat(cutoffs).unique())

    def mixing_warning(self) -> str | None:
        """Return a warning if errors of phases that differ in size are pooled, or else None."""
        for cycle in self._cycles:
            is_mixed = cycle.phases_of(self._cutoffs).nunique() > 1
            phases = cycle.phases_of(pd.DatetimeIndex(self._sizes.index))
            if is_mixed and _differ_by_phase(self._sizes.to_numpy(), phases):
                return (
                    f"The size of the errors depends on the {cycle.phase_name}, but calibration "
                    f"pools them, so some intervals are too wide and others too narrow. {CURE}"
                )
        return None

    def cutoffs_warning(self, cutoffs: pd.Series) -> str | None:
        """Return a warning if a cutoff is at a phase that the backtest never had, or else None."""
        for cycle in self._cycles:
            seen = cycle.phases_of(self._cutoffs).unique()
            wanted = cycle.phases_of(pd.DatetimeIndex(cutoffs.unique()))
            unseen = wanted.difference(seen)
            if len(unseen):
                return (
                    f"The forecasts start at another {cycle.phase_name} ({listed(unseen)}) than "
                    f"the backtest's {counted(len(self._cutoffs), 'origin')} ({listed(seen)}), so "
                    f"the errors at each step may not be alike. {CURE}"
                )
        return None
