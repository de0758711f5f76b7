"""Seasonal adjustment by STL, and the interpolation of gaps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.kernels.stl import SEASONAL_SPAN, decompose_windows
from rollfc.kernels.toolkit import scratch
from rollfc.models.windows import Copies, Windows

FILLING_PASSES = 6


def can_decompose(n: IntArray | int, period: int) -> BoolArray:
    """Return whether `n` values hold more than two of a seasonal period."""
    return np.asarray((period > 1) & (n > 2 * period))


def decompose(
    values: FloatArray, bounds: IntArray, period: int, span: int = SEASONAL_SPAN
) -> tuple[FloatArray, FloatArray]:
    """The season and the trend of windows that lie apart; zeros where one is too short."""
    season, trend = np.zeros(values.size), np.zeros(values.size)
    lengths = bounds[:, 1] - bounds[:, 0]
    if (long := can_decompose(lengths, period)).any():
        block = scratch.allocate(int(lengths.max()) + period + 8)
        decompose_windows(values, bounds[long], period, span, block, season, trend)
    return season, trend


def strength(copies: Copies, component: FloatArray, remainder: FloatArray) -> FloatArray:
    """Return 1 - var(remainder) / var(component + remainder) in each window, and at least 0."""

    def squares(values: FloatArray) -> FloatArray:
        return copies.sums(
            (values - copies.each(copies.sums(values) / copies.windows.lengths)) ** 2
        )

    total = squares(component + remainder)
    return np.where(total > 0, np.maximum(1 - squares(remainder) / np.where(total, total, 1), 0), 0)


def filled(windows: Windows) -> Windows:
    """Interpolate linearly, on the seasonally adjusted series where there are seasons enough.

    In a batch of several, each window must start and end with a value.
    """
    if not windows.have_gaps:
        return windows
    copies = Copies(windows)
    y, bounds = copies.values, copies.bounds[windows.counts < windows.lengths]
    gaps, known = np.flatnonzero(np.isnan(y)), np.flatnonzero(~np.isnan(y))
    values, straight = y.copy(), np.interp(gaps, known, y[known])
    values[gaps] = straight
    for _ in range(FILLING_PASSES * bool(can_decompose(windows.longest, windows.period))):
        season, _trend = decompose(values, bounds, windows.period)
        values[gaps] = np.interp(gaps, known, (y - season)[known]) + season[gaps]
    # A filled value must not rule out multiplicative models.
    crossed = (values[gaps] <= 0) & copies.each(windows.extremes[0] > 0)[gaps]
    values[gaps[crossed]] = straight[crossed]
    return copies.holding(values)


class Seasons(NamedTuple):
    """A season for each period, and what is left beside them and the trend."""

    seasons: list[FloatArray]
    remainder: FloatArray


def spans(count: int) -> list[int]:
    """The seasonal windows of R's `mstl`, shortest period first."""
    return [SEASONAL_SPAN + 4 * place for place in range(count)]


def decompose_all(copies: Copies, periods: Sequence[int]) -> Seasons:
    """MSTL (Bandara, Hyndman and Bergmeir 2021): STL for each period in turn, twice over."""
    left = filled(copies.holding(copies.values, period=periods[0])).values
    seasons = [np.zeros(left.size) for _ in periods]
    for _ in range(min(len(periods), 2)):
        for place, (period, span) in enumerate(zip(periods, spans(len(periods)), strict=True)):
            left = left + seasons[place]
            seasons[place], trend = decompose(left, copies.bounds, period, span)
            left -= seasons[place]
    return Seasons(seasons, left - trend)
