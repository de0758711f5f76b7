"""Opens the data of a run: whole in memory, or regrouped into shards on disk."""

import logging
import os
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rollfc.common.errors import InputError
from rollfc.common.locations import is_full_disk, locate
from rollfc.files.datasets.file_lists import names_several_files
from rollfc.files.datasets.lazy_frames import as_files, files_of_dataset, is_lazy
from rollfc.files.datasets.parquet_files import ParquetFiles
from rollfc.files.options import ReadOptions
from rollfc.panel.reading import read_panel
from rollfc.runs.job import Attempt, Job
from rollfc.runs.limits import check_size_of_panel
from rollfc.runs.sources import SeriesInMemory, SeriesInShards, SeriesSource
from rollfc.store.manifest import FORMAT_WITH_READING
from rollfc.streaming import regrouping
from rollfc.streaming.regrouping import regroup, too_little_disk
from rollfc.streaming.stored_panel import Shards
from rollfc.streaming.survey import survey
from rollfc.streaming.worker_group import WorkerGroup
from rollfc.workers.dispatch import uses_cluster


def _parquet_files_of(data: object) -> ParquetFiles | None:
    """Return the Parquet files that hold the data, or None if it is of another kind."""
    if is_lazy(data):
        return files_of_dataset(data)
    if not isinstance(data, str | os.PathLike) or data == "-":
        return None
    if names_several_files(data):
        return ParquetFiles.named(data)
    if locate(data).is_file():
        with suppress(InputError, OSError):  # Another kind of file.
            return ParquetFiles.named(data)
    return None


def _check_size(files: ParquetFiles | None, job: Job[Any]) -> None:
    """Refuse Parquet files that are too large for memory, if the job needs all series at once."""
    if files and (needed_by := job.needs_all_series):
        reading = job.request.reading
        check_size_of_panel(files.n_rows, len(reading.exog) + len(reading.past_exog), needed_by)


def _read_options(job: Job[Any], attempt: Attempt) -> ReadOptions:
    """Return the job's options for reading. An older run is resumed with the rules of its time."""
    is_older = attempt.stored is not None and attempt.stored.first_format < FORMAT_WITH_READING
    return replace(job.request.reading, as_before_format_5=is_older)


def _open_in_shards(files: ParquetFiles, job: Job[Any], attempt: Attempt) -> SeriesInShards | None:
    """Store the files as shards, or return None if they are to be read whole.

    Shards serve large input, a cluster of workers, and a run that began in shards. They need a long
    table (a row for each series and date), and a job that does not need all series at once.
    """
    assert attempt.scratch is not None
    execution = job.request.execution
    is_large = files.n_rows > regrouping.ROWS_IN_A_SHARD
    is_wanted = is_large or attempt.was_in_shards or uses_cluster(execution.n_jobs)
    if job.needs_all_series or not is_wanted:
        return None
    first_and_last_file = [(files.filesystem, files.row_groups[end].file.path) for end in (0, -1)]
    worker_group = WorkerGroup.assemble(
        execution.n_jobs, execution.progress, attempt.scratch, first_and_last_file
    )
    surveyed = survey(files, _read_options(job, attempt), job.known_ahead, worker_group)
    if surveyed is None:
        logging.getLogger("rollfc").warning(
            "The input is not a long table of several series, so it is read whole."
        )
        return None
    shards = Shards(regroup(files, surveyed, worker_group), surveyed, worker_group)
    return SeriesInShards(shards.store(job.summariser(shards.times)), worker_group)


def open_source(data: object, job: Job[Any], attempt: Attempt) -> SeriesSource:
    """Read the data, and return it as a source of series.

    Only a run into a folder can be in shards. A run that is resumed reads its data as it did at
    first, whole or in shards.
    """
    files = _parquet_files_of(data)
    _check_size(files, job)
    if attempt.folder and attempt.scratch and attempt.was_in_shards is not False:
        try:
            is_copied = files is None and is_lazy(data)
            if is_copied:  # A lazy frame without files of its own is written out as Parquet first.
                files = as_files(data, attempt.scratch / "input")
                _check_size(files, job)
            if files and (source := _open_in_shards(files, job, attempt)):
                return source
        except OSError as error:
            if is_full_disk(error):
                raise too_little_disk(attempt.folder, os.strerror(error.errno or 0)) from None
            raise
        if files and is_copied:
            data = files.whole()
    panel = read_panel(data, _read_options(job, attempt), job.known_ahead)
    return SeriesInMemory(outline=panel, panel=panel)
