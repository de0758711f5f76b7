"""Makes the forecasts of reconciled models, which add up over a hierarchy.

At each cutoff the workers fit the base model to every series (`base_fits.py`). This process then
applies each method of reconciling to those fits. The formulas are in `models/reconciling/`.
"""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.common.errors import InputError
from rollfc.models.across.base import FromBaseFits
from rollfc.models.across.members import learns_across_series
from rollfc.models.family import is_built_in
from rollfc.models.messages import AT_ODDS, MOVED_FAR, STOOD_IN, Texts, join_messages, text_where
from rollfc.models.protocol import Model
from rollfc.models.reconciling.distributions import reconciled_quantiles
from rollfc.models.reconciling.family import WITH_RESIDUALS, Reconciled, no_residuals
from rollfc.models.reconciling.forecasts import CoherentMeans
from rollfc.models.reconciling.paths import coherent_paths
from rollfc.rolling.across_tasks import SharedCutoffs, at_the_cutoff
from rollfc.rolling.execute import fitting
from rollfc.rolling.failures import record_or_raise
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
from rollfc.runs.base_fits import BaseFits, FitAll


def _notes(fits: BaseFits, coherent: CoherentMeans, series: IntArray) -> Texts:
    """Return each reconciled series' message: what replaced its base fit, and what is doubtful.

    The marks in `coherent`, such as `runaway`, are explained at `CoherentMeans`.
    """
    places = fits.places[series]
    is_sum = np.isin(places, fits.hierarchy.sums)
    has_failed = (~fits.usable | coherent.runaway)[places]
    return join_messages(
        text_where(fits.outcome.labels[STATUS, 0, series] == FALLBACK, f"{STOOD_IN}: the fallback"),
        text_where(has_failed & ~is_sum, f"{STOOD_IN}: the mean of its last season"),
        text_where(has_failed & is_sum, f"{STOOD_IN}: the sum of its parts"),
        text_where(
            coherent.runaway[places], "its sums and its own values spoke against its forecast"
        ),
        text_where(coherent.at_odds[places], AT_ODDS),
        text_where(coherent.moved_far[places], MOVED_FAR),
        text_where(coherent.raised[places], "a negative forecast was raised to zero"),
        fits.texts(MESSAGE, series),
    )


