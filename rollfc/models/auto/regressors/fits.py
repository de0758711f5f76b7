"""Fitting windows without the effects of their regressors, which the forecasts get back."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError, first_few
from rollfc.models.auto.regressors.adjusting import each_window, without_effects
from rollfc.models.auto.regressors.learning import Learned, learn
from rollfc.models.auto.regressors.scales import Scale
from rollfc.models.auto.traits import Traits
from rollfc.models.counts.demand import zeros_before_launch
from rollfc.models.distributions import Distribution, Mapped, Widened, with_note
from rollfc.models.effects import (
    NEEDS_FUTURE,
    Effects,
    at_baseline,
    labels_of,
    numbered,
    usual_values,
)
from rollfc.models.fits import BatchFitter, Details, Fits, GroupFitter
from rollfc.models.groups import fit_by_group
from rollfc.models.messages import as_texts, join_messages, prefixed
from rollfc.models.views import fit_trimmed
from rollfc.models.windows import Windows
from rollfc.models.wrappers.non_negative import clipped_at_zero

HELD_BACK = "beyond the window's range, so the effect is held back and the interval is wider"


def _put_back(inner: Distribution, scale: Scale, effects: FloatArray) -> Distribution:
    def moved(values: FloatArray) -> FloatArray:
        return scale.moved(values, effects[:, None])

    if scale is not Scale.ROOTS:
        return Mapped(inner, moved)
    # Shifting the roots leaves their variance, by which the mean exceeds the median.
    median = inner.median()
    return Mapped(inner, moved, scale.moved(median, effects) + inner.mean - median)


def _widened(
    forecast: Distribution, scale: Scale, doubts: FloatArray, stretches: FloatArray | float = 1.0
) -> Distribution:
    """Stretch the intervals, and add the variance of effects with these `doubts` on the scale."""
    centre = forecast.mean
    spread = (scale.moved(centre, doubts) - scale.moved(centre, -doubts)) / 2
    return Widened(forecast, lambda variance: variance * stretches**2 + spread**2)


@dataclass(frozen=True, eq=False)
class _WithEffects:
    """The `inner` fits of windows that are alike in which curves they have, and on what scale."""

    traits: Traits
    windows: Windows
    learned: list[Learned]
    inner: Fits

    def _forecast(self, horizon: int, timelines: list[FloatArray]) -> Distribution:
        """Forecast from each window's regressors, which go on for `horizon` rows after it."""
        cases = list(zip(self.learned, timelines, self.windows.lengths.tolist(), strict=True))
        sizes = [(learned.size, exog, n) for learned, exog, n in cases if learned.size]
        rates = [(learned.rate, exog, n) for learned, exog, n in cases if learned.rate]
        log_lifts = np.array([rate.at(exog, n) for rate, exog, n in rates])
        forecast = self.inner.predict(horizon, log_lifts[:, :, None] if rates else None)
        if self.traits.counts and rates:
            doubts = np.concatenate([rate.doubt(exog, n) for rate, exog, n in rates])
            # A rate near zero is known only roughly in logarithms, yet has little room to vary.
            wider = _widened(forecast, Scale.LOGS, np.minimum(doubts, 1.0))
            return Mapped(wider, lambda values: np.rint(np.maximum(values, 0.0)), forecast.mean)
        if not sizes:
            return forecast
        scale = self.learned[0].scale
        effects = np.concatenate([size.at(exog, n) for size, exog, n in sizes])
        doubts = np.concatenate([size.doubt(exog, n) for size, exog, n in sizes])
        if scale is Scale.LOGS:
            doubts = np.minimum(doubts, 1.0)
        stretches = np.concatenate([learned.stretches(exog, n) for learned, exog, n in cases])
        forecast = _widened(_put_back(forecast, scale, effects), scale, doubts, stretches)
        if scale is Scale.LOGS:
            return Mapped(forecast, lambda values: np.maximum(values, 0.0))
        return clipped_at_zero(forecast) if self.traits.non_negative else forecast

    def _held_back_note(self, learned: Learned, timeline: FloatArray, n: int) -> str:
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
        """A lagged effect comes from the window's last rows too, so those are changed as well."""
        ((_, exog),) = each_window(self.windows)
        timeline = np.concatenate([exog, future])
        whole = self._forecast(len(future), [timeline]).mean
        others = [
            self._forecast(len(future), [rows]).mean for rows in at_baseline(timeline, baselines)
        ]
        return np.asarray(whole[:, None] - np.column_stack(others))

    def _effects_in_window(self, fitted: FloatArray, baselines: FloatArray) -> FloatArray:
        ((_, exog),), learned = each_window(self.windows), self.learned[0]
        effects = np.zeros(exog.shape)
        for regressor, rows in enumerate(at_baseline(exog, baselines)):
            if any(regressor in curve.fit.regressors for curve in learned.curves):
                without = fitted
                if learned.size:
                    change = learned.size.at(rows) - learned.size.at(exog)
                    without = learned.scale.moved(fitted, change)
                if learned.rate and self.traits.counts:
                    without = fitted * np.exp(learned.rate.at(rows) - learned.rate.at(exog))
                effects[:, regressor] = fitted - without
        return effects

    def _average_slopes(self, fitted: FloatArray) -> FloatArray:
        """Return the line through each effect: in the data's units, or for counts in logarithms."""
        ((_, exog),), rate = each_window(self.windows), self.learned[0].rate
        baselines = usual_values(exog)
        if self.traits.counts and rate:
            others = [rate.at(rows) for rows in at_baseline(exog, baselines)]
            effects = rate.at(exog)[:, None] - np.column_stack(others)
        else:
            effects = self._effects_in_window(fitted, baselines)
        is_known = ~np.isnan(effects).any(axis=1)
        centred = exog[is_known] - exog[is_known].mean(axis=0)
        squares = (centred**2).sum(axis=0)
        return np.asarray((centred * effects[is_known]).sum(axis=0) / np.where(squares, squares, 1))

    def describe(self) -> Details:
        ((y, exog),), learned = each_window(self.windows), self.learned[0]
        details = self.inner.describe()
        fitted = details.fitted
        if learned.size and fitted is not None:
            fitted = learned.scale.moved(fitted, learned.size.at(exog))
            fitted = np.maximum(fitted, 0.0) if self.traits.non_negative else fitted
        levels = y if fitted is None else np.where(np.isnan(fitted), y, fitted)
        effects = Effects(
            lambda baselines: self._effects_in_window(levels, baselines), ahead=self._effects_ahead
        )
        params = {**details.params, **numbered(self._average_slopes(levels))}
        innovations = None if learned.size else details.innovations
        return Details(params, fitted, innovations, details.dof, effects)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        learned = [self.learned[owner] for owner in owners]
        if self.traits.non_negative and learned[0].size:
            longer.refuse(longer.extremes[0] < 0, lambda _: "a value is negative")
        return _fit_adjusted(self.traits, longer, learned, self.inner.continuing(owners))


