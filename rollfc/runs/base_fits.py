"""Fits a base model to all series of a hierarchy at one cutoff, ready to be reconciled.

Reconciling passes each series' forecast on to the others, so one wild forecast would spoil them
all. A doubtful fit (see `BaseFits._doubtful`) is therefore treated like a failed one, and a simple
forecast takes its place.

A *sum* is a series that adds up others, its *parts*. A series has *ended* if the data has no row
for it at the cutoff.
"""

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
from rollfc.models.reconciling.errors import Residuals
from rollfc.models.reconciling.family import WITH_RESIDUALS
from rollfc.models.reconciling.forecasts import BaseForecasts
from rollfc.rolling.across_tasks import SharedCutoffs
from rollfc.rolling.origins import OneOriginEach, Schedule
from rollfc.rolling.outcome import FAILED, FALLBACK, MEAN, MEDIAN, MESSAGE, OK, STATUS, Outcome
from rollfc.rolling.settings import Settings
from rollfc.runs.base_windows import BaseWindows

# Fits some models on the workers. Its arguments are the models, the settings, the schedule, whether
# residuals are wanted, and a function that takes each task's outcome.
FitAll = Callable[[dict[str, Model], Settings, Schedule, bool, Callable[[Outcome], None]], None]
# The messages of fits that are set aside.
DOUBTED = "its own forecast was too doubtful to be passed on to other series"
OVERDUE = "a part of this sum has not reported for too long"


def _with_spread_levels(settings: Settings) -> Settings:
    """Add the quantiles that measure the spread, if any quantiles or samples are wanted."""
    if not (settings.quantiles or settings.samples):
        return settings
    return replace(settings, quantiles=tuple(sorted({*settings.quantiles, *SPREAD_LEVELS})))


