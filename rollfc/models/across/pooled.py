"""The pooled autoregression."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import whole_number
from rollfc.common.errors import InputError
from rollfc.kernels.pooled import add_products, run_on, standardise
from rollfc.models.across.base import AcrossSeries, Trained
from rollfc.models.across.history import Forecast, History, Rows
from rollfc.models.distributions import Normal
from rollfc.models.messages import text_where
from rollfc.models.protocol import Estimate, Window
from rollfc.models.windows import Engine

MOST_LAGS, FEWEST_DEFAULT, MOST_DEFAULT = 2000, 6, 60
# A series' variance starts from the pool's, which weighs as much as this many of its own errors.
PRIOR_ERRORS = 8


class _Scaled(NamedTuple):
    values: FloatArray
    bounds: IntArray
    centres: FloatArray
    scales: FloatArray


def _scaled(past: Rows) -> _Scaled:
    bounds = np.append(0, np.cumsum(past.lengths))
    scaled = _Scaled(np.array(past.columns["y"]), bounds, *np.empty((2, past.series.size)))
    standardise(*scaled)
    return scaled


def _default_lags(history: History) -> IntArray:
    """Up to just past a season, and each longer one; as far as half the typical series reaches."""
    lengths = history.past.lengths
    rows = max(min(int(np.median(lengths)) // 2, int(lengths.sum()) // 5), 1)
    seasons = [
        round(period) + extra for period in (history.period, *history.periods) for extra in (0, 1)
    ]
    near = range(1, min(max(history.period + 1, FEWEST_DEFAULT), MOST_DEFAULT) + 1)
    return np.array(sorted(lag for lag in {*near, *seasons} if lag <= rows))


def _memory(lags: IntArray, weights: FloatArray, steps: int) -> FloatArray:
    memory = np.ones(steps)
    for step in range(1, steps):
        memory[step] = np.sum(weights[:-1][lags <= step] * memory[step - lags[lags <= step]])
    return memory


class _PooledFit(NamedTuple):
    lags: IntArray
    weights: FloatArray
    variance: float

    def predict(
        self, scaled: _Scaled, chosen: IntArray, steps: int
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Means and standard deviations by series and step, and the weights of earlier shocks."""
        ahead, squares = np.empty((chosen.size, steps)), np.empty((2, chosen.size))
        path = np.empty(self.lags[-1] + np.diff(scaled.bounds).max() + steps)
        run_on(scaled.values, scaled.bounds, chosen, self.lags, self.weights, path, ahead, squares)
        variances = (squares[0] + PRIOR_ERRORS * self.variance) / (squares[1] + PRIOR_ERRORS)
        memory, scales = _memory(self.lags, self.weights, steps), scaled.scales[chosen, None]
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
        places = np.arange(fitted.size) - scaled.bounds[:-1].repeat(lengths)
        return np.where(places < self.lags[-1], np.nan, fitted)

    @property
    def spec(self) -> str:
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
        requested = (
            range(1, self.lags + 1) if isinstance(self.lags, int | np.integer) else self.lags
        )
        lags = _default_lags(history) if requested is None else np.array(requested)
        row, products = np.empty(lags.size + 2), np.zeros((lags.size + 2, lags.size + 2))
        count = add_products(scaled.values, scaled.bounds, lags, row, products)
        if not scaled.scales.any():
            return _PooledFit(lags, np.zeros(lags.size + 1), 0.0)
        if count <= lags.size + 1:
            raise InputError(
                f"PooledAR needs more than {lags.size + 1} values that have all their lags, and "
                f"the series have {count}. Give fewer lags"
            )
        weights = np.linalg.lstsq(products[1:, 1:], products[0, 1:], rcond=1e-12)[0]
        left = max(products[0, 0] - float(weights @ products[0, 1:]), 0.0)
        return _PooledFit(lags, weights.astype(np.float64), left / (count - weights.size))

    def train(self, history: History) -> Trained:
        scaled = _scaled(history.past)
        pool = self._pool(history, scaled)

        def forecast(later: History) -> dict[str, Forecast]:
            later_scaled = scaled if later is history else _scaled(later.past)
            mean, spread, memory = pool.predict(later_scaled, later.targets, later.steps)
            quantiles = np.empty((*mean.shape, 0))
            if later.quantiles:
                by_cell = Normal(mean.ravel(), spread.ravel()).quantiles(np.array(later.quantiles))
                quantiles = by_cell.reshape(*mean.shape, -1)
            paths = None
            if later.samples:
                shocks = Normal(np.zeros(later.steps), 1.0, memory)
                generators = (
                    np.random.default_rng([*later.seed, place]) for place in later.targets
                )
                draws = np.array([shocks.sample(later.samples, rng) for rng in generators])
                paths = mean[..., None] + spread[..., None] * draws
            short = later.past.lengths[later.targets] < pool.lags[-1]
            note = text_where(short, "the first value stands in for lags before the series")
            residuals = None
            if later.wants_residuals:
                errors = later.past.columns["y"] - pool.fitted(later_scaled)
                residuals = later.of_each_target(errors)
            return {"": Forecast(mean, mean, quantiles, pool.spec, note, paths, residuals)}

        return Trained(forecast)

    def fit(self, window: Window) -> Estimate:
        """A pool of one series."""
        one = np.zeros(1, dtype=np.int64)
        past = Rows(one, one + window.y.size, {"y": window.y})
        scaled = _scaled(past)
        alone = History(
            pd.Index(one), past, past, None, window.period, window.periods, 0, (), 0, ()
        )
        pool = self._pool(alone, scaled)

        def predict(horizon: int, exog: FloatArray | None) -> Normal:
            mean, spread, memory = pool.predict(scaled, one, horizon)
            return Normal(mean[0], spread[0], memory)

        names = [*(f"lag{lag}" for lag in pool.lags), "constant"]
        params = dict(zip(names, pool.weights.tolist(), strict=True))
        return Estimate(pool.spec, predict, params, fitted=pool.fitted(scaled), dof=pool.lags.size)
