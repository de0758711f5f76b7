"""From files in any order to a folder for each shard of whole series, by pyarrow's partitioning."""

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

# The rows that a process holds at a time. Shards are part of a run's fingerprint, so a change
# of their size would keep unfinished runs from resuming.
ROWS_IN_A_SHARD = 2_000_000
ROWS_IN_A_SHARE = 4_000_000
# Compressed, a row's number and its codes take at least this much.
LEAST_BYTES_PER_ROW = 4
_SERIES, _TIME, _ROW, _SHARD = " series", " time", " row", "shard number"


def _shard_edges(survey: Survey) -> IntArray:
    """Return the number of each shard's first series, and last the number of series."""
    rows, options = survey.rows_by_series, survey.source.options
    if survey.times is not None and (options.absent == "zero" or options.until == "end"):
        rows = np.maximum(rows, len(survey.times.distinct))
    _, firsts = np.unique((np.cumsum(rows) - rows) // ROWS_IN_A_SHARD, return_index=True)
    return np.append(firsts, rows.size)


def _write_arrow(path: Location, table: pa.Table) -> None:
    with ipc.new_file(sink := pa.BufferOutputStream(), table.schema) as writer:
        writer.write_table(table)
    path.write_bytes(sink.getvalue())


def _read_arrow(path: Location) -> pa.Table:
    return ipc.open_file(pa.py_buffer(path.read_bytes())).read_all()


def _look_up(columns: pa.Table, codes_by_key: pa.Table) -> NDArray[np.int32]:
    codes, _, cells = distinct_rows(columns)
    places = pc.index_in(as_keys(cells), codes_by_key["key"].combine_chunks())
    if places.null_count:
        raise InputError("The input changed while it was read. Repeat the call when it is whole.")
    return np.asarray(codes_by_key["code"].take(places).to_numpy()[codes], np.int32)


@dataclass(frozen=True, eq=False)
class Regrouped:
    """The input's rows in a `folder` for each shard, with codes for their series and times."""

    files: ParquetFiles
    folder: Location
    edges: IntArray
    id_columns: list[str]
    time_columns: list[str]
    kept_columns: list[str]

    def _coded(self, rows: range, columns: pa.Table, keys: dict[str, pa.Table]) -> pa.Table:
        coded = {_ROW: np.arange(rows.start, rows.stop)}
        series = _look_up(columns.select(self.id_columns), keys[_SERIES])
        shards = np.arange(self.edges.size - 1, dtype=np.int32).repeat(np.diff(self.edges))
        codes = {_SERIES: series, _SHARD: shards[series]}
        if self.time_columns:
            codes[_TIME] = _look_up(columns.select(self.time_columns), keys[_TIME])
        kept = {n: columns[n].cast(without_dictionary(columns[n].type)) for n in self.kept_columns}
        return pa.table({**coded, **codes, **{f" cells {name}": kept[name] for name in kept}})

    def _write(self, tables: list[pa.Table]) -> None:
        filesystem, path = on_filesystem(self.folder)
        first_row, form = tables[0][_ROW][0].as_py(), dataset.IpcFileFormat()
        whole = pa.concat_tables(tables).combine_chunks()
        tables.clear()
        # Rows that come by shard need only one file to be open at a time.
        whole = whole.take(pc.sort_indices(whole[_SHARD]))
        dataset.write_dataset(
            whole,
            path,
            filesystem=filesystem,
            format=form,
            file_options=form.make_write_options(compression="lz4"),
            partitioning=[_SHARD],
            basename_template=f"{first_row:015d}-{{i}}.arrow",
            existing_data_behavior="overwrite_or_ignore",
            create_dir=getattr(self.folder, "is_in_object_store", False) is False,
            max_partitions=self.edges.size,
            max_open_files=8,
            use_threads=False,
        )

    def write_share(self, share: ParquetFiles) -> None:
        """Hand out the rows of some files to their shards."""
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
        """Return a shard's rows in the input's order, with the codes of their series and times."""
        paths = sorted(entries(self.folder / str(shard)), key=lambda path: path.name)
        whole = pa.concat_tables(map(_read_arrow, paths))
        if (np.diff(whole[_ROW].to_numpy()) < 0).any():
            whole = whole.sort_by(_ROW)
        cells = {name: whole[f" cells {name}"] for name in self.kept_columns}
        for name in cells:
            if pa.types.is_dictionary(self.files.types[name]) and pa.types.is_string(
                cells[name].type
            ):
                cells[name] = cells[name].dictionary_encode()
        table = self.files.as_table(pa.table(cells), whole[_ROW].to_numpy())
        series = whole[_SERIES].to_numpy() - np.int32(self.edges[shard])
        return table, series, whole[_TIME].to_numpy() if self.time_columns else None


def too_little_disk(folder: Location, reason: str) -> InputError:
    """Return the error for a folder without room for the regrouped rows."""
    return InputError(
        f"There is too little disk in {str(folder)!r} to regroup the input by series: {reason}. "
        "Free some space, or give a folder on a larger disk, and repeat the call."
    )


def regroup(files: ParquetFiles, survey: Survey, worker_group: WorkerGroup) -> Regrouped:
    """Write the input's rows into the workers' scratch folder, shard by shard."""
    folder, needed = worker_group.scratch / "regrouped", LEAST_BYTES_PER_ROW * files.n_rows
    if (
        isinstance(worker_group.scratch, Path)
        and (free := shutil.disk_usage(worker_group.scratch).free) < needed
    ):
        reason = f"it takes at least {needed / 1e6:,.1f} MB, and {free / 1e6:,.1f} MB are free"
        raise too_little_disk(worker_group.scratch.parents[1], reason)
    folder.mkdir(parents=True, exist_ok=True)
    _write_arrow(folder / "series", pa.table({"key": survey.series_keys, "code": survey.series}))
    if survey.times is not None:
        _write_arrow(
            folder / "time", pa.table({"key": survey.time_keys, "code": survey.times.codes})
        )
    kept = dict.fromkeys([*survey.roles.values, *(name for role in survey.others for name in role)])
    regrouped = Regrouped(
        replace(files, pieces=[]),
        folder,
        _shard_edges(survey),
        survey.roles.ids,
        list(survey.source.time_columns),
        list(kept),
    )
    shares = files.shares(math.ceil(files.n_rows / ROWS_IN_A_SHARE))
    calls = [partial(regrouped.write_share, share) for share in shares]
    worker_group.run_all(calls, 2 * SECONDS_PER_ROW * files.n_rows, "Regrouping by series")
    return regrouped
