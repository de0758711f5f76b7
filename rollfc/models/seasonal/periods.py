"""Which seasonal periods a window is fitted with."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.common.checks import seasonal_periods
from rollfc.models.fits import Fits
from rollfc.models.groups import fit_by_group
from rollfc.models.windows import Windows

# Seasonal periods as the user gives them. None leaves the choice to `proposed`.
Periods = Sequence[float] | float | None
# Seasonal periods in rising order.
SortedPeriods = tuple[float, ...]


def checked(periods: Periods) -> SortedPeriods | None:
    """Return the user's periods in rising order, or raise if they are not valid."""
    return None if periods is None else seasonal_periods(periods)


def proposed(requested: Any, windows: Windows) -> SortedPeriods:
    """Return the periods to fit with, before it is known whether the windows are long enough.

    They are the `requested` ones. If the steps outside opening hours were cut from the windows
    (`calendar/opening_hours.py`), they are shortened to match. If `requested` is None, they are the
    calendar's if the run's period is one of them, and else the run's period alone. A period of 1
    gives none.
    """
    if requested is not None:
        to_open_steps = windows.surroundings.to_open_steps
        return tuple(requested) if to_open_steps is None else to_open_steps(requested)
    if windows.period in map(round, windows.periods):
        return windows.periods
    return (float(windows.period),) if windows.period > 1 else ()


def written(periods: Sequence[float]) -> str:
    """Return the periods as a specification shows them."""
    return ", ".join(f"{period:.6g}" for period in np.round(periods, 2))


def by_periods(
    windows: Windows,
    periods: SortedPeriods,
    least_lengths: Sequence[float],
    fit: Callable[[SortedPeriods, Windows], Fits],
) -> Fits:
    """Fit each window with the periods that it is long enough for, and note any left out.

    `least_lengths` has the length that each period needs, in rising order. `fit(usable, group)`
    fits the windows that can use the same periods.
    """

    def fit_group(count: int, group: Windows, rows: IntArray) -> Fits:
        left_out = f"period {written(periods[count:])} left out: the window is too short"
        message = left_out if 0 < count < len(periods) else ""
        return fit(periods[:count], group).with_lasting_message(message)

    n_usable_periods = np.searchsorted(least_lengths, windows.lengths, side="right")
    return fit_by_group(windows, n_usable_periods, fit_group)


def refuse_short(
    windows: Windows, name: str, periods: SortedPeriods, least_lengths: Sequence[float]
) -> None:
    """Refuse the windows that are too short for even the first period, or all if there is none."""

    def reason(row: int) -> str:
        if not periods:
            return f"{name} needs a seasonal period, and there is none. Give periods"
        needed = np.ceil(least_lengths[0])
        return (
            f"the window is too short for any period: {name} needs {needed:.0f} values "
            f"for period {written(periods[:1])}, and it holds {windows.lengths[row]}"
        )

    windows.refuse(windows.lengths < (least_lengths[0] if periods else np.inf), reason)
