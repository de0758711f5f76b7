"""Regroup rows that come in any order into a folder for each shard of whole series.

The *survey* (`survey.py`) has listed all series and times. It gives an integer *code* for each
*key*, which is the raw cells of a row's id columns, or of its time columns, as one value. Each task
reads a *share* of the input, some Parquet row groups. It replaces the keys by their codes, and
writes the rows to their shards with pyarrow's partitioning. The scratch folder gets:

    regrouped/series, regrouped/time    the code of each key, for the tasks to look up
    regrouped/0/, regrouped/1/, ...     the Arrow files of each shard

Each row keeps its number in the input, so that its order can be restored and messages can name it.
"""

import math
import shutil
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import dataset, ipc

from rollfc.common.arrays import IntArray
from rollfc.common.errors import InputError
from rollfc.common.locations import Location, entries, on_filesystem
from rollfc.files.arrow_columns import without_dictionary
from rollfc.files.cell_table import Table
from rollfc.files.datasets.parquet_files import ParquetFiles
from rollfc.streaming.survey import SECONDS_PER_ROW, Survey, as_keys, distinct_rows
from rollfc.streaming.worker_group import WorkerGroup

# About the rows that a process holds at a time. The hash of a run's data depends on its shards, so
# a change of their size would keep unfinished runs from resuming.
ROWS_IN_A_SHARD = 2_000_000
# About the rows of the input that one task reads, and that it gathers before it writes them.
ROWS_IN_A_SHARE = 4_000_000
# Compressed, a row's number and its codes take at least this many bytes.
LEAST_BYTES_PER_ROW = 4
# The columns that regrouping adds. Those of the input are stored as " cells NAME", so none can
# clash.
_SERIES = " series"
_TIME = " time"
_ROW = " row"
_SHARD = "shard number"


