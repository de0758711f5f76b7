"""Reads and writes the files of a run folder. Each is written whole or not at all.

A table is a subfolder of Parquet files, its parts. A part is named after the range of origins that
it holds, so the names alone tell which work is done. Such a range is called `numbers`, as the
origins of all series are numbered in one sequence. The *manifest* is the record of how the run was
made.
"""

import base64
import io
import json
import os
import re
import secrets
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError
from rollfc.common.locations import (
    Location,
    RemotePath,
    entries,
    locate,
    on_filesystem,
    writing_whole,
)
from rollfc.store.manifest import FORMAT, FORMAT_VERSION, Manifest
from rollfc.store.older_formats import migrated

MANIFEST: str = "manifest.json"
# Readers of Parquet folders pass over a name that starts with an underscore.
FORECAST_MANIFEST = "_manifest.json"
_RESULTS_BY_MANIFEST = {MANIFEST: "a backtest", FORECAST_MANIFEST: "forecasts of the future"}
# The other files and subfolders of a run folder.
SERIES = "series.parquet"
ORIGINS = "origins.parquet"
STATIC = "static.parquet"
ACROSS_SERIES = "global"
SERIES_PARTS = "series"
# What a writer has there only for its work: its lock, half-written files, and scratch files.
LOCK = ".lock"
PARTIAL = ".partial"
SCRATCH = ".scratch"
# The rows in a Parquet row group, which is the least that can be read. It is small enough
# that a worker reads little more than its own series.
ROWS_IN_A_GROUP = 1 << 17
# The columns of labels, which are read back as categories.
LABELS = ("unique_id", "model", "spec", "status", "message")
# The columns with few distinct values, which Parquet stores with a dictionary.
_REPEATING_COLUMNS = (*LABELS, "cutoff", "ds", "h", "n_obs")
_PART = re.compile(r"part-(\d{12})-(\d{12})\.parquet")


def is_run_folder(name: str | os.PathLike[str]) -> bool:
    """Tell whether a path is meant to be a backtest's folder, and not one of other results."""
    location = locate(name)
    marks = (MANIFEST, ORIGINS, "fits")
    return location.is_dir() and any((location / mark).exists() for mark in marks)


def table_names(manifest: Manifest) -> tuple[str, ...]:
    """Return the tables that a run has, each of which is a subfolder of parts."""
    if manifest.settings.samples:
        return ("forecasts", "fits", "samples")
    return ("forecasts", "fits")


def part_path(folder: Location, table: str, numbers: range) -> Location:
    """Return the file that holds a table's rows for the origins `numbers`."""
    return folder / table / part_name(numbers)


def part_name(numbers: range) -> str:
    """Return the name of the file for a range of origins, series or panel fits."""
    return f"part-{numbers.start:012d}-{numbers.stop:012d}.parquet"


def is_part_name(name: str) -> bool:
    """Tell whether a file is named as a part."""
    return _PART.fullmatch(name) is not None


def parts_in(folder: Location) -> list[range]:
    """Return the numbers of each part that lies in a folder, in order."""
    matches = map(_PART.fullmatch, sorted(path.name for path in entries(folder)))
    return [range(int(match[1]), int(match[2])) for match in matches if match]


def list_parts(folder: Location, table: str) -> set[range]:
    """Return the origins of each part that a table has on disk."""
    return set(parts_in(folder / table))


def finished_parts(folder: Location, tables: Iterable[str]) -> list[range]:
    """Return the origins of the parts that every table has, in order."""
    whole = set.intersection(*(list_parts(folder, table) for table in tables))
    return sorted(whole, key=lambda numbers: numbers.start)


def gaps(parts: list[range], size: int, folder: Location) -> list[range]:
    """Return the ranges within `range(size)` that the sorted `parts` do not cover.

    Parts that overlap are refused, with an error that names the `folder`.
    """
    # Each gap runs from the end of one part to the start of the next.
    starts = [0, *(part.stop for part in parts)]
    stops = [*(part.start for part in parts), size]
    if any(start > stop for start, stop in zip(starts, stops, strict=True)):
        raise InputError(
            f"Parts in {str(folder)!r} overlap, so files of two runs were mixed. Use a new folder."
        )
    return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]


def write_atomically(folder: Location, path: Location, write: Callable[[BinaryIO], object]) -> None:
    """Call `write` with an open file, which appears at `path` only once it is complete.

    Until then it lies at the top of the `folder`, where the next writer deletes it if this one is
    killed.
    """
    with writing_whole(path, folder / f"{PARTIAL}-{secrets.token_hex(6)}") as file:
        write(file)


def _as_arrow(column: pd.Series) -> pa.Array:
    """Return a column as an Arrow array.

    Categories are stored as their values, so that any reader sees the same type in each part.
    """
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return pa.array(column)
    codes = column.cat.codes.to_numpy()
    categories = column.cat.categories
    # A part may have few of a run's many series, so only the categories first:stop are converted.
    lowest_code = int(codes.min()) if codes.size else 0
    stop = int(codes.max()) + 1 if codes.size else 0
    first = max(lowest_code, 0)
    is_missing = codes < 0 if lowest_code < 0 else None
    kind = {"i": pa.int64(), "u": pa.uint64()}.get(categories.dtype.kind, pa.string())
    places = pa.array(codes - first, mask=is_missing)
    return pa.array(categories[first:stop].tolist(), kind).take(places)


