"""The distributions that forecasts are given as, and ways to shift, scale and widen them.

The forecast of a batch is one distribution. Its "steps" are all steps of the first window, then all
of the second, and so on. Only the forecast of a single window can be sampled.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.models.messages import Texts
from rollfc.models.sharing import import_once

# The number of paths behind the quantiles of a `Simulated` forecast.
SIMULATED_PATHS = 4000
# This many paths go through one Fourier transform, which limits its memory.
PATHS_IN_A_TRANSFORM = 1024
# About this many steps are simulated and sorted at a time, to stay in the processor's cache.
ROWS_IN_CACHE = 32
# Widening moves no value by more than this many of the new standard deviations.
MOST_SDS_STRETCHED = 10.0
# The levels of a normal's quantiles at one standard deviation below and above its mean.
ONE_SD = np.array([0.15865525393145707, 0.8413447460685429])
# Gauss-Hermite quadrature for the standard normal. Its nodes are turned into quantile levels, so
# that it serves any distribution that has quantiles.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
QUADRATURE_LEVELS = np.array([0.5 * math.erfc(-node / math.sqrt(2)) for node in _NODES])
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def expectation(nodes: FloatArray) -> FloatArray:
    """Return the mean of each row by quadrature, from its values at `QUADRATURE_LEVELS`.

    The sum goes column by column, as a matrix product would round differently in batches of other
    sizes.
    """
    return np.asarray(sum(weight * nodes[:, i] for i, weight in enumerate(_WEIGHTS)))


class Distribution:
    """A forecast of the next few values. This base class is a bare point forecast.

    A subclass overrides `quantiles` and `sample`, and `median` if that is not the mean. Its `note`
    goes into the fit's message.

    Parameters
    ----------
    mean : array_like
        The mean at each step.

    Examples
    --------
    >>> rf.Distribution([3.0, 3.5]).median().tolist()
    [3.0, 3.5]
    """

    note: Texts = ""

    def __init__(self, mean: ArrayLike) -> None:
        self.mean: FloatArray = np.asarray(mean, dtype=np.float64)

    def median(self) -> FloatArray:
        """The median at each step."""
        return self.mean

    def quantiles(self, levels: FloatArray) -> FloatArray:
        """Return the quantiles at each step.

        Parameters
        ----------
        levels : ndarray
            The levels, in rising order.

        Returns
        -------
        ndarray
            A row for each step and a column for each level. A point forecast gives NaN.
        """
        return np.full((self.mean.size, levels.size), np.nan)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Simulate paths.

        Parameters
        ----------
        count : int
            The number of paths.
        rng : np.random.Generator
            The source of all that is random.

        Returns
        -------
        ndarray
            A row for each step and a column for each path. A point forecast gives NaN.
        """
        return np.full((self.mean.size, count), np.nan)


def standard_quantiles(levels: FloatArray, dof: IntArray | int | None = None) -> FloatArray:
    """Return quantiles of the standard normal, or of Student's t with `dof` degrees of freedom.

    If `dof` is an array, the result has a row for each of its items.
    """
    import_once("scipy.special")
    from scipy import special

    if dof is None:
        return np.asarray(special.ndtri(levels))
    distinct, which = np.unique(dof, return_inverse=True)
    quantiles = np.where(levels == 0.5, 0.0, special.stdtrit(distinct[:, None], levels))
    return np.asarray(quantiles[which.reshape(np.shape(dof))])


class Normal(Distribution):
    """Normal forecasts, or those of Student's t.

    Parameters
    ----------
    mean : array_like
        The mean at each step.
    sd : array_like
        The standard deviation at each step.
    memory : ndarray, optional
        `memory[k]` is the weight of a shock k steps later, which correlates the steps of a path.
        For a random walk it is all ones. Without it the steps are independent.
    dof : int or ndarray, optional
        The degrees of freedom, which make the distribution Student's t.

    Examples
    --------
    >>> rf.Normal([10.0], [2.0]).quantiles(np.array([0.975])).round(2).tolist()
    [[13.92]]
    """

    def __init__(
        self,
        mean: ArrayLike,
        sd: ArrayLike,
        memory: FloatArray | None = None,
        dof: int | IntArray | None = None,
    ) -> None:
        super().__init__(mean)
        self.sd: FloatArray = np.broadcast_to(np.asarray(sd, dtype=np.float64), self.mean.shape)
        self._memory = memory
        self._dof = dof

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self.mean[:, None] + self.sd[:, None] * standard_quantiles(levels, self._dof)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        steps = self.mean.size
        errors = rng.standard_normal((steps, count))
        if self._memory is not None:
            _convolve_with_memory(errors, self._memory)
            # Back to a variance of 1 at each step.
            errors /= np.sqrt(np.cumsum(self._memory**2))[:, None]
        if self._dof is not None and (dof := np.ravel(self._dof)[0]):
            # Student's t: all steps of a path share one draw of the scale.
            errors /= np.sqrt(rng.chisquare(dof, count) / dof)
        errors *= self.sd[:, None]
        errors += self.mean[:, None]
        return errors