class BaseFits:
    """The fits to the active series: those that have started by one cutoff, and have not ended.

    `series` has the panel's numbers of the active series, and `targets` those of the series that
    have an origin at this cutoff. `places` turns a panel's number into a place among the active
    series. For example, if series 1 of 4 has ended:

        is_active  True  False  True  True
        series     0, 2, 3
        places     0     (0)    1     2      (no meaning for a series that is not active)

    `ends`, `is_active`, `places` and the outcomes have a row for each series of the panel. The
    `hierarchy`, `usable`, `forecasts` and `quantiles` have one for each active series. `usable`
    marks the fits that are neither failed nor set aside. The argument `cutoff` is an index into
    `shared.times`. Call `fit` before asking for any results.
    """

    def __init__(self, shared: SharedCutoffs, cutoff: int, fit_all: FitAll) -> None:
        panel = shared.panel
        self.panel = panel
        self.settings = _with_spread_levels(shared.settings)
        self._fit_all = fit_all
        all_series = np.arange(len(panel.ids))
        # For each series of the panel, the row after its last one up to the cutoff.
        self.ends = shared.search.rows_up_to(all_series, shared.times[[cutoff]])
        origins = shared.schedule.origins(range(shared.schedule.size))
        numbers = shared.numbers(range(cutoff, cutoff + 1))
        self.targets = origins.series[numbers]
        # Between refits, a target's parameters are estimated on a window that ends earlier.
        self._estimation_ends = self.ends.copy()
        self._estimation_ends[self.targets] = origins.estimation_end[numbers]

        self.is_active = panel.is_on_sale(all_series, self.ends - 1)
        self.series = np.flatnonzero(self.is_active)
        self.places = np.cumsum(self.is_active) - 1
        assert panel.hierarchy is not None
        self.hierarchy = panel.hierarchy.among(self.is_active)
        one_origin_each = self._schedule(self.series).origins(range(len(panel.ids)))
        self._windows = BaseWindows(panel, one_origin_each, self.series, self.settings.period)
        self.has_residuals = False

    def _schedule(self, series: IntArray) -> Schedule:
        """Return a schedule with one origin at the cutoff for these series, and none for others."""
        starts = self.panel.spans[0]
        ends = starts.copy()
        ends[series] = self.ends[series]
        return OneOriginEach(starts, ends, self._estimation_ends, self.settings)

    def fit(self, base: Model, plain_name: str | None, methods: Collection[str]) -> None:
        """Fit the base model, and make the `outcome` that is to be reconciled.

        If the run has the base model itself too, `plain_name` is its name there. Its forecasts are
        then kept in `plain`, where no doubtful fit is set aside. Of the residuals, only what the
        `methods` of reconciling and any sample paths need is kept.

        A model's name seeds its samples. The samples that are reconciled must not depend on the
        run's other models, so they are always drawn under the base model's own name. With samples
        and another `plain_name`, the model is therefore fitted under both names.
        """
        names = [plain_name or base.name]
        if self.settings.samples:
            names = list(dict.fromkeys([base.name, *names]))
        has_paths = self.settings.samples > 0
        wants_residuals = has_paths or any(method in WITH_RESIDUALS for method in methods)
        n_times = self._windows.longest if wants_residuals else 0
        self._errors = Residuals(
            self.series.size, n_times, with_shapes="mint" in methods, with_latest=has_paths
        )
        self._wants_residuals = wants_residuals
        self.outcome = self._empty_outcome()
        self.plain = None if plain_name is None else self._empty_outcome()

        def keep(made: Outcome) -> None:
            if self.plain is not None:
                self._copy_model(self.plain, made, model=len(names) - 1)
            self._copy_model(self.outcome, made, model=0)
            self._keep_residuals(made)

        models = dict.fromkeys(names, base)
        schedule = self._schedule(self.series)
        self._fit_all(models, self.settings, schedule, wants_residuals, keep)
        self._set_aside_doubtful_fits()

    def _empty_outcome(self) -> Outcome:
        return Outcome.empty(range(len(self.panel.ids)), 1, self.settings)

    @staticmethod
    def _copy_model(outcome: Outcome, made: Outcome, model: int) -> None:
        """Copy one model's results from a task's outcome, `made`, into an outcome of all series."""
        origins = np.arange(len(made.numbers))
        outcome.place(0, made.numbers.start + origins, made.part([model], origins))

    def _keep_residuals(self, made: Outcome) -> None:
        for series, residuals in made.residuals.items():
            self._errors.keep(self.places[series], residuals)
            self.has_residuals = True

    def texts(self, field: int, series: IntArray) -> TextArray:
        """Return a text of each of these series' fits. `field` is SPEC or MESSAGE."""
        texts = np.array(list(self.outcome.texts), dtype=object)
        return np.asarray(texts[self.outcome.labels[field, 0, series]])

    def _has_phrase(self, phrase: str) -> BoolArray:
        """Mark the active series whose fit has this phrase in its message."""
        is_in_text = np.array([phrase in text for text in self.outcome.texts])
        return np.asarray(is_in_text[self.outcome.labels[MESSAGE, 0, self.series]])

    def _doubtful(self) -> BoolArray:
        """Mark the active series whose forecast is too doubtful to be reconciled.

        A forecast far outside the window's values is always doubtful. If a regressor is far out of
        its range, a bottom series is doubtful only if its forecast also leaves the range of its
        values. A sum is then always doubtful: it can do without its own forecast, and the
        regressor's value may come from just one part.
        """
        is_sum = np.isin(np.arange(self.series.size), self.hierarchy.sums)
        leaves_range = self._windows.mark_out_of_range(self.outcome.forecasts[MEAN, 0, self.series])
        follows_regressor = self._has_phrase(BEYOND_RANGE) & (is_sum | leaves_range)
        return self._has_phrase(FAR_OUT) | follows_regressor

    def _set_aside_doubtful_fits(self) -> None:
        """Replace doubtful fits by any fallback, or count them as failed. Then set `usable`.

        A sum also counts as failed if it has long had no value, although some of its parts have.
        """
        doubtful = self.series[self._doubtful()]
        fallback = self.settings.fallback
        if doubtful.size and fallback is not None:
            self._fall_back(fallback, doubtful)
        still_doubtful = self.series[self._doubtful()]
        self.outcome.blank(0, still_doubtful, FAILED, DOUBTED)
        overdue = self.series[self._windows.overdue_sums(self.hierarchy)]
        self.outcome.blank(0, overdue, FAILED, OVERDUE)
        self.usable = np.isin(self.outcome.labels[STATUS, 0, self.series], (OK, FALLBACK))

    def _fall_back(self, fallback: Model, series: IntArray) -> None:
        """Fit the fallback to these series, and put its fits in place where they succeed."""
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
        """The means and the residuals, with stand-ins where there are none.

        The mean of the last season stands in for a forecast, and the changes over a season for the
        residuals.
        """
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
        values = forecasts[MEDIAN:]  # By level, series and step.
        # A point forecast of counts may be whole too, but that tells nothing of a distribution.
        has_spread = (values != means).any(axis=(0, 2))
        are_whole = has_spread & are_counts(values).all(axis=(0, 2))
        if are_whole.any():
            are_whole &= self._windows.are_counts()
        return Distributions(means, (0.5, *self.settings.quantiles), values, are_whole)

    def samples_without(self, set_aside: BoolArray) -> FloatArray:
        """Return the draws by active series, step and path, with NaN for those `set_aside`."""
        samples: FloatArray = self.outcome.samples[0, self.series]
        samples[set_aside] = np.nan
        return samples
