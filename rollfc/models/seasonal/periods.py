"""Which seasonal periods a window is fitted with."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rollfc.common.checks import seasonal_periods
from rollfc.models.fits import Fits, by_group
from rollfc.models.windows import Windows

Periods = Sequence[float] | float | None
Rising = tuple[float, ...]


def checked(periods: Periods) -> Rising | None:
    return None if periods is None else seasonal_periods(periods)


def proposed(given: Any, windows: Windows) -> Rising:
    """Those `given`; else the calendar's, unless the run has a period that is none of them."""
    if given is not None:
        return tuple(given)
    if windows.period in map(round, windows.periods):
        return windows.periods
    return (float(windows.period),) * (windows.period > 1)


def written(periods: Sequence[float]) -> str:
    return ", ".join(f"{period:.6g}" for period in np.round(periods, 2))


def by_periods(
    windows: Windows,
    periods: Rising,
    least: Sequence[float],
    fit: Callable[[Rising, Windows], Fits],
) -> Fits:
    """`fit` with the periods of which each window has the `least` number of values."""

    def fit_group(count: int, some: Windows, rows: Any) -> Fits:
        left_out = f"period {written(periods[count:])} left out: the window is too short"
        return fit(periods[:count], some).always_saying(
            left_out if 0 < count < len(periods) else ""
        )

    return by_group(windows, np.searchsorted(least, windows.lengths, side="right"), fit_group)


def refuse_short(windows: Windows, name: str, periods: Rising, least: Sequence[float]) -> None:
    def reason(row: int) -> str:
        if not periods:
            return f"{name} needs a seasonal period, and there is none. Give periods"
        return (
            f"the window is too short for any period: {name} needs {np.ceil(least[0]):.0f} values "
            f"for period {written(periods[:1])}, and it holds {windows.lengths[row]}"
        )

    windows.refuse(windows.lengths < (least[0] if periods else np.inf), reason)
