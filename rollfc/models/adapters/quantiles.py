"""The forecast of a library that gives quantiles, but no paths."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.models.distributions import Distribution

_SAMPLING_LEVELS = (np.arange(200) + 0.5) / 200


class NoQuantiles(Exception):
    """The model has none to give, for the reason in the message."""


class FromQuantiles(Distribution):
    """Quantiles stay as the library gives them, also if they cross or miss the point forecast."""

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
        grid = np.sort(self.quantiles(_SAMPLING_LEVELS), axis=1)
        return np.array([np.interp(rng.random(count), _SAMPLING_LEVELS, row) for row in grid])
