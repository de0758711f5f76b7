"""Frames that are not in memory yet: those of pyarrow, polars and Dask, and Arrow's streams.

They are recognised by their methods, so none of those libraries is imported for other data.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from rollfc.common.errors import InputError
from rollfc.common.locations import Location, entries, is_full_disk, on_filesystem
from rollfc.files.datasets.file_lists import ListedFile
from rollfc.files.datasets.parquet_files import ROWS_AT_A_TIME, ParquetFiles


def _has(data: object, *methods: str) -> bool:
    return all(hasattr(type(data), method) for method in methods)


def _is_dataset(data: object) -> bool:
    return _has(data, "get_fragments", "to_batches")


def _is_polars(data: object) -> bool:
    return _has(data, "collect", "sink_parquet")


def _is_dask(data: object) -> bool:
    return _has(data, "compute", "partitions", "map_partitions")


def _is_stream(data: object) -> bool:
    """Tell whether data offers Arrow's stream, and is not already in memory.

    Frames and columns in memory offer the stream too, but they also offer an array.
    """
    is_in_memory = _has(data, "__array__") or _has(data, "to_arrow", "to_pandas", "to_numpy")
    return _has(data, "__arrow_c_stream__") and not is_in_memory


def is_lazy(data: object) -> bool:
    """Tell whether data is a dataset, a stream or a frame that is yet to be computed."""
    return _is_dataset(data) or _is_polars(data) or _is_dask(data) or _is_stream(data)


def _is_just_its_files(dataset: Any, fragments: list[Any], files: ParquetFiles) -> bool:
    """Tell whether a dataset neither adds a column, nor casts one, nor leaves out a row group."""
    stored = {files.stored_names[name]: kind for name, kind in files.types.items()}
    in_files = fragments[0].physical_schema.names
    for field in dataset.schema:
        is_a_key = field.name not in in_files and field.name in stored
        # The numbers of pandas' rows are in the files, but are not read.
        is_passed_over = field.name in in_files and field.name not in stored
        if not (is_a_key or is_passed_over or stored.get(field.name) == field.type):
            return False
    n_rows: int = sum(group.num_rows for fragment in fragments for group in fragment.row_groups)
    return n_rows == files.n_rows


def files_of_dataset(data: Any) -> ParquetFiles | None:
    """Return a pyarrow dataset's Parquet files, if reading them gives what `to_table()` would.

    Return None otherwise, and for any other kind of data.
    """
    file_format = getattr(data, "format", None) if _is_dataset(data) else None
    if getattr(file_format, "default_extname", "") != "parquet":
        return None
    from pyarrow.dataset import get_partition_keys

    # A dataset with a filter refuses to list its fragments. Faults in the files are passed over
    # too, as the dataset reports them when it is computed.
    with suppress(ValueError, OSError, pa.ArrowException):
        fragments = list(data.get_fragments())
        listed = [
            ListedFile(file.path, file.path, get_partition_keys(file.partition_expression))
            for file in fragments
        ]
        if listed and data.filesystem is not None:
            files = ParquetFiles.of(data.filesystem, listed, data.schema.names)
            return files if _is_just_its_files(data, fragments, files) else None
    return None


@contextmanager
def _computing(data: object) -> Iterator[None]:
    """Report any failure of another library's query as one of the input."""
    try:
        yield
    except (MemoryError, InputError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and is_full_disk(error):
            raise
        kind = type(data).__name__
        raise InputError(f"The {kind} cannot be read: {type(error).__name__}: {error}") from error


def computed(data: Any) -> object:
    """Compute a lazy frame, or read a stream, and return the table in memory."""
    with _computing(data):
        if _is_dataset(data):
            return data.to_table()
        if _is_polars(data):
            return data.collect()
        if _is_dask(data):
            return data.compute()
        return pa.RecordBatchReader.from_stream(data).read_all()


def _in_large_tables(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Join record batches into tables of at least `ROWS_AT_A_TIME` rows, except for the last."""
    waiting: list[pa.RecordBatch] = []
    n_rows = 0
    for batch in batches:
        waiting.append(batch)
        n_rows += batch.num_rows
        if n_rows >= ROWS_AT_A_TIME:
            yield pa.Table.from_batches(waiting)
            waiting = []
            n_rows = 0
    if waiting:
        yield pa.Table.from_batches(waiting)


def _write_tables(tables: Iterable[pa.Table], filesystem: Any, folder: str) -> None:
    for number, table in enumerate(tables):
        parquet.write_table(table, f"{folder}/{number}.parquet", filesystem=filesystem)


def _compute_into(data: Any, folder: Location) -> None:
    """Compute a lazy frame into the files 0.parquet, 1.parquet and so on in `folder`."""
    filesystem, path = on_filesystem(folder)
    if _is_dataset(data):
        batches = data.to_batches(
            batch_size=ROWS_AT_A_TIME, batch_readahead=1, fragment_readahead=1
        )
        _write_tables(_in_large_tables(batches), filesystem, path)
    elif _is_polars(data) and filesystem.type_name == "local":
        data.sink_parquet(f"{path}/0.parquet", row_group_size=ROWS_AT_A_TIME)
    elif _is_polars(data):
        with filesystem.open_output_stream(f"{path}/0.parquet") as stream:
            data.sink_parquet(stream, row_group_size=ROWS_AT_A_TIME)
    elif _is_dask(data):
        import dask

        write = dask.delayed(_write_partition)
        partitions = enumerate(data.to_delayed())
        dask.compute([write(frame, filesystem, f"{path}/{n}.parquet") for n, frame in partitions])
    else:
        _write_tables(_in_large_tables(pa.RecordBatchReader.from_stream(data)), filesystem, path)


def _write_partition(frame: Any, filesystem: Any, path: str) -> None:
    """Write one partition of a Dask frame, without an index that only numbers the rows."""
    if frame.ndim == 1:
        frame = frame.to_frame("y")
    keeps_index = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    table = pa.Table.from_pandas(frame, preserve_index=keeps_index)
    parquet.write_table(table, path, filesystem=filesystem)


def as_files(data: Any, scratch: Location) -> ParquetFiles:
    """Write a lazy frame into `scratch` as Parquet files, and return those."""
    scratch.mkdir(parents=True, exist_ok=True)
    with _computing(data):
        _compute_into(data, scratch)
    filesystem, path = on_filesystem(scratch)
    numbers = sorted(int(entry.name.partition(".")[0]) for entry in entries(scratch))
    if not numbers:
        raise InputError("The data has no rows.")
    written = [ListedFile(f"{path}/{n}.parquet", f"partition {n}", {}) for n in numbers]
    with filesystem.open_input_file(written[0].path) as stream:
        return ParquetFiles.of(filesystem, written, parquet.read_schema(stream).names)
