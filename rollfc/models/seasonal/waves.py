"""Taking regressors and Fourier terms out of windows, and putting them back into forecasts.

The *waves* are the Fourier terms. They come in *pairs* of a cosine and a sine, and the k-th pair of
a period repeats k times within it. `estimate` runs the regression, and `with_waves` fits another
model to what the regression leaves. `Harmonic` and `Regression` are both built from these two.

`owners` holds rows of the estimates: for each time or window, that of the fit whose slopes it uses.
*Unseen* seasons are those that a window's values do not determine (see `unseen.py`).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import InputError, counted
from rollfc.kernels.regression.waves import fit_waves, wave_values
from rollfc.kernels.toolkit import scratch
from rollfc.models.arima.regression import regressors_of, unused_notes
from rollfc.models.distributions import Distribution, Mapped, Widened
from rollfc.models.effects import NEEDS_FUTURE, Effects, counted_regressors, numbered
from rollfc.models.fits import BatchFitter, Details, Fits
from rollfc.models.messages import Texts, prefixed, text_where, texts_at
from rollfc.models.seasonal.periods import SortedPeriods
from rollfc.models.seasonal.unseen import UnseenSeasons, find_unseen
from rollfc.models.windows import Copies, Windows

# A period is used only if the window holds this many cycles of it.
LEAST_CYCLES = 1.5
BRIDGED = "seasons that the window never saw lie on a line between the nearest that it saw"


class Waves(NamedTuple):
    """The estimates of a regression on regressors and Fourier terms, for each window of a batch.

    `most` has the number of pairs that were tried for each of `periods`. The other fields have a
    row for each window:

    - `slopes` starts with a zero for the constant, which is left to the inner model. The regressors
      follow, and then `most` pairs for each period. Pairs that were not chosen have zeros.
    - `centres` has the regressors' means, which are subtracted from them.
    - `used` is 1 for a regressor that is in the regression, and 0 for one that adds nothing.
    - `pairs` has the number of pairs that were chosen for each period.

    The kernels take the fields in this order.
    """

    periods: FloatArray
    most: IntArray
    slopes: FloatArray
    centres: FloatArray
    used: FloatArray
    pairs: IntArray

    @property
    def n_regressors(self) -> int:
        return int(self.used.shape[1])

    def values_at(self, exog: FloatArray | None, times: IntArray, owners: IntArray) -> FloatArray:
        """Return the regression's value at each time, by the slopes of the window in `owners`.

        Times count from the window's start. `exog` and `owners` have a row for each time.
        """
        values = np.empty(times.size)
        row = np.empty(self.slopes.shape[1])
        regressors = np.empty((0, 0)) if exog is None else np.ascontiguousarray(exog)
        estimates = self.periods, self.most, self.slopes, self.centres, self.used
        wave_values(regressors, times, owners, *estimates, row, values)
        return values

    def without_waves(self) -> "Waves":
        """Return the estimates with only the regressors' slopes, and no Fourier terms."""
        slopes = self.slopes[:, : 1 + self.n_regressors].copy()
        return self._replace(
            periods=np.empty(0), most=self.most[:0], slopes=slopes, pairs=self.pairs[:, :0]
        )

    def season_at(self, owner: int, chosen: BoolArray, times: IntArray) -> FloatArray:
        """Return the sum of one window's Fourier terms of the `chosen` periods at each time."""
        # A regression of one window without regressors, with zeros for the other periods' pairs.
        slopes = np.zeros((1, 1 + 2 * self.most.sum()))
        slopes[0, 1:] = self.slopes[owner, 1 + self.n_regressors :] * chosen.repeat(2 * self.most)
        nothing = np.empty((1, 0))
        alone = self._replace(slopes=slopes, centres=nothing, used=nothing)
        return alone.values_at(None, times, np.zeros(times.size, dtype=np.int64))


def _unseen_seasons(windows: Windows, estimates: Waves) -> dict[int, UnseenSeasons]:
    """Return the seasons that the estimates leave undetermined, by row, where there are any."""
    by_row = {}
    for row in np.flatnonzero(windows.counts < windows.lengths).tolist():
        y = windows.values[slice(*windows.bounds[row])]
        unseen = find_unseen(y, estimates.periods, estimates.pairs[row])
        if unseen is not None:
            by_row[row] = unseen
    return by_row


