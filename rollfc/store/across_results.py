"""What the models across series forecast, kept until the tables' parts take it in.

Their fits come cutoff by cutoff, and the tables go series by series.
"""

import json
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

from rollfc.common.arrays import FloatArray
from rollfc.common.locations import Location
from rollfc.rolling.across_tasks import SharedCutoffs
from rollfc.rolling.outcome import SPEC, Outcome
from rollfc.store import parts


class AcrossResults:
    """The forecasts of the models across series, until the tasks take them in.

    They lie model by model, and within a model cutoff by cutoff, so that a panel fit fills one stretch
    for each of its models. With a `folder`, that is in a temporary file, and each finished panel fit is
    also a file of its own.
    """

    def __init__(self, shared: SharedCutoffs, folder: Location | None) -> None:
        self._shared, self._folder = shared, folder
        self._across_names = [
            name
            for panel_fit in shared.panel_fits
            if not panel_fit.cutoffs.start
            for name in panel_fit.models
        ]
        self._texts = Outcome.empty(range(0), 1, shared.settings)
        # By the number of the origin. Only the base of a reconciled model has any, and in memory.
        self._residuals: dict[int, FloatArray] = {}
        horizon, samples = shared.settings.horizon, shared.settings.samples
        self._record = np.dtype(
            [
                ("forecasts", float, (len(self._texts.forecasts), horizon)),
                ("samples", float, (horizon, samples)),
                ("labels", np.int32, 3),
                ("criteria", float, 2),
                ("seconds", float),
            ]
        )
        by_cutoff = shared.numbers(range(shared.times.size))
        # Each origin's place in the order of the cutoffs, or -1 for that of a skipped series.
        self._places = np.full(shared.schedule.size, -1)
        self._places[by_cutoff] = np.arange(by_cutoff.size)
        self._shape = len(self._across_names), by_cutoff.size
        self._in_memory = None if folder else np.zeros(self._shape, self._record)
        if folder:
            (folder / parts.ACROSS_SERIES).mkdir(exist_ok=True)
            disk = folder if isinstance(folder, Path) else None
            self._file = tempfile.TemporaryFile(dir=disk)  # noqa: SIM115

    def close(self) -> None:
        if self._folder:
            with suppress(OSError):  # A full disk has raised already, and the file is not kept.
                self._file.close()

    def _records(self) -> NDArray[np.void]:
        """Mapped anew each time, so that what was touched does not stay in memory."""
        if self._in_memory is not None:
            return self._in_memory
        return np.memmap(self._file, self._record, "r", shape=self._shape)

    def _put(self, model: int, first: int, results: NDArray[np.void]) -> None:
        """The file is written, and not mapped, because on a full disk that would kill Python."""
        if self._in_memory is not None:
            self._in_memory[model, first : first + results.size] = results
            return
        self._file.seek((model * self._shape[1] + first) * self._record.itemsize)
        self._file.write(results.view(np.uint8).data)
        self._file.flush()

    def _path(self, panel_fit: int) -> Location:
        assert self._folder is not None
        return parts.part_path(self._folder, parts.ACROSS_SERIES, range(panel_fit, panel_fit + 1))

    def _place(self, panel_fit: int, results: NDArray[np.void], texts: list[str]) -> None:
        models, cutoffs = self._shared.panel_fits[panel_fit]
        codes = np.array([self._texts.code(text) for text in texts])
        first = int(self._places[self._shared.numbers(cutoffs)[0]])
        results["labels"][..., SPEC:] = codes[results["labels"][..., SPEC:]]
        for name, model_results in zip(models, results.reshape(len(models), -1), strict=True):
            self._put(self._across_names.index(name), first, model_results)

    def keep(self, outcome: Outcome) -> None:
        panel_fit, results = outcome.numbers.start, np.empty(outcome.labels[0].size, self._record)
        results["forecasts"] = np.moveaxis(outcome.forecasts, 0, 2).reshape(
            results["forecasts"].shape
        )
        results["samples"] = outcome.samples.reshape(results["samples"].shape)
        results["labels"] = outcome.labels.reshape(3, -1).T
        results["criteria"] = outcome.criteria.reshape(2, -1).T
        n_origins = outcome.labels.shape[2]
        results["seconds"] = outcome.seconds.repeat(n_origins) / n_origins
        if self._folder:
            columns = {
                name: pa.FixedSizeListArray.from_arrays(
                    results[name].ravel(), results[name][0].size
                )
                for name in self._record.names or ()
                if results[name].size
            }
            table = pa.table(columns, metadata={"texts": json.dumps(list(outcome.texts))})
            parts.write_atomically(
                self._folder,
                self._path(panel_fit),
                lambda file: parquet.write_table(table, file, write_page_checksum=True),
            )
        self._place(panel_fit, results, list(outcome.texts))
        numbers = self._shared.numbers(self._shared.panel_fits[panel_fit].cutoffs)
        for row, residuals in outcome.residuals.items():
            self._residuals[int(numbers[row])] = residuals

    def restore(self) -> list[int]:
        """Take in the panel fits that an earlier call finished, and return the others."""
        left = []
        for panel_fit in range(len(self._shared.panel_fits)):
            if not (self._folder and parts.is_sound(self._path(panel_fit))):
                left.append(panel_fit)
                continue
            table = parts.read_table(self._path(panel_fit))
            results = np.empty(table.num_rows, self._record)
            results["criteria"] = results["seconds"] = np.nan  # Format 3 has neither.
            for name in table.column_names:
                results[name] = np.array(table[name].combine_chunks().flatten()).reshape(
                    results[name].shape
                )
            self._place(panel_fit, results, json.loads(table.schema.metadata[b"texts"]))
        return left

    def ready(self, numbers: range) -> dict[str, Outcome]:
        """Return the outcomes at these origins, by the models' names."""
        places = self._places[numbers.start : numbers.stop]
        results = np.asarray(self._records().take(places, axis=1))
        results[:, places < 0] = np.zeros((), self._record)
        residuals = {number: own for number, own in self._residuals.items() if number in numbers}
        return {
            name: Outcome(
                numbers,
                np.moveaxis(model_results["forecasts"], 1, 0)[:, None],
                model_results["samples"][None],
                model_results["criteria"].T[:, None],
                model_results["labels"].T[:, None],
                self._texts.texts,
                model_results["seconds"].sum(keepdims=True),
                residuals,
            )
            for name, model_results in zip(self._across_names, results, strict=True)
        }
