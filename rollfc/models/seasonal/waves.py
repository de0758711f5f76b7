"""Taking regressors and Fourier terms out of windows, and putting them back into forecasts."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError, counted
from rollfc.kernels.regression.waves import fit_waves, wave_values
from rollfc.kernels.toolkit import scratch
from rollfc.models.arima.regression import regressors_of, unused_notes
from rollfc.models.distributions import Distribution, Mapped, Widened
from rollfc.models.effects import NEEDS_FUTURE, Effects, counted_regressors, numbered
from rollfc.models.fits import BatchFitter, Details, Fits
from rollfc.models.messages import Texts, prefixed, texts_at
from rollfc.models.seasonal.periods import Rising
from rollfc.models.windows import Copies, Windows

LEAST_CYCLES = 1.5


class Waves(NamedTuple):
    """The estimates of a regression on Fourier terms.

    `most` pairs were tried for each of `periods`. The others have a row for each window.
    """

    periods: FloatArray
    most: IntArray
    slopes: FloatArray
    centres: FloatArray
    used: FloatArray
    pairs: IntArray

    def values_at(self, exog: FloatArray | None, times: IntArray, owners: IntArray) -> FloatArray:
        """Return the regression's value at each time, by the slopes of the window in `owners`."""
        values, row = np.empty(times.size), np.empty(self.slopes.shape[1])
        regressors = np.empty((0, 0)) if exog is None else np.ascontiguousarray(exog)
        wave_values(regressors, times, owners, *self[:-1], row, values)
        return values

    def without_waves(self) -> "Waves":
        slopes = self.slopes[:, : 1 + self.used.shape[1]].copy()
        return self._replace(
            periods=np.empty(0), most=self.most[:0], slopes=slopes, pairs=self.pairs[:, :0]
        )


def estimate(windows: Windows, periods: Rising, most_pairs: int) -> Waves:
    """Regress each window on its regressors and on the Fourier pairs that AICc chooses."""
    count, exog = len(windows), regressors_of(windows)
    regressors = exog.shape[1]
    most = np.array([min(int(period // 2), most_pairs) for period in periods], dtype=np.int64)
    width = 2 + regressors + 2 * int(most.sum())
    slopes, pairs = np.zeros((count, width - 1)), np.zeros((count, len(periods)), dtype=np.int64)
    centres, used = np.zeros((2, count, regressors))
    estimates = Waves(np.array(periods, dtype=np.float64), most, slopes, centres, used, pairs)
    block = scratch.allocate((windows.longest + width * (2 * width + 8)) // 4 + 8)
    fit_waves(windows.values, exog, windows.bounds, windows.sizes, block, *estimates)
    windows.refuse(
        (windows.counts <= estimates.used.sum(axis=1) + 1) & estimates.used.any(axis=1),
        lambda row: (
            f"the window is too short for {counted_regressors(windows)}: it holds "
            f"{counted(int(windows.counts[row]), 'value')}"
        ),
    )
    return estimates


def with_waves(
    windows: Windows, estimates: Waves, labels: Texts, fit: Callable[[Windows], Fits]
) -> Fits:
    """Fit what the regression leaves, and add the regression back to the forecasts.

    The intervals widen for the slopes that were estimated.
    """
    size, n = estimates.used.sum(axis=1) + 2 * estimates.pairs.sum(axis=1), windows.counts
    inflation, notes = (n + size) / np.maximum(n - size, 1), unused_notes(estimates.used, windows)

    def fits(batch: Windows, owners: IntArray, fit: BatchFitter) -> Fits:
        copies = Copies(batch, owners)
        explained = estimates.values_at(copies.exog, copies.times, copies.each(owners))
        inner = fit(copies.holding(copies.values - explained, exog=None))

        def predict(horizon: int, future: FloatArray | None) -> Distribution:
            if batch.exog is not None and future is None:
                raise InputError(NEEDS_FUTURE)
            times = (batch.lengths[:, None] + np.arange(horizon)).ravel()
            rows = owners.repeat(horizon)
            exog = None if future is None else future.reshape(times.size, -1)
            ahead = estimates.values_at(exog, times, rows)[:, None]
            wider = Widened(
                inner.predict(horizon, None), lambda variance: variance * inflation[rows]
            )
            return Mapped(wider, lambda values: values + ahead)

        def describe() -> Details:
            details, slopes = (
                inner.describe(),
                estimates.slopes[owners[0], 1:][: estimates.used.shape[1]],
            )
            params = {**details.params, **numbered(slopes)}
            fitted = None if details.fitted is None else details.fitted + explained
            effects = Effects.of_slopes(slopes, batch)
            return replace(details, params=params, fitted=fitted, effects=effects)

        def update(longer: Windows, rows: IntArray) -> Fits:
            return fits(longer, owners[rows], inner.continuing(rows))

        whole = replace(inner, predict=predict, describe=describe, loglik=math.nan, aicc=math.nan)
        whole = replace(whole, specs=prefixed(texts_at(labels, owners), inner.specs))
        return whole.with_message(texts_at(notes, owners)).with_update(update)

    return fits(windows, np.arange(len(windows)), fit)
