"""A panel fit of reconciled models: at each cutoff the base fits of all series, and then each method."""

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


def _notes(fits: BaseFits, made: CoherentMeans, series: IntArray) -> Texts:
    """Return what is to be said of some series' reconciled forecasts."""
    places = fits.places[series]
    is_sum = np.isin(places, fits.hierarchy.sums)
    has_failed = (~fits.usable | made.runaway)[places]
    return join_messages(
        text_where(fits.outcome.labels[STATUS, 0, series] == FALLBACK, f"{STOOD_IN}: the fallback"),
        text_where(has_failed & ~is_sum, f"{STOOD_IN}: the mean of its last season"),
        text_where(has_failed & is_sum, f"{STOOD_IN}: the sum of its parts"),
        text_where(made.runaway[places], "its sums and its own values spoke against its forecast"),
        text_where(made.at_odds[places], AT_ODDS),
        text_where(made.moved_far[places], MOVED_FAR),
        text_where(made.raised[places], "a negative forecast was raised to zero"),
        fits.texts(MESSAGE, series),
    )


class Reconciliation:
    """The models of one panel fit, which share a base model. `fit_all` does the base fits."""

    def __init__(
        self, shared: SharedCutoffs, index: int, models: dict[str, Model], fit_all: FitAll
    ) -> None:
        self.shared, self.index, self.fit_all = shared, index, fit_all
        self.panel_fit, self.settings = shared.panel_fits[index], shared.settings
        self.models = {
            n: m for n in self.panel_fit.models if isinstance(m := models[n], FromBaseFits)
        }
        self.outcome = Outcome.empty(
            range(shared.numbers(self.panel_fit.cutoffs).size), len(self.models), self.settings
        )
        self._with_residuals = [
            model
            for model in self.models.values()
            if isinstance(model, Reconciled) and model.method in WITH_RESIDUALS
        ]

    def _check_residuals(self, fits: BaseFits) -> None:
        """Refuse the run for a model whose fits show that it has no residuals."""
        has_fits = (fits.outcome.labels[STATUS, 0, fits.series] == OK).any()
        if self._with_residuals and has_fits and not fits.has_residuals:
            model = self._with_residuals[0]
            raise no_residuals(model.base, model.method)

    def _base_fits(self, cutoff: int) -> BaseFits:
        base = next(iter(self.models.values())).base
        plain = (name for name, model in self.models.items() if not isinstance(model, Reconciled))
        fits = BaseFits(self.shared, cutoff, self.fit_all)
        fits.fit(base, next(plain, None), [model.method for model in self._with_residuals])
        self._check_residuals(fits)
        return fits

    def _wanted_levels(self, fits: BaseFits) -> list[int]:
        """Return the places of the run's quantiles among those of the base fits."""
        return [fits.settings.quantiles.index(level) for level in self.settings.quantiles]

    def _write_base(self, index: int, rows: IntArray, series: IntArray, fits: BaseFits) -> None:
        wanted = [MEAN, MEDIAN, *(QUANTILES + place for place in self._wanted_levels(fits))]
        assert fits.plain is not None
        part = fits.plain.part([0], series)
        self.outcome.place(index, rows, replace(part, forecasts=part.forecasts[wanted]))

    def _write_reconciled(
        self, index: int, rows: IntArray, series: IntArray, fits: BaseFits, method: str, cutoff: int
    ) -> None:
        if not fits.usable.any():
            raise InputError(f"every base fit failed: {fits.texts(MESSAGE, series)[0]}")
        outcome = self.outcome
        settings = self.settings
        places = fits.places[series]
        base = fits.forecasts
        made = base.reconcile(method)
        quantiles = reconciled_quantiles(base, fits.quantiles, made, method)
        wanted = [0, *(1 + place for place in self._wanted_levels(fits))]
        outcome.blank(index, rows, OK, "")
        outcome.forecasts[MEAN, index, rows] = made.means[places]
        outcome.forecasts[MEDIAN:, index, rows] = quantiles.values[wanted][:, places]
        if settings.samples:
            rng = np.random.default_rng([settings.seed, int(self.shared.times[cutoff]) % 2**63])
            samples = fits.samples_but(made.at_odds | made.runaway)
            paths = coherent_paths(base, fits.quantiles, samples, quantiles, rng)
            outcome.samples[index, rows] = paths[places]
        is_ok = (fits.outcome.labels[STATUS, 0, series] == OK) & ~made.runaway[places]
        outcome.labels[STATUS, index, rows] = np.where(is_ok, OK, FALLBACK)
        specs = f"Reconciled({method}) + " + fits.texts(SPEC, series)
        outcome.label_many(index, rows, specs, _notes(fits, made, series))

    def _try_to_reconcile(
        self, index: int, rows: IntArray, series: IntArray, fits: BaseFits, method: str, cutoff: int
    ) -> None:
        started = time.process_time()
        try:
            # One thread, because the bits of a matrix product depend on their number.
            with fitting(threads=1):
                self._write_reconciled(index, rows, series, fits, method, cutoff)
        except Exception as error:
            where = partial(at_the_cutoff, self.panel_fit, self.shared.panel, fits.ends[series])
            reason = record_or_raise(error, self.settings, where)
            self.outcome.blank(index, rows, FAILED, reason)
        self.outcome.seconds[index] += fits.outcome.seconds[0] + time.process_time() - started

    def _at(self, cutoff: int, all_rows: IntArray) -> None:
        """Write every model's forecasts from one cutoff."""
        fits = self._base_fits(cutoff)
        goes_on = fits.is_active[fits.targets]
        rows = all_rows[goes_on]
        series = fits.targets[goes_on]
        for index, model in enumerate(self.models.values()):
            if rows.size and isinstance(model, Reconciled):
                self._try_to_reconcile(index, rows, series, fits, model.method, cutoff)
            elif rows.size:
                self._write_base(index, rows, series, fits)
            if isinstance(model, Reconciled) or learns_across_series(model.base):
                self.outcome.write_zeros_like(index, all_rows[~goes_on], rows)
            else:  # As in a run that does not reconcile this model.
                has_distribution = is_built_in(model.base)
                self.outcome.write_zeros(
                    index, all_rows[~goes_on], has_distribution, has_distribution
                )

    def run(self) -> Outcome:
        """Return the panel fit's models at the origins of each of its cutoffs in turn."""
        first = 0
        for cutoff in self.panel_fit.cutoffs:
            n_origins = self.shared.numbers(range(cutoff, cutoff + 1)).size
            self._at(cutoff, first + np.arange(n_origins))
            first += n_origins
        return replace(self.outcome, numbers=range(self.index, self.index + 1))
