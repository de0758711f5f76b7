"""The fits of a schedule of origins on one panel, shared out among the workers."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.locations import Location
from rollfc.models.across.base import FromBaseFits
from rollfc.models.across.members import models_across_series
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.reuse.fits import NO_FIT, Reuse, Reused
from rollfc.rolling.across_tasks import SharedCutoffs
from rollfc.rolling.origins import Schedule
from rollfc.rolling.outcome import Outcome
from rollfc.rolling.settings import Settings
from rollfc.runs.reconciling import Reconciliation
from rollfc.runs.request import Execution
from rollfc.store.across_results import AcrossResults
from rollfc.store.collector import Collector
from rollfc.store.table_maker import Categories, TableMaker
from rollfc.workers.dispatch import Keep, run_plan
from rollfc.workers.plan import CutoffPlan, OriginPlan, Plan
from rollfc.workers.progress import progress_bar

USUAL_SHARE_LEFT = 0.03


@dataclass(frozen=True, eq=False)
class Experiment:
    """Series, with the models and the settings that were checked against them."""

    panel: Panel
    models: dict[str, Model]
    settings: Settings
    execution: Execution


class ScheduledFits:
    """The fits of a schedule: first those across series, then all others, series by series.

    With `reuse`, the `tally` counts the fits by the reason that they were or were not reused.
    """

    def __init__(
        self, experiment: Experiment, schedule: Schedule, reuse: Reuse | None = None
    ) -> None:
        self.experiment = experiment
        self.schedule = schedule
        self.reuse = reuse
        self.tally = np.zeros(NO_FIT + 1, dtype=np.int64)
        self._reused_by_task: dict[range, Reused] = {}
        self._reused_across: BoolArray | None = None
        panel, settings = experiment.panel, experiment.settings
        names = Categories(
            pd.CategoricalDtype(panel.ids), pd.CategoricalDtype(list(experiment.models))
        )
        self.maker = TableMaker(panel, names, settings.period, settings.quantiles, settings.gap)

    def _work_off(self, plan: Plan, size: int, keep: Keep, label: str) -> None:
        done, execution = size - sum(map(len, plan.left)), self.experiment.execution
        with progress_bar(execution.progress, done, size, label) as advance:

            def keep_and_count(outcome: Outcome) -> None:
                keep(outcome)
                advance(len(outcome.numbers))

            run_plan(plan, execution.n_jobs, keep_and_count, execution.isolated)

    def _reuse_across(
        self, shared: SharedCutoffs, results: AcrossResults, panel_fits: list[int]
    ) -> list[int]:
        """Take in the panel fits that an earlier run has done, and return the others."""
        if self.reuse is None:
            return panel_fits
        names, left = list(self.experiment.models), dict.fromkeys(panel_fits)
        self._reused_across = np.zeros((len(names), self.schedule.size), dtype=bool)
        stored = [
            panel_fit
            for panel_fit in panel_fits
            if set(shared.panel_fits[panel_fit].models) <= set(names)
        ]
        for outcome in self.reuse.panel_fits(shared, names, stored):
            results.keep(outcome)
            del left[outcome.numbers.start]
            panel_fit = shared.panel_fits[outcome.numbers.start]
            for name in panel_fit.models:
                self._reused_across[names.index(name), shared.numbers(panel_fit.cutoffs)] = True
        return list(left)

    def _fit_across(
        self, out: Location | None, stack: ExitStack, wants_residuals: bool
    ) -> AcrossResults:
        """Fit the models across series at their shared cutoffs, and then reconcile."""
        models, settings = models_across_series(self.experiment.models), self.experiment.settings
        shared = SharedCutoffs(self.experiment.panel, self.schedule, models, settings)
        results = stack.enter_context(closing(AcrossResults(shared, out)))
        panel_fits = self._reuse_across(shared, results, results.restore())
        reconciling = [
            j
            for j in panel_fits
            if isinstance(models[shared.panel_fits[j].models[0]], FromBaseFits)
        ]
        trained = [panel_fit for panel_fit in panel_fits if panel_fit not in reconciling]
        size = len(shared.panel_fits) - len(reconciling)
        # An ensemble makes no use of the residuals of its members across series.
        has_only_members = set(models).isdisjoint(self.experiment.models)
        plan = CutoffPlan(shared, models, trained, wants_residuals and not has_only_members)
        self._work_off(plan, size, results.keep, "Fits across series")
        for panel_fit in reconciling:
            results.keep(Reconciliation(shared, panel_fit, models, self._fit_base).run())
        return results

    def _fit_base(
        self,
        models: dict[str, Model],
        settings: Settings,
        schedule: Schedule,
        wants_residuals: bool,
        keep: Keep,
    ) -> None:
        experiment = replace(self.experiment, models=models, settings=settings)
        fits = ScheduledFits(experiment, schedule)
        fits.run([range(schedule.size)], keep, wants_residuals=wants_residuals)

    def _reused(self, numbers: range) -> BoolArray | None:
        if self.reuse is None:
            return None
        reused = self.reuse.at(self.experiment.panel, self.schedule, numbers, self._reused_across)
        self._reused_by_task[numbers] = reused
        return reused.mask

    def _with_reused(self, outcome: Outcome) -> Outcome:
        if self.reuse is not None:
            reused = self._reused_by_task.pop(outcome.numbers)
            outcome.copy_from(reused.outcome, reused.mask)
            self.tally += reused.tally
        return outcome

    def _shares_left(self) -> FloatArray | None:
        """Estimate the share of each model's fits that cannot be reused."""
        panel, edges = self.experiment.panel, self.schedule.boundaries
        if self.reuse is None:
            return None
        if self.experiment.execution.n_jobs == 1:  # Few, large tasks read the earlier run best.
            return np.full(len(self.experiment.models), USUAL_SHARE_LEFT)

        def probe(series: int) -> tuple[Panel, Schedule, range]:
            return panel, self.schedule, range(edges[series], edges[series + 1])

        return self.reuse.shares_left(panel.ids, probe)

    def run(
        self,
        left: list[range],
        keep: Keep,
        out: Location | None = None,
        wants_residuals: bool = False,
    ) -> None:
        """Hand the outcome of each task to `keep`. The fits across series are kept in `out`."""
        experiment = self.experiment
        with ExitStack() as stack:
            models = experiment.models
            across = left and models_across_series(models)
            ready = self._fit_across(out, stack, wants_residuals).ready if across else lambda _: {}
            plan = OriginPlan(
                experiment.panel,
                self.schedule,
                models,
                experiment.settings,
                left,
                ready,
                self._reused,
                self._shares_left(),
                wants_residuals,
            )
            self._work_off(
                plan, self.schedule.size, lambda made: keep(self._with_reused(made)), "Origins"
            )

    def _collector(self, numbers: range) -> Collector:
        origins, experiment = self.schedule.origins(numbers), self.experiment
        return Collector.empty(numbers, origins, len(experiment.models), experiment.settings)

    def collect(self, numbers: range) -> Collector:
        """Do the fits of some origins, in memory."""
        results = self._collector(numbers)
        self.run([numbers], results.add)
        return results

    def collect_each_task(self, numbers: range, keep: Callable[[Collector], None]) -> None:
        """Do the fits of some origins, and hand on each task's results as they come."""
        self.run([numbers], lambda outcome: keep(self.collected(outcome)))

    def collected(self, outcome: Outcome) -> Collector:
        """Return one task's results in the order of the tables' rows."""
        results = self._collector(outcome.numbers)
        results.add(outcome)
        return results
