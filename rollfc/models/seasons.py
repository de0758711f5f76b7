"""Seasonal adjustment of one window."""

import numpy as np

from rollfc.kernels.stl import stl
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.jit import FloatArray

FILLING_PASSES = 6


def can_decompose(n: int, period: int) -> bool:
    return period > 1 and n > 2 * period


def decompose(y: FloatArray, period: int) -> tuple[FloatArray, FloatArray]:
    """The season and the trend by STL."""
    season, trend = np.empty(y.size), np.empty(y.size)
    block = scratch.allocate(y.size + period + 8)
    stl(y - y[0], period, block, season, trend)
    return season, trend + y[0]


def strength(component: FloatArray, remainder: FloatArray) -> float:
    """1 - var(remainder) / var(component + remainder), and at least 0."""
    total = float(np.var(component + remainder))
    return max(1.0 - float(np.var(remainder)) / total, 0.0) if total > 0 else 0.0


def fill_gaps(y: FloatArray, period: int) -> FloatArray:
    """Interpolate linearly, on the seasonally adjusted series where there are seasons enough."""
    missing = np.isnan(y)
    gaps, known = np.flatnonzero(missing), np.flatnonzero(~missing)
    filled = np.array(y)
    filled[gaps] = np.interp(gaps, known, y[known])
    if gaps.size and can_decompose(y.size, period):
        straight = filled[gaps]
        for _ in range(FILLING_PASSES):
            season, _ = decompose(filled, period)
            filled[gaps] = np.interp(gaps, known, (y - season)[known]) + season[gaps]
        if y[known].min() > 0:  # A filled value must not rule out multiplicative models.
            filled[gaps] = np.where(filled[gaps] > 0, filled[gaps], straight)
    return filled
