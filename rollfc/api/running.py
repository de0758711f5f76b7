"""A backtest from a panel to its stored tables."""

import os
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd

from rollfc.api.preparing import Experiment
from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.models.across.base import AcrossSeries
from rollfc.panel.panel import Panel
from rollfc.rolling.across_tasks import SharedCutoffs
from rollfc.rolling.cutoffs import schedule_on_cutoffs
from rollfc.rolling.origins import Schedule
from rollfc.rolling.outcome import Outcome
from rollfc.rolling.settings import Settings
from rollfc.store.across_results import AcrossResults
from rollfc.store.base import Store
from rollfc.store.collector import Collector
from rollfc.store.folder_store import FolderStore
from rollfc.store.folder_writer import is_of_first_release, open_folder
from rollfc.store.manifest import make_manifest, with_data_fingerprint
from rollfc.store.memory_store import MemoryStore
from rollfc.store.table_maker import Names, TableMaker
from rollfc.workers.dispatch import Keep, run_plan
from rollfc.workers.plan import CutoffPlan, OriginPlan, Plan
from rollfc.workers.progress import progress_bar

MAX_NUMBERS_PER_ORIGIN = 100_000_000
_KEY_BYTES = 64


def _memory_limit() -> float:
    try:
        import resource

        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        cap, _ = resource.getrlimit(resource.RLIMIT_AS)
    except (ImportError, ValueError, OSError):
        return float("inf")
    return min(physical, cap) if cap > 0 else physical


def _check_size(schedule: Schedule, n_models: int, settings: Settings, in_memory: bool) -> None:
    if (numbers := n_models * settings.numbers_per_fit) > MAX_NUMBERS_PER_ORIGIN:
        raise InputError(
            f"One origin would give {numbers:,} numbers, past the limit of "
            f"{MAX_NUMBERS_PER_ORIGIN:,}. Lower samples or horizon."
        )
    needed = schedule.size * (8 * numbers + _KEY_BYTES * n_models * settings.horizon)
    if in_memory and needed > _memory_limit():
        raise InputError(
            f"The results would take about {needed / 2**30:,.0f} GB of memory. Stream them to a "
            "folder with out='DIR' (--out DIR)."
        )


def _check_origins(panel: Panel, schedule: Schedule, settings: Settings) -> None:
    counts = schedule.counts
    if not counts.any():
        first = "two for training" if settings.n_origins else "the first half for training"
        if settings.initial:
            first = f"initial={settings.initial}"
        gap = f" and gap={settings.gap}" if settings.gap else ""
        longest = counted(int(np.diff(panel.spans, axis=0).max()), "value")
        raise InputError(
            f"No series is long enough for an origin: the longest has {longest}, too few for "
            f"horizon={settings.horizon}{gap} after "
            f"{first}. Lower horizon, or set initial or n_origins."
        )
    if (skipped := counts == 0).any():
        warn(
            f"Skipped {counted(int(skipped.sum()), 'series')} too short for any origin: "
            f"{listed(panel.ids[skipped])}."
        )
    if settings.n_origins and (short := (counts > 0) & (counts < settings.n_origins)).any():
        warn(
            f"Fewer than {settings.n_origins} origins fit in "
            f"{counted(int(short.sum()), 'series')}: {listed(panel.ids[short])}."
        )


def backtest_schedule(panel: Panel, settings: Settings, out: Path | None) -> Schedule:
    """Return a backtest's origins, and warn of series that have too few."""
    if settings.cutoffs is not None:
        return schedule_on_cutoffs(panel, settings)
    # The first release gave origins to the empty values at a series' ends, and its runs go on so.
    starts, stops = (
        (panel.offsets[:-1], panel.offsets[1:]) if is_of_first_release(out) else panel.spans
    )
    schedule = Schedule.rolling(starts, stops, settings)
    _check_origins(panel, schedule, settings)
    return schedule


class Run:
    """The fits of a schedule: first those across series, then all others, series by series."""

    def __init__(self, experiment: Experiment, schedule: Schedule) -> None:
        self.panel = experiment.panel
        self.models = experiment.models
        self.settings = experiment.settings
        self.columns = experiment.columns
        self.execution = experiment.execution
        self.schedule = schedule

    def _work_off(self, plan: Plan, size: int, keep: Keep, label: str) -> None:
        done = size - sum(map(len, plan.left))
        with progress_bar(self.execution.progress, done, size, label) as advance:

            def keep_and_count(outcome: Outcome) -> None:
                keep(outcome)
                advance(len(outcome.numbers))

            run_plan(plan, self.execution.n_jobs, keep_and_count)

    def _fit_across(self, out: Path | None, stack: ExitStack) -> AcrossResults:
        shared = SharedCutoffs(self.panel, self.schedule, self.models, self.settings)
        if self.settings.cutoffs is None and shared.times.size > self.schedule.counts.max():
            warn(
                f"The series end at different times, so their origins fall on "
                f"{counted(shared.times.size, 'cutoff')}, and the models across series need "
                f"{counted(len(shared.jobs), 'fit')}. In a backtest, cutoffs= (--cutoffs) gives "
                "all series the same few."
            )
        results = stack.enter_context(closing(AcrossResults(shared, list(self.models), out)))
        plan = CutoffPlan(shared, self.models, results.restore())
        self._work_off(plan, len(shared.jobs), results.keep, "Fits across series")
        return results

    def _fit(self, left: list[range], keep: Keep, out: Path | None) -> None:
        with ExitStack() as stack:
            across = left and any(isinstance(model, AcrossSeries) for model in self.models.values())
            ready = self._fit_across(out, stack).ready if across else lambda _: {}
            plan = OriginPlan(self.panel, self.schedule, self.models, self.settings, left, ready)
            self._work_off(plan, self.schedule.size, keep, "Origins")

    def _collector(self, numbers: range) -> Collector:
        origins = self.schedule.origins(numbers)
        return Collector.empty(numbers, origins, len(self.models), self.settings)

    def into(self, out: Path | None, code_digest: str = "") -> Store:
        """Do the fits, into the folder `out` or into memory. The digest identifies the models."""
        panel, settings, size = self.panel, self.settings, self.schedule.size
        manifest = make_manifest(panel, self.models, settings, self.columns, code_digest)
        _check_size(self.schedule, len(self.models), settings, in_memory=out is None)
        counts = pd.Series(self.schedule.counts, panel.ids)
        names = Names(pd.CategoricalDtype(panel.ids), pd.CategoricalDtype(list(self.models)))
        maker = TableMaker(panel, names, settings.period, settings.quantiles, settings.gap)
        if out is None:
            whole = self._collector(range(size))
            self._fit([whole.numbers], whole.add, None)
            return MemoryStore(whole, maker, counts, manifest)

        def write(outcome: Outcome) -> None:
            collected = self._collector(outcome.numbers)
            collected.add(outcome)
            writer.write(outcome.numbers, maker.tables(collected))

        with open_folder(
            out, with_data_fingerprint(manifest, panel), counts, panel.to_frame
        ) as writer:
            writer.write_static(panel.static)
            self._fit(writer.sweep(size), write, out)
            return FolderStore(out)
