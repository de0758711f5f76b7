"""Seasonal ARIMA: a given order, or the best by AICc.

A window's *plan* is a row of integers, such as its differences and its number of regressors.
`rollfc.kernels.arima.regression` names the columns.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.common.checks import names_of, one_of, whole_number
from rollfc.common.errors import InputError
from rollfc.kernels.arima.arma import FACTORS, filter_vectors
from rollfc.kernels.arima.gaps import gap_vectors
from rollfc.kernels.arima.likelihood import fit_arima
from rollfc.kernels.arima.regression import CONSTANT, COUNT, REGRESSORS
from rollfc.kernels.arima.search import search_arima, search_vectors
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.optimiser import optimiser_vectors
from rollfc.models.adapters.naming import changed_settings, with_arguments
from rollfc.models.arima.differencing import needed_differences
from rollfc.models.arima.fits import ArimaEstimates, arima_fits, passing_over_gaps
from rollfc.models.arima.refit import count_states, refit
from rollfc.models.arima.regression import Regressions, lost_to, prepare
from rollfc.models.criteria import CRITERIA, Criterion
from rollfc.models.family import Family
from rollfc.models.fits import Fits
from rollfc.models.messages import join_messages
from rollfc.models.views import fit_with_settings
from rollfc.models.windows import Engine, Windows

# The largest order, or number of differences, that a user may ask for.
MAX_GIVEN_ORDER = 100
# The largest p + q + P + Q of the search that is not stepwise.
MAX_TOTAL = 5
# With a longer window or period than these, candidates are ranked by conditional sums of squares,
# as in R.
EXACT_LENGTH = 150
EXACT_PERIOD = 12
# With gaps, conditional sums lose every difference that touches one. So they are used only if the
# window's length times the square of max(period, 4) is also beyond this.
EXACT_GAP_WORK = 2e5
# With fewer values than this, the search starts from a smaller model. With fewer than twice as
# many, it does not drop the mean.
SHORT = 10


def _estimate(
    windows: Windows,
    regressions: Regressions,
    orders: IntArray,
    kernel: Callable[..., None],
    *options: object,
) -> Fits:
    """Estimate the windows' models with a kernel, and return their fits.

    `kernel` is `fit_arima` without `options`, or `search_arima` with its last three arguments.
    `orders` has a row (p, q, P, Q) for each window, which a search replaces by its choice.
    `regressions` is changed in place too. Under the engine "statsmodels", that library then
    improves on the kernel's estimates.
    """
    n = windows.longest
    period = windows.period
    widest = int(orders.max())
    arma = np.zeros((len(windows), max(int(orders.sum(axis=1).max()), 1)))
    slots = FACTORS * widest + regressions.weights.shape[1]
    is_search = bool(options)
    if widest or is_search:  # Otherwise least squares has already estimated all there is.
        for rows, gaps in windows.by_gaps():
            lost = lost_to(regressions.plans, period)
            states = int(count_states(orders, period, lost)[rows].max())
            vectors = optimiser_vectors(n, slots) + search_vectors(slots)
            vectors += filter_vectors(n, widest, states)
            if gaps:
                vectors += gap_vectors(n, states)
            block = scratch.allocate(vectors)
            inputs = regressions.plans, regressions.packed, rows, period, gaps
            kernel(*inputs, block, orders, arma, regressions.weights, *options)
    notes = regressions.notes(windows)
    if windows.engine == "statsmodels":
        notes = join_messages(notes, refit(windows, regressions, orders, arma, automatic=is_search))
    slopes = regressions.slopes()
    estimates = ArimaEstimates(regressions.plans, orders, arma, slopes, regressions.scales, notes)
    return arima_fits(windows, estimates)


def _cost(n: float, period: int, engine: Engine, fits: int) -> float:
    """Estimate the seconds that a window of `n` values takes, if it needs this number of `fits`."""
    search = fits * (n + 20) * (1e-7 + 2e-8 * min(period, EXACT_PERIOD))
    return 5e-6 + search + (1e-3 + 1e-8 * n * period**2 if engine == "statsmodels" else 0.0)


def _checked_order(name: str, order: Sequence[int]) -> tuple[int, ...]:
    """Return an order as a tuple, or raise if it is not three whole numbers in range."""
    if len(names_of(order)) != 3:
        raise InputError(
            f"{name} must be three whole numbers, not {order!r}. Leave the period out, as it "
            "comes from the backtest."
        )
    return tuple(whole_number(f"each of {name}", value, 0, MAX_GIVEN_ORDER) for value in order)


@dataclass(frozen=True)
class ARIMA(Family):
    """Seasonal ARIMA of a given order, with any regressors, by exact maximum likelihood.

    Parameters
    ----------
    order : tuple of int
        (p, d, q): the autoregressive terms, the differences and the moving-average terms.
    seasonal_order : tuple of int, default (0, 0, 0)
        (P, D, Q), at the run's seasonal period.
    constant : bool, optional
        Whether there is a mean, or after one difference a drift. By default there is a mean and no
        drift.

    References
    ----------
    Box and Jenkins (1970), Time Series Analysis: Forecasting and Control.

    Examples
    --------
    >>> airline = rf.ARIMA((0, 1, 1), (0, 1, 1))
    >>> rf.fit(rf.simulate_hyndman(), airline, period=12).spec
    'ARIMA(0,1,1)(0,1,1)[12]'
    """

    order: tuple[int, int, int]
    seasonal_order: tuple[int, int, int] = (0, 0, 0)
    constant: bool | None = None

    takes_exog = True

    def __post_init__(self) -> None:
        for name in ("order", "seasonal_order"):
            object.__setattr__(self, name, _checked_order(name, getattr(self, name)))
        one_of("constant", self.constant, (None, True, False))
        if self.constant and self.order[1] + self.seasonal_order[1] > 1:
            raise InputError("A constant needs at most one difference in all. Leave constant out.")

    def check(self, period: int) -> None:
        if period == 1 and any(self.seasonal_order):
            raise InputError("ARIMA has a seasonal order, but the period is 1. Give period.")

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return _cost(n, period if any(self.seasonal_order) else 1, engine, fits=8)

    def fit_many(self, windows: Windows) -> Fits:
        p, d, q = self.order
        seasonal_p, seasonal_d, seasonal_q = self.seasonal_order
        constant = (d + seasonal_d == 0) if self.constant is None else self.constant
        lost = d + seasonal_d * windows.period
        counts = windows.counts
        needed = lost + p + q + seasonal_p + seasonal_q + constant
        windows.refuse(
            counts <= needed,
            lambda row: (
                f"this ARIMA order needs more than {needed} values, and the window holds "
                f"{counts[row]}"
            ),
        )
        orders = np.tile([p, q, seasonal_p, seasonal_q], (len(windows), 1))

        def fit(group: Windows, rows: IntArray) -> Fits:
            regressions = prepare(group, np.array([[d, seasonal_d]]), constant)
            size = orders[0].sum() + regressions.plans[:, REGRESSORS]
            group.refuse(
                regressions.plans[:, COUNT] <= size,
                lambda row: f"the window is too short for {size[row]} coefficients",
            )
            return _estimate(group, regressions, orders[rows], fit_arima)

        return passing_over_gaps(windows, count_states(orders, windows.period, lost), fit)


def _largest_orders(n: IntArray, period: int, limits: tuple[int, ...]) -> IntArray:
    """Return the largest (p, q, P, Q) that each window can support, within the user's `limits`."""
    seasonal = np.minimum(limits[2:], n[:, None] // (3 * period))
    if period <= 1:
        seasonal[:] = 0
    # Beside seasonal terms, the plain lags stay below the period.
    plain = np.where(seasonal.any(axis=1), np.minimum(n // 3, period - 1), n // 3)
    return np.hstack([np.minimum(limits[:2], plain[:, None]), seasonal])


@cache
def _starts(stepwise: bool, limits: tuple[int, ...]) -> IntArray:
    """Return the models that a search tries first, as rows of (p, q, P, Q, constant)."""
    if stepwise:
        return np.array(
            [(2, 2, 1, 1, 1), (0, 0, 0, 0, 1), (1, 0, 1, 0, 1), (0, 1, 0, 1, 1), (0, 0, 0, 0, 0)]
        )
    orders = [range(min(limit, MAX_TOTAL) + 1) for limit in limits]
    every = product(*orders, (0, 1))
    return np.array([row for row in every if sum(row[:FACTORS]) <= MAX_TOTAL])


def _rules(windows: Windows, regressions: Regressions, ic: Criterion) -> IntArray:
    """Return the rules of each window's search, as `search_arima` takes them.

    A row says whether to rank by conditional sums, whether the constant may be dropped, whether the
    window is short, and which criterion chooses.
    """
    plans = regressions.plans
    n = windows.lengths
    period = windows.period
    screen = (n > EXACT_LENGTH) | (period > EXACT_PERIOD)
    screen &= (windows.counts == n) | (n * float(max(period, 4)) ** 2 > EXACT_GAP_WORK)
    # The AICc alone would drop a mean that a few values cannot prove, or let a regressor stand in
    # for it. And on a transformed scale, zero depends on the data's units.
    has_regressors = regressions.used[:, :-1].any(axis=1)
    keeps_mean = (windows.counts < 2 * SHORT) | has_regressors | windows.additive
    may_drop = (plans[:, CONSTANT] > 0) & ~(keeps_mean & (lost_to(plans, period) == 0))
    criteria = np.full(len(windows), CRITERIA.index(ic))
    return np.column_stack([screen, may_drop, windows.counts < SHORT, criteria]).astype(np.int64)


@dataclass(frozen=True, repr=False)
class AutoARIMA(Family):
    """The ARIMA model with the lowest AICc, searched for as R's `auto.arima` does.

    Unit-root and seasonal tests choose the differences. Regressors are used if there are any.

    Parameters
    ----------
    stepwise : bool, default True
        Whether to move from neighbour to neighbour. False tries every order with p + q + P + Q <=
        5.
    d, D : int, optional
        The numbers of plain and of seasonal differences, in place of the tests.
    max_p, max_q : int, default 5
        The largest autoregressive and moving-average orders.
    max_P, max_Q : int, default 2
        The largest seasonal orders.
    seasonal : bool, default True
        False searches only models without a season.
    ic : {"aicc", "aic", "bic"}, default "aicc"
        The information criterion that chooses.

    References
    ----------
    Hyndman and Khandakar (2008), Automatic time series forecasting. Journal of Statistical Software
    27.

    Examples
    --------
    >>> rf.fit(rf.simulate_hyndman(), rf.AutoARIMA()).spec.startswith("ARIMA(")
    True
    """

    stepwise: bool = True
    d: int | None = None
    D: int | None = None
    max_p: int = 5
    max_q: int = 5
    max_P: int = 2  # noqa: N815
    max_Q: int = 2  # noqa: N815
    seasonal: bool = True
    ic: Criterion = "aicc"
    takes_exog = True
    _seasons = "one"

    def __post_init__(self) -> None:
        one_of("stepwise", self.stepwise, (True, False))
        one_of("seasonal", self.seasonal, (True, False))
        one_of("ic", self.ic, CRITERIA)
        for name in ("d", "D", "max_p", "max_q", "max_P", "max_Q"):
            value = getattr(self, name)
            if value is not None or name.startswith("max"):
                object.__setattr__(self, name, whole_number(name, value, 0, MAX_GIVEN_ORDER))
        if self.D and not self.seasonal:
            raise InputError(f"No model satisfies D={self.D} with seasonal=False. Leave one out.")

    def __repr__(self) -> str:
        return with_arguments(self, {"stepwise": self.stepwise} | changed_settings(self))

    def check(self, period: int) -> None:
        if self.D and period == 1:
            raise InputError(f"AutoARIMA has D={self.D}, but the period is 1. Give period.")

    def cost(self, n: float, period: int, engine: Engine) -> float:
        fits = 20 if self.stepwise else 100
        return _cost(n, period if self.seasonal else 1, engine, fits)

    def fit_many(self, windows: Windows) -> Fits:
        if self.seasonal:
            return self._search(windows)
        return fit_with_settings(windows, self._search, period=1)

    def _search(self, windows: Windows) -> Fits:
        """Choose each window's differences and then its order, and return the fits.

        A mean or a drift is tried only with fewer than two differences in all.
        """
        differences = needed_differences(windows, self.d, self.D)
        period = windows.period
        limits = (self.max_p, self.max_q, self.max_P, self.max_Q)
        lost = lost_to(differences, period)
        windows.refuse(
            windows.counts <= lost,
            lambda row: f"the differences need more than the window's {windows.counts[row]} values",
        )
        largest = _largest_orders(windows.counts, period, limits)

        def fit(group: Windows, rows: IntArray) -> Fits:
            constant = differences[rows].sum(axis=1) < 2
            regressions = prepare(group, differences[rows], constant)
            starts = _starts(self.stepwise, limits)
            rules = _rules(group, regressions, self.ic)
            options = starts, self.stepwise, rules
            return _estimate(group, regressions, largest[rows], search_arima, *options)

        return passing_over_gaps(windows, count_states(largest, period, lost), fit)
