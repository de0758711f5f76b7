"""What the families for demand share: the negative binomial, and finding a product's launch.

A window often starts with zeros from before the product was sold. They are left out if they last
longer than every later run of zeros. `launches` holds the number of values left out of each window.
"""

from collections.abc import Callable

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import counted
from rollfc.kernels.counts import count_quantiles, find_launches
from rollfc.models.distributions import Distribution, Normal, in_the_order_of
from rollfc.models.messages import Texts, text_for_each
from rollfc.models.windows import Windows

# The least value of variance / mean - 1. It gives a Poisson, as nearly as lgamma's rounding allows.
LEAST_EXCESS = 1e-5
# Quantiles come from summing probabilities, up to this width in units. Summing a wider
# distribution takes too long, and a gamma with the same mean and variance is then close.
WIDEST_SUMMED = 300.0


class NegativeBinomial(Distribution):
    """A negative binomial forecast of whole multiples of `unit`, by its mean and variance.

    The number of units has the mean `_counts`, and the variance `_counts * (1 + _excess)`. A
    variance below that mean gives the Poisson. The steps of a sampled path are correlated like
    those of a `Normal` with this `memory`, the weights of a shock at later steps.
    """

    def __init__(
        self,
        mean: FloatArray,
        variance: FloatArray,
        unit: FloatArray | float = 1.0,
        memory: FloatArray | None = None,
    ) -> None:
        super().__init__(mean)
        self._unit = np.broadcast_to(unit, mean.shape)[:, None]
        self._counts = mean / unit
        self._memory = memory
        ratio = variance / np.where(mean > 0, mean * unit, np.inf)
        self._excess = np.maximum(ratio - 1, LEAST_EXCESS)

    def median(self) -> FloatArray:
        return self.quantiles(np.array([0.5]))[:, 0]

    def quantiles(self, levels: FloatArray) -> FloatArray:
        ratio = 1 + self._excess
        counts = np.empty((self.mean.size, levels.size))
        # The width is the standard deviation, or a measure of the tail's length if that is larger.
        # NaN counts as wide, and so never reaches the kernel.
        wide = ~(np.maximum(np.sqrt(self._counts * ratio), ratio / 10) <= WIDEST_SUMMED)
        count_quantiles(np.where(wide, 0.0, self._counts), self._excess, np.array(levels), counts)
        if wide.any():
            from scipy.special import gammaincinv

            scale = ratio[wide, None]
            counts[wide] = np.round(scale * gammaincinv(self._counts[wide, None] / scale, levels))
        return np.asarray(counts * self._unit)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        excess = self._excess[:, None]
        size = (self.mean.size, count)
        # A negative binomial is a Poisson whose rate has a gamma distribution.
        rates = rng.gamma(self._counts[:, None] / excess, excess, size)
        guide = Normal(np.zeros(self.mean.size), 1.0, self._memory).sample(count, rng)
        return in_the_order_of(guide, np.sort(rng.poisson(rates) * self._unit, axis=1))


def refuse_negative(windows: Windows, name: str) -> None:
    """Refuse, in the name of a family, the windows that hold a negative value."""
    lowest = windows.extremes[0]
    windows.refuse(
        lowest < 0,
        lambda row: f"{name} needs non-negative values, and the window holds {lowest[row]:g}",
    )


def count_in_windows(windows: Windows, mark: Callable[[FloatArray], BoolArray]) -> IntArray:
    """Return for each window the number of its values that `mark` marks."""
    first = windows.bounds[:, 0].min()
    stop = windows.bounds[:, 1].max()
    # The running count of marked values, at each window's start and at its end.
    so_far = np.append(0, np.cumsum(mark(windows.values[first:stop])))[windows.bounds - first]
    return np.asarray(so_far[:, 1] - so_far[:, 0])


def are_whole(windows: Windows) -> BoolArray:
    """Return for each window whether all its values are whole numbers."""
    return np.asarray(count_in_windows(windows, lambda values: values > np.floor(values)) == 0)


def zeros_before_launch(windows: Windows) -> IntArray:
    """Return for each window the number of leading zeros that come before the product's launch."""
    launches = np.empty(len(windows), dtype=np.int64)
    find_launches(windows.values, windows.bounds, launches)
    return launches


def launch_notes(launches: IntArray) -> Texts:
    """Return a message for each window about the zeros that were left out."""

    def note(zeros: int) -> str:
        return f"{counted(zeros, 'zero')} before the launch left out" if zeros else ""

    return text_for_each(note, launches)
