"""A model on the end of a long window."""

from dataclasses import dataclass

import numpy as np

from rollfc.models.family import fit_all
from rollfc.models.fits import Fits
from rollfc.models.views import fit_without_first
from rollfc.models.windows import Windows
from rollfc.models.wrappers.base import Wrapper


@dataclass(frozen=True)
class Latest(Wrapper):
    """A model that sees no more than the last `most` values of a window."""

    most: int

    takes_missing = True

    def fit_many(self, windows: Windows) -> Fits:
        earlier = np.maximum(windows.lengths - self.most, 0)
        return fit_without_first(windows, earlier, lambda latest: fit_all(self._inner, latest))
