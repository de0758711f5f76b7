"""A backtest as a job: its origins, the fits that it reuses, and what computes a slice of it.

A *slice* is a range of series that is loaded together. The base class, `Job` in `runs/job.py`, says
what each method is for.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import listed, warn
from rollfc.common.hierarchy import LEVEL, is_total
from rollfc.common.locations import Location
from rollfc.panel.panel import Panel
from rollfc.reuse.fits import Reuse, StoredReuse, say_what_was_reused
from rollfc.rolling.across_tasks import warn_of_many_cutoffs
from rollfc.rolling.origins import Schedule
from rollfc.rolling.outcome import Outcome
from rollfc.rolling.scheduling import OriginSummary, backtest_schedule
from rollfc.rolling.settings import Settings
from rollfc.runs.checks import any_model_takes
from rollfc.runs.fitting import Experiment, ScheduledFits
from rollfc.runs.job import Attempt, Job
from rollfc.runs.request import Execution, Request
from rollfc.runs.sources import SeriesInShards, SeriesSource
from rollfc.store.base import Store
from rollfc.store.collector import Collector
from rollfc.store.fit_problems import FitProblems
from rollfc.store.folder_store import FolderStore
from rollfc.store.folder_writer import save_store
from rollfc.store.manifest import DataRecord, Manifest
from rollfc.store.table_maker import TableMaker
from rollfc.streaming.slices import SeriesSlice


class BacktestPart(NamedTuple):
    """The `results` at the origins `numbers`, with the `maker` of their tables.

    `numbers` are positions among all origins of the run. The results count their series from the
    first one that was loaded, whose number in the run is `first_series`.
    """

    numbers: range
    first_series: int
    results: Collector
    maker: TableMaker


@dataclass(frozen=True, eq=False)
class _BacktestRunner:
    """What computes a slice of a backtest.

    Without a `schedule`, it makes one for its slice. With a `folder`, it hands over each task's
    results as soon as they are there, and keeps the fits across series in that folder. Without one,
    it hands over the whole slice's results at once.
    """

    settings: Settings
    reuse: Reuse | StoredReuse | None
    schedule: Schedule | None = None
    folder: Location | None = None

    def run(
        self, series_slice: SeriesSlice, execution: Execution, write: Callable[[BacktestPart], None]
    ) -> IntArray:
        """Fit the slice's origins, and hand the results to `write`.

        Return the number of fits for each reason that they were or were not reused. These are the
        `receipts` that `BacktestJob.conclude` gets.
        """
        panel = series_slice.load()
        experiment = Experiment(panel, series_slice.models, self.settings, execution)
        schedule = self.schedule or backtest_schedule(panel, self.settings)[0]
        reuse = self.reuse.opened() if isinstance(self.reuse, StoredReuse) else self.reuse
        fits = ScheduledFits(experiment, schedule, reuse)

        def write_task(outcome: Outcome) -> None:
            first_series = 0  # A runner with a folder has the whole panel.
            write(BacktestPart(outcome.numbers, first_series, fits.collected(outcome), fits.maker))

        if self.folder is not None:
            fits.run(series_slice.origins, write_task, self.folder)
        else:
            (numbers,) = series_slice.origins
            results = fits.collect(series_slice.in_own_numbers(numbers))
            write(BacktestPart(numbers, series_slice.first_series, results, fits.maker))
        return fits.tally


def _origin_summary(settings: Settings, panel: Panel) -> OriginSummary:
    return backtest_schedule(panel, settings)[1]


def _warn_of_undeclared_sums(outline: Panel) -> None:
    """Warn if the data has the sums of a hierarchy, but the run has no hierarchy.

    The tests that compare the models would count a sum and its parts as independent evidence.
    """
    has_levels = LEVEL in outline.source.columns and len(outline.ids) > 1
    if outline.hierarchy is None and has_levels and any(map(is_total, outline.ids)):
        warn(
            "The data has the sums of a hierarchy, but was changed or saved since rf.read added "
            "them. All its series count as separate, so the verdict is too sure. Give the formula "
            "as hierarchy (--hierarchy), and the lowest level is added up anew."
        )


class BacktestJob(Job[BacktestPart]):
    """A backtest, which takes as many fits as it can from an `earlier` run."""

    def __init__(self, request: Request, earlier: Store | None) -> None:
        super().__init__(request)
        self._earlier = earlier
        self._reuse: Reuse | None = None
        self._schedule: Schedule | None = None

    def summariser(self, times: pd.Index) -> Callable[[Panel], OriginSummary]:
        return partial(_origin_summary, self.request.settings_for(times))

    def prepare(self, source: SeriesSource, attempt: Attempt) -> None:
        """Lay out and check the origins, make the manifest, and find the fits to reuse."""
        super().prepare(source, attempt)
        outline = source.outline
        request = self.request
        self._folder = attempt.folder
        if isinstance(source, SeriesInShards):
            self.is_sliced = True
            summary = OriginSummary.joined(source.summaries)
        else:
            as_first_release = attempt.stored is not None and attempt.stored.first_format == 1
            self._schedule, summary = backtest_schedule(outline, request.settings, as_first_release)
        summary.check(outline.ids, outline.times_of_all_series, request.settings)
        if self._schedule is not None and self.needs_all_series:
            last_rows = self._schedule.ends[self._schedule.real_origins()] - 1
            cutoffs = outline.row_times.take(last_rows)
            warn_of_many_cutoffs(cutoffs, summary.counts.max(), request.models, request.settings)
        _warn_of_undeclared_sums(outline)
        self.counts = summary.counts
        self.windows = summary.typical_windows
        self.manifest = request.manifest(self._data_record(), attempt.identity)
        if self._earlier is not None:
            self._reuse = Reuse.of(self._earlier, self.manifest, request.models, request.settings)
            self.reuses_fits = self._reuse is not None

    def _data_record(self) -> DataRecord:
        """Return the record of the data. Its description notes unused static columns."""
        record = DataRecord.of(self.source.outline)
        static = self.request.reading.static
        if not static or any_model_takes("static", self.request.models):
            return record
        remark = f"; no model uses {listed(static)}, which only group the results"
        return replace(record, description=record.description + remark)

    @property
    def origin_counts(self) -> pd.Series:
        return pd.Series(self.counts, self.source.outline.ids)

    def whole_manifest(self) -> Manifest:
        digest = self.source.fingerprint(with_static=bool(self.request.reading.static))
        return self.manifest.with_data_digest(digest)

    @cached_property
    def _reuse_for_workers(self) -> StoredReuse | None:
        """The reuse in a form that can be sent to workers, or None if nothing is reused.

        A worker opens the earlier run from a folder, so one in memory is saved first.
        """
        assert isinstance(self.source, SeriesInShards)
        if self._reuse is None:
            return None
        if isinstance(self._reuse.earlier, FolderStore):
            return StoredReuse.of(self._reuse, self._reuse.earlier.folder)
        copy = self.source.worker_group.scratch / "earlier"
        save_store(self._reuse.earlier, copy)
        return StoredReuse.of(self._reuse, copy)

    def runner_for(self, series: range) -> _BacktestRunner:
        if self.is_sliced:
            return _BacktestRunner(self.request.settings, self._reuse_for_workers)
        return _BacktestRunner(self.request.settings, self._reuse, self._schedule, self._folder)

    def shares_left(self) -> FloatArray | None:
        def probe(series: int) -> tuple[Panel, Schedule, range]:
            panel = self.source.loader(range(series, series + 1))()
            schedule, _ = backtest_schedule(panel, self.request.settings)
            return panel, schedule, range(schedule.size)

        return self._reuse.shares_left(self.source.outline.ids, probe) if self._reuse else None

    def conclude(self, receipts: list[IntArray], problems: FitProblems) -> None:
        if self.reuses_fits and receipts:
            say_what_was_reused(np.sum(receipts, axis=0))
        for sentence in (*problems.failures(), *problems.doubts()):
            warn(sentence)
