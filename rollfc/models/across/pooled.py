"""`PooledAR`: one autoregression whose coefficients all series share.

With z a series less its mean, and divided by its mean absolute change:

    z[t] = weights[0] * z[t - lags[0]] + ... + weights[-2] * z[t - lags[-1]] + weights[-1] + error

The weights come from least squares over the rows of all series. The errors are taken as normal,
with a variance for each series. The loops are in `kernels/pooled.py`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import whole_number
from rollfc.common.errors import InputError
from rollfc.kernels.pooled import add_products, forecast_pooled, standardise
from rollfc.models.across.base import AcrossSeries, Trained
from rollfc.models.across.history import Forecast, History, Rows
from rollfc.models.distributions import Normal
from rollfc.models.messages import text_where
from rollfc.models.protocol import Estimate, Window
from rollfc.models.windows import Engine

# The most lags that a user may ask for.
MOST_LAGS = 2000
# The default lags run from 1 to just past the period, but to a lag between these two.
FEWEST_DEFAULT = 6
MOST_DEFAULT = 60
# A series' variance starts from the pool's, which weighs as much as this many of its own errors.
PRIOR_ERRORS = 8


class _Scaled(NamedTuple):
    """All series one after another, each less its centre and divided by its scale.

    Series i is `values[bounds[i]:bounds[i + 1]]`. A constant one has a scale of 0, and only NaNs.
    """

    values: FloatArray
    bounds: IntArray
    centres: FloatArray
    scales: FloatArray


def _scaled(past: Rows) -> _Scaled:
    bounds = np.append(0, np.cumsum(past.lengths))
    values = np.array(past.columns["y"])
    centres, scales = np.empty((2, past.series.size))
    standardise(values, bounds, centres, scales)
    return _Scaled(values, bounds, centres, scales)


def _default_lags(history: History) -> IntArray:
    """Return the lags from 1 to just past the period, and each seasonal lag with the next one.

    No lag exceeds half the median length of a series, or a fifth of all rows, unless it is 1.
    """
    lengths = history.past.lengths
    longest_lag = max(min(int(np.median(lengths)) // 2, int(lengths.sum()) // 5), 1)
    seasons = [
        round(period) + extra for period in (history.period, *history.periods) for extra in (0, 1)
    ]
    near = range(1, min(max(history.period + 1, FEWEST_DEFAULT), MOST_DEFAULT) + 1)
    return np.array(sorted(lag for lag in {*near, *seasons} if lag <= longest_lag))


def _shock_weights(lags: IntArray, weights: FloatArray, steps: int) -> FloatArray:
    """Return the share of a shock that is left after 0, 1, ..., `steps` - 1 steps."""
    memory = np.ones(steps)
    for step in range(1, steps):
        reached = lags <= step
        memory[step] = np.sum(weights[:-1][reached] * memory[step - lags[reached]])
    return memory


class _PooledFit(NamedTuple):
    """The fitted autoregression: a weight for each of the rising `lags`, and then the constant.

    `variance` is that of the scaled errors of all series together.
    """

    lags: IntArray
    weights: FloatArray
    variance: float

    def predict(
        self, scaled: _Scaled, chosen: IntArray, steps: int
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the means and standard deviations by series and step, and the weights of a shock.

        `chosen` has the places in `scaled` of the series to forecast.
        """
        ahead = np.empty((chosen.size, steps))
        squares = np.empty((2, chosen.size))
        path = np.empty(self.lags[-1] + np.diff(scaled.bounds).max() + steps)
        forecast_pooled(
            scaled.values, scaled.bounds, chosen, self.lags, self.weights, path, ahead, squares
        )
        squared_errors, n_errors = squares
        variances = (squared_errors + PRIOR_ERRORS * self.variance) / (n_errors + PRIOR_ERRORS)
        memory = _shock_weights(self.lags, self.weights, steps)
        scales = scaled.scales[chosen, None]
        spread = scales * np.sqrt(variances[:, None] * np.cumsum(memory**2))
        return scaled.centres[chosen, None] + scales * ahead, spread, memory

    def fitted(self, scaled: _Scaled) -> FloatArray:
        """Return the one-step forecast of every value, or NaN where one of its lags is missing."""
        lengths = np.diff(scaled.bounds)
        expected = np.full(scaled.values.size, self.weights[-1])
        for lag, weight in zip(self.lags, self.weights[:-1], strict=True):
            expected[lag:] += weight * scaled.values[:-lag]
        scales = scaled.scales.repeat(lengths)
        # A constant series has no scale, and so no scaled values.
        fitted = scaled.centres.repeat(lengths) + np.where(scales > 0, scales * expected, 0.0)
        # The first values of a series took their lags from the series before it.
        places = np.arange(fitted.size) - scaled.bounds[:-1].repeat(lengths)
        return np.where(places < self.lags[-1], np.nan, fitted)

    def forecast(self, history: History, scaled: _Scaled) -> Forecast:
        """Return all that is wanted of the series to be forecast. `scaled` holds their past."""
        mean, spread, memory = self.predict(scaled, history.targets, history.steps)
        quantiles = np.empty((*mean.shape, 0))
        if history.quantiles:
            by_cell = Normal(mean.ravel(), spread.ravel()).quantiles(np.array(history.quantiles))
            quantiles = by_cell.reshape(*mean.shape, -1)
        paths = None
        if history.samples:
            shocks = Normal(np.zeros(history.steps), 1.0, memory)
            generators = (
                np.random.default_rng([*history.seed, place]) for place in history.targets
            )
            draws = np.array([shocks.sample(history.samples, rng) for rng in generators])
            paths = mean[..., None] + spread[..., None] * draws
        short = history.past.lengths[history.targets] < self.lags[-1]
        note = text_where(short, "the first value stands in for lags before the series")
        residuals = None
        if history.wants_residuals:
            errors = history.past.columns["y"] - self.fitted(scaled)
            residuals = history.of_each_target(errors)
        return Forecast(mean, mean, quantiles, self.spec, note, paths, residuals)

    @property
    def spec(self) -> str:
        """The name with the lags: "PooledAR(3)" for 1 to 3, or else as in "PooledAR([1, 7])"."""
        lags = self.lags.tolist()
        return f"PooledAR({lags[-1] if lags[-1] == len(lags) else lags})"


