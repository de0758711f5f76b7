"""A smoothed mean with a negative binomial around it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.kernels.counts import forecast_smoothings, weigh_smoothings
from rollfc.kernels.toolkit import scratch
from rollfc.models.counts import demand
from rollfc.models.counts.lifts import Lifts, redundancy_notes
from rollfc.models.effects import NEEDS_FUTURE, Effects, numbered
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import Details, Fits
from rollfc.models.groups import fit_by_group
from rollfc.models.messages import join_messages, text_for_each, text_where
from rollfc.models.windows import Copies, Engine, Windows

# A few sales cannot tell the rate, so the prior leans on the customary 0.1 to 0.2, undamped.
_ALPHAS = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.33, 0.5, 0.8])
_RATES = np.array(
    [
        (alpha, phi, prior * np.exp(-0.5 * np.log(alpha / 0.15) ** 2))
        for phi, prior in ((1.0, 0.95), (0.9, 0.05))
        for alpha in _ALPHAS
    ]
)
# The level and the regressors' slopes are estimated in turn, so many times.
_TURNS = 3


def _block_for(windows: Windows) -> FloatArray:
    return scratch.allocate(2 * windows.longest + 2)


class _Smoothings(NamedTuple):
    """A row for each window; `weights` and `dispersions` have a column for each of the rates."""

    factors: FloatArray
    usual: FloatArray
    weights: FloatArray
    dispersions: FloatArray


@dataclass(frozen=True, eq=False)
class _SmoothedWindows:
    """Windows with their estimates, which are in the rows `owners` of the other fields."""

    windows: Windows
    owners: IntArray
    launches: IntArray
    smoothings: _Smoothings
    lifts: Lifts | None

    @cached_property
    def inputs(self) -> tuple[FloatArray, FloatArray, IntArray]:
        """The values, their lifts, and the windows' bounds in them since the launch."""
        launched = self.windows.without_first(self.launches[self.owners])
        if self.lifts is None:
            return launched.values, np.empty(0), launched.bounds
        copies = Copies(launched)
        assert copies.exog is not None
        return copies.values, self.lifts.at(copies.exog, copies.each(self.owners)), copies.bounds

    def _moments(self, lifts_ahead: FloatArray, fitted: FloatArray) -> FloatArray:
        sums = np.zeros((2, *lifts_ahead.shape))
        block = _block_for(self.windows)
        forecast_smoothings(
            *self.inputs, self.owners, _RATES, block, *self.smoothings, lifts_ahead, sums, fitted
        )
        return sums

    def fitted(self, row: int) -> FloatArray:
        """Return one window's one-step means since its launch."""
        only = slice(row, row + 1)
        one = replace(self, windows=self.windows.take(only), owners=self.owners[only])
        fitted = np.zeros(one.windows.longest - self.launches[one.owners[0]])
        one._moments(np.ones((1, 0)), fitted)
        return fitted

    def predict(self, horizon: int, future: FloatArray | None) -> demand.NegativeBinomial:
        lifts_ahead = np.ones((len(self.windows), horizon))
        if self.lifts is not None:
            if future is None:
                raise InputError(NEEDS_FUTURE)
            rows = future.reshape(lifts_ahead.size, -1)
            lifts_ahead = self.lifts.at(rows, self.owners.repeat(horizon)).reshape(-1, horizon)
        means, squares = self._moments(lifts_ahead, np.empty(0)).reshape(2, -1)
        alphas, phis, _ = _RATES.T
        carried = alphas[:, None] * phis[:, None] ** np.arange(1, horizon)
        memory = np.append(1.0, self.smoothings.weights[self.owners[0]] @ carried)
        return demand.NegativeBinomial(means, squares - means**2, memory=memory)

    def describe(self) -> Details:
        owner = self.owners[0]
        weights = self.smoothings.weights[owner]
        params = {
            "alpha": weights @ _RATES[:, 0],
            "phi": weights @ _RATES[:, 1],
            "dispersion": weights @ self.smoothings.dispersions[owner],
        }
        params = {name: float(value) for name, value in params.items()}
        fitted = np.append(np.full(self.launches[owner], np.nan), self.fitted(0))
        if self.lifts is None or self.windows.exog is None:
            return Details(params, fitted, dof=1)
        slopes = self.lifts.slopes[owner]
        exog = self.windows.exog[slice(*self.windows.bounds[0])]
        effects = Effects(
            lambda baselines: -fitted[:, None] * np.expm1((baselines - exog) * slopes)
        )
        return Details(params | numbered(slopes), fitted, dof=1, effects=effects)

    def update(self, longer: Windows, rows: IntArray) -> Fits:
        owners = self.owners[rows]

        def fit(launched: int, group: Windows, group_rows: IntArray) -> Fits:
            if launched:
                return fit_all(Counts(), group).with_message("refitted: the first demand has come")
            return replace(self, windows=group, owners=owners[group_rows]).as_fits()

        has_begun = (self.smoothings.usual[owners] == 0) & (longer.extremes[1] > 0)
        return fit_by_group(longer, has_begun, fit)

    def as_fits(self) -> Fits:
        windows = self.windows
        demand.refuse_negative(windows, "Counts")
        seasonal = (self.smoothings.factors != 1).any(axis=1)[self.owners]
        specs = text_for_each(
            lambda has: f"Counts[{windows.period}]" if has else "Counts", seasonal
        )
        messages = join_messages(
            windows.gap_notes(),
            demand.launch_notes(self.launches[self.owners]),
            text_where(
                ~demand.are_whole(windows), "the values are not whole, but the quantiles are"
            ),
        )
        return Fits(specs, self.predict, self.describe, self.update, messages=messages)


