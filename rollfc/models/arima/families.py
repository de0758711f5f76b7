"""Seasonal ARIMA: a given order, or the best by AICc."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from rollfc.common.checks import names_of, one_of, whole_number
from rollfc.common.errors import InputError
from rollfc.kernels.arima.arma import Order, degrees, filter_vectors
from rollfc.kernels.arima.likelihood import FACTORS, fit_arima
from rollfc.kernels.arima.search import search_arima, search_vectors
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.kernels.toolkit.optimiser import optimiser_vectors
from rollfc.models.arima.differencing import Differencing, choose_differencing
from rollfc.models.arima.fits import finish
from rollfc.models.arima.regression import Regression, prepare
from rollfc.models.protocol import Engine, Estimate, Model, Window

MAX_GIVEN_ORDER = 100
MAX_PLAIN, MAX_SEASONAL, MAX_TOTAL = 5, 2, 5
# Beyond either, candidates are ranked by conditional sums of squares, as in R.
EXACT_LENGTH, EXACT_PERIOD = 150, 12
SHORT = 10
WHITE_NOISE = Order(0, 0, 0, 0)


def _scratch(regression: Regression, largest: Order, period: int) -> FloatArray:
    n, slots = regression.series.size, FACTORS * max(largest) + len(regression.columns)
    filtering = filter_vectors(n, max(largest), max(degrees(largest, period)))
    return scratch.allocate(optimiser_vectors(n, slots) + filtering + search_vectors(slots))


def _cost(n: float, period: int, engine: Engine, fits: int) -> float:
    search = fits * (n + 20) * (1e-7 + 2e-8 * min(period, EXACT_PERIOD))
    return 1e-4 + search + (3e-3 + 1e-7 * n * period**2 if engine == "statsmodels" else 0.0)


def _triple(name: str, given: Any) -> tuple[int, ...]:
    if len(names_of(given)) != 3:
        raise InputError(
            f"{name} must be three whole numbers, not {given!r}. The period is the backtest's."
        )
    return tuple(whole_number(f"each of {name}", value, 0, MAX_GIVEN_ORDER) for value in given)


@dataclass(frozen=True)
class ARIMA(Model):
    """ARIMA(p, d, q)(P, D, Q) by exact maximum likelihood, with any regressors.

    `constant` is a mean without differencing and a drift with one difference. None gives a mean
    and no drift. Example: the airline model is `ARIMA((0, 1, 1), (0, 1, 1))`.
    """

    order: tuple[int, int, int]
    seasonal_order: tuple[int, int, int] = (0, 0, 0)
    constant: bool | None = None

    takes_exog = True

    def __post_init__(self) -> None:
        for name in ("order", "seasonal_order"):
            object.__setattr__(self, name, _triple(name, getattr(self, name)))
        one_of("constant", self.constant, (None, True, False))
        if self.constant and self.order[1] + self.seasonal_order[1] > 1:
            raise InputError("A constant needs at most one difference in all. Leave constant out.")

    def check(self, period: int) -> None:
        if period == 1 and any(self.seasonal_order):
            raise InputError("ARIMA has a seasonal order, but the period is 1. Give period.")

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _cost(n, period if any(self.seasonal_order) else 1, engine, 8)

    def fit(self, window: Window) -> Estimate:
        self.check(window.period)
        (p, d, q), (seasonal_p, seasonal_d, seasonal_q) = self.order, self.seasonal_order
        order = Order(p, q, seasonal_p, seasonal_q)
        differencing = Differencing(d, seasonal_d, window.period)
        constant = differencing.total == 0 if self.constant is None else self.constant
        needed = differencing.lost + p + q + seasonal_p + seasonal_q + constant
        if window.y.size <= needed:
            raise InputError(
                f"this ARIMA order needs more than {needed} values, and the window holds "
                f"{window.y.size}"
            )
        regression = prepare(window, differencing, constant)
        coefficients = np.append(
            np.zeros(p + q + seasonal_p + seasonal_q), regression.least_squares()
        )
        if not regression.exact and order != WHITE_NOISE:
            block = _scratch(regression, order, window.period)
            fit_arima(
                regression.series,
                regression.basis,
                window.period,
                np.array(order),
                block,
                coefficients,
            )
        return finish(window, regression, order, coefficients, automatic=False)


def _largest_order(n: int, period: int) -> Order:
    seasonal = min(MAX_SEASONAL, n // (3 * period)) if period > 1 else 0
    plain = min(MAX_PLAIN, n // 3, period - 1 if seasonal else MAX_PLAIN)
    return Order(plain, plain, seasonal, seasonal)


@cache
def _starts(largest: Order, stepwise: bool, short: bool, fewest: int, most: int) -> IntArray:
    """Rows of (p, q, P, Q, regressors). `fewest` and `most` regressors differ by the constant."""
    if stepwise:
        first = (1, 1, 0, 0) if short else (2, 2, 1, 1)
        rows = [(*order, most) for order in (first, WHITE_NOISE, (1, 0, 1, 0), (0, 1, 0, 1))]
        return np.minimum([*rows, (*WHITE_NOISE, fewest)], (*largest, most))
    every = product(*(range(limit + 1) for limit in largest), range(fewest, most + 1))
    return np.array([row for row in every if sum(row[:FACTORS]) <= MAX_TOTAL])


def _unexplained(window: Window) -> FloatArray:
    """The series less its regression, which is what may need differencing."""
    if window.exog is None:
        return window.y
    regression = prepare(window, Differencing(0, 0, window.period), constant=True)
    residuals = regression.series - regression.least_squares() @ regression.basis
    return np.zeros(residuals.size) if regression.exact else residuals


@dataclass(frozen=True)
class AutoARIMA(Model):
    """The ARIMA model that Hyndman and Khandakar's (2008) search chooses, as R's `auto.arima`.

    `stepwise=False` tries every order with p + q + P + Q <= 5.
    Example: `rf.fit(y, AutoARIMA(), period=12).spec` might be "ARIMA(2,1,1)(0,1,0)[12]".
    """

    stepwise: bool = True

    takes_exog = True

    def __post_init__(self) -> None:
        one_of("stepwise", self.stepwise, (True, False))

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _cost(n, period, engine, 20 if self.stepwise else 100)

    def fit(self, window: Window) -> Estimate:
        n, period = window.y.size, window.period
        differencing = choose_differencing(_unexplained(window), period)
        regression = prepare(window, differencing, constant=differencing.total < 2)
        if regression.exact:
            return finish(
                window, regression, WHITE_NOISE, regression.least_squares(), automatic=True
            )
        largest, most = _largest_order(n, period), len(regression.columns)
        fewest = most - regression.has_constant
        orders, coefficients = np.array(largest), np.empty(sum(largest) + most)
        kept = search_arima(
            regression.series,
            regression.basis,
            period,
            orders,
            _starts(largest, self.stepwise, n < SHORT, fewest, most),
            fewest,
            self.stepwise,
            n > EXACT_LENGTH or period > EXACT_PERIOD,
            _scratch(regression, largest, period),
            coefficients,
        )
        order = Order(*orders.tolist())
        return finish(window, regression, order, coefficients[: sum(order) + kept], automatic=True)
