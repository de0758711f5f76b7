"""A job of reconciled models: at each cutoff the base fits of all series, and then each method."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.models.across.base import FromBaseFits
from rollfc.models.messages import STOOD_IN, join_messages, text_where
from rollfc.models.protocol import Model
from rollfc.models.reconciling.family import WITH_RESIDUALS, Reconciled, no_residuals
from rollfc.models.reconciling.forecasts import BaseForecasts
from rollfc.rolling.across_tasks import SharedCutoffs, at_the_cutoff
from rollfc.rolling.execute import fitting
from rollfc.rolling.failures import record_or_raise
from rollfc.rolling.origins import OneOriginEach, Schedule
from rollfc.rolling.outcome import (
    FAILED,
    FALLBACK,
    MEAN,
    MEDIAN,
    MESSAGE,
    OK,
    QUANTILES,
    SPEC,
    STATUS,
    Outcome,
)
from rollfc.rolling.settings import Settings

# A base forecast's spread is that of the normal with the same quantiles at these levels.
SPREAD_LEVELS, SDS_BETWEEN_LEVELS = (0.1, 0.9), 2.5631031310892007
# Fits some models on the workers, with or without their residuals, and hands over each outcome.
FitAll = Callable[[dict[str, Model], Settings, Schedule, bool, Callable[[Outcome], None]], None]


class _BaseFits:
    """The base model's fits to all series that have started by one cutoff, in `outcome`."""

    def __init__(self, shared: SharedCutoffs, cutoff: int, settings: Settings) -> None:
        panel, self.settings = shared.panel, settings
        self.panel, everything = panel, np.arange(len(panel.ids))
        ends = shared.search.rows_up_to(everything, shared.times[[cutoff]])
        origins = shared.schedule.origins(range(shared.schedule.size))
        numbers, estimation_ends = shared.numbers(range(cutoff, cutoff + 1)), ends.copy()
        self.targets = origins.series[numbers]
        estimation_ends[self.targets] = origins.estimation_end[numbers]
        self.schedule = OneOriginEach(panel.spans[0], ends, estimation_ends, settings)
        self.windows = self.schedule.origins(range(everything.size))
        self.started = ~self.windows.skipped
        self.places = np.cumsum(self.started) - 1
        self.outcome = Outcome.empty(range(everything.size), 1, settings)
        longest = int((self.windows.end - self.windows.start).max())
        self.residuals = np.full((self.started.sum(), longest), np.nan)
        self.has_residuals = False

    def keep(self, made: Outcome) -> None:
        self.outcome.place(0, np.array(made.numbers), made)
        for series, residuals in made.residuals.items():
            latest = residuals[-self.residuals.shape[1] :]
            self.residuals[self.places[series], -latest.size :] = latest
            self.has_residuals = True

    def _window(self, series: int) -> FloatArray:
        return self.panel.values[self.windows.start[series] : self.windows.end[series]]

    def _stand_in_for_residuals(self, series: int) -> None:
        """Changes over a season are the seasonal naive method's residuals."""
        y = self._window(series)
        lag = self.settings.period if y.size > 2 * self.settings.period else 1
        changes = y[lag:] - y[:-lag] if y.size > 1 else y
        self.residuals[self.places[series], -changes.size :] = changes

    def for_reconciling(self) -> BaseForecasts:
        assert self.panel.hierarchy is not None
        series, forecasts = np.flatnonzero(self.started), self.outcome.forecasts[:, 0, self.started]
        usable = np.isin(self.outcome.labels[STATUS, 0, series], (OK, FALLBACK))
        means = forecasts[MEAN]
        for place in np.flatnonzero(~usable):
            y = self._window(series[place])
            latest = y[~np.isnan(y)][-self.settings.period :]
            means[place], self.residuals[place] = latest.mean() if latest.size else 0.0, np.nan
        for lacking in series[np.isnan(self.residuals).all(axis=1)]:
            self._stand_in_for_residuals(lacking)
        spreads = np.full(means.shape, np.nan)
        if levels := self.settings.quantiles:
            lower, upper = (forecasts[QUANTILES + levels.index(level)] for level in SPREAD_LEVELS)
            spreads = (upper - lower) / SDS_BETWEEN_LEVELS
        if np.isfinite(spreads).any():
            for place in np.flatnonzero(~np.isfinite(spreads).all(axis=1)):
                residuals = self.residuals[place][~np.isnan(self.residuals[place])]
                spreads[place] = np.sqrt(np.sum(residuals**2) / max(residuals.size, 1))
        so_far = zip(self.windows.series_start[series], self.windows.end[series], strict=True)
        never_negative = not any((self.panel.values[start:end] < 0).any() for start, end in so_far)
        hierarchy = self.panel.hierarchy.among(self.started)
        return BaseForecasts(hierarchy, means, spreads, self.residuals, usable, never_negative)


def _check_base_fits(model: Reconciled, fits: _BaseFits, base: BaseForecasts) -> None:
    if not base.usable.any():
        reason = list(fits.outcome.texts)[fits.outcome.labels[MESSAGE, 0, fits.targets[0]]]
        raise InputError(f"every base fit failed: {reason}")
    if model.method in WITH_RESIDUALS and not fits.has_residuals:
        raise no_residuals(model.base, model.method)


