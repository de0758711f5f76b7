"""Deciding whether input is read whole, or a batch of series at a time."""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import suppress

import pandas as pd

from rollfc.api.memory import check_size_of_panel
from rollfc.api.preparing import Execution, Reading
from rollfc.common.errors import InputError
from rollfc.common.locations import Location, locate
from rollfc.files.datasets.file_lists import names_several_files
from rollfc.files.datasets.lazy_frames import as_files, files_of_dataset, is_lazy
from rollfc.files.datasets.parquet_files import ParquetFiles
from rollfc.files.options import read_options
from rollfc.models.across.members import learns_across_series
from rollfc.models.protocol import Model
from rollfc.streaming import regrouping
from rollfc.streaming.crew import Crew
from rollfc.streaming.regrouping import is_full_disk, regroup, too_little_disk
from rollfc.streaming.stored_panel import Batches, StoredPanel, Summarise
from rollfc.streaming.survey import survey
from rollfc.workers.dispatch import uses_cluster


def files_of(data: object) -> ParquetFiles | None:
    """Return the Parquet files that the data is, if it is any."""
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


def needing_all_series(models: dict[str, Model]) -> list[str]:
    """Return the names of the models that cannot work on a slice of the series."""
    return [name for name, model in models.items() if learns_across_series(model)]


class LargeInput:
    """Data for a run into a folder, which may be too large to read whole."""

    def __init__(
        self, data: object, reading: Reading, models: dict[str, Model], execution: Execution
    ) -> None:
        self.data = data
        self._reading = reading
        self._execution = execution
        self._needed_whole_by = needing_all_series(models)
        if reading.options.get("hierarchy") is not None:
            self._needed_whole_by.append("hierarchy")
        self._files = files_of(data)
        self._check_size()

    def _check_size(self) -> None:
        if self._files and self._needed_whole_by:
            columns = self._reading.columns
            n_regressors = len(columns["exog"]) + len(columns["past_exog"])
            check_size_of_panel(self._files.n_rows, n_regressors, self._needed_whole_by)

    def may_come_in_batches(self, was_in_batches: bool) -> bool:
        """Tell whether `store` is worth a try. A run that began in batches goes on so."""
        if self._files is None:
            return is_lazy(self.data)
        is_large = self._files.n_rows > regrouping.ROWS_IN_A_BATCH
        is_wanted = is_large or was_in_batches or uses_cluster(self._execution.n_jobs)
        return is_wanted and not self._needed_whole_by

    def store(
        self,
        out: Location,
        scratch: Location,
        was_in_batches: bool,
        summariser: Callable[[pd.Index], Summarise],
        known_ahead: Sequence[str] = (),
    ) -> tuple[StoredPanel, Crew] | None:
        """Write the panel in parts into `scratch`; or return None, if `data` is to be read whole.

        `summariser` is told the input's times, and returns what is to be learnt of each batch.
        """
        try:
            return self._store(scratch, was_in_batches, summariser, tuple(known_ahead))
        except OSError as error:
            if is_full_disk(error):
                raise too_little_disk(out, os.strerror(error.errno or 0)) from None
            raise

    def _store(
        self,
        scratch: Location,
        was_in_batches: bool,
        summariser: Callable[[pd.Index], Summarise],
        known_ahead: tuple[str, ...],
    ) -> tuple[StoredPanel, Crew] | None:
        options = read_options(self._reading.all_options)
        is_copy = self._files is None
        self._files = files = self._files or as_files(self.data, scratch / "input")
        self._check_size()
        if self.may_come_in_batches(was_in_batches):
            ends = [(files.filesystem, files.pieces[end].file.path) for end in (0, -1)]
            crew = Crew.assemble(self._execution.n_jobs, self._execution.progress, scratch, ends)
            if surveyed := survey(files, options, known_ahead, crew):
                batches = Batches(regroup(files, surveyed, crew), surveyed, crew)
                return batches.store(summariser(batches.times)), crew
            logging.getLogger("rollfc").warning(
                "The input is not a long table of several series, so it is read whole."
            )
        if is_copy:
            self.data = files.whole()
        return None
