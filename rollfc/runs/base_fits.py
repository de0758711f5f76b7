"""A base model's fits to a hierarchy at one cutoff, with stand-ins for the unusable ones."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property

import numpy as np

from rollfc.choosing.counts import are_counts
from rollfc.common.arrays import BoolArray, FloatArray, IntArray, TextArray
from rollfc.models.messages import BEYOND_RANGE, FAR_OUT
from rollfc.models.protocol import Model
from rollfc.models.reconciling.distributions import SPREAD_LEVELS, Distributions
from rollfc.models.reconciling.errors import Errors
from rollfc.models.reconciling.family import WITH_RESIDUALS
from rollfc.models.reconciling.forecasts import BaseForecasts
from rollfc.rolling.across_tasks import SharedCutoffs
from rollfc.rolling.origins import OneOriginEach, Schedule
from rollfc.rolling.outcome import FAILED, FALLBACK, MEAN, MEDIAN, MESSAGE, OK, STATUS, Outcome
from rollfc.rolling.settings import Settings
from rollfc.runs.base_windows import BaseWindows

# Fits some models on the workers, with or without their residuals, and hands over each outcome.
FitAll = Callable[[dict[str, Model], Settings, Schedule, bool, Callable[[Outcome], None]], None]
DOUBTED = "its own forecast was too doubtful to be passed on to other series"
OVERDUE = "a part of this sum has not reported for too long"


def _with_spread_levels(settings: Settings) -> Settings:
    if not (settings.quantiles or settings.samples):
        return settings
    return replace(settings, quantiles=tuple(sorted({*settings.quantiles, *SPREAD_LEVELS})))


class BaseFits:
    """The fits to the `series` that have started by one cutoff, and have not ended.

    `targets` are the series that have an origin there. The outcomes have a row for each series of
    the panel. All other arrays have one for each of the `series`, which `places` tells.
    """

    def __init__(self, shared: SharedCutoffs, cutoff: int, fit_all: FitAll) -> None:
        self.panel = panel = shared.panel
        self.settings = _with_spread_levels(shared.settings)
        self._fit_all = fit_all
        all_series = np.arange(len(panel.ids))
        self.ends = shared.search.rows_up_to(all_series, shared.times[[cutoff]])
        origins = shared.schedule.origins(range(shared.schedule.size))
        numbers = shared.numbers(range(cutoff, cutoff + 1))
        self.targets = origins.series[numbers]
        self._estimation_ends = self.ends.copy()
        self._estimation_ends[self.targets] = origins.estimation_end[numbers]

        self.is_active = panel.is_on_sale(all_series, self.ends - 1)
        self.series = np.flatnonzero(self.is_active)
        self.places = np.cumsum(self.is_active) - 1
        assert panel.hierarchy is not None
        self.hierarchy = panel.hierarchy.among(self.is_active)
        of_all = self._schedule(self.series).origins(range(len(panel.ids)))
        self._windows = BaseWindows(panel, of_all, self.series, self.settings.period)
        self.has_residuals = False

    def _schedule(self, series: IntArray) -> Schedule:
        starts = self.panel.spans[0]
        ends = starts.copy()
        ends[series] = self.ends[series]
        return OneOriginEach(starts, ends, self._estimation_ends, self.settings)

    def fit(self, base: Model, plain_name: str | None, methods: Collection[str]) -> None:
        """Make the `outcome` that is reconciled, and the `plain` one of a model that is not.

        Of the residuals, only what the `methods` and any paths need is kept.

        A name seeds the samples. Those that are reconciled must not depend on the run's other
        models, so they are always drawn under the base model's own name.
        """
        names = [plain_name or base.name]
        if self.settings.samples:
            names = list(dict.fromkeys([base.name, *names]))
        has_paths = self.settings.samples > 0
        wants_residuals = has_paths or any(method in WITH_RESIDUALS for method in methods)
        n_times = self._windows.longest if wants_residuals else 0
        self._errors = Errors(self.series.size, n_times, "mint" in methods, has_paths)
        self._wants_residuals = wants_residuals
        self.outcome = self._empty_outcome()
        self.plain = None if plain_name is None else self._empty_outcome()

        def keep(made: Outcome) -> None:
            if self.plain is not None:
                self._keep(self.plain, made, len(names) - 1)
            self._keep(self.outcome, made, 0)
            self._keep_residuals(made)

        models = dict.fromkeys(names, base)
        schedule = self._schedule(self.series)
        self._fit_all(models, self.settings, schedule, wants_residuals, keep)
        self._set_aside_doubtful_fits()

    def _empty_outcome(self) -> Outcome:
        return Outcome.empty(range(len(self.panel.ids)), 1, self.settings)

    @staticmethod
    def _keep(outcome: Outcome, made: Outcome, model: int) -> None:
        origins = np.arange(len(made.numbers))
        outcome.place(0, made.numbers.start + origins, made.part([model], origins))

    def _keep_residuals(self, made: Outcome) -> None:
        for series, residuals in made.residuals.items():
            self._errors.keep(self.places[series], residuals)
            self.has_residuals = True

    def texts(self, field: int, series: IntArray) -> TextArray:
        """Return the specifications or the messages of some series' fits."""
        texts = np.array(list(self.outcome.texts), dtype=object)
        return np.asarray(texts[self.outcome.labels[field, 0, series]])

    def _has_phrase(self, phrase: str) -> BoolArray:
        is_in_text = np.array([phrase in text for text in self.outcome.texts])
        return np.asarray(is_in_text[self.outcome.labels[MESSAGE, 0, self.series]])

    def _doubtful(self) -> BoolArray:
        """Mark the fits that the guard doubts.

        A regressor far out of range is no reason to replace a forecast that stays among the
        series' values. But a sum can do without its own, and may owe that regressor to one part.
        """
        is_sum = np.isin(np.arange(self.series.size), self.hierarchy.sums)
        leaves_range = self._windows.are_left_by(self.outcome.forecasts[MEAN, 0, self.series])
        follows_regressor = self._has_phrase(BEYOND_RANGE) & (is_sum | leaves_range)
        return self._has_phrase(FAR_OUT) | follows_regressor

    def _set_aside_doubtful_fits(self) -> None:
        """Count them as failed, so that any fallback stands in. Then mark the `usable` fits."""
        doubtful = self.series[self._doubtful()]
        fallback = self.settings.fallback
        if doubtful.size and fallback is not None:
            self._fall_back(fallback, doubtful)
        self.outcome.blank(0, self.series[self._doubtful()], FAILED, DOUBTED)
        self.outcome.blank(
            0, self.series[self._windows.overdue_sums(self.hierarchy)], FAILED, OVERDUE
        )
        self.usable = np.isin(self.outcome.labels[STATUS, 0, self.series], (OK, FALLBACK))

    def _fall_back(self, fallback: Model, series: IntArray) -> None:
        self._errors.forget(self.places[series])

        def keep(made: Outcome) -> None:
            origins = np.flatnonzero(made.labels[STATUS, 0] == OK)
            self.outcome.place(0, made.numbers.start + origins, made.part([0], origins))
            self.outcome.labels[STATUS, 0, made.numbers.start + origins] = FALLBACK
            self._keep_residuals(made)

        settings = replace(self.settings, on_error="record")
        models = {fallback.name: fallback}
        self._fit_all(models, settings, self._schedule(series), self._wants_residuals, keep)

    @cached_property
    def forecasts(self) -> BaseForecasts:
        """The means and the residuals, with stand-ins where there are none."""
        means = self.outcome.forecasts[MEAN, 0, self.series]
        pasts = self._windows.pasts(self.hierarchy, means)
        means[~self.usable] = pasts.usual_values[~self.usable, None]
        lacks_residuals = (~self.usable | (self._errors.counts == 0)) & self._wants_residuals
        for place in np.flatnonzero(lacks_residuals).tolist():
            self._errors.keep(place, self._windows.changes(place))
        gap = self.settings.gap
        return BaseForecasts(self.hierarchy, means, self._errors, self.usable, pasts, gap)

    @cached_property
    def quantiles(self) -> Distributions:
        """The medians and the quantiles. They are NaN where a fit gave none."""
        forecasts = self.outcome.forecasts[:, 0, self.series]
        means = forecasts[MEAN]
        values = forecasts[MEDIAN:]
        # A point forecast of counts may be whole too, but that tells nothing of a distribution.
        has_spread = (values != means).any(axis=(0, 2))
        are_whole = has_spread & are_counts(values).all(axis=(0, 2))
        if are_whole.any():
            are_whole &= self._windows.are_counts()
        return Distributions(means, (0.5, *self.settings.quantiles), values, are_whole)

    def samples_but(self, set_aside: BoolArray) -> FloatArray:
        """Return the draws by series, step and path. They are NaN for the series `set_aside`."""
        samples: FloatArray = self.outcome.samples[0, self.series]
        samples[set_aside] = np.nan
        return samples
