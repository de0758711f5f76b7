"""What a forecast is: a distribution over the next few values."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.models.messages import Texts
from rollfc.models.sharing import import_once

SIMULATED_PATHS = 4000
PATHS_IN_A_TRANSFORM = 1024
ROWS_IN_CACHE = 32
# Widening moves no value by more than so many of the new standard deviations.
MOST_SDS_STRETCHED = 10.0
ONE_SD = np.array([0.15865525393145707, 0.8413447460685429])
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
QUADRATURE_LEVELS = np.array([0.5 * math.erfc(-node / math.sqrt(2)) for node in _NODES])
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


def expectation(nodes: FloatArray) -> FloatArray:
    """Return a mean by Gauss-Hermite quadrature, from values at `QUADRATURE_LEVELS`.

    Column by column: a matrix product would round differently in batches of other sizes.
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
    """Quantiles of the standard normal, or of Student's t with `dof` degrees of freedom."""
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
        `memory[k]` is the weight of a shock k steps later, which makes sampled paths hang together.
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
        self._memory, self._dof = memory, dof

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self.mean[:, None] + self.sd[:, None] * standard_quantiles(levels, self._dof)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        steps = self.mean.size
        errors = rng.standard_normal((steps, count))
        if self._memory is not None:
            _make_shocks_last(errors, self._memory)
            errors /= np.sqrt(np.cumsum(self._memory**2))[:, None]
        if self._dof is not None and (dof := np.ravel(self._dof)[0]):
            errors /= np.sqrt(rng.chisquare(dof, count) / dof)
        errors *= self.sd[:, None]
        errors += self.mean[:, None]
        return errors


def _make_shocks_last(shocks: FloatArray, memory: FloatArray) -> None:
    """Add to each step of the paths its earlier shocks, weighted by `memory`, in place.

    The transforms take many times the room of their shocks, so they get a few paths at a time.
    """
    steps, n_paths = shocks.shape
    weights = np.fft.rfft(memory, 2 * steps)[:, None]
    for first in range(0, n_paths, PATHS_IN_A_TRANSFORM):
        paths = shocks[:, first : first + PATHS_IN_A_TRANSFORM]
        spectrum = np.fft.rfft(paths, 2 * steps, axis=0)
        spectrum *= weights
        paths[:] = np.fft.irfft(spectrum, axis=0)[:steps]


def memory_of_spreads(spreads: FloatArray) -> FloatArray:
    """Each step adds the square of one weight to the variance, so the spreads give the weights."""
    variances = np.maximum.accumulate(spreads**2)
    if not variances[0] > 0:
        return np.ones(spreads.size)
    return np.asarray(np.sqrt(np.diff(variances, prepend=0.0) / variances[0]))


def in_the_order_of(guide: FloatArray, ordered: FloatArray) -> FloatArray:
    """Arrange each step's sorted values into paths that rise and fall with those of `guide`."""
    return np.take_along_axis(ordered, guide.argsort(axis=1).argsort(axis=1), axis=1)


class Lazy(Distribution):
    """A forecast whose spread is worked out only on request."""

    def __init__(self, mean: FloatArray, whole: Callable[[], Distribution]) -> None:
        super().__init__(mean)
        self._whole = cache(whole)

    def quantiles(self, levels: FloatArray) -> FloatArray:
        return self._whole().quantiles(levels)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._whole().sample(count, rng)


@lru_cache(maxsize=2)
def _fixed_shocks(steps: int) -> FloatArray:
    """Stratified normal shocks. Reusing them makes a quantile a pure function of the window."""
    strata = standard_quantiles((np.arange(SIMULATED_PATHS) + 0.5) / SIMULATED_PATHS)
    rng = np.random.default_rng(0)
    return np.array([rng.permutation(strata) for _ in range(steps)])


class Simulated(Distribution):
    """Forecasts known through `paths(rows, shocks)`: values by window, step and path.

    The means and medians have a row for each window, and the shocks are standard normal.
    """

    def __init__(
        self, mean: FloatArray, median: FloatArray, paths: Callable[[slice, FloatArray], FloatArray]
    ) -> None:
        super().__init__(mean.ravel())
        self._median, self._paths = median, paths

    def median(self) -> FloatArray:
        return self._median.ravel()

    def quantiles(self, levels: FloatArray) -> FloatArray:
        windows, steps = self._median.shape
        position = np.clip(levels * SIMULATED_PATHS - 0.5, 0, SIMULATED_PATHS - 1)
        quantiles, together = (
            np.empty((windows, steps, levels.size)),
            max(ROWS_IN_CACHE // steps, 1),
        )
        for first in range(0, windows, together):
            ordered = self._paths(rows := slice(first, first + together), _fixed_shocks(steps))
            ordered.sort(axis=2)
            below, above = (
                ordered[..., edge(position).astype(int)] for edge in (np.floor, np.ceil)
            )
            quantiles[rows] = below + (above - below) * (position % 1)
        return around_median(quantiles.reshape(-1, levels.size), levels, self.median())

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._paths(slice(1), rng.standard_normal((self.mean.size, count))).reshape(
            -1, count
        )


def around_median(quantiles: FloatArray, levels: FloatArray, median: FloatArray) -> FloatArray:
    """Keep each quantile on its own side of a median that was found another way."""
    centre = median[:, None]
    lower, upper = np.minimum(quantiles, centre), np.maximum(quantiles, centre)
    return np.where(levels < 0.5, lower, np.where(levels > 0.5, upper, centre))


class Mapped(Distribution):
    """A forecast passed through a rising function, which takes arrays with a row for each step.

    The mean goes through it too unless given, which is right only for a linear function.
    """

    def __init__(
        self,
        inner: Distribution,
        function: Callable[[FloatArray], FloatArray],
        mean: FloatArray | None = None,
    ) -> None:
        super().__init__(function(inner.mean[:, None])[:, 0] if mean is None else mean)
        self._inner, self._function = inner, function
        self._note: Texts | None = None

    @property
    def note(self) -> Texts:
        """The inner one's unless it is set, which may come only with the quantiles."""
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

    The inner variance is that of the normal with the same central 68%. The mean stays.
    A median of members can be far narrower there than beyond, so no value moves without limit.
    """

    def __init__(self, inner: Distribution, variance: Callable[[FloatArray], FloatArray]) -> None:
        super().__init__(inner.mean)
        self._inner, self._variance = inner, variance

    @property
    def note(self) -> Texts:  # type: ignore[override]
        return self._inner.note

    def median(self) -> FloatArray:
        return self._inner.median()

    def _stretched(self, values: FloatArray, ends: FloatArray) -> FloatArray:
        inner_variance, centre = (np.diff(ends)[:, 0] / 2) ** 2, self.median()[:, None]
        variance = self._variance(inner_variance)
        stretch = np.sqrt(variance / np.where(inner_variance > 0, inner_variance, np.nan))[:, None]
        most = MOST_SDS_STRETCHED * np.sqrt(variance)[:, None]
        stretched = np.clip(centre + stretch * (values - centre), values - most, values + most)
        return np.where(np.isnan(stretch), values, stretched)

    def quantiles(self, levels: FloatArray) -> FloatArray:
        wanted, places = np.unique(np.append(levels, ONE_SD), return_inverse=True)
        quantiles = self._inner.quantiles(wanted)[:, places]
        return self._stretched(quantiles[:, :-2], quantiles[:, -2:])

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        return self._stretched(self._inner.sample(count, rng), self._inner.quantiles(ONE_SD))