def _fit_adjusted(
    traits: Traits, windows: Windows, learned: list[Learned], fit: GroupFitter
) -> Fits:
    adjusted, notes = without_effects(traits, windows, learned)
    inner = fit_trimmed(adjusted, fit)
    view = _WithEffects(traits, windows, learned, inner)
    fits = replace(inner, predict=view.predict, describe=view.describe)
    if learned[0].curves:
        fits = replace(fits, specs=prefixed("Effects + ", fits.specs))
        fits = replace(fits, loglik=math.nan, aicc=math.nan)
    labels = labels_of(windows)
    messages = as_texts([one.message(labels) for one in learned])
    return fits.with_message(join_messages(messages, notes)).with_update(view.update)


def with_effects(traits: Traits, windows: Windows, fit: BatchFitter) -> Fits:
    """Fit the windows less what their regressors explain, if those earn a place.

    A window in which none does is fitted as if it had none. Otherwise `fit` gets no regressors
    either, or one that is the logarithm of a known lift: of counts, or of the chance of a zero.
    """
    if windows.exog is None:
        return fit(windows)
    # The models of demand start at the launch, however late that is.
    launches = zeros_before_launch(windows) * (traits.counts or traits.sparse)
    learned = [
        learn(traits, np.where(np.arange(y.size) < launch, np.nan, y), exog, windows.periods)
        for (y, exog), launch in zip(each_window(windows), launches, strict=True)
    ]
    kinds = [(one.size is None, one.scale, one.rate is None) for one in learned]
    distinct = list(dict.fromkeys(kinds))

    def fit_group(kind: int, group: Windows, rows: IntArray) -> Fits:
        return _fit_adjusted(
            traits, group, [learned[row] for row in rows], lambda batch, _: fit(batch)
        )

    return fit_by_group(windows, np.array([distinct.index(kind) for kind in kinds]), fit_group)