def _convolve_with_memory(shocks: FloatArray, memory: FloatArray) -> None:
    """Replace shocks[h] by the sum over k of memory[k] shocks[h - k], in place.

    `shocks` has a row for each step and a column for each path. The sums come from Fourier
    transforms, padded to twice the length so that late shocks do not wrap round to the start. The
    transforms take many times the room of their shocks, so they get a few paths at a time.
    """
    steps, n_paths = shocks.shape
    weights = np.fft.rfft(memory, 2 * steps)[:, None]
    for first in range(0, n_paths, PATHS_IN_A_TRANSFORM):
        paths = shocks[:, first : first + PATHS_IN_A_TRANSFORM]
        spectrum = np.fft.rfft(paths, 2 * steps, axis=0)
        spectrum *= weights
        paths[:] = np.fft.irfft(spectrum, axis=0)[:steps]


def memory_of_spreads(spreads: FloatArray) -> FloatArray:
    """Return the `memory` of a `Normal` whose spread grows over the steps as `spreads` do.

    Each step adds the square of one weight to the variance, so memory[h]^2 = (variance[h] -
    variance[h - 1]) / variance[0]. A spread that shrinks counts as unchanged. Without a positive
    first spread, the memory is that of a random walk.
    """
    variances = np.maximum.accumulate(spreads**2)
    if not variances[0] > 0:
        return np.ones(spreads.size)
    return np.asarray(np.sqrt(np.diff(variances, prepend=0.0) / variances[0]))


def in_the_order_of(guide: FloatArray, ordered: FloatArray) -> FloatArray:
    """Arrange each step's sorted values into paths that rise and fall with those of `guide`.

    Both arrays have a row for each step. The path that has the k-th lowest value of `guide` at a
    step gets the k-th of the `ordered` values there.
    """
    return np.take_along_axis(ordered, guide.argsort(axis=1).argsort(axis=1), axis=1)


class Lazy(Distribution):
    """A forecast whose spread is worked out only on request. Its median is its mean.

    `make_full` returns the distribution with the spread, and is called at most once.
    """

    def __init__(self, mean: FloatArray, make_full: Callable[[], Distribution]) -> None:
        super().__init__(mean)
        self._full = cache(make_full)

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self._full().quantiles(levels)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._full().sample(count, rng)


@lru_cache(maxsize=2)
def _fixed_shocks(steps: int) -> FloatArray:
    """Return standard normal shocks by step and path, which are the same at every call.

    Each step has the same evenly spaced quantiles in another order. Reusing the shocks makes a
    simulated quantile depend on nothing but the window.
    """
    strata = standard_quantiles((np.arange(SIMULATED_PATHS) + 0.5) / SIMULATED_PATHS)
    rng = np.random.default_rng(0)
    return np.array([rng.permutation(strata) for _ in range(steps)])


