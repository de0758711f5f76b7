"""Two guards against forecasts that *run away*: that are not finite, or far outside the window.

`median_of_members` joins the *members*, the models whose median is `Auto`'s forecast, and drops one
that runs away. As a last resort, `within_reach` lets `Naive` stand in at each step where the final
forecast does. `Windows.mark_far_forecasts` tells what is far.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.models.auto.spread import with_disagreement
from rollfc.models.benchmarks import Naive
from rollfc.models.distributions import Distribution, with_note
from rollfc.models.family import fit_all
from rollfc.models.fits import Fits
from rollfc.models.messages import Texts, join_messages, text_for_each, text_where
from rollfc.models.windows import Windows
from rollfc.models.wrappers.ensemble import Blend, Blended, blended, median_blend
from rollfc.models.wrappers.non_negative import clipped_at_zero

DROPPED = "was dropped, as its forecast ran away"
NAIVE_STANDS_IN = "Naive stands in where the forecast ran away"


def _has_run_away(windows: Windows, forecast: Distribution) -> BoolArray:
    """Mark the windows whose mean or median is far out, or not finite, at any step."""
    return np.asarray(windows.mark_far_forecasts(forecast.mean, forecast.median()) > 0)


def _median_of_known(arrays: Sequence[FloatArray] | FloatArray) -> FloatArray:
    """Return the median over the members, without those that are NaN.

    A member may have no quantiles, as `Drift` has none without two values in a row. Those of the
    other members are then used.
    """
    values = np.asarray(arrays)
    medians = np.asarray(np.median(values, axis=0))
    if np.isnan(medians).any():
        has_some = np.isnan(medians) & ~np.isnan(values).all(axis=0)
        medians[has_some] = np.nanmedian(values[:, has_some], axis=0)
    return medians


def _median_of_kept(is_kept: BoolArray, arrays: Sequence[FloatArray]) -> FloatArray:
    """Return the median of the members that are kept, in the shape of one of their `arrays`.

    `is_kept` has a row for each member. It has a column for each window, or for each step of each
    window.
    """
    # The axes are the member, the column of `is_kept`, and all values that this column decides.
    values = np.array(arrays).reshape(*is_kept.shape, -1)
    medians = np.empty(values.shape[1:])
    # The columns that keep the same members are done together.
    for members in np.unique(is_kept, axis=1).T:
        are_alike = (members == is_kept.T).all(axis=1)
        medians[are_alike] = _median_of_known(values[members][:, are_alike])
    return medians.reshape(arrays[0].shape)


def _without_runaways(
    windows: Windows, specs: list[Texts], forecasts: list[Distribution], _: Blend
) -> Distribution:
    """Join the members' forecasts. Any that ran away is left out, and named in the note.

    `specs` has each member's specifications. The intervals are widened where the members disagree.
    """
    is_dropped = np.array([_has_run_away(windows, forecast) for forecast in forecasts])
    # Where all members ran away they are all kept, and `within_reach` takes over.
    is_dropped &= ~is_dropped.all(axis=0)
    if not is_dropped.any():
        return with_disagreement(forecasts, _median_of_known)

    def note(spec: str, own_note: str, dropped: bool) -> str:
        return f"{spec} {DROPPED}" if dropped else own_note

    notes = (
        text_for_each(note, np.asarray(spec, object), np.asarray(forecast.note, object), dropped)
        for spec, forecast, dropped in zip(specs, forecasts, is_dropped, strict=True)
    )
    forecast = with_disagreement(forecasts, partial(_median_of_kept, ~is_dropped))
    return with_note(forecast, join_messages(*notes))


def median_of_members(windows: Windows, members: list[Fits]) -> Fits:
    """Return the median of the members, without any whose forecast is far outside its window.

    In an update, `owners` has the row of the window that each longer one extends.
    """

    def update(longer: Windows, owners: IntArray) -> Fits:
        return median_of_members(longer, [member.update(longer, owners) for member in members])

    join = partial(_without_runaways, windows, [member.specs for member in members])
    return blended(members, "Median", median_blend, join).with_update(update)


@dataclass(frozen=True, eq=False)
class _WithinReach:
    """The `inner` fits, with the forecast of `Naive` at each step that is far out."""

    inner: Fits
    windows: Windows

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        """Return the inner forecast, with `Naive` and a note where it ran away.

        For a window without negative values, the forecast of `Naive` is clipped at zero.
        """
        windows = self.windows
        forecast = self.inner.predict(horizon, future)
        ran_away = _has_run_away(windows, forecast)
        if not ran_away.any():
            return forecast
        naive = fit_all(Naive(), replace(windows, exog=None)).predict(horizon, None)
        # With each window repeated for each of its steps, the steps are judged one by one.
        rows = np.arange(len(windows)).repeat(horizon)
        is_far = _has_run_away(windows.take(rows), forecast) & ran_away[rows]
        is_non_negative = windows.extremes[0, rows] >= 0
        # Each step keeps exactly one of the candidates, so the median only picks that one.
        candidates = [forecast, clipped_at_zero(naive), naive]
        is_kept = np.array([~is_far, is_far & is_non_negative, is_far & ~is_non_negative])
        picked = Blended(candidates, partial(_median_of_kept, is_kept))
        notes = join_messages(forecast.note, text_where(ran_away, NAIVE_STANDS_IN))
        return with_note(picked, notes)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        return within_reach(self.inner.update(longer, owners), longer)


def within_reach(fits: Fits, windows: Windows) -> Fits:
    """Return the fits with `Naive` standing in at each step whose forecast runs away."""
    guarded = _WithinReach(fits, windows)
    return replace(fits, predict=guarded.predict).with_update(guarded.update)
