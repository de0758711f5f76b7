"""The two outputs of a backtest: a store in memory, and a run folder.

A *store* holds a backtest's tables. The base class, `Output` in `runs/output.py`, says what each
method is for.
"""

from __future__ import annotations

from rollfc.common.locations import Location
from rollfc.runs.backtesting.job import BacktestJob, BacktestPart
from rollfc.runs.job import Job
from rollfc.runs.output import Output
from rollfc.store import parts
from rollfc.store.base import Store
from rollfc.store.fit_problems import FitProblems, PartStart
from rollfc.store.folder_store import FolderStore
from rollfc.store.folder_writer import FolderWriter, write_parts
from rollfc.store.manifest import Manifest
from rollfc.store.memory_store import MemoryStore


class BacktestInMemory(Output[BacktestPart, Store]):
    """An output that keeps a backtest in memory. All results come in one call of `write`."""

    def remaining(self, job: Job[BacktestPart]) -> list[range]:
        assert isinstance(job, BacktestJob)
        self._job = job
        return super().remaining(job)

    def write(self, part: BacktestPart) -> FitProblems:
        job = self._job
        self._store = MemoryStore(part.results, part.maker, job.origin_counts, job.manifest)
        return FitProblems(self._store)

    def finish(self) -> Store:
        return self._store


class RunFolder(Output[BacktestPart, Store]):
    """An output that writes a backtest to a run folder. Repeating the call resumes it."""

    folder: Location

    def __init__(self, folder: Location) -> None:
        self.folder = folder
        self._absolute = folder.resolve()  # A worker may have another working folder.

    def was_in_shards(self, stored: Manifest) -> bool | None:
        if (self.folder / parts.SERIES).is_file():
            return False
        if parts.parts_in(self.folder / parts.SERIES_PARTS):
            return True
        return None  # The attempt ended before it had saved its series.

    def remaining(self, job: Job[BacktestPart]) -> list[range]:
        """Start or resume the folder, save the series in it, and return the origins still to do.

        Files of results that are unfinished or damaged are deleted, so their origins are done
        again.
        """
        assert isinstance(job, BacktestJob)
        static = job.source.outline.static
        writer = FolderWriter(self.folder, job.whole_manifest(), job.origin_counts, static)
        job.source.keep_in(writer)
        return writer.sweep()

    def write(self, part: BacktestPart) -> FitProblems:
        tables = part.maker.tables(part.results)
        write_parts(self._absolute, part.numbers, tables)
        return FitProblems.of_fits(tables.fits, PartStart(part.first_series, part.numbers.start))

    def problems_of_all_parts(self) -> FitProblems:
        return FitProblems(self.finish())

    def finish(self) -> Store:
        return FolderStore(self.folder)
