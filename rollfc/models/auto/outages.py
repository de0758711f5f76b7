"""Finding outages in a window, and replacing them by the usual values.

An *outage* is a stretch of values that are unlike those of every nearby cycle, and that has ended.
Left in the window, it could be taken for a part of the season.
"""

from __future__ import annotations

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import counted
from rollfc.kernels.calendar.special_days import SD_PER_MAD
from rollfc.models.messages import Texts, text_for_each
from rollfc.models.windows import Copies, Windows

# Two values are alike within this many robust standard deviations of the change over a cycle.
STANDARD_DEVIATIONS = 6.0
# An outage lasts at least this share of a cycle, and this many steps. What is shorter is noise.
LEAST_SHARE = 1 / 12
FEWEST_STEPS = 3


def _median_of_known(rows: FloatArray) -> FloatArray:
    """Return the median of each column without its NaNs, or NaN if that is all it has."""
    ordered = np.sort(rows, axis=0)
    counts = (~np.isnan(rows)).sum(axis=0)
    # NaNs are sorted last. These are the two middle rows of the rest, equal for an odd count.
    middle = np.array([np.maximum(counts - 1, 0) // 2, counts // 2])
    return np.asarray(np.take_along_axis(ordered, middle, axis=0).mean(axis=0))


def _other_cycles(y: FloatArray, period: int) -> FloatArray:
    """Return `y` as it is two cycles before, one before, one after and two after each step.

    The result has these four rows, with NaN beyond the ends of `y`.
    """
    padded = np.pad(y, 2 * period, constant_values=np.nan)
    return np.array([padded[(2 + cycles) * period :][: y.size] for cycles in (-2, -1, 1, 2)])


def _without_outages(y: FloatArray, periods: tuple[int, ...]) -> FloatArray:
    """Return a window with its outages replaced by the median of the cycles around them.

    The usual values come from the first of `periods`. The others can only show that a value is
    ordinary, as a Sunday is beside other Sundays. A value counts as odd only where at least two of
    the cycles around it agree on the usual value.
    """
    around = [_other_cycles(y, period) for period in periods]
    cycle_before = around[0][1]
    changes = np.abs(y - cycle_before)
    if np.isnan(changes).all():
        return y
    tolerance = STANDARD_DEVIATIONS * SD_PER_MAD * np.nanmedian(changes)
    usual = _median_of_known(around[0])
    others_agree = (np.abs(around[0] - usual) < tolerance / 2).sum(axis=0) >= 2
    is_ordinary = (np.abs(np.concatenate(around) - y) <= tolerance).any(axis=0)
    is_odd = others_agree & ~is_ordinary & ~np.isnan(y)
    shortest = max(FEWEST_STEPS, LEAST_SHARE * periods[0])
    mended = y.copy()
    # `is_odd` changes where a stretch of odd values starts, and again just after its end.
    edges = np.flatnonzero(np.diff(is_odd, prepend=False, append=False))
    for start, end in edges.reshape(-1, 2):
        # Until the values have been ordinary for a while, it may be a new level.
        if end - start >= shortest and is_ordinary[end:].sum() >= shortest and is_ordinary[-1]:
            mended[start:end] = usual[start:end]
    return mended


def without_outages(periods: tuple[int, ...], windows: Windows) -> tuple[Windows, Texts]:
    """Return the windows with their outages mended, and notes of how many values were replaced."""

    def note(n_values: int) -> str:
        return f"{counted(n_values, 'value')} in outages replaced by the usual" if n_values else ""

    copies = Copies(windows)
    y = copies.values
    mended = np.concatenate([_without_outages(y[a:b], periods) for a, b in copies.bounds])
    n_mended = copies.sums((mended != y) & ~np.isnan(y)).astype(np.int64)
    return copies.as_windows(mended), text_for_each(note, n_mended)
