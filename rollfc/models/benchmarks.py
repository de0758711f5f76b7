"""The four benchmark methods: mean, naive, seasonal naive and drift."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels import benchmarks as kernels
from rollfc.models.distributions import Distribution, Lazy, Normal
from rollfc.models.family import Family
from rollfc.models.fits import Details, Fits
from rollfc.models.windows import Engine, Windows


class Benchmark(Family):
    """The base of the four benchmark methods, which share one kernel."""

    takes_missing = True
    # The kernel's code for the method.
    _method: ClassVar[int]
    # What a window must hold, in the words of a refusal.
    _needs: ClassVar[str] = "a value"
    # The name of the estimated parameter, if there is one.
    _parameter: ClassVar[str | None] = None

    @abstractmethod
    def _lag(self, period: int) -> int:
        """Return how many steps back the value lies that a forecast builds on, or 0 if none."""

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 5e-8 + 2e-10 * n

    def fit_many(self, windows: Windows) -> Fits:
        return self._fits(windows, windows.lengths)

    def _fits(self, windows: Windows, estimated: IntArray) -> Fits:
        """Return fits whose parameters come from the first `estimated` values of each window."""
        lag = self._lag(windows.period)
        count = len(windows)

        def forecast(horizon: int, spread: bool) -> tuple[FloatArray, FloatArray, IntArray]:
            """Return the means, the standard errors, and how many values each estimate used.

            Each has a row for each window, but the standard errors have none unless `spread`.
            """
            mean = np.empty((count, horizon))
            sd = np.empty((count if spread else 0, horizon))
            used = np.empty(count, dtype=np.int64)
            kernels.forecast_benchmark(
                self._method, lag, windows.values, windows.bounds, estimated, mean, sd, used
            )
            return mean, sd, used

        def normal(horizon: int) -> Normal:
            mean, sd, used = forecast(horizon, spread=True)
            # A shock comes back in full after every `lag` steps.
            memory = (np.arange(horizon) % lag == 0).astype(float) if lag else None
            dof = (used - 1).repeat(horizon) if self._method == kernels.MEAN else None
            return Normal(mean.ravel(), sd.ravel(), memory, dof)

        def predict(horizon: int, future: FloatArray | None) -> Distribution:
            mean, *_ = forecast(horizon, spread=False)
            if np.isnan(mean.sum()):
                reason = f"{self.name} needs {self._needs} in the window"
                windows.refuse(np.asarray(np.isnan(mean).any(axis=1)), lambda _: reason)
            return Lazy(mean.ravel(), lambda: normal(horizon))

        def describe() -> Details:
            y = windows.values[slice(*windows.bounds[0])]
            # The kernel does not return its parameter, but the first two forecasts show it.
            ((first, second),) = forecast(2, spread=False)[0]
            value = {kernels.MEAN: first, kernels.DRIFT: second - first}.get(self._method, 0.0)
            fitted = np.full(y.size, value)
            if lag:
                fitted += np.concatenate([np.full(lag, np.nan), y])[: y.size]
            return Details({self._parameter: float(value)} if self._parameter else {}, fitted)

        return Fits(
            self.name,
            predict,
            describe,
            lambda longer, owners: self._fits(longer, estimated[owners]),
        )


@dataclass(frozen=True)
class Mean(Benchmark):
    """The mean of the window, with Student's t intervals.

    Examples
    --------
    >>> rf.forecast([1, 2, 6], rf.Mean(), 1)["mean"].tolist()
    [3.0]
    """

    _method = kernels.MEAN
    _parameter = "mean"

    def _lag(self, period: int) -> int:
        return 0


@dataclass(frozen=True)
class Naive(Benchmark):
    """The last value: f[T + h] = y[T].

    Examples
    --------
    >>> rf.forecast([1, 2, 6], rf.Naive(), 2)["mean"].tolist()
    [6.0, 6.0]
    """

    _method = kernels.LAGGED

    def _lag(self, period: int) -> int:
        return 1


@dataclass(frozen=True)
class SeasonalNaive(Benchmark):
    """The last value of the same season: f[T + h] = y[T + h - m ceil(h / m)] for the period m.

    Examples
    --------
    >>> rf.forecast([1, 5, 2, 6], rf.SeasonalNaive(), 3, period=2)["mean"].tolist()
    [2.0, 6.0, 2.0]
    """

    _method = kernels.LAGGED
    _needs = "a value for every season"
    _seasons = "one"

    def _lag(self, period: int) -> int:
        return period


@dataclass(frozen=True)
class Drift(Benchmark):
    """The line through the first and last values: f[T + h] = y[T] + h (y[T] - y[1]) / (T - 1).

    Examples
    --------
    >>> rf.forecast([1, 2, 5], rf.Drift(), 2)["mean"].tolist()
    [7.0, 9.0]
    """

    _method = kernels.DRIFT
    _needs = "two values"
    _parameter = "drift"

    def _lag(self, period: int) -> int:
        return 1
