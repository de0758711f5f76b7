"""Does the fits of a schedule of origins on one panel, shared out among the workers.

Models across series go first. A "panel fit" is one estimate of such models on all series, with its
forecasts from one or more cutoffs. The other models are then fitted in tasks, each of which is a
range of origins. Its `numbers` are their positions among the origins of all series. A task's
outcome also takes in what the models across series forecast at its origins, and any fits that are
reused from an earlier run.
"""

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

# The share of all fits that is assumed not to be reusable, where no estimate is made.
USUAL_SHARE_LEFT = 0.03


@dataclass(frozen=True, eq=False)
class Experiment:
    """Series, with the models and the settings that were checked against them."""

    panel: Panel
    models: dict[str, Model]
    settings: Settings
    execution: Execution


def _nothing_ready(numbers: range) -> dict[str, Outcome]:
    """Stand in for `AcrossResults.ready` where there are no fits across series."""
    return {}


class ScheduledFits:
    """The fits of a schedule: first those across series, then all others, series by series.

    With `reuse`, the `tally` counts the fits by the reason that they were or were not reused. The
    reasons are in `reuse/fits.py`. The `maker` turns results into tables.
    """

    def __init__(
        self, experiment: Experiment, schedule: Schedule, reuse: Reuse | None = None
    ) -> None:
        self.experiment = experiment
        self.schedule = schedule
        self.reuse = reuse
        self.tally = np.zeros(NO_FIT + 1, dtype=np.int64)
        # What the earlier run has of each task's origins, kept until the task's outcome is back.
        self._reused_by_task: dict[range, Reused] = {}
        # Marks the reused fits of models across series, by model and origin.
        self._reused_across: BoolArray | None = None
        panel = experiment.panel
        settings = experiment.settings
        names = Categories(
            pd.CategoricalDtype(panel.ids), pd.CategoricalDtype(list(experiment.models))
        )
        self.maker = TableMaker(panel, names, settings.period, settings.quantiles, settings.gap)

    def _run_with_progress(self, plan: Plan, size: int, keep: Keep, label: str) -> None:
        """Run a plan, and hand each outcome to `keep`. The bar's `size` includes finished work."""
        done = size - sum(map(len, plan.left))
        execution = self.experiment.execution
        with progress_bar(execution.progress, done, size, label) as advance:

            def keep_and_count(outcome: Outcome) -> None:
                keep(outcome)
                advance(len(outcome.numbers))

            run_plan(plan, execution.n_jobs, keep_and_count, execution.isolated)

    def _reuse_across(
        self, shared: SharedCutoffs, results: AcrossResults, fit_numbers: list[int]
    ) -> list[int]:
        """Give `results` those panel fits that an earlier run has done, and return the others.

        A panel fit goes by its number, which is its place in `shared.panel_fits`.
        """
        if self.reuse is None:
            return fit_numbers
        names = list(self.experiment.models)
        left = dict.fromkeys(fit_numbers)
        self._reused_across = np.zeros((len(names), self.schedule.size), dtype=bool)
        # A model that is only a member of another has no forecasts in a run's tables.
        candidates = [
            number for number in fit_numbers if set(shared.panel_fits[number].models) <= set(names)
        ]
        for outcome in self.reuse.panel_fits(shared, names, candidates):
            results.keep(outcome)
            fit_number = outcome.numbers.start
            del left[fit_number]
            panel_fit = shared.panel_fits[fit_number]
            for name in panel_fit.models:
                self._reused_across[names.index(name), shared.numbers(panel_fit.cutoffs)] = True
        return list(left)

    def _fit_across(
        self, out: Location | None, stack: ExitStack, wants_residuals: bool
    ) -> AcrossResults:
        """Do the panel fits that are neither in `out` nor reused, and return the results of all.

        Models that are trained on the panel come first, and reconciled ones after them. The results
        can be read until the `stack` is closed.
        """
        models = models_across_series(self.experiment.models)
        settings = self.experiment.settings
        shared = SharedCutoffs(self.experiment.panel, self.schedule, models, settings)
        results = stack.enter_context(closing(AcrossResults(shared, out)))
        fit_numbers = self._reuse_across(shared, results, results.restore())
        to_reconcile = []
        to_train = []
        for number in fit_numbers:
            first_model = models[shared.panel_fits[number].models[0]]
            if isinstance(first_model, FromBaseFits):
                to_reconcile.append(number)
            else:
                to_train.append(number)
        size = len(shared.panel_fits) - len(to_reconcile)
        # An ensemble makes no use of the residuals of its members across series.
        has_only_members = set(models).isdisjoint(self.experiment.models)
        plan = CutoffPlan(shared, models, to_train, wants_residuals and not has_only_members)
        self._run_with_progress(plan, size, results.keep, "Fits across series")
        for number in to_reconcile:
            results.keep(Reconciliation(shared, number, models, self._fit_base).run())
        return results

    def _fit_base(
        self,
        models: dict[str, Model],
        settings: Settings,
        schedule: Schedule,
        wants_residuals: bool,
        keep: Keep,
    ) -> None:
        """Fit a base model for reconciling, on the same panel. Hand each outcome to `keep`."""
        experiment = replace(self.experiment, models=models, settings=settings)
        fits = ScheduledFits(experiment, schedule)
        fits.run([range(schedule.size)], keep, wants_residuals=wants_residuals)

    def _look_up_reused(self, numbers: range) -> BoolArray | None:
        """Mark a task's fits that the earlier run has, by model and origin. None without reuse.

        Their results are kept for `_with_reused`.
        """
        if self.reuse is None:
            return None
        reused = self.reuse.at(self.experiment.panel, self.schedule, numbers, self._reused_across)
        self._reused_by_task[numbers] = reused
        return reused.mask

    def _with_reused(self, outcome: Outcome) -> Outcome:
        """Copy the reused fits into a task's outcome, add them to the tally, and return it."""
        if self.reuse is not None:
            reused = self._reused_by_task.pop(outcome.numbers)
            outcome.copy_from(reused.outcome, reused.mask)
            self.tally += reused.tally
        return outcome

    def _shares_left(self) -> FloatArray | None:
        """Estimate the share of each model's fits that cannot be reused. None without reuse."""
        panel = self.experiment.panel
        edges = self.schedule.boundaries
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
        """Do the fits at the origins `left`, and hand the outcome of each task to `keep`.

        With a folder `out`, the panel fits are saved there, so that a later attempt finds them.
        """
        experiment = self.experiment
        with ExitStack() as stack:
            models = experiment.models
            ready: Callable[[range], dict[str, Outcome]] = _nothing_ready
            if left and models_across_series(models):
                ready = self._fit_across(out, stack, wants_residuals).ready
            plan = OriginPlan(
                experiment.panel,
                self.schedule,
                models,
                experiment.settings,
                left,
                ready,
                self._look_up_reused,
                self._shares_left(),
                wants_residuals,
            )
            self._run_with_progress(
                plan, self.schedule.size, lambda made: keep(self._with_reused(made)), "Origins"
            )

    def _collector(self, numbers: range) -> Collector:
        origins = self.schedule.origins(numbers)
        experiment = self.experiment
        return Collector.empty(numbers, origins, len(experiment.models), experiment.settings)

    def collect(self, numbers: range) -> Collector:
        """Do the fits of some origins, and return all their results together."""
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
