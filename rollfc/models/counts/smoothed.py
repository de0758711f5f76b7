"""A smoothed mean with a negative binomial around it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rollfc.kernels.counts import forecast_smoothings, weigh_smoothings
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.models.counts import demand
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import Details, Fits
from rollfc.models.groups import fit_by_group
from rollfc.models.messages import join_messages, text_for_each, text_where
from rollfc.models.windows import Engine, Windows

# A few sales cannot tell the rate, so the prior leans on the customary 0.1 to 0.2, undamped.
_ALPHAS = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.33, 0.5, 0.8])
_RATES = np.array(
    [
        (alpha, phi, prior * np.exp(-0.5 * np.log(alpha / 0.15) ** 2))
        for phi, prior in ((1.0, 0.95), (0.9, 0.05))
        for alpha in _ALPHAS
    ]
)


class _Estimates(NamedTuple):
    """A row for each window; `weights` and `dispersions` have a column for each of the rates."""

    factors: FloatArray
    usual: FloatArray
    weights: FloatArray
    dispersions: FloatArray


def _fits(windows: Windows, launches: IntArray, estimates: _Estimates, owners: IntArray) -> Fits:
    demand.refuse_negative(windows, "Counts")
    bounds = windows.without_first(launches[owners]).bounds

    def moments(horizon: int) -> tuple[FloatArray, FloatArray]:
        sums, fitted = np.zeros((2, len(windows), horizon)), np.zeros((2, windows.longest))
        forecast_smoothings(windows.values, bounds, owners, _RATES, fitted, *estimates, sums)
        return sums, fitted[1]

    def predict(horizon: int, future: FloatArray | None) -> demand.NegativeBinomial:
        means, squares = moments(horizon)[0].reshape(2, -1)
        return demand.NegativeBinomial(means, squares - means**2)

    def describe() -> Details:
        weights, skipped = estimates.weights[owners[0]], int(launches[owners[0]])
        params = {
            "alpha": weights @ _RATES[:, 0],
            "phi": weights @ _RATES[:, 1],
            "dispersion": weights @ estimates.dispersions[owners[0]],
        }
        fitted = np.append(np.full(skipped, np.nan), moments(0)[1])[: windows.longest]
        return Details({name: float(value) for name, value in params.items()}, fitted, dof=1)

    def update(longer: Windows, rows: IntArray) -> Fits:
        def fit(launched: int, group: Windows, group_rows: IntArray) -> Fits:
            if launched:
                return fit_all(Counts(), group).with_message("refitted: the first demand has come")
            return _fits(group, launches, estimates, owners[rows[group_rows]])

        return fit_by_group(
            longer, (estimates.usual[owners[rows]] == 0) & (longer.extremes[1] > 0), fit
        )

    seasonal = (estimates.factors != 1).any(axis=1)[owners]
    fractions = text_where(
        ~demand.are_whole(windows), "the values are not whole, but the quantiles are"
    )
    return Fits(
        text_for_each(
            lambda has_season: f"Counts[{windows.period}]" if has_season else "Counts", seasonal
        ),
        predict,
        describe,
        update,
        messages=join_messages(
            windows.gap_notes(), demand.launch_notes(launches[owners]), fractions
        ),
    )


@dataclass(frozen=True)
class Counts(Family):
    """For small counts: a negative binomial around a smoothed mean.

    Smoothing rates are averaged by their likelihood, and a season is kept as far as it exceeds
    noise. Quantiles are whole and never negative.

    References
    ----------
    Snyder, Ord and Beaumont (2012), Forecasting the intermittent demand for slow-moving
    inventories. International Journal of Forecasting 28.

    Examples
    --------
    >>> rf.forecast([2, 0, 0, 1, 0, 3, 0, 1], rf.Counts(), 1, quantiles=0.1)["q0.1"].tolist()
    [0.0]
    """

    takes_missing = True

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 3e-6 + 3e-7 * n

    def carries_state(self, period: int) -> bool:
        return False

    def fit_many(self, windows: Windows) -> Fits:
        demand.refuse_negative(windows, "Counts")
        count, launches = len(windows), demand.zeros_before_launch(windows)
        estimates = _Estimates(
            np.empty((count, windows.period)), np.empty(count), *np.empty((2, count, len(_RATES)))
        )
        bounds = windows.without_first(launches).bounds
        weigh_smoothings(windows.values, bounds, _RATES, np.empty(windows.longest), *estimates)
        return _fits(windows, launches, estimates, np.arange(count))
