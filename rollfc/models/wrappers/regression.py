"""Giving regressors to a model that takes none, by a linear regression before its fit."""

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

# The most Fourier pairs for each period. They only keep the season out of the regressors' slopes.
MOST_PAIRS = 6


@dataclass(frozen=True)
class Regression(Wrapper):
    """A model of the series less the regressors' linear effect, which the forecast gets back.

    The slopes allow for a season and for autocorrelated errors, so that neither is taken for an
    effect. The intervals are widened for the errors of the slopes.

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
        inner = partial(fit_all, self._inner)
        periods = proposed(None, windows)
        if windows.exog is None:
            return inner(windows).with_lasting_message("there are no regressors")

        def fit(n_periods: int, group: Windows, rows: object) -> Fits:
            # Only the regressors' effect is taken out. The season is left to the inner model.
            estimates = waves.estimate(group, periods[:n_periods], MOST_PAIRS).without_waves()
            return waves.with_waves(group, estimates, "Regression + ", inner)

        least_lengths = [waves.LEAST_CYCLES * period for period in periods]
        n_usable_periods = np.searchsorted(least_lengths, windows.lengths, side="right")
        return fit_by_group(windows, n_usable_periods, fit)
