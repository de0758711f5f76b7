"""The `Counts` family: a smoothed mean with a negative binomial around it.

The mean of a value is level * seasonal factor * lift, where the lift is the regressors' effect. The
level is smoothed exponentially at the rate alpha. At each step it keeps the share phi of its
distance from the window's mean level, which is called the *usual* one.

Alpha and phi are not optimised. Every pair in a fixed table is tried, and gets a weight from its
prior probability and its likelihood. The forecast has the mean and the variance of that weighted
mixture.

`launches` holds for each window the number of leading values that are left out, because the product
was not yet on sale (see `demand.py`).
"""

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

# A few sales cannot show which alpha is best. So the prior favours the customary 0.1 to 0.2, with a
# phi of 1.
_ALPHAS = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.33, 0.5, 0.8])
# A row for each smoothing that is tried: its alpha, its phi and its prior weight.
_RATES = np.array(
    [
        (alpha, phi, prior * np.exp(-0.5 * np.log(alpha / 0.15) ** 2))
        for phi, prior in ((1.0, 0.95), (0.9, 0.05))
        for alpha in _ALPHAS
    ]
)
# The level and the regressors' slopes are estimated in turn, this many times.
_TURNS = 3


def _block_for(windows: Windows) -> FloatArray:
    """Return the working memory that the kernels need for these windows."""
    return scratch.allocate(2 * windows.longest + 2)


class _Smoothings(NamedTuple):
    """The estimates of `Counts`, with a row for each window, in the order that the kernels take.

    - `factors` has a column for each season. They are all 1 if the window shows no season.
    - `usual` is the mean level, at which the smoothing starts. It is 0 if nothing was sold.
    - `weights` has a column for each row of `_RATES`, and they add up to 1.
    - `dispersions` has the same columns, with the errors' variance over the mean, at least 1.
    """

    factors: FloatArray
    usual: FloatArray
    weights: FloatArray
    dispersions: FloatArray


@dataclass(frozen=True, eq=False)
class _SmoothedWindows:
    """A batch of windows with the estimates that they are forecast by.

    `owners` gives each window's row in `launches`, `smoothings` and `lifts`. In an update, several
    windows have the same row. `lifts` is None without regressors.
    """

    windows: Windows
    owners: IntArray
    launches: IntArray
    smoothings: _Smoothings
    lifts: Lifts | None

    @cached_property
    def inputs(self) -> tuple[FloatArray, FloatArray, IntArray]:
        """The kernels' inputs: the values, their lifts (or none), and the bounds since launch."""
        launched = self.windows.without_first(self.launches[self.owners])
        if self.lifts is None:
            return launched.values, np.empty(0), launched.bounds
        copies = Copies(launched)
        assert copies.exog is not None
        return (
            copies.values,
            self.lifts.at(copies.exog, copies.per_value(self.owners)),
            copies.bounds,
        )

    def _moments(self, lifts_ahead: FloatArray, fitted: FloatArray) -> FloatArray:
        """Return the forecasts' means and mean squares, as an array of 2 by window by step.

        `lifts_ahead` is by window and step. For a single window, the one-step means are added to
        `fitted` in place. Otherwise that array must be empty.
        """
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
        one._moments(np.ones((1, 0)), fitted)  # No steps ahead are needed.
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
        # An error changes the level k steps later by alpha phi^k. Only the forecast of a single
        # window is sampled, so the first window's weights serve.
        carried = alphas[:, None] * phis[:, None] ** np.arange(1, horizon)
        memory = np.append(1.0, self.smoothings.weights[self.owners[0]] @ carried)
        return demand.NegativeBinomial(means, squares - means**2, memory=memory)

    def describe(self) -> Details:
        """Return the details of the only window. Its parameters are weighted averages."""
        owner = self.owners[0]
        weights = self.smoothings.weights[owner]
        alphas, phis, _ = _RATES.T
        params = {
            "alpha": float(weights @ alphas),
            "phi": float(weights @ phis),
            "dispersion": float(weights @ self.smoothings.dispersions[owner]),
        }
        fitted = np.append(np.full(self.launches[owner], np.nan), self.fitted(0))
        if self.lifts is None or self.windows.exog is None:
            return Details(params, fitted, dof=1)
        slopes = self.lifts.slopes[owner]
        exog = self.windows.exog[slice(*self.windows.bounds[0])]
        # With a regressor at its baseline, the mean would be fitted * exp((baseline - x) slope).
        effects = Effects(
            lambda baselines: -fitted[:, None] * np.expm1((baselines - exog) * slopes)
        )
        return Details(params | numbered(slopes), fitted, dof=1, effects=effects)

    def update(self, longer: Windows, rows: IntArray) -> Fits:
        """Update the longer windows, but refit one that has had its first demand since the fit."""
        owners = self.owners[rows]

        def fit(needs_refit: int, group: Windows, group_rows: IntArray) -> Fits:
            if needs_refit:
                return fit_all(Counts(), group).with_message("refitted: the first demand has come")
            return replace(self, windows=group, owners=owners[group_rows]).as_fits()

        has_begun = (self.smoothings.usual[owners] == 0) & (longer.extremes[1] > 0)
        return fit_by_group(longer, has_begun, fit)

    def as_fits(self) -> Fits:
        """Return the windows' fits. Those that hold a negative value are refused."""
        windows = self.windows
        demand.refuse_negative(windows, "Counts")
        seasonal = (self.smoothings.factors != 1).any(axis=1)[self.owners]
        specs = text_for_each(
            lambda has_season: f"Counts[{windows.period}]" if has_season else "Counts", seasonal
        )
        messages = join_messages(
            windows.gap_notes(),
            demand.launch_notes(self.launches[self.owners]),
            text_where(
                ~demand.are_whole(windows), "the values are not whole, but the quantiles are"
            ),
        )
        return Fits(specs, self.predict, self.describe, self.update, messages=messages)


