"""A backtest whose workers read their own series, and write their own parts."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from rollfc.api.engine_advice import advise_on_the_engine
from rollfc.api.large_input import LargeInput
from rollfc.api.memory import check_size_of_results
from rollfc.api.preparing import Execution, Experiment, Reading, prepare_experiment
from rollfc.api.running import Run, warn_of_mixed_revisions
from rollfc.common.arrays import IntArray
from rollfc.common.locations import Location
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.reuse.fits import Reuse, StoredReuse, say_what_was_reused
from rollfc.rolling.cutoffs import parse_cutoffs
from rollfc.rolling.origins import Schedule
from rollfc.rolling.scheduling import OriginSummary, backtest_schedule
from rollfc.rolling.settings import Settings
from rollfc.store import parts
from rollfc.store.base import Store
from rollfc.store.fingerprint import Identity
from rollfc.store.folder_store import FolderStore
from rollfc.store.folder_writer import FolderWriter, save_store, write_parts
from rollfc.store.locks import holding
from rollfc.store.manifest import with_digest
from rollfc.store.troubles import Troubles
from rollfc.streaming.crew import Crew
from rollfc.streaming.slices import Sizes, Slice, SlicePlan, run_slices
from rollfc.streaming.stored_panel import StoredPanel, Summarise


def _origin_summary(settings: Settings, panel: Panel) -> OriginSummary:
    return backtest_schedule(panel, settings)[1]


def _summariser(settings: Settings, times: pd.Index) -> Summarise:
    if settings.cutoffs is not None:
        settings = replace(settings, cutoffs=parse_cutoffs(settings.cutoffs, times))
    return partial(_origin_summary, settings)


@dataclass(frozen=True, eq=False)
class _BacktestJob:
    """Fits a slice and writes its parts. It returns their troubles, and the tally of reuse."""

    folder: Location
    settings: Settings
    reuse: StoredReuse | None
    crew: Crew

    def __call__(self, piece: Slice, n_jobs: int, isolated: bool) -> tuple[Troubles, IntArray]:
        panel, execution = piece.load(), Execution(n_jobs, False, isolated)
        run = Run(
            Experiment(panel, piece.models, self.settings, {}, execution),
            backtest_schedule(panel, self.settings)[0],
            self.reuse.opened() if self.reuse else None,
        )
        tables = run.maker.tables(run.collect(piece.own_numbers))
        self.crew.check_still_wanted()
        write_parts(self.folder, piece.numbers, tables)
        return Troubles.of_fits(tables.fits), run.tally


def _for_workers(reuse: Reuse | None, crew: Crew) -> StoredReuse | None:
    if reuse is None:
        return None
    if isinstance(reuse.earlier, FolderStore):
        return StoredReuse.of(reuse, reuse.earlier.folder)
    save_store(reuse.earlier, crew.scratch / "earlier")
    return StoredReuse.of(reuse, crew.scratch / "earlier")


def _probe(stored: StoredPanel, settings: Settings, series: int) -> tuple[Panel, Schedule, range]:
    panel = stored.loader(range(series, series + 1))()
    schedule, _ = backtest_schedule(panel, settings)
    return panel, schedule, range(schedule.size)


def _fit_all(
    experiment: Experiment,
    stored: StoredPanel,
    crew: Crew,
    out: Location,
    identity: Identity,
    earlier: Store | None,
) -> Troubles:
    outline, models, settings = experiment.panel, experiment.models, experiment.settings
    summary = OriginSummary.joined(stored.summaries)
    assert outline.source.all_times is not None
    summary.check(outline.ids, outline.source.all_times, settings)
    check_size_of_results(int(summary.counts.sum()), len(models), settings, in_memory=False)
    manifest = with_digest(experiment.manifest(identity), stored.fingerprint)
    writer = FolderWriter(out, manifest, pd.Series(summary.counts, outline.ids), outline.static)
    stored = stored.moved_to(writer.folder / parts.SERIES_PARTS)
    left = writer.sweep()
    is_fresh = left == [range(writer.size)]
    warn_of_mixed_revisions(models, writer.revision, bool(left) and not is_fresh)
    reuse = None if earlier is None else Reuse.of(earlier, manifest, outline, models, settings)
    shares = reuse.shares_left(outline.ids, partial(_probe, stored, settings)) if reuse else None
    if is_fresh and reuse is None:
        advise_on_the_engine(experiment, summary.counts, summary.typical_windows)
    job = _BacktestJob(writer.folder, settings, _for_workers(reuse, crew), crew)
    sizes = Sizes(summary.counts, summary.typical_windows, stored.edges)
    plan = SlicePlan(lambda _: job, stored.loader, sizes, models, settings, left, shares)
    results, troubles = run_slices(plan, crew), Troubles()
    if reuse and results:
        say_what_was_reused(np.sum([tally for _, tally in results], axis=0))
    if not is_fresh:
        return Troubles(FolderStore(out))
    for later, _ in results:
        troubles.add(later)
    return troubles


def backtest_in_batches(
    large: LargeInput,
    reading: Reading,
    models: dict[str, Model],
    settings: Settings,
    execution: Execution,
    out: Location,
    identity: Identity,
    earlier: Store | None,
) -> Troubles | None:
    """Run a backtest into `out`; or return None if the input has to be read whole."""
    was_in_batches = bool(parts.parts_in(out / parts.SERIES_PARTS))
    was_whole = (out / parts.MANIFEST).is_file() and (out / parts.SERIES).is_file()
    if was_whole or not large.may_come_in_batches(was_in_batches):
        return None
    with holding(out) as scratch:
        if not (
            opened := large.store(out, scratch, was_in_batches, partial(_summariser, settings))
        ):
            return None
        stored, crew = opened
        experiment = prepare_experiment(stored.outline, reading, models, settings, execution)
        return _fit_all(experiment, stored, crew, out, identity, earlier)
