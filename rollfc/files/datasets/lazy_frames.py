"""Frames that are not in memory yet: pyarrow's datasets, polars' LazyFrames and Dask's frames.

They are recognised by their methods, so none of those libraries is imported for other data.
"""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from rollfc.common.locations import Location, on_filesystem
from rollfc.files.datasets.file_lists import ListedFile
from rollfc.files.datasets.parquet_files import ROWS_AT_A_TIME, ParquetFiles


def _has(data: object, *methods: str) -> bool:
    return all(hasattr(type(data), method) for method in methods)


def _is_dataset(data: object) -> bool:
    return _has(data, "get_fragments", "to_batches")


def _is_polars(data: object) -> bool:
    return _has(data, "collect", "sink_parquet")


def _is_dask(data: object) -> bool:
    return _has(data, "compute", "partitions", "to_parquet")


def is_lazy(data: object) -> bool:
    """Tell whether data is a dataset or a frame that is yet to be computed."""
    return _is_dataset(data) or _is_polars(data) or _is_dask(data)


def files_of_dataset(data: Any) -> ParquetFiles | None:
    """Return a dataset's files, if it is just those: Parquet, without a filter or a cast."""
    if (
        not _is_dataset(data)
        or getattr(getattr(data, "format", None), "default_extname", "") != "parquet"
    ):
        return None
    from pyarrow.dataset import get_partition_keys

    try:
        fragments = list(data.get_fragments())
    except ValueError:  # It has a filter.
        return None
    files = [
        ListedFile(part.path, part.path, get_partition_keys(part.partition_expression))
        for part in fragments
    ]
    if not files or not set(data.schema.names) <= {
        *fragments[0].physical_schema.names,
        *files[0].keys,
    }:
        return None
    for field in fragments[0].physical_schema:
        if field.name in data.schema.names and field.type != data.schema.field(field.name).type:
            return None
    return ParquetFiles.of(data.filesystem, files, data.schema.names)


def computed(data: Any) -> object:
    """Return a lazy frame in memory."""
    if _is_dataset(data):
        return data.to_table()
    return data.collect() if _is_polars(data) else data.compute()


def _write_tables(tables: Iterable[pa.Table], filesystem: Any, folder: str) -> None:
    for number, table in enumerate(tables):
        parquet.write_table(table, f"{folder}/{number}.parquet", filesystem=filesystem)


def _compute_into(data: Any, folder: Location) -> None:
    filesystem, path = on_filesystem(folder)
    if _is_dataset(data):
        batches = data.to_batches(
            batch_size=ROWS_AT_A_TIME, batch_readahead=1, fragment_readahead=1
        )
        _write_tables(map(pa.table, batches), filesystem, path)
    elif _is_polars(data) and filesystem.type_name == "local":
        data.sink_parquet(f"{path}/0.parquet", row_group_size=ROWS_AT_A_TIME)
    elif _is_polars(data):
        with filesystem.open_output_stream(f"{path}/0.parquet") as stream:
            data.sink_parquet(stream, row_group_size=ROWS_AT_A_TIME)
    else:
        import dask

        write = dask.delayed(_write_partition)
        partitions = enumerate(data.to_delayed())
        dask.compute([write(frame, filesystem, f"{path}/{n}.parquet") for n, frame in partitions])


def _write_partition(frame: Any, filesystem: Any, path: str) -> None:
    keeps_index = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    table = pa.Table.from_pandas(frame, preserve_index=keeps_index)
    parquet.write_table(table, path, filesystem=filesystem)


def as_files(data: Any, scratch: Location) -> ParquetFiles:
    """Return a lazy frame as Parquet files, which are written into `scratch` unless it has them."""
    if files := files_of_dataset(data):
        return files
    scratch.mkdir(parents=True, exist_ok=True)
    _compute_into(data, scratch)
    filesystem, path = on_filesystem(scratch)
    numbers = sorted(int(entry.name.partition(".")[0]) for entry in scratch.iterdir())
    written = [ListedFile(f"{path}/{n}.parquet", f"partition {n}", {}) for n in numbers]
    with filesystem.open_input_file(written[0].path) as stream:
        return ParquetFiles.of(filesystem, written, parquet.read_schema(stream).names)
