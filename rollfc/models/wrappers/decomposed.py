"""Forecasts of the seasonally adjusted series, with the season added back."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.models.distributions import Distribution, Mapped, Widened
from rollfc.models.family import fit_all
from rollfc.models.fits import BatchFitter, Details, Fits
from rollfc.models.groups import fit_by_group
from rollfc.models.messages import prefixed
from rollfc.models.seasons import Seasons, can_decompose, decompose_all, spans
from rollfc.models.windows import Copies, Windows
from rollfc.models.wrappers.base import Wrapper


def _add_seasons(
    inner: Distribution,
    decomposition: Seasons,
    copies: Copies,
    periods: Sequence[int],
    horizon: int,
) -> Distribution:
    """Return the `inner` forecast plus the last cycle of each season, with wider intervals.

    A season that is averaged over k cycles hides 1 / k of the noise's variance from the inner
    model, and brings 1 / k of it into the forecast. So each season multiplies the noise's variance
    by (k+1) / (k-1). Here k is the number of cycles in the window, but at most half the span of
    STL's seasonal smoother. The noise's variance is taken to be that of the inner forecast, but at
    most twice the remainder's mean square.
    """
    ends = copies.bounds[:, 1:]
    steps = np.arange(horizon)
    windows = copies.windows
    # A window's last cycle starts at `end - period`. Each array is by window and step.
    repeated_cycles = (
        season[ends - period + steps % period]
        for season, period in zip(decomposition.seasons, periods, strict=True)
    )
    ahead = np.reshape(sum(repeated_cycles), (-1, 1))
    cycles_averaged = (
        np.minimum(windows.lengths / period, span / 2)
        for period, span in zip(periods, spans(len(periods)), strict=True)
    )
    excess = np.repeat(math.prod((k + 1) / (k - 1) for k in cycles_averaged) - 1, horizon)
    most_noise = np.repeat(2 * copies.sums(decomposition.remainder**2) / windows.lengths, horizon)
    wider = Widened(inner, lambda variance: variance + excess * np.minimum(variance, most_noise))
    return Mapped(wider, lambda rows: rows + ahead)


def with_seasons(
    windows: Windows, periods: Sequence[int], label: str, fit: Callable[[Windows], Fits]
) -> Fits:
    """Fit the seasonally adjusted windows, and return fits that add the seasons back.

    Each window must hold more than two cycles of each period. `label` goes in front of the
    specification. An update estimates the seasons again, and keeps only the inner model's
    parameters.
    """
    copies = Copies(windows)
    decomposition = decompose_all(copies, periods)
    season = sum(decomposition.seasons)
    inner = fit(copies.as_windows(copies.values - season, period=1, periods=()))

    def predict(horizon: int, future: FloatArray | None) -> Distribution:
        return _add_seasons(inner.predict(horizon, future), decomposition, copies, periods, horizon)

    def describe() -> Details:
        details = inner.describe()
        return replace(details, fitted=None if details.fitted is None else details.fitted + season)

    def update(longer: Windows, owners: IntArray) -> Fits:
        return with_seasons(longer, periods, label, inner.continuing(owners))

    # The inner likelihood ignores that a season was estimated, so it compares with no other.
    return replace(
        inner,
        specs=prefixed(f"{label} + ", inner.specs),
        predict=predict,
        describe=describe,
        loglik=math.nan,
        aicc=math.nan,
    ).with_update(update)


def _without_season(windows: Windows, fit: BatchFitter) -> Fits:
    """Fit windows that cannot be decomposed as they are, with a period of 1."""
    inner = fit(replace(windows, period=1, periods=()))
    note = "no season: the window holds no more than two periods" if windows.period > 1 else ""

    def update(longer: Windows, owners: IntArray) -> Fits:
        return _without_season(longer, inner.continuing(owners))

    return inner.with_message(note).with_update(update)


@dataclass(frozen=True)
class Decomposed(Wrapper):
    """A model of the series less its STL season, with the last cycle of that season added back.

    The intervals are widened for the error of the season. A window of at most two cycles is fitted
    without a season.

    Parameters
    ----------
    model : model
        The model of the adjusted series. With `rf.AutoETS()`, this is R's `stlf`.

    Examples
    --------
    >>> rf.fit(rf.simulate_hyndman(), rf.Decomposed(rf.Naive()), period=12).spec
    'STL + Naive'
    """

    _seasons = "one"

    def check(self, period: int) -> None:
        self._inner.check(1)

    def carries_state(self, period: int) -> bool:
        return False

    def fit_many(self, windows: Windows) -> Fits:
        def fit(seasonal: int, group: Windows, rows: IntArray) -> Fits:
            inner = partial(fit_all, self._inner)
            if seasonal:
                return with_seasons(group, [group.period], "STL", inner)
            return _without_season(group, inner)

        return fit_by_group(windows, can_decompose(windows.lengths, windows.period), fit)