@dataclass(frozen=True)
class PooledAR(AcrossSeries):
    """One least-squares autoregression for all series.

    Each series is first centred, and divided by its mean absolute change.

    Parameters
    ----------
    lags : int or sequence of int, optional
        The number of lags, or a list of them. By default they reach just past each season.

    References
    ----------
    Montero-Manso and Hyndman (2021), Principles and algorithms for forecasting groups of time
    series. International Journal of Forecasting 37.

    Examples
    --------
    >>> list(rf.fit(rf.simulate_hyndman(), rf.PooledAR([1, 2, 7])).params)
    ['lag1', 'lag2', 'lag7', 'constant']
    """

    lags: int | Sequence[int] | None = None

    def __post_init__(self) -> None:
        if np.iterable(self.lags) and not isinstance(self.lags, str):
            lags = tuple(sorted({whole_number("each of lags", lag) for lag in self.lags}))
            whole_number("the number of lags", len(lags), most=MOST_LAGS)
            object.__setattr__(self, "lags", lags)
        elif self.lags is not None:
            whole_number("lags", self.lags, most=MOST_LAGS)

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 1e-7 * n

    def _pool(self, history: History, scaled: _Scaled) -> _PooledFit:
        """Estimate the weights by least squares, from all rows that have all their lags.

        If all series are constant, the weights are zero. Otherwise too few rows raise `InputError`.
        """
        if self.lags is None:
            lags = _default_lags(history)
        elif isinstance(self.lags, int | np.integer):
            lags = np.array(range(1, self.lags + 1))
        else:
            lags = np.array(self.lags)
        # A row is a value, its lags and a one. `products` sums each row's outer product.
        row = np.empty(lags.size + 2)
        products = np.zeros((lags.size + 2, lags.size + 2))
        count = add_products(scaled.values, scaled.bounds, lags, row, products)
        if not scaled.scales.any():
            return _PooledFit(lags, np.zeros(lags.size + 1), 0.0)
        if count <= lags.size + 1:
            raise InputError(
                f"PooledAR needs more than {lags.size + 1} values that have all their lags, and "
                f"the series have {count}. Give fewer lags"
            )
        weights = np.linalg.lstsq(products[1:, 1:], products[0, 1:], rcond=1e-12)[0]
        unexplained = max(products[0, 0] - float(weights @ products[0, 1:]), 0.0)
        return _PooledFit(lags, weights.astype(np.float64), unexplained / (count - weights.size))

    def train(self, history: History) -> Trained:
        scaled = _scaled(history.past)
        pool = self._pool(history, scaled)

        def forecast(later: History) -> dict[str, Forecast]:
            later_scaled = scaled if later is history else _scaled(later.past)
            return {"": pool.forecast(later, later_scaled)}

        return Trained(forecast)

    def fit(self, window: Window) -> Estimate:
        """Fit the autoregression to one window, as a pool of one series."""
        series = np.zeros(1, dtype=np.int64)
        lengths = np.array([window.y.size], dtype=np.int64)
        past = Rows(series, lengths, {"y": window.y})
        scaled = _scaled(past)
        # `_pool` reads only the past and the periods.
        alone = History(
            ids=pd.Index(series),
            past=past,
            future=past,
            static=None,
            period=window.period,
            periods=window.periods,
            gap=0,
            quantiles=(),
            samples=0,
            seed=(),
        )
        pool = self._pool(alone, scaled)

        def predict(horizon: int, exog: FloatArray | None) -> Normal:
            mean, spread, memory = pool.predict(scaled, series, horizon)
            return Normal(mean[0], spread[0], memory)

        names = [*(f"lag{lag}" for lag in pool.lags), "constant"]
        params = dict(zip(names, pool.weights.tolist(), strict=True))
        return Estimate(pool.spec, predict, params, fitted=pool.fitted(scaled), dof=pool.lags.size)
