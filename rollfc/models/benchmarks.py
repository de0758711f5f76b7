"""The four benchmark methods."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from rollfc.common.errors import InputError
from rollfc.kernels import benchmarks as kernels
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.models.distributions import Normal
from rollfc.models.protocol import Engine, Estimate, Model, Window


class Batch(NamedTuple):
    """Forecasts with a row for each window; `dof` is None where they are normal."""

    mean: FloatArray
    sd: FloatArray
    dof: IntArray | None


class Benchmark(Model):
    """A method so cheap that all origins of many series go through one compiled call."""

    takes_missing = True
    _method: ClassVar[int]
    _needs: ClassVar[str] = "a value"
    _parameter: ClassVar[str | None] = None

    @abstractmethod
    def _lag(self, period: int) -> int: ...

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 5e-8 + 2e-10 * n

    def forecast_windows(
        self,
        y: FloatArray,
        period: int,
        windows: tuple[IntArray, IntArray, IntArray],
        horizon: int,
        spread: bool,
    ) -> Batch:
        """Forecast from slices of `y`, given as starts, ends of estimation, and ends."""
        count = windows[0].size
        mean = np.empty((count, horizon))
        sd = np.empty((count if spread else 0, horizon))
        used = np.empty(count, dtype=np.int64)
        kernels.forecast_benchmark(self._method, self._lag(period), y, *windows, mean, sd, used)
        return Batch(mean, sd, used - 1 if self._method == kernels.MEAN else None)

    def fit(self, window: Window) -> Estimate:
        return self._estimate(window, window.y.size)

    def _estimate(self, window: Window, estimation_end: int) -> Estimate:
        y, lag = np.array(window.y), self._lag(window.period)

        def forecast(end: int, horizon: int) -> Batch:
            bounds = np.array([0]), np.array([estimation_end]), np.array([end])
            return self.forecast_windows(y, window.period, bounds, horizon, spread=True)

        def predict(horizon: int, exog: FloatArray | None) -> Normal:
            mean, sd, dof = forecast(y.size, horizon)
            if np.isnan(mean).any():
                raise InputError(f"{self.name} needs {self._needs} in the window")
            memory = (np.arange(horizon) % lag == 0).astype(float) if lag else None
            return Normal(mean[0], sd[0], memory, None if dof is None else int(dof[0]))

        first, second = forecast(y.size, 2).mean[0]
        estimated = {kernels.MEAN: first, kernels.DRIFT: second - first}.get(self._method, 0.0)
        fitted = np.full(y.size, estimated)
        if lag:
            fitted += np.concatenate([np.full(lag, np.nan), y])[: y.size]
        return Estimate(
            self.name,
            predict,
            params={self._parameter: float(estimated)} if self._parameter else {},
            fitted=fitted,
            update=lambda longer: self._estimate(longer, estimation_end),
        )


@dataclass(frozen=True)
class Mean(Benchmark):
    """The mean of the window, with Student's t intervals: f = mean(y)."""

    _method, _parameter = kernels.MEAN, "mean"

    def _lag(self, period: int) -> int:
        return 0


@dataclass(frozen=True)
class Naive(Benchmark):
    """The last value: f[T + h] = y[T]."""

    _method = kernels.LAGGED

    def _lag(self, period: int) -> int:
        return 1


@dataclass(frozen=True)
class SeasonalNaive(Benchmark):
    """The last value of the same season: f[T + h] = y[T + h - m ceil(h / m)]."""

    _method, _needs = kernels.LAGGED, "a value for every season"

    def _lag(self, period: int) -> int:
        return period


@dataclass(frozen=True)
class Drift(Benchmark):
    """The line through the first and last values: f[T + h] = y[T] + h (y[T] - y[1]) / (T - 1)."""

    _method, _needs, _parameter = kernels.DRIFT, "two values", "drift"

    def _lag(self, period: int) -> int:
        return 1
