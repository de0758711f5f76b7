"""The structure of a seasonal ARIMA model, and the tests that choose its differencing."""

from functools import cache
from typing import NamedTuple

import numpy as np

from rollfc.kernels.arima.arma import Order, recurse
from rollfc.kernels.stl import kpss
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.seasons import can_decompose, decompose, strength

STRONG_SEASON = 0.64
KPSS_5_PERCENT = 0.463
MAX_DIFFERENCES = 2
# Variation below this share of the largest value is rounding.
ROUNDING = 1e-13


class Differencing(NamedTuple):
    plain: int
    seasonal: int
    period: int

    @property
    def total(self) -> int:
        return self.plain + self.seasonal

    @property
    def lost(self) -> int:
        """The number of observations that differencing uses up."""
        return self.plain + self.seasonal * self.period

    def apply(self, values: FloatArray) -> FloatArray:
        for lag in (self.period,) * self.seasonal + (1,) * self.plain:
            values = values[lag:] - values[:-lag]
        return values


@cache
def difference_polynomial(differencing: Differencing) -> FloatArray:
    polynomial = np.ones(1)
    for lag in (differencing.period,) * differencing.seasonal + (1,) * differencing.plain:
        polynomial = np.convolve(polynomial, _factor(-np.ones(1), lag))
    return polynomial


def _factor(coefficients: FloatArray, lag: int) -> FloatArray:
    polynomial = np.zeros(coefficients.size * lag + 1)
    polynomial[0], polynomial[lag::lag] = 1.0, coefficients
    return polynomial


def split(order: Order, coefficients: FloatArray) -> list[FloatArray]:
    """The ar, ma, seasonal ar and seasonal ma coefficients."""
    ends = [sum(order[: part + 1]) for part in range(len(order))]
    return [coefficients[end - count : end] for count, end in zip(order, ends, strict=True)]


def polynomial(
    order: Order, period: int, coefficients: FloatArray, moving_average: bool
) -> FloatArray:
    """The multiplied-out autoregressive or moving-average polynomial."""
    plain, seasonal = split(order, coefficients)[moving_average::2]
    sign = 1.0 if moving_average else -1.0
    return np.convolve(_factor(sign * plain, 1), _factor(sign * seasonal, period))


def solve(polynomial: FloatArray, history: FloatArray, inputs: FloatArray) -> FloatArray:
    """Continue `history` by polynomial(B) y = inputs, with zeros before the history."""
    degree = polynomial.size - 1
    if degree == 0:
        return inputs
    known = history[-degree:]
    values = np.concatenate([np.zeros(degree - known.size), known, inputs])
    recurse(polynomial, values)
    return values[degree:]


def spec(order: Order, differencing: Differencing, constant: bool, regression: bool) -> str:
    """The model as R prints it."""
    text = f"ARIMA({order.p},{differencing.plain},{order.q})"
    if order.seasonal_p or differencing.seasonal or order.seasonal_q:
        text += f"({order.seasonal_p},{differencing.seasonal},{order.seasonal_q})"
        text += f"[{differencing.period}]"
    if regression:
        return f"Regression with {text} errors"
    if differencing.total == 0:
        return text + (" with non-zero mean" if constant else " with zero mean")
    return text + (" with drift" if constant else "")


def is_flat(values: FloatArray, size: float) -> bool:
    return bool(values.max() - values.min() <= ROUNDING * size)


def choose_differencing(y: FloatArray, period: int) -> Differencing:
    """A seasonal difference for a strong season, then plain ones while KPSS rejects at 5%."""
    size = float(np.abs(y).max())
    if is_flat(y, size):
        return Differencing(0, 0, period)
    if y.size > 2 and is_flat(y[1:] - y[:-1], size):  # KPSS would miss a short straight line.
        return Differencing(1, 0, period)
    seasonal = 0
    if can_decompose(y.size, period):
        season, trend = decompose(y / size, period)
        seasonal = int(strength(season, y / size - season - trend) > STRONG_SEASON)
    for plain in range(MAX_DIFFERENCES):
        differenced = Differencing(plain, seasonal, period).apply(y)
        if is_flat(differenced, size) or kpss(differenced / size) <= KPSS_5_PERCENT:
            return Differencing(plain, seasonal, period)
    return Differencing(MAX_DIFFERENCES, seasonal, period)
