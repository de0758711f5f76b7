"""Croston's method and its two corrections."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import one_of, probability
from rollfc.kernels.counts import croston
from rollfc.models.counts import demand
from rollfc.models.family import Family
from rollfc.models.fits import Details, Fits
from rollfc.models.messages import join_messages
from rollfc.models.windows import Engine, Windows

# In the order of the kernel's codes.
_METHODS = ("classic", "sba", "tsb")
# The negative binomial counts units. For values that are not whole, a unit is this share of their
# dispersion, which is the variance of the errors divided by the mean.
UNIT_SHARE = 0.05
# With fewer demands than this, the smoothing starts from their mean interval.
FEW_DEMANDS = 10


def _first_intervals(windows: Windows) -> FloatArray:
    """Return for each window the interval between demands that the smoothing starts from.

    It is the mean interval where demands are few. Elsewhere it is zero, which makes the kernel
    start from the wait for the first demand, as the textbook does. That wait tells only when the
    records began, and a few demands are not enough to correct it.
    """
    demands = demand.count_in_windows(windows, lambda values: values > 0)
    return np.where((demands > 0) & (demands < FEW_DEMANDS), windows.counts / demands.clip(1), 0.0)


@dataclass(frozen=True)
class Croston(Family):
    """For intermittent demand: the smoothed size of the demands over their smoothed interval.

    Leading zeros are left out, as the time before the product's launch, if they last longer than
    every later run of zeros. With fewer than ten demands, the smoothing starts from their mean
    interval. The quantiles are those of a negative binomial.

    Parameters
    ----------
    method : {"classic", "sba", "tsb"}, default "sba"
        "sba" corrects the bias of "classic" by the factor 1 - alpha / 2. "tsb" smooths the chance
        of a demand at every step, so its forecast fades when sales stop.
    alpha : float, default 0.1
        The smoothing rate.

    References
    ----------
    Croston (1972), Forecasting and stock control for intermittent demands. Operational Research
    Quarterly 23.

    Examples
    --------
    >>> rf.fit([2, 0, 0, 1, 0, 3], rf.Croston("tsb")).spec
    'Croston(tsb)'
    """

    method: Literal["classic", "sba", "tsb"] = "sba"
    alpha: float = 0.1

    takes_missing = True

    def __post_init__(self) -> None:
        one_of("method", self.method, _METHODS)
        object.__setattr__(self, "alpha", probability("alpha", self.alpha))

    @property
    def name(self) -> str:
        """The variants have names of their own, so that a list may hold all three."""
        variants = {"classic": "CrostonClassic", "tsb": "CrostonTSB"}
        return variants.get(self.method, type(self).__name__)

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 1e-6 + 1e-8 * n

    def fit_many(self, windows: Windows) -> Fits:
        launches = demand.zeros_before_launch(windows)
        return self._fits(windows, launches, _first_intervals(windows.without_first(launches)))

    def _fits(self, windows: Windows, launches: IntArray, first_intervals: FloatArray) -> Fits:
        """Smooth each window without its first `launches` values, and return the fits.

        The *dispersion* is the sum of the squared one-step errors over the sum of the one-step
        means. The variance h steps ahead is mean * dispersion * (1 + alpha^2 (h - 1)).
        """
        demand.refuse_negative(windows, "Croston")
        moments = np.empty((2, len(windows)))
        bounds = windows.without_first(launches).bounds
        inputs = windows.values, bounds, _METHODS.index(self.method), self.alpha, first_intervals
        croston(*inputs, moments, np.empty(0))  # Without room for fitted values, it writes none.
        means, dispersions = moments

        def predict(horizon: int, future: FloatArray | None) -> demand.NegativeBinomial:
            variances = (means * dispersions)[:, None] * (1 + self.alpha**2 * np.arange(horizon))
            small_units = UNIT_SHARE * np.maximum(dispersions, 1e-12 * windows.sizes)
            units = np.where(demand.are_whole(windows), 1.0, small_units)
            # The level is an average, with alpha / (2 - alpha) times the variance of one value. All
            # steps share its error, and so are correlated.
            memory = np.append(1.0, np.full(horizon - 1, self.alpha / (2 - self.alpha)))
            return demand.NegativeBinomial(
                means.repeat(horizon), variances.ravel(), units.repeat(horizon), memory
            )

        def describe() -> Details:
            fitted = np.full(windows.longest, np.nan)
            croston(*inputs, moments, fitted[launches[0] :])
            return Details({"alpha": self.alpha, "dispersion": dispersions.item()}, fitted)

        return Fits(
            f"Croston({self.method})",
            predict,
            describe,
            lambda longer, owners: self._fits(longer, launches[owners], first_intervals[owners]),
            messages=join_messages(windows.gap_notes(), demand.launch_notes(launches)),
        )
