"""Fitting windows without the effects of their regressors, which the forecasts get back.

What was `Learned` from a window (`learning.py`) has up to two *curves*, which give the joint effect
for any rows of regressors. That of the `size` is added to the values on some `Scale`. That of the
`rate` is the logarithm of a *lift*: a factor on the mean of counts, or on the chance of a zero. The
`Traits` (`traits.py`) say what kind of series the windows hold.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError, first_few
from rollfc.models.auto.regressors.adjusting import each_window, without_effects
from rollfc.models.auto.regressors.closures import Closing
from rollfc.models.auto.regressors.describing import described
from rollfc.models.auto.regressors.learning import Learned, learn
from rollfc.models.auto.regressors.scales import Scale
from rollfc.models.auto.traits import Traits
from rollfc.models.counts.demand import zeros_before_launch
from rollfc.models.distributions import Distribution, Mapped, Widened, with_note
from rollfc.models.effects import NEEDS_FUTURE, at_baseline, labels_of
from rollfc.models.fits import BatchFitter, Details, Fits, GroupFitter
from rollfc.models.groups import fit_by_group
from rollfc.models.messages import Texts, as_texts, join_messages, prefixed, texts_at
from rollfc.models.views import fit_trimmed
from rollfc.models.windows import Windows
from rollfc.models.wrappers.non_negative import clipped_at_zero

HELD_BACK = "beyond the window's range, so the effect is held back and the interval is wider"


def _put_back(inner: Distribution, scale: Scale, effects: FloatArray) -> Distribution:
    """Return the forecast with the `effects`, one for each step, added on their scale."""

    def moved(values: FloatArray) -> FloatArray:
        return scale.moved(values, effects[:, None])

    if scale is not Scale.ROOTS:
        return Mapped(inner, moved)
    # The mean exceeds the median by the variance of the roots, which a shift does not change.
    median = inner.median()
    return Mapped(inner, moved, scale.moved(median, effects) + inner.mean - median)


@dataclass(frozen=True, eq=False)
class _WithEffects:
    """The `inner` fits of windows without their effects, and what was `learned` from each window.

    The windows are alike in whether they have a curve of the size or of the rate, and in their
    scale. So the first of `learned` can speak for all.
    """

    traits: Traits
    windows: Windows
    learned: list[Learned]
    messages: Texts
    inner: Fits

    def _widened(
        self, forecast: Distribution, scale: Scale, doubts: FloatArray, stretches: FloatArray
    ) -> Distribution:
        """Return the forecast with its intervals stretched, and widened for uncertain effects.

        `doubts` are the effects' standard deviations on the `scale`, and `stretches` multiply the
        forecast's own. Both have an entry for each step of each window. In the series' units, a
        doubt counts as at most half the window's range.
        """
        centre = forecast.mean
        lowest, highest = self.windows.extremes
        spread = (scale.moved(centre, doubts) - scale.moved(centre, -doubts)) / 2
        # A doubt of 2 or 3 on the log scale would otherwise stand for values beyond all reason.
        horizon = centre.size // lowest.size
        spread = np.minimum(spread, (highest - lowest).repeat(horizon) / 2)
        return Widened(forecast, lambda variance: variance * stretches**2 + spread**2)

    def _forecast(self, horizon: int, timelines: list[FloatArray]) -> Distribution:
        """Return the forecast with the effects put back.

        A window's *timeline* is its own rows of regressors, followed by `horizon` future rows. The
        quantiles and samples of counts are rounded. Forecasts are clipped at zero for counts, on
        the log scale, and for windows without negative values.
        """
        cases = list(zip(self.learned, timelines, self.windows.lengths.tolist(), strict=True))
        sizes = [(learned.size, exog, n) for learned, exog, n in cases if learned.size]
        rates = [(learned.rate, exog, n) for learned, exog, n in cases if learned.rate]
        stretches = np.concatenate([learned.stretches(exog, n) for learned, exog, n in cases])
        # A rate is not put back here. The inner model takes it as its only regressor.
        log_lifts = np.array([rate.at(exog, n) for rate, exog, n in rates])
        forecast = self.inner.predict(horizon, log_lifts[:, :, None] if rates else None)
        if self.traits.counts and rates:
            doubts = np.concatenate([rate.doubt(exog, n) for rate, exog, n in rates])
            wider = self._widened(forecast, Scale.LOGS, doubts, stretches)
            return Mapped(wider, lambda values: np.rint(np.maximum(values, 0.0)), forecast.mean)
        if not sizes:
            return forecast
        scale = self.learned[0].scale
        effects = np.concatenate([size.at(exog, n) for size, exog, n in sizes])
        doubts = np.concatenate([size.doubt(exog, n) for size, exog, n in sizes])
        forecast = self._widened(_put_back(forecast, scale, effects), scale, doubts, stretches)
        if scale is Scale.LOGS:
            return Mapped(forecast, lambda values: np.maximum(values, 0.0))
        return clipped_at_zero(forecast) if self.traits.non_negative else forecast

    def _held_back_note(self, learned: Learned, timeline: FloatArray, n: int) -> str:
        """Return a note that names the regressors whose future effect is clipped, or "".

        `n` is the length of the window.
        """
        held = {regressor for curve in learned.curves for regressor in curve.held_back(timeline, n)}
        labels = labels_of(self.windows)
        return f"{HELD_BACK}: {first_few([labels[j] for j in sorted(held)])}" if held else ""

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        if future is None:
            raise InputError(NEEDS_FUTURE)
        if not self.learned[0].curves:
            return self.inner.predict(horizon, None)
        pairs = zip(each_window(self.windows), future, strict=True)
        timelines = [np.concatenate([exog, ahead]) for (_, exog), ahead in pairs]
        forecast = self._forecast(horizon, timelines)
        notes = list(map(self._held_back_note, self.learned, timelines, self.windows.lengths))
        return with_note(forecast, join_messages(forecast.note, as_texts(notes)))

    def _effects_ahead(self, future: FloatArray, baselines: FloatArray) -> FloatArray:
        """Return by step and regressor the forecast, less that with the regressor at its baseline.

        A lagged effect comes from the window's last rows too, so those are changed as well.
        """
        ((_, exog),) = each_window(self.windows)
        timeline = np.concatenate([exog, future])
        whole = self._forecast(len(future), [timeline]).mean
        others = [
            self._forecast(len(future), [rows]).mean for rows in at_baseline(timeline, baselines)
        ]
        return np.asarray(whole[:, None] - np.column_stack(others))

    def describe(self) -> Details:
        ((y, exog),) = each_window(self.windows)
        details = described(self.traits, self.learned[0], y, exog, self.inner.describe())
        assert details.effects is not None
        return replace(details, effects=replace(details.effects, ahead=self._effects_ahead))

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        """Update the inner fits, and keep the effects as they were learned.

        `owners` has the row of the window that each longer one extends.
        """
        learned = [self.learned[owner] for owner in owners]
        if self.traits.non_negative and learned[0].size:
            longer.refuse(longer.extremes[0] < 0, lambda _: "a value is negative")
        messages = texts_at(self.messages, owners)
        return _fit_adjusted(self.traits, longer, learned, messages, self.inner.continuing(owners))


def _fit_adjusted(
    traits: Traits, windows: Windows, learned: list[Learned], messages: Texts, fit: GroupFitter
) -> Fits:
    """Fit the windows without their `learned` effects, and return fits that put those back."""
    adjusted, notes = without_effects(traits, windows, learned)
    inner = fit_trimmed(adjusted, fit)
    view = _WithEffects(traits, windows, learned, messages, inner)
    fits = replace(inner, predict=view.predict, describe=view.describe)
    if learned[0].curves:
        fits = replace(fits, specs=prefixed("Effects + ", fits.specs))
        fits = replace(fits, loglik=math.nan, aicc=math.nan)
    return fits.with_message(join_messages(messages, notes)).with_update(view.update)


def with_effects(traits: Traits, windows: Windows, closing: Closing, fit: BatchFitter) -> Fits:
    """Fit the windows less what their regressors explain, where the evidence for that is enough.

    A window with no useful regressor is fitted as if it had none. Otherwise `fit` gets no
    regressors either, or one that is the logarithm of the lift. `closing` holds, by the id of each
    window, the regressors that mark closures, which the messages do not call useless.
    """
    if windows.exog is None:
        return fit(windows)
    # The models of demand leave out the zeros before a product's launch, however late that is. So
    # the effects are learned without them too.
    is_demand = traits.counts or traits.sparse
    launches = np.where(is_demand, zeros_before_launch(windows), 0)
    learned = []
    for (y, exog), launch in zip(each_window(windows), launches, strict=True):
        since_launch = np.where(np.arange(y.size) < launch, np.nan, y)
        learned.append(learn(traits, since_launch, exog, windows.periods))
    # Windows are fitted together if they have the same kinds of curve, on the same scale.
    kinds = [(one.size is None, one.scale, one.rate is None) for one in learned]
    distinct = list(dict.fromkeys(kinds))

    def fit_group(kind: int, group: Windows, rows: IntArray) -> Fits:
        of_group = [learned[row] for row in rows]
        labels = labels_of(group)
        pairs = zip(of_group, group.ids.tolist(), strict=True)
        messages = as_texts([one.message(labels, closing[window]) for one, window in pairs])
        return _fit_adjusted(traits, group, of_group, messages, lambda batch, _: fit(batch))

    return fit_by_group(windows, np.array([distinct.index(kind) for kind in kinds]), fit_group)