def _weighed(windows: Windows, launches: IntArray, lifts: Lifts | None) -> _SmoothedWindows:
    count = len(windows)
    smoothings = _Smoothings(
        np.empty((count, windows.period)), np.empty(count), *np.empty((2, count, len(_RATES)))
    )
    smoothed = _SmoothedWindows(windows, np.arange(count), launches, smoothings, lifts)
    weigh_smoothings(*smoothed.inputs, _RATES, _block_for(windows), *smoothings)
    return smoothed


def fit_counts(windows: Windows, launches: IntArray) -> Fits:
    """Fit `Counts` to the windows without their first `launches` values."""
    demand.refuse_negative(windows, "Counts")
    if windows.exog is None:
        return _weighed(windows, launches, None).as_fits()
    launched = windows.without_first(launches)
    smoothed = _weighed(windows, launches, Lifts.none(launched))
    for _ in range(_TURNS):
        assert smoothed.lifts is not None
        fitted = [smoothed.fitted(row) for row in range(len(windows))]
        smoothed = _weighed(windows, launches, smoothed.lifts.improved(launched, fitted))
    return smoothed.as_fits().with_lasting_message(redundancy_notes(launched))


def fit_lifted_counts(windows: Windows, launches: IntArray) -> Fits:
    """Fit `Counts` where any regressor is the logarithm of a lift that is known already."""
    demand.refuse_negative(windows, "Counts")
    lifts = None if windows.exog is None else Lifts.known(windows.without_first(launches))
    return _weighed(windows, launches, lifts).as_fits()


@dataclass(frozen=True)
class Counts(Family):
    """For small counts: a negative binomial around a smoothed mean.

    Smoothing rates are averaged by their likelihood, and a season is kept as far as it exceeds
    noise. Regressors, such as promotions and closures, multiply the mean. Quantiles are whole and
    never negative.

    References
    ----------
    Snyder, Ord and Beaumont (2012), Forecasting the intermittent demand for slow-moving
    inventories. International Journal of Forecasting 28.

    Examples
    --------
    >>> rf.forecast([2, 0, 0, 1, 0, 3, 0, 1], rf.Counts(), 1, quantiles=0.1)["q0.1"].tolist()
    [0.0]
    """

    takes_missing = takes_exog = True
    _seasons = "one"

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 3e-6 + 3e-7 * n

    def carries_state(self, period: int) -> bool:
        return False

    def fit_many(self, windows: Windows) -> Fits:
        return fit_counts(windows, demand.zeros_before_launch(windows))


@dataclass(frozen=True)
class LiftedCounts(Counts):
    """`Counts` as a member of `Auto`, which has estimated the regressors' lifts itself."""

    def fit_many(self, windows: Windows) -> Fits:
        return fit_lifted_counts(windows, demand.zeros_before_launch(windows))
