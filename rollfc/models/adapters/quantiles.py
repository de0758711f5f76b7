"""The forecast of a library that gives quantiles, but no paths."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray
from rollfc.models.distributions import Distribution
from rollfc.models.messages import STEP_BY_STEP, join_messages

# Samples are interpolated between the quantiles at these evenly spaced levels.
_SAMPLING_LEVELS = (np.arange(200) + 0.5) / 200


class NoQuantiles(Exception):
    """Raised when a model cannot give quantiles. The message says why."""


class FromQuantiles(Distribution):
    """A forecast whose `quantiles` are a function of the levels, which may raise `NoQuantiles`.

    In that case they are NaN, with a note. Otherwise they stay as the library gives them, also if
    they cross or miss the point forecast. Samples are drawn from them, for each step on its own.
    """

    def __init__(self, mean: ArrayLike, quantiles: Callable[[FloatArray], ArrayLike]) -> None:
        super().__init__(mean)
        self._quantiles = quantiles

    def quantiles(self, levels: FloatArray) -> FloatArray:
        try:
            return np.asarray(self._quantiles(levels), dtype=np.float64)
        except NoQuantiles as reason:
            self.note = f"no quantiles: {reason}"
            return super().quantiles(levels)

    def sample(self, count: int, rng: np.random.Generator) -> FloatArray:
        self.note = join_messages(self.note, STEP_BY_STEP)
        return drawn_from_quantiles(self.quantiles(_SAMPLING_LEVELS), _SAMPLING_LEVELS, count, rng)


def drawn_from_quantiles(
    quantiles: FloatArray, levels: FloatArray, count: int, rng: np.random.Generator
) -> FloatArray:
    """Return `count` independent draws for each row of quantiles, whose columns are the `levels`.

    Draws are interpolated between the quantiles, and stop at the outermost ones.
    """
    return np.array(
        [np.interp(rng.random(count), levels, row) for row in np.sort(quantiles, axis=1)]
    )