@dataclass(frozen=True, eq=False)
class _BridgedWaves:
    """A regression in which lines stand in for the seasons that a window never saw.

    `unseen` holds those seasons by the window's row, for the windows that have any.
    """

    waves: Waves
    unseen: dict[int, UnseenSeasons]

    def notes(self, owners: IntArray) -> Texts:
        """Return a message for each of these windows that has unseen seasons."""
        return text_where(np.isin(owners, list(self.unseen)), BRIDGED) if self.unseen else ""

    def values_at(
        self, exog: FloatArray | None, times: IntArray, owners: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        """Return the regression's values, and the variance that a line adds to each.

        An unseen season may differ from its line as much as the seen ones differ from their mean.
        """
        values = self.waves.values_at(exog, times, owners)
        variances = np.zeros(times.size)
        if not self.unseen:
            return values, variances
        # Once sorted, the positions that belong to one window can be found by bisection.
        by_owner = np.argsort(owners, kind="stable")
        sorted_owners = owners[by_owner]
        for owner, unseen in self.unseen.items():
            first, last = np.searchsorted(sorted_owners, [owner, owner + 1])
            cells = by_owner[first:last]
            cells = cells[unseen.includes(times[cells])]
            if cells.size:
                season_at = partial(self.waves.season_at, owner, unseen.incomplete)
                values[cells] += unseen.bridged(times[cells], season_at) - season_at(times[cells])
                variances[cells] = season_at(unseen.known).var()
        return values, variances


def estimate(
    windows: Windows, periods: SortedPeriods, most_pairs: int, shrunk: bool = False
) -> Waves:
    """Regress each window on its regressors and on the Fourier pairs that AICc chooses.

    The errors follow an AR(1). Each period gets at most `most_pairs` pairs, and at most half its
    length. If `shrunk`, each pair's slopes are drawn towards zero with the weight of one value.
    Windows with too few values for their regressors are refused.
    """
    count = len(windows)
    exog = regressors_of(windows)
    regressors = exog.shape[1]
    most = np.array([min(int(period // 2), most_pairs) for period in periods], dtype=np.int64)
    # The kernel's columns: the constant, the regressors, the pairs, and the values themselves.
    width = 2 + regressors + 2 * int(most.sum())
    slopes = np.zeros((count, width - 1))
    pairs = np.zeros((count, len(periods)), dtype=np.int64)
    centres = np.zeros((count, regressors))
    used = np.zeros((count, regressors))
    estimates = Waves(np.array(periods, dtype=np.float64), most, slopes, centres, used, pairs)
    block = scratch.allocate((windows.longest + (width + 8) * (2 * width + 8)) // 4 + 16)
    ridges = 1.0 / windows.counts if shrunk else np.zeros(count)
    fit_waves(windows.values, exog, windows.bounds, windows.sizes, ridges, block, *estimates)
    windows.refuse(
        (windows.counts <= estimates.used.sum(axis=1) + 1) & estimates.used.any(axis=1),
        lambda row: (
            f"the window is too short for {counted_regressors(windows)}: it holds "
            f"{counted(int(windows.counts[row]), 'value')}"
        ),
    )
    return estimates


def estimate_with_unseen(
    windows: Windows, periods: SortedPeriods, most_pairs: int
) -> tuple[Waves, dict[int, UnseenSeasons]]:
    """Return the estimates, and by row the seasons that a window leaves undetermined.

    Such a window is fitted again with shrunk pairs. Its terms are so nearly dependent that rounding
    would otherwise choose their number.
    """
    estimates = estimate(windows, periods, most_pairs)
    unseen = _unseen_seasons(windows, estimates)
    if unseen:
        rows = np.array(list(unseen))
        shrunk = estimate(windows.take(rows), periods, most_pairs, shrunk=True)
        estimates.slopes[rows] = shrunk.slopes
        estimates.pairs[rows] = shrunk.pairs
    return estimates, unseen


def with_waves(
    windows: Windows,
    estimates: Waves,
    labels: Texts,
    fit: Callable[[Windows], Fits],
    unseen: dict[int, UnseenSeasons] | None = None,
) -> Fits:
    """Fit what the regression leaves, and add the regression back to the forecasts.

    To allow for k slopes estimated from n values, the variance grows by (n + k) / (n - k). Lines
    stand in for `unseen` seasons, and add to the variance there. `fit` gets windows without
    regressors. `labels` go in front of its specifications, and its log-likelihood and AICc become
    NaN.
    """
    regression = _BridgedWaves(estimates, unseen or {})
    n_slopes = estimates.used.sum(axis=1) + 2 * estimates.pairs.sum(axis=1)
    n = windows.counts
    inflation = (n + n_slopes) / np.maximum(n - n_slopes, 1)
    notes = unused_notes(estimates.used, windows)

    def fit_remainder(batch: Windows, owners: IntArray, fit: BatchFitter) -> Fits:
        """Fit or update a batch, whose windows use the rows `owners` of the estimates."""
        copies = Copies(batch, owners)
        explained, _ = regression.values_at(copies.exog, copies.times, copies.per_value(owners))
        inner = fit(copies.as_windows(copies.values - explained, exog=None))

        def predict(horizon: int, future: FloatArray | None) -> Distribution:
            if batch.exog is not None and future is None:
                raise InputError(NEEDS_FUTURE)
            # The next three have a row for each step of each window.
            times = (batch.lengths[:, None] + np.arange(horizon)).ravel()
            rows = owners.repeat(horizon)
            exog = None if future is None else future.reshape(times.size, -1)
            ahead, added_variance = regression.values_at(exog, times, rows)
            wider = Widened(
                inner.predict(horizon, None),
                lambda variance: variance * inflation[rows] + added_variance,
            )
            return Mapped(wider, lambda values: values + ahead[:, None])

        def describe() -> Details:
            details = inner.describe()
            slopes = estimates.slopes[owners[0], 1:][: estimates.n_regressors]
            params = {**details.params, **numbered(slopes)}
            fitted = None if details.fitted is None else details.fitted + explained
            effects = Effects.of_slopes(slopes, batch)
            return replace(details, params=params, fitted=fitted, effects=effects)

        def update(longer: Windows, rows: IntArray) -> Fits:
            return fit_remainder(longer, owners[rows], inner.continuing(rows))

        fits = replace(inner, predict=predict, describe=describe, loglik=math.nan, aicc=math.nan)
        fits = fits.with_message(regression.notes(owners))
        fits = replace(fits, specs=prefixed(texts_at(labels, owners), inner.specs))
        return fits.with_message(texts_at(notes, owners)).with_update(update)

    return fit_remainder(windows, np.arange(len(windows)), fit)