def _estimate_smoothings(
    windows: Windows, launches: IntArray, lifts: Lifts | None
) -> _SmoothedWindows:
    """Estimate each window's season, usual level and weights, with the lifts taken as known."""
    count = len(windows)
    smoothings = _Smoothings(
        factors=np.empty((count, windows.period)),
        usual=np.empty(count),
        weights=np.empty((count, len(_RATES))),
        dispersions=np.empty((count, len(_RATES))),
    )
    smoothed = _SmoothedWindows(windows, np.arange(count), launches, smoothings, lifts)
    weigh_smoothings(*smoothed.inputs, _RATES, _block_for(windows), *smoothings)
    return smoothed


def fit_counts(windows: Windows, launches: IntArray) -> Fits:
    """Fit `Counts` to the windows without their first `launches` values."""
    demand.refuse_negative(windows, "Counts")
    if windows.exog is None:
        return _estimate_smoothings(windows, launches, None).as_fits()
    launched = windows.without_first(launches)
    smoothed = _estimate_smoothings(windows, launches, Lifts.none(launched))
    for _ in range(_TURNS):
        assert smoothed.lifts is not None
        fitted = [smoothed.fitted(row) for row in range(len(windows))]
        lifts = smoothed.lifts.improved(launched, fitted)
        smoothed = _estimate_smoothings(windows, launches, lifts)
    return smoothed.as_fits().with_lasting_message(redundancy_notes(launched))


def fit_lifted_counts(windows: Windows, launches: IntArray) -> Fits:
    """Fit `Counts` where any regressor is the logarithm of a lift that is known already."""
    demand.refuse_negative(windows, "Counts")
    lifts = None if windows.exog is None else Lifts.known(windows.without_first(launches))
    return _estimate_smoothings(windows, launches, lifts).as_fits()


@dataclass(frozen=True)
class Counts(Family):
    """For small counts: a negative binomial around a smoothed mean.

    Smoothing rates are averaged by their likelihood, and a season is shrunk by as much as noise
    could explain. Regressors, such as promotions and closures, multiply the mean. Quantiles are
    whole and never negative. Leading zeros are left out, as the time before the product's launch,
    if they last longer than every later run of zeros.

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
    takes_exog = True
    _seasons = "one"

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 3e-6 + 3e-7 * n

    def carries_state(self, period: int) -> bool:
        return False

    def fit_many(self, windows: Windows) -> Fits:
        return fit_counts(windows, demand.zeros_before_launch(windows))


@dataclass(frozen=True)
class LiftedCounts(Counts):
    """`Counts` inside `Auto`, which estimates the lifts itself and passes their logarithm."""

    def fit_many(self, windows: Windows) -> Fits:
        return fit_lifted_counts(windows, demand.zeros_before_launch(windows))
