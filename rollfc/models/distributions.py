"""What a forecast is: a distribution over the next few values."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rollfc.kernels.toolkit.jit import FloatArray

SIMULATED_PATHS = 4000


class Distribution:
    """A forecast of the next `len(mean)` values. This base class is a bare point forecast.

    A subclass overrides `quantiles` and `sample`, and `median` if that is not the mean. `note`
    goes into the fit's message. Example: `rf.Distribution([3.0, 3.5])`.
    """

    note = ""

    def __init__(self, mean: ArrayLike) -> None:
        self.mean: FloatArray = np.asarray(mean, dtype=np.float64)

    def median(self) -> FloatArray:
        """The median at each step."""
        return self.mean

    def quantiles(self, levels: FloatArray) -> FloatArray:
        """A row for each step and a column for each of the rising `levels`."""
        return np.full((self.mean.size, levels.size), np.nan)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """A row for each step and a column for each of `count` paths."""
        return np.full((self.mean.size, count), np.nan)


def standard_quantiles(levels: FloatArray, dof: Any = None) -> FloatArray:
    """Quantiles of the standard normal, or of Student's t with `dof` degrees of freedom."""
    from scipy import special

    if dof is None:
        return np.asarray(special.ndtri(levels))
    return np.where(levels == 0.5, 0.0, special.stdtrit(dof, levels))


class Normal(Distribution):
    """Normal forecasts with standard deviation `sd`; Student's t where `dof` is given.

    `memory[k]` is the weight of a shock k steps later, and makes sampled paths hang together.
    Example: a random walk is `rf.Normal(last, sigma * np.sqrt(steps), memory=np.ones(h))`.
    """

    def __init__(
        self,
        mean: ArrayLike,
        sd: ArrayLike,
        memory: FloatArray | None = None,
        dof: int | None = None,
    ) -> None:
        super().__init__(mean)
        self.sd: FloatArray = np.broadcast_to(np.asarray(sd, dtype=np.float64), self.mean.shape)
        self._memory, self._dof = memory, dof

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self.mean[:, None] + self.sd[:, None] * standard_quantiles(levels, self._dof)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        steps = self.mean.size
        errors = rng.standard_normal((steps, count))
        if self._memory is not None:
            spectrum = np.fft.rfft(errors, 2 * steps, axis=0)
            spectrum *= np.fft.rfft(self._memory, 2 * steps)[:, None]
            errors = np.fft.irfft(spectrum, axis=0)[:steps]
            errors /= np.sqrt(np.cumsum(self._memory**2))[:, None]
        if self._dof:
            errors /= np.sqrt(rng.chisquare(self._dof, count) / self._dof)
        return self.mean[:, None] + self.sd[:, None] * errors


class Linear(Distribution):
    """The normal forecast of a linear model, whose spread is worked out only on request."""

    def __init__(self, mean: FloatArray, sigma: float, memory: Callable[[], FloatArray]) -> None:
        super().__init__(mean)
        self._sigma, self._find_memory = sigma, memory

    @cached_property
    def _normal(self) -> Normal:
        memory = self._find_memory()
        return Normal(self.mean, self._sigma * np.sqrt(np.cumsum(memory**2)), memory)

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self._normal.quantiles(levels)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._normal.sample(count, rng)


@lru_cache(maxsize=2)
def _fixed_shocks(steps: int) -> FloatArray:
    """Stratified normal shocks. Reusing them makes a quantile a pure function of the window."""
    strata = standard_quantiles((np.arange(SIMULATED_PATHS) + 0.5) / SIMULATED_PATHS)
    rng = np.random.default_rng(0)
    return np.array([rng.permutation(strata) for _ in range(steps)])


class Simulated(Distribution):
    """A forecast known through `paths`, which turns standard normal shocks into future values."""

    def __init__(
        self, mean: FloatArray, median: FloatArray, paths: Callable[[FloatArray], FloatArray]
    ) -> None:
        super().__init__(mean)
        self._median, self._paths = median, paths

    def median(self) -> FloatArray:
        return self._median

    def quantiles(self, levels: FloatArray) -> FloatArray:
        ordered = np.sort(self._paths(_fixed_shocks(self.mean.size)), axis=1)
        position = np.clip(levels * SIMULATED_PATHS - 0.5, 0, SIMULATED_PATHS - 1)
        below, above = (ordered[:, edge(position).astype(int)] for edge in (np.floor, np.ceil))
        return around_median(below + (above - below) * (position % 1), levels, self._median)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._paths(rng.standard_normal((self.mean.size, count)))


def around_median(quantiles: FloatArray, levels: FloatArray, median: FloatArray) -> FloatArray:
    """Keep each quantile on its own side of a median that was found another way."""
    centre = median[:, None]
    lower, upper = np.minimum(quantiles, centre), np.maximum(quantiles, centre)
    return np.where(levels < 0.5, lower, np.where(levels > 0.5, upper, centre))


class Mapped(Distribution):
    """`inner` through a rising function of steps-by-columns arrays.

    The mean goes through it too unless given, which is right only for a linear function.
    """

    def __init__(
        self,
        inner: Distribution,
        function: Callable[[FloatArray], FloatArray],
        mean: FloatArray | None = None,
    ) -> None:
        super().__init__(function(inner.mean[:, None])[:, 0] if mean is None else mean)
        self._inner, self._function, self.note = inner, function, inner.note

    def median(self) -> FloatArray:
        return self._function(self._inner.median()[:, None])[:, 0]

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self._function(self._inner.quantiles(levels))

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._function(self._inner.sample(count, rng))