def write_table(
    folder: Location,
    path: Location,
    frame: pd.DataFrame,
    samples: FloatArray | None = None,
    record: dict[str, object] | None = None,
    place_of_samples: int | None = None,
) -> None:
    """Write a frame as a Parquet file with checksums.

    Any `samples` become a column of lists, at the index `place_of_samples` or else last. A `record`
    goes into the file's metadata.
    """
    columns = {name: _as_arrow(column) for name, column in frame.items()}
    table = pa.table(columns, metadata=record and {"rollfc": json.dumps(record)})
    if samples is not None:
        lists = pa.FixedSizeListArray.from_arrays(samples.ravel(), samples.shape[1])
        table = table.add_column(place_of_samples or len(columns), "samples", lists)
    options = {
        "use_dictionary": [name for name in _REPEATING_COLUMNS if name in frame],
        "row_group_size": ROWS_IN_A_GROUP,
        "write_page_checksum": True,
    }
    write_atomically(folder, path, lambda file: parquet.write_table(table, file, **options))


def _with_written_units(table: pa.Table, file: parquet.ParquetFile) -> pa.Table:
    """Return the table with its timestamps in seconds again, where they were written so.

    Parquet has no timestamps in seconds, and Arrow reads them back as milliseconds. The schema that
    Arrow left in the file's metadata tells the original unit.
    """
    record = (file.metadata.metadata or {}).get(b"ARROW:schema")
    if record is None:  # Written again by another program.
        return table
    for field in pa.ipc.read_schema(pa.py_buffer(base64.b64decode(record))):
        index = table.schema.get_field_index(field.name)
        if index >= 0 and getattr(field.type, "unit", None) == "s":
            table = table.set_column(index, field.name, table[index].cast(field.type))
    return table


def _damaged(path: Location, error: Exception) -> InputError:
    return InputError(
        f"{str(path)!r} is damaged ({error}). Repeat the call that made the run to mend it."
    )


@contextmanager
def _opened(path: Location) -> Iterator[parquet.ParquetFile]:
    """Open a Parquet file of a run, and turn errors in reading it into one that says "damaged".

    Remote storage that does not answer raises its own error, as the file may well be sound.
    """
    try:
        source = pa.BufferReader(path.read_bytes()) if isinstance(path, RemotePath) else path
    except FileNotFoundError as error:
        raise _damaged(path, error) from None
    try:
        labels = [name for name in LABELS if name in parquet.read_schema(source).names]
        with parquet.ParquetFile(
            source, read_dictionary=labels, page_checksum_verification=True
        ) as file:
            yield file
    except (OSError, ValueError, pa.ArrowException) as error:
        raise _damaged(path, error) from None


def read_table(path: Location, columns: Sequence[str] | None = None) -> pa.Table:
    """Read a Parquet file of a run, or raise an error that says it is damaged."""
    with _opened(path) as file:
        return _with_written_units(file.read(columns), file)


def read_rows(path: Location, rows: range) -> pa.Table:
    """Read some rows of a file that this release wrote, without its first column, `unique_id`."""
    filesystem, name = on_filesystem(path)
    first_group, rows_to_skip = divmod(rows.start, ROWS_IN_A_GROUP)
    last_group = (rows.stop - 1) // ROWS_IN_A_GROUP
    groups = range(first_group, last_group + 1)
    with filesystem.open_input_file(name) as stream:
        file = parquet.ParquetFile(stream, page_checksum_verification=True)
        table = file.read_row_groups(groups, file.schema_arrow.names[1:], use_threads=False)
        return _with_written_units(table.slice(rows_to_skip, len(rows)), file)


def read_record(path: Location) -> dict[str, Any]:
    """Return the `record` that a file was written with, or an empty one."""
    with _opened(path) as file:
        return dict(json.loads((file.metadata.metadata or {}).get(b"rollfc", "{}")))


def column_names(path: Location) -> list[str]:
    """Return the names of a file's columns."""
    with _opened(path) as file:
        return list(file.schema_arrow.names)


def is_sound(path: Location) -> bool:
    """Return whether a file exists and passes its checksums."""
    try:
        read_table(path)
    except InputError:
        return False
    return True


def write_manifest(folder: Location, manifest: Manifest, name: str = MANIFEST) -> None:
    """Write the record of what a folder holds."""
    text = json.dumps(manifest.to_json(), indent=2) + "\n"
    write_atomically(folder, folder / name, lambda file: file.write(text.encode()))


def read_manifest(folder: Location, name: str = MANIFEST) -> Manifest:
    """Read a folder's manifest, completed with what earlier format versions lack."""
    try:
        record = json.loads((folder / name).read_bytes())
        is_run = record["format"] == FORMAT
        version = int(record["format_version"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        is_run = False
    if not is_run:
        for other, results in _RESULTS_BY_MANIFEST.items():
            if other != name and (folder / other).is_file() and not (folder / name).is_file():
                raise InputError(
                    f"{str(folder)!r} holds {results}, and not {_RESULTS_BY_MANIFEST[name]}. "
                    "Choose another folder."
                )
        raise InputError(
            f"{str(folder)!r} is not a rollfc run: it has no readable {name} of one. Choose "
            "another folder."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{str(folder)!r} has format version {version}, and this rollfc reads up to "
            f"{FORMAT_VERSION}. Upgrade rollfc."
        )
    try:
        return Manifest.from_json(migrated(record) if version < FORMAT_VERSION else record)
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"The {name} in {str(folder)!r} is damaged ({type(error).__name__}: {error}). Restore "
            "it from a copy, or choose another folder."
        ) from None


def write_static(folder: Location, static: pd.DataFrame) -> None:
    """Write the series' static columns."""
    table = pa.Table.from_pandas(static, preserve_index=False)
    write_atomically(folder, folder / STATIC, lambda file: parquet.write_table(table, file))


def read_static(path: Location) -> pd.DataFrame:
    """Read the series' static columns."""
    try:
        return pd.read_parquet(io.BytesIO(path.read_bytes()))
    except (OSError, ValueError, pa.ArrowException) as error:
        raise _damaged(path, error) from None