class ReconcilingJob:
    """The models of one job, which share a base model. `fit_all` does the base fits."""

    def __init__(
        self, shared: SharedCutoffs, index: int, models: dict[str, Model], fit_all: FitAll
    ) -> None:
        self.shared, self.index, self.fit_all = shared, index, fit_all
        self.job, self.settings = shared.jobs[index], shared.settings
        self.models = {n: m for n in self.job.models if isinstance(m := models[n], FromBaseFits)}
        self.outcome = Outcome.empty(
            range(shared.numbers(self.job.cutoffs).size), len(self.models), self.settings
        )

    def _base_fits(self, cutoff: int) -> _BaseFits:
        settings, base = self.settings, next(iter(self.models.values())).base
        plain = [name for name, model in self.models.items() if not isinstance(model, Reconciled)]
        has_spread = bool(settings.quantiles or settings.samples)
        settings = replace(
            settings,
            quantiles=tuple(sorted({*settings.quantiles, *SPREAD_LEVELS})) if has_spread else (),
            samples=settings.samples if plain else 0,
        )
        methods = [getattr(model, "method", None) for model in self.models.values()]
        wants_residuals = has_spread or any(method in WITH_RESIDUALS for method in methods)
        fits = _BaseFits(self.shared, cutoff, settings)
        # The name seeds the samples.
        named = {plain[0] if plain else base.name: base}
        self.fit_all(named, settings, fits.schedule, wants_residuals, fits.keep)
        return fits

    def _write_base(self, index: int, rows: IntArray, fits: _BaseFits) -> None:
        levels = [QUANTILES + fits.settings.quantiles.index(q) for q in self.settings.quantiles]
        part = fits.outcome.part([0], fits.targets)
        self.outcome.place(
            index, rows, replace(part, forecasts=part.forecasts[[MEAN, MEDIAN, *levels]])
        )

    def _write_reconciled(
        self,
        index: int,
        rows: IntArray,
        fits: _BaseFits,
        base: BaseForecasts,
        method: str,
        cutoff: int,
    ) -> None:
        outcome, settings, places = self.outcome, self.settings, fits.places[fits.targets]
        made = base.reconcile(method)
        outcome.blank(index, rows, OK, "")
        means = made.means[places]
        outcome.forecasts[MEAN, index, rows] = outcome.forecasts[MEDIAN, index, rows] = means
        has_spread = bool(np.isfinite(base.spreads).all())
        if has_spread and settings.quantiles:
            quantiles = made.quantiles(np.array([0.5, *settings.quantiles]))
            outcome.forecasts[MEDIAN:, index, rows] = quantiles[:, places]
        if has_spread and settings.samples:
            rng = np.random.default_rng([settings.seed, int(self.shared.times[cutoff]) % 2**63])
            outcome.samples[index, rows] = made.sample(settings.samples, rng)[places]
        specs, messages = np.array(list(fits.outcome.texts), dtype=object)[
            fits.outcome.labels[SPEC:, 0, fits.targets]
        ]
        is_bottom, is_raised = np.zeros((2, base.hierarchy.size), dtype=bool)
        is_bottom[base.hierarchy.bottom], is_raised[base.hierarchy.bottom] = True, made.raised
        statuses = fits.outcome.labels[STATUS, 0, fits.targets]
        outcome.labels[STATUS, index, rows] = np.where(statuses == OK, OK, FALLBACK)
        notes = (
            text_where(statuses == FALLBACK, f"{STOOD_IN}: the fallback"),
            text_where(
                (~base.usable & is_bottom)[places], f"{STOOD_IN}: the mean of its last season"
            ),
            text_where((~base.usable & ~is_bottom)[places], f"{STOOD_IN}: the sum of its parts"),
            text_where(is_raised[places], "a negative forecast was raised to zero"),
        )
        outcome.label_many(
            index, rows, f"Reconciled({method}) + " + specs, join_messages(*notes, messages)
        )

    def run(self) -> Outcome:
        """Return the job's models at the origins of each of its cutoffs in turn."""
        first = 0
        for cutoff in self.job.cutoffs:
            fits = self._base_fits(cutoff)
            rows, base = first + np.arange(fits.targets.size), fits.for_reconciling()
            first += rows.size
            for index, model in enumerate(self.models.values()):
                if not isinstance(model, Reconciled):
                    self._write_base(index, rows, fits)
                    continue
                started = time.process_time()
                try:
                    _check_base_fits(model, fits, base)
                    # One thread, because the bits of a matrix product depend on their number.
                    with fitting(threads=1):
                        self._write_reconciled(index, rows, fits, base, model.method, cutoff)
                except Exception as error:
                    ends = fits.windows.end[fits.targets]
                    where = partial(at_the_cutoff, self.job, self.shared.panel, ends)
                    reason = record_or_raise(error, self.settings, where)
                    self.outcome.blank(index, rows, FAILED, reason)
                self.outcome.seconds[index] += (
                    fits.outcome.seconds[0] + time.process_time() - started
                )
        return replace(self.outcome, numbers=range(self.index, self.index + 1))
