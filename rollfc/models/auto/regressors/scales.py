"""The scales on which the effects of regressors may add up."""

from __future__ import annotations

from enum import Enum

import numpy as np

from rollfc.common.arrays import FloatArray


class Scale(Enum):
    """The values as they are, their square roots, or their logarithms."""

    VALUES = 1.0
    ROOTS = 0.5
    LOGS = 0.0

    def of(self, y: FloatArray) -> FloatArray:
        """Return values on this scale. A zero has no logarithm, and counts as missing there."""
        if self is Scale.LOGS:
            return np.log(np.where(y > 0, y, np.nan))
        return np.sqrt(y) if self is Scale.ROOTS else y

    def moved(self, y: FloatArray, effects: FloatArray) -> FloatArray:
        """Return values in their own units, after adding `effects` on this scale."""
        if self is Scale.LOGS:
            return y * np.exp(effects)
        if self is Scale.VALUES:
            return y + effects
        # Roots keep their sign, so that the result rises with `y` below zero too.
        roots = np.sign(y) * np.sqrt(np.abs(y)) + effects
        return np.asarray(roots * np.abs(roots))

    def log_stretch(self, y: FloatArray) -> float:
        """Return the mean log of the transform's derivative at `y`, which is its log Jacobian.

        Added to a mean log-likelihood on this scale, it makes that comparable with other scales.
        """
        if self is Scale.VALUES:
            return 0.0
        # A zero stands for anything less than the smallest amount, and counts as half of that.
        logs = np.log(np.maximum(y, y[y > 0].min() / 2)).mean()
        return float(-logs if self is Scale.LOGS else np.log(0.5) - 0.5 * logs)