class Reconciliation:
    """One panel fit of the models that share a base model. `fit_all` does the base fits.

    A panel fit serves one cutoff of all series, or under `refit` several in a row. The models are
    `Reconciled` ones, and the base model itself if the run has that too. `fit_number` is the panel
    fit's place in `shared.panel_fits`.

    The `outcome` has a row for each origin, cutoff by cutoff. In the methods that write to it,
    `index` is a model's place in `models`, `rows` are rows of the outcome, and `series` has the
    panel's series for each of those rows. A `cutoff` is a place in `shared.times`.
    """

    def __init__(
        self, shared: SharedCutoffs, fit_number: int, models: dict[str, Model], fit_all: FitAll
    ) -> None:
        self.shared = shared
        self.fit_number = fit_number
        self.fit_all = fit_all
        self.panel_fit = shared.panel_fits[fit_number]
        self.settings = shared.settings
        self.models: dict[str, FromBaseFits] = {}
        for name in self.panel_fit.models:
            model = models[name]
            assert isinstance(model, FromBaseFits)
            self.models[name] = model
        n_origins = shared.numbers(self.panel_fit.cutoffs).size
        self.outcome = Outcome.empty(range(n_origins), len(self.models), self.settings)
        self._needing_residuals = [
            model
            for model in self.models.values()
            if isinstance(model, Reconciled) and model.method in WITH_RESIDUALS
        ]

    def _check_residuals(self, fits: BaseFits) -> None:
        """Refuse the run if a method needs residuals, and the base model turns out to have none."""
        has_fits = (fits.outcome.labels[STATUS, 0, fits.series] == OK).any()
        if self._needing_residuals and has_fits and not fits.has_residuals:
            model = self._needing_residuals[0]
            raise no_residuals(model.base, model.method)

    def _base_fits(self, cutoff: int) -> BaseFits:
        """Fit the base model to all series at one cutoff, and return the fits."""
        base = next(iter(self.models.values())).base
        plain = (name for name, model in self.models.items() if not isinstance(model, Reconciled))
        plain_name = next(plain, None)
        methods = [model.method for model in self._needing_residuals]
        fits = BaseFits(self.shared, cutoff, self.fit_all)
        fits.fit(base, plain_name, methods)
        self._check_residuals(fits)
        return fits

    def _wanted_levels(self, fits: BaseFits) -> list[int]:
        """Return the index of each of the run's quantile levels among those of the base fits."""
        return [fits.settings.quantiles.index(level) for level in self.settings.quantiles]

    def _write_unreconciled(
        self, index: int, rows: IntArray, series: IntArray, fits: BaseFits
    ) -> None:
        """Write the base model's own forecasts, with only the quantiles that the run asked for."""
        wanted = [MEAN, MEDIAN, *(QUANTILES + place for place in self._wanted_levels(fits))]
        assert fits.plain is not None
        plain = fits.plain.part([0], series)
        self.outcome.place(index, rows, replace(plain, forecasts=plain.forecasts[wanted]))

    def _write_reconciled(
        self, index: int, rows: IntArray, series: IntArray, fits: BaseFits, method: str, cutoff: int
    ) -> None:
        """Reconcile the base fits by one method, and write its forecasts, paths and labels.

        A series has the status "ok" only if its own base fit was "ok" and was not replaced.
        Otherwise it has "fallback". Raise if no base fit is usable.
        """
        if not fits.usable.any():
            raise InputError(f"every base fit failed: {fits.texts(MESSAGE, series)[0]}")
        outcome = self.outcome
        settings = self.settings
        places = fits.places[series]
        base = fits.forecasts
        coherent = base.reconcile(method)
        quantiles = reconciled_quantiles(base, fits.quantiles, coherent, method)
        # The median is at 0, and the levels of the base fits follow it.
        wanted = [0, *(1 + place for place in self._wanted_levels(fits))]
        outcome.blank(index, rows, OK, "")
        outcome.forecasts[MEAN, index, rows] = coherent.means[places]
        outcome.forecasts[MEDIAN:, index, rows] = quantiles.values[wanted][:, places]
        if settings.samples:
            # The cutoff's time is part of the seed, which must not be negative.
            rng = np.random.default_rng([settings.seed, int(self.shared.times[cutoff]) % 2**63])
            samples = fits.samples_without(coherent.at_odds | coherent.runaway)
            paths = coherent_paths(base, fits.quantiles, samples, quantiles, rng)
            outcome.samples[index, rows] = paths[places]
        is_ok = (fits.outcome.labels[STATUS, 0, series] == OK) & ~coherent.runaway[places]
        outcome.labels[STATUS, index, rows] = np.where(is_ok, OK, FALLBACK)
        specs = f"Reconciled({method}) + " + fits.texts(SPEC, series)
        outcome.label_many(index, rows, specs, _notes(fits, coherent, series))

    def _try_to_reconcile(
        self, index: int, rows: IntArray, series: IntArray, fits: BaseFits, method: str, cutoff: int
    ) -> None:
        """Reconcile by one method, and record its time. `on_error` says what an error does."""
        started = time.process_time()
        try:
            # One thread, as the last bits of a matrix product depend on the number of threads.
            with fitting(threads=1):
                self._write_reconciled(index, rows, series, fits, method, cutoff)
        except Exception as error:
            where = partial(at_the_cutoff, self.panel_fit, self.shared.panel, fits.ends[series])
            reason = record_or_raise(error, self.settings, where)
            self.outcome.blank(index, rows, FAILED, reason)
        self.outcome.seconds[index] += fits.outcome.seconds[0] + time.process_time() - started

    def _forecast_from(self, cutoff: int, all_rows: IntArray) -> None:
        """Write every model's forecasts from one cutoff. A series that has ended gets zeros.

        `all_rows` are the outcome's rows for this cutoff. A series has ended if the data has no row
        for it there.
        """
        fits = self._base_fits(cutoff)
        is_active = fits.is_active[fits.targets]
        rows = all_rows[is_active]
        series = fits.targets[is_active]
        ended_rows = all_rows[~is_active]
        for index, model in enumerate(self.models.values()):
            if rows.size and isinstance(model, Reconciled):
                self._try_to_reconcile(index, rows, series, fits, model.method, cutoff)
            elif rows.size:
                self._write_unreconciled(index, rows, series, fits)
            if isinstance(model, Reconciled) or learns_across_series(model.base):
                self.outcome.write_zeros_like(index, ended_rows, rows)
            else:  # As in a run that does not reconcile this model.
                has_distribution = is_built_in(model.base)
                self.outcome.write_zeros(
                    index, ended_rows, has_quantiles=has_distribution, has_samples=has_distribution
                )

    def run(self) -> Outcome:
        """Forecast from each cutoff, and return the outcome under the number of the panel fit."""
        first = 0
        for cutoff in self.panel_fit.cutoffs:
            n_origins = self.shared.numbers(range(cutoff, cutoff + 1)).size
            self._forecast_from(cutoff, first + np.arange(n_origins))
            first += n_origins
        return replace(self.outcome, numbers=range(self.fit_number, self.fit_number + 1))
