"""Seasonal adjustment by STL, and the interpolation of gaps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.kernels.stl import SEASONAL_SPAN, decompose_windows
from rollfc.kernels.toolkit import scratch
from rollfc.models.windows import Copies, Windows

# Filling gaps and estimating the season depend on each other, so they take turns this many times.
FILLING_PASSES = 6


def can_decompose(n: IntArray | int, period: int) -> BoolArray:
    """Return whether there is a seasonal period, and `n` values hold more than two cycles of it."""
    return np.asarray((period > 1) & (n > 2 * period))


def decompose(
    values: FloatArray, bounds: IntArray, period: int, span: int = SEASONAL_SPAN
) -> tuple[FloatArray, FloatArray]:
    """Return the STL season and trend of each window, laid out like `values`.

    The windows in `bounds` must not overlap. Both results are zero in a window that is too short.
    `span` is the number of cycles that the seasonal smoother takes in.
    """
    season = np.zeros(values.size)
    trend = np.zeros(values.size)
    lengths = bounds[:, 1] - bounds[:, 0]
    is_long_enough = can_decompose(lengths, period)
    if is_long_enough.any():
        block = scratch.allocate(int(lengths.max()) + period + 8)
        decompose_windows(values, bounds[is_long_enough], period, span, block, season, trend)
    return season, trend


def strength(copies: Copies, component: FloatArray, remainder: FloatArray) -> FloatArray:
    """Return 1 - var(remainder) / var(component + remainder) in each window, and at least 0."""

    def squares(values: FloatArray) -> FloatArray:
        """Return each window's sum of squares about its mean."""
        means = copies.sums(values) / copies.windows.lengths
        return copies.sums((values - copies.per_value(means)) ** 2)

    total = squares(component + remainder)
    explained = 1 - squares(remainder) / np.where(total, total, 1)
    return np.where(total > 0, np.maximum(explained, 0), 0)


def filled(windows: Windows) -> Windows:
    """Return the windows with their missing values interpolated.

    The interpolation is linear. In a window of more than two cycles, it is done on the seasonally
    adjusted values, and the season is added back. In a batch of several, each window must start and
    end with a value, or a line would be drawn from one window to the next.
    """
    if not windows.have_gaps:
        return windows
    copies = Copies(windows)
    y = copies.values
    bounds_with_gaps = copies.bounds[windows.counts < windows.lengths]
    gaps = np.flatnonzero(np.isnan(y))
    known = np.flatnonzero(~np.isnan(y))
    values = y.copy()
    straight = np.interp(gaps, known, y[known])
    values[gaps] = straight
    n_passes = FILLING_PASSES if can_decompose(windows.longest, windows.period) else 0
    for _ in range(n_passes):
        season, _trend = decompose(values, bounds_with_gaps, windows.period)
        values[gaps] = np.interp(gaps, known, (y - season)[known]) + season[gaps]
    # A window of positive values must stay so, or filling would rule out multiplicative models.
    crossed = (values[gaps] <= 0) & copies.per_value(windows.extremes[0] > 0)[gaps]
    values[gaps[crossed]] = straight[crossed]
    return copies.as_windows(values)


class Seasons(NamedTuple):
    """A season for each period, and what the seasons and the trend leave, at each value."""

    seasons: list[FloatArray]
    remainder: FloatArray


def spans(count: int) -> list[int]:
    """Return the seasonal smoothers' spans for `count` rising periods, as in R's `mstl`."""
    return [SEASONAL_SPAN + 4 * place for place in range(count)]


def decompose_all(copies: Copies, periods: Sequence[int]) -> Seasons:
    """Return the seasons of the copied windows by MSTL (Bandara, Hyndman and Bergmeir 2021).

    Gaps are filled first. STL then estimates each period's season in turn, from the values less the
    other seasons. With several periods, that is done twice over.
    """
    adjusted = filled(copies.as_windows(copies.values, period=periods[0])).values
    seasons = [np.zeros(adjusted.size) for _ in periods]
    for _ in range(min(len(periods), 2)):
        for place, (period, span) in enumerate(zip(periods, spans(len(periods)), strict=True)):
            adjusted = adjusted + seasons[place]
            seasons[place], trend = decompose(adjusted, copies.bounds, period, span)
            adjusted -= seasons[place]
    return Seasons(seasons, adjusted - trend)
