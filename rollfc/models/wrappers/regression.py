"""Regressors for a model that takes none."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from rollfc.models.family import fit_all
from rollfc.models.fits import Fits
from rollfc.models.groups import fit_by_group
from rollfc.models.seasonal import waves
from rollfc.models.seasonal.periods import proposed
from rollfc.models.windows import Windows
from rollfc.models.wrappers.base import Wrapper

MOST_PAIRS = 6


@dataclass(frozen=True)
class Regression(Wrapper):
    """A model of the series less the regressors' linear effect, which the forecast gets back.

    The slopes allow for a season and for persistent errors, so that neither is taken for an effect.

    Parameters
    ----------
    model : model
        The model of what the regressors leave.

    Examples
    --------
    >>> price = np.random.default_rng(0).uniform(1, 3, 300)
    >>> sales = 50 - 8 * price + rf.simulate_hyndman()
    >>> round(rf.fit(sales, rf.Regression(rf.Naive()), exog=price).params["exog1"])
    -8
    """

    _seasons = "several"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "takes_exog", True)

    def fit_many(self, windows: Windows) -> Fits:
        inner, periods = partial(fit_all, self._inner), proposed(None, windows)
        if windows.exog is None:
            return inner(windows).with_lasting_message("there are no regressors")

        def fit(count: int, group: Windows, rows: object) -> Fits:
            estimates = waves.estimate(group, periods[:count], MOST_PAIRS).without_waves()
            return waves.with_waves(group, estimates, "Regression + ", inner)

        least = [waves.LEAST_CYCLES * period for period in periods]
        return fit_by_group(windows, np.searchsorted(least, windows.lengths, side="right"), fit)
