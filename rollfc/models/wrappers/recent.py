"""Fitting a model to only the latest values of each window."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rollfc.common.checks import whole_number
from rollfc.models.family import fit_all
from rollfc.models.fits import Fits
from rollfc.models.views import fit_without_first
from rollfc.models.windows import Engine, Windows
from rollfc.models.wrappers.base import Wrapper


@dataclass(frozen=True)
class Recent(Wrapper):
    """A model that is fitted to the last `n` values only.

    It does for one model what `window` does for all models of a run. Between refits the start stays
    where it was, so the model then sees more than `n` values.

    Parameters
    ----------
    model : model
        The model to fit.
    n : int
        The number of values that it sees.

    Examples
    --------
    >>> rf.forecast([9, 9, 1, 3], rf.Recent(rf.Mean(), 2), 1)["mean"].tolist()
    [2.0]
    """

    n: int
    takes_missing = True

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "n", whole_number("n", self.n))

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        return super().cost(min(n, self.n), period, engine)

    def fit_many(self, windows: Windows) -> Fits:
        n_skipped = np.maximum(windows.lengths - self.n, 0)
        return fit_without_first(windows, n_skipped, lambda latest: fit_all(self._inner, latest))
