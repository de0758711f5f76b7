"""Keeps what the models across series forecast, until the tasks take it in.

These models learn from all series together, and a *panel fit* is one such training
(`rolling/across_tasks.py`). Their results come cutoff by cutoff, for all series at once. The tasks
and the tables go series by series. So all of these results are gathered first, and then handed out
by ranges of origins, as an `Outcome` (`rolling/outcome.py`) for each model.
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
    """The forecasts of the models across series, as one record for each model and origin.

    The records lie model by model, and within a model cutoff by cutoff, so that a panel fit fills
    one stretch for each of its models. For two series with two origins each, at the same two
    cutoffs:

        origin   0  1  2  3    (series by series)
        place    0  2  1  3    (cutoff by cutoff)

    With a `folder`, the records are in a temporary file. Each finished panel fit is then also a
    file of its own, from which a resumed run restores it. A `fit_number` is a panel fit's place
    in `shared.panel_fits`.
    """

    def __init__(self, shared: SharedCutoffs, folder: Location | None) -> None:
        self._shared = shared
        self._folder = folder
        # Every model has exactly one panel fit that starts at the first cutoff.
        self._across_names: list[str] = []
        for panel_fit in shared.panel_fits:
            if panel_fit.cutoffs.start == 0:
                self._across_names += panel_fit.models
        # An outcome without origins. It only gives a code to each text of the records: a fit's
        # message, or its spec, which describes the fitted model.
        self._texts = Outcome.empty(range(0), 1, shared.settings)
        # By the number of the origin. Only the base of a reconciled model has any. They are not
        # saved.
        self._residuals: dict[int, FloatArray] = {}
        horizon = shared.settings.horizon
        samples = shared.settings.samples
        self._record_type = np.dtype(
            [
                ("forecasts", float, (len(self._texts.forecasts), horizon)),
                ("samples", float, (horizon, samples)),
                ("labels", np.int32, 3),  # The codes of status, spec and message.
                ("criteria", float, 2),  # Log-likelihood and AICc.
                ("seconds", float),
            ]
        )
        by_cutoff = shared.numbers(range(shared.times.size))
        # Each origin's place in the order of the cutoffs, or -1 for a series too short to test.
        self._places = np.full(shared.schedule.size, -1)
        self._places[by_cutoff] = np.arange(by_cutoff.size)
        self._shape = len(self._across_names), by_cutoff.size
        self._in_memory = None if folder else np.zeros(self._shape, self._record_type)
        if folder:
            (folder / parts.ACROSS_SERIES).mkdir(exist_ok=True)
            disk = folder if isinstance(folder, Path) else None
            self._file = tempfile.TemporaryFile(dir=disk)  # noqa: SIM115

    def close(self) -> None:
        if self._folder:
            with suppress(OSError):  # A full disk has raised already, and the file is not kept.
                self._file.close()

    def _records(self) -> NDArray[np.void]:
        """Return all records, by model and place.

        The file is mapped anew each time, so that what was touched does not stay in memory.
        """
        if self._in_memory is not None:
            return self._in_memory
        return np.memmap(self._file, self._record_type, "r", shape=self._shape)

    def _put(self, model: int, first: int, results: NDArray[np.void]) -> None:
        """Store one model's records, from the place `first` on.

        The file is written, and not mapped, because on a full disk a mapped write would kill
        Python.
        """
        if self._in_memory is not None:
            self._in_memory[model, first : first + results.size] = results
            return
        self._file.seek((model * self._shape[1] + first) * self._record_type.itemsize)
        self._file.write(results.view(np.uint8).data)
        self._file.flush()

    def _path(self, fit_number: int) -> Location:
        assert self._folder is not None
        return parts.part_path(self._folder, parts.ACROSS_SERIES, range(fit_number, fit_number + 1))

    def _put_panel_fit(self, fit_number: int, results: NDArray[np.void], texts: list[str]) -> None:
        """Store a panel fit's records, which are by model and origin.

        Their specs and messages are codes into `texts`, and are changed in place to our own codes.
        """
        models, cutoffs = self._shared.panel_fits[fit_number]
        codes = np.array([self._texts.code(text) for text in texts])
        first = int(self._places[self._shared.numbers(cutoffs)[0]])
        results["labels"][..., SPEC:] = codes[results["labels"][..., SPEC:]]
        for name, model_results in zip(models, results.reshape(len(models), -1), strict=True):
            self._put(self._across_names.index(name), first, model_results)

    def _save(self, fit_number: int, results: NDArray[np.void], texts: list[str]) -> None:
        """Write a panel fit's records to its own file, with a column of lists for each field."""
        assert self._folder is not None
        columns = {}
        for name in self._record_type.names or ():
            field = results[name]
            if field.size:
                columns[name] = pa.FixedSizeListArray.from_arrays(field.ravel(), field[0].size)
        table = pa.table(columns, metadata={"texts": json.dumps(texts)})
        parts.write_atomically(
            self._folder,
            self._path(fit_number),
            lambda file: parquet.write_table(table, file, write_page_checksum=True),
        )

    def keep(self, outcome: Outcome) -> None:
        """Take in the outcome of a panel fit, and save it if there is a folder.

        The outcome's `numbers` hold the number of the panel fit, and not those of origins.
        """
        fit_number = outcome.numbers.start
        results = np.empty(outcome.labels[0].size, self._record_type)
        # The axes (summary, model, origin, step) become (model, origin, summary, step).
        forecasts = np.moveaxis(outcome.forecasts, 0, 2)
        results["forecasts"] = forecasts.reshape(results["forecasts"].shape)
        results["samples"] = outcome.samples.reshape(results["samples"].shape)
        results["labels"] = outcome.labels.reshape(3, -1).T
        results["criteria"] = outcome.criteria.reshape(2, -1).T
        n_origins = outcome.labels.shape[2]
        # Each model's time is spread evenly over its origins.
        results["seconds"] = outcome.seconds.repeat(n_origins) / n_origins
        if self._folder:
            self._save(fit_number, results, list(outcome.texts))
        self._put_panel_fit(fit_number, results, list(outcome.texts))
        numbers = self._shared.numbers(self._shared.panel_fits[fit_number].cutoffs)
        for row, residuals in outcome.residuals.items():
            self._residuals[int(numbers[row])] = residuals

    def restore(self) -> list[int]:
        """Take in the panel fits that an earlier attempt saved, and return the others' numbers."""
        left = []
        for fit_number in range(len(self._shared.panel_fits)):
            if not (self._folder and parts.is_sound(self._path(fit_number))):
                left.append(fit_number)
                continue
            table = parts.read_table(self._path(fit_number))
            results = np.empty(table.num_rows, self._record_type)
            # A run folder of format 3 has neither of these.
            results["criteria"] = np.nan
            results["seconds"] = np.nan
            for name in table.column_names:
                shape = results[name].shape
                results[name] = np.array(table[name].combine_chunks().flatten()).reshape(shape)
            self._put_panel_fit(fit_number, results, json.loads(table.schema.metadata[b"texts"]))
        return left

    def ready(self, numbers: range) -> dict[str, Outcome]:
        """Return each model's outcome, by its name, at the origins with these `numbers`."""
        places = self._places[numbers.start : numbers.stop]
        results = np.asarray(self._records().take(places, axis=1))
        results[:, places < 0] = np.zeros((), self._record_type)
        residuals = {number: own for number, own in self._residuals.items() if number in numbers}
        # Each field gets its axes in an outcome's order, with a new one for the single model.
        return {
            name: Outcome(
                numbers,
                forecasts=np.moveaxis(model_results["forecasts"], 1, 0)[:, None],
                samples=model_results["samples"][None],
                criteria=model_results["criteria"].T[:, None],
                labels=model_results["labels"].T[:, None],
                texts=self._texts.texts,
                seconds=model_results["seconds"].sum(keepdims=True),
                residuals=residuals,
            )
            for name, model_results in zip(self._across_names, results, strict=True)
        }