class Simulated(Distribution):
    """A forecast whose quantiles come from simulated paths.

    `mean` and `median` have a row for each window. `paths(rows, shocks)` takes a slice of the
    windows and standard normal shocks by step and path. It returns values by window, step and path.
    """

    def __init__(
        self, mean: FloatArray, median: FloatArray, paths: Callable[[slice, FloatArray], FloatArray]
    ) -> None:
        super().__init__(mean.ravel())
        self._median = median
        self._paths = paths

    def median(self) -> FloatArray:
        return self._median.ravel()

    def quantiles(self, levels: FloatArray) -> FloatArray:
        windows, steps = self._median.shape
        # The k-th lowest path stands for the level (k + 0.5) / SIMULATED_PATHS. A quantile is
        # interpolated between the two paths around its level.
        position = np.clip(levels * SIMULATED_PATHS - 0.5, 0, SIMULATED_PATHS - 1)
        quantiles = np.empty((windows, steps, levels.size))
        windows_at_a_time = max(ROWS_IN_CACHE // steps, 1)
        for first in range(0, windows, windows_at_a_time):
            rows = slice(first, first + windows_at_a_time)
            ordered = self._paths(rows, _fixed_shocks(steps))
            ordered.sort(axis=2)
            below = ordered[..., np.floor(position).astype(int)]
            above = ordered[..., np.ceil(position).astype(int)]
            quantiles[rows] = below + (above - below) * (position % 1)
        return around_median(quantiles.reshape(-1, levels.size), levels, self.median())

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        shocks = rng.standard_normal((self.mean.size, count))
        return self._paths(slice(1), shocks).reshape(-1, count)


def around_median(quantiles: FloatArray, levels: FloatArray, median: FloatArray) -> FloatArray:
    """Return the quantiles, each kept on its own side of a median that was found another way."""
    centre = median[:, None]
    lower = np.minimum(quantiles, centre)
    upper = np.maximum(quantiles, centre)
    return np.where(levels < 0.5, lower, np.where(levels > 0.5, upper, centre))


class Mapped(Distribution):
    """A forecast passed through a rising function, which takes arrays with a row for each step.

    Unless `mean` is given, the mean goes through the function too, which is right only for a linear
    one. The function may also select or repeat rows, and so change the steps.
    """

    def __init__(
        self,
        inner: Distribution,
        function: Callable[[FloatArray], FloatArray],
        mean: FloatArray | None = None,
    ) -> None:
        super().__init__(function(inner.mean[:, None])[:, 0] if mean is None else mean)
        self._inner = inner
        self._function = function
        self._note: Texts | None = None

    @property
    def note(self) -> Texts:
        """The note that was set, or else the inner one, which may come only with its quantiles."""
        return self._inner.note if self._note is None else self._note

    @note.setter
    def note(self, text: Texts) -> None:
        self._note = text

    def median(self) -> FloatArray:
        return self._function(self._inner.median()[:, None])[:, 0]

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self._function(self._inner.quantiles(levels))

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._function(self._inner.sample(count, rng))


def with_note(forecast: Distribution, note: Texts) -> Distribution:
    """Return the same forecast with another note."""
    noted = Mapped(forecast, lambda values: values)
    noted.note = note
    return noted


class Widened(Distribution):
    """A forecast stretched about its median, until its variance is `variance(inner variance)`.

    The inner variance is taken to be that of the normal with the same central 68% interval. The
    mean stays as it is. An ensemble's median can be far narrower in that interval than in its
    tails, so `MOST_SDS_STRETCHED` limits how far a value moves.
    """

    def __init__(self, inner: Distribution, variance: Callable[[FloatArray], FloatArray]) -> None:
        super().__init__(inner.mean)
        self._inner = inner
        self._variance = variance

    @property
    def note(self) -> Texts:  # type: ignore[override]
        return self._inner.note

    def median(self) -> FloatArray:
        return self._inner.median()

    def _stretched(self, values: FloatArray, ends: FloatArray) -> FloatArray:
        """Return inner quantiles or paths, stretched. A step without a spread stays as it is.

        `ends` are the inner quantiles at `ONE_SD`, with a row for each step.
        """
        inner_variance = (np.diff(ends)[:, 0] / 2) ** 2
        centre = self.median()[:, None]
        variance = self._variance(inner_variance)
        stretch = np.sqrt(variance / np.where(inner_variance > 0, inner_variance, np.nan))[:, None]
        limit = MOST_SDS_STRETCHED * np.sqrt(variance)[:, None]
        stretched = np.clip(centre + stretch * (values - centre), values - limit, values + limit)
        return np.where(np.isnan(stretch), values, stretched)

    def quantiles(self, levels: FloatArray) -> FloatArray:
        # One call gives both the levels and `ONE_SD`. It needs them in rising order.
        wanted, places = np.unique(np.append(levels, ONE_SD), return_inverse=True)
        quantiles = self._inner.quantiles(wanted)[:, places]
        return self._stretched(quantiles[:, :-2], quantiles[:, -2:])

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._stretched(self._inner.sample(count, rng), self._inner.quantiles(ONE_SD))