def _shard_edges(survey: Survey) -> IntArray:
    """Return the number of each shard's first series, and last the number of series.

    With all series laid end to end, those that start within the same `ROWS_IN_A_SHARD` rows make a
    shard. With shards of 100 rows, series of 60, 60, 60 and 60 rows give [0, 2, 4].
    """
    rows = survey.rows_by_series
    options = survey.source.options
    if survey.times is not None and (options.absent == "zero" or options.until == "end"):
        # These options add rows, so a series may come to have every date.
        rows = np.maximum(rows, len(survey.times.distinct))
    first_rows = np.cumsum(rows) - rows
    _, firsts = np.unique(first_rows // ROWS_IN_A_SHARD, return_index=True)
    return np.append(firsts, rows.size)


def _write_arrow(path: Location, table: pa.Table) -> None:
    sink = pa.BufferOutputStream()
    with ipc.new_file(sink, table.schema) as writer:
        writer.write_table(table)
    path.write_bytes(sink.getvalue())


def _read_arrow(path: Location) -> pa.Table:
    return ipc.open_file(pa.py_buffer(path.read_bytes())).read_all()


def _look_up(columns: pa.Table, codes_by_key: pa.Table) -> NDArray[np.int32]:
    """Return the survey's code for each row of these columns. Raise if a row's key is unknown."""
    codes, _, cells = distinct_rows(columns)
    places = pc.index_in(as_keys(cells), codes_by_key["key"].combine_chunks())
    if places.null_count:
        raise InputError("The input changed while it was read. Repeat the call when it is whole.")
    return np.asarray(codes_by_key["code"].take(places).to_numpy()[codes], np.int32)


@dataclass(frozen=True, eq=False)
class Regrouped:
    """The input's rows on disk, with a folder for each shard inside `folder`.

    Shard i has the series from `edges[i]` up to `edges[i + 1]`. The `id_columns` and `time_columns`
    are stored as codes, and the `kept_columns` (values, regressors and static columns) as cells.
    `files` has no row groups: it only gives the columns' types and the files' names.
    """

    files: ParquetFiles
    folder: Location
    edges: IntArray
    id_columns: list[str]
    time_columns: list[str]
    kept_columns: list[str]

    def _coded(self, rows: range, columns: pa.Table, keys: dict[str, pa.Table]) -> pa.Table:
        """Return some input rows as they are stored: number, codes, shard and kept cells."""
        coded = {_ROW: np.arange(rows.start, rows.stop)}
        series = _look_up(columns.select(self.id_columns), keys[_SERIES])
        shard_of_series = np.arange(self.edges.size - 1, dtype=np.int32).repeat(np.diff(self.edges))
        codes = {_SERIES: series, _SHARD: shard_of_series[series]}
        if self.time_columns:
            codes[_TIME] = _look_up(columns.select(self.time_columns), keys[_TIME])
        kept = {n: columns[n].cast(without_dictionary(columns[n].type)) for n in self.kept_columns}
        return pa.table({**coded, **codes, **{f" cells {name}": kept[name] for name in kept}})

    def _write(self, tables: list[pa.Table]) -> None:
        """Write coded rows to their shards' folders, and empty the list `tables` to free memory.

        The files are named by the first row's number, so no two writes use the same name.
        """
        filesystem, path = on_filesystem(self.folder)
        first_row = tables[0][_ROW][0].as_py()
        file_format = dataset.IpcFileFormat()
        whole = pa.concat_tables(tables).combine_chunks()
        tables.clear()
        # Rows that come by shard need only one file to be open at a time.
        whole = whole.take(pc.sort_indices(whole[_SHARD]))
        dataset.write_dataset(
            whole,
            path,
            filesystem=filesystem,
            format=file_format,
            file_options=file_format.make_write_options(compression="lz4"),
            partitioning=[_SHARD],
            basename_template=f"{first_row:015d}-{{i}}.arrow",
            existing_data_behavior="overwrite_or_ignore",
            create_dir=getattr(self.folder, "is_in_object_store", False) is False,
            max_partitions=self.edges.size,
            max_open_files=8,
            use_threads=False,
        )

    def write_share(self, share: ParquetFiles) -> None:
        """Write the rows of one share of the input to their shards."""
        roles = (_SERIES, _TIME) if self.time_columns else (_SERIES,)
        keys = {role: _read_arrow(self.folder / role.strip()) for role in roles}
        names = list(dict.fromkeys([*self.id_columns, *self.time_columns, *self.kept_columns]))
        waiting: list[pa.Table] = []
        for rows, columns in share.scan(names):
            if sum(map(len, waiting)) >= ROWS_IN_A_SHARE:
                self._write(waiting)
            waiting.append(self._coded(rows, columns, keys))
        self._write(waiting)

    def read(self, shard: int) -> tuple[Table, NDArray[np.int32], NDArray[np.int32] | None]:
        """Return a shard's rows in the input's order, with the codes of their series and times.

        The series are numbered from the shard's first. The times' codes are the survey's, or None
        without a column of times.
        """
        paths = sorted(entries(self.folder / str(shard)), key=lambda path: path.name)
        whole = pa.concat_tables(map(_read_arrow, paths))
        if (np.diff(whole[_ROW].to_numpy()) < 0).any():
            whole = whole.sort_by(_ROW)
        cells = {name: whole[f" cells {name}"] for name in self.kept_columns}
        for name in cells:
            was_category = pa.types.is_dictionary(self.files.types[name])
            if was_category and pa.types.is_string(cells[name].type):
                cells[name] = cells[name].dictionary_encode()
        table = self.files.as_table(pa.table(cells), whole[_ROW].to_numpy())
        series = whole[_SERIES].to_numpy() - np.int32(self.edges[shard])
        times = whole[_TIME].to_numpy() if self.time_columns else None
        return table, series, times


def too_little_disk(folder: Location, reason: str) -> InputError:
    """Return the error for a folder without room for the regrouped rows."""
    return InputError(
        f"There is too little disk in {str(folder)!r} to regroup the input by series: {reason}. "
        "Free some space, or give a folder on a larger disk, and repeat the call."
    )


def regroup(files: ParquetFiles, survey: Survey, worker_group: WorkerGroup) -> Regrouped:
    """Write the input's rows into the workers' scratch folder, shard by shard.

    Raise at the start if a local disk clearly has too little room for them.
    """
    folder = worker_group.scratch / "regrouped"
    needed = LEAST_BYTES_PER_ROW * files.n_rows
    if isinstance(worker_group.scratch, Path):
        free = shutil.disk_usage(worker_group.scratch).free
        if free < needed:
            reason = f"it takes at least {needed / 1e6:,.1f} MB, and {free / 1e6:,.1f} MB are free"
            raise too_little_disk(worker_group.scratch.parents[1], reason)
    folder.mkdir(parents=True, exist_ok=True)
    _write_arrow(folder / "series", pa.table({"key": survey.series_keys, "code": survey.series}))
    if survey.times is not None:
        time_codes = pa.table({"key": survey.time_keys, "code": survey.times.codes})
        _write_arrow(folder / "time", time_codes)
    kept = dict.fromkeys([*survey.roles.values, *(name for role in survey.others for name in role)])
    regrouped = Regrouped(
        files=replace(files, row_groups=[]),
        folder=folder,
        edges=_shard_edges(survey),
        id_columns=survey.roles.ids,
        time_columns=list(survey.source.time_columns),
        kept_columns=list(kept),
    )
    shares = files.shares(math.ceil(files.n_rows / ROWS_IN_A_SHARE))
    calls = [partial(regrouped.write_share, share) for share in shares]
    worker_group.run_all(calls, 2 * SECONDS_PER_ROW * files.n_rows, "Regrouping by series")
    return regrouped
