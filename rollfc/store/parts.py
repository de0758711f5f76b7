"""The files of a run folder, each written whole or not at all."""

import base64
import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from rollfc.common.errors import InputError
from rollfc.common.whole_files import replacing
from rollfc.store.manifest import ADDED_SETTINGS, FORMAT, FORMAT_VERSION, Manifest

MANIFEST, SERIES, ORIGINS = "manifest.json", "series.parquet", "origins.parquet"
STATIC, ACROSS_SERIES = "static.parquet", "global"
LOCK, PARTIAL = ".lock", ".partial"
LABELS = ("unique_id", "model", "spec", "status", "message")
_REPEATING = (*LABELS, "cutoff", "ds", "h", "n_obs")
_PART = re.compile(r"part-(\d{12})-(\d{12})\.parquet")


def table_names(manifest: Manifest) -> tuple[str, ...]:
    """Return the tables that a run has, each of which is a subfolder of parts."""
    return ("forecasts", "fits", *(["samples"] if manifest["settings"]["samples"] else []))


def part_path(folder: Path, table: str, numbers: range) -> Path:
    """Return the file that holds a table's rows for the origins `numbers`."""
    return folder / table / f"part-{numbers.start:012d}-{numbers.stop:012d}.parquet"


def list_parts(folder: Path, table: str) -> set[range]:
    """Return the origins of each part that a table has on disk."""
    matches = (_PART.fullmatch(path.name) for path in (folder / table).glob("part-*"))
    return {range(int(match[1]), int(match[2])) for match in matches if match}


def finished_parts(folder: Path, tables: Iterable[str]) -> list[range]:
    """Return the origins of the parts that every table has, in order."""
    whole = set.intersection(*(list_parts(folder, table) for table in tables))
    return sorted(whole, key=lambda numbers: numbers.start)


def gaps(parts: list[range], size: int, folder: Path) -> list[range]:
    """The origins that the sorted `parts` do not cover."""
    starts, stops = [0, *(part.stop for part in parts)], [*(part.start for part in parts), size]
    if any(start > stop for start, stop in zip(starts, stops, strict=True)):
        raise InputError(
            f"Parts in {str(folder)!r} overlap, so files of two runs were mixed. Use a new folder."
        )
    return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]


def write_atomically(folder: Path, path: Path, write: Callable[[BinaryIO], object]) -> None:
    """The folder's lock allows one name for all partial files, so a killed run leaves only one."""
    with replacing(path, folder / PARTIAL) as file:
        write(file)


def _arrow(column: pd.Series) -> pa.Array:
    """Categories are stored as their values, so that any reader sees the same type in each part."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return pa.array(column)
    codes, categories = column.cat.codes.to_numpy(), column.cat.categories
    low, high = (int(codes.min()), int(codes.max()) + 1) if codes.size else (0, 0)
    kind = {"i": pa.int64(), "u": pa.uint64()}.get(categories.dtype.kind, pa.string())
    return pa.array(categories[low:high].tolist(), kind).take(codes - low)


def write_table(folder: Path, path: Path, frame: pd.DataFrame, **extra: pa.Array) -> None:
    """Write a frame, with any `extra` Arrow columns, as a Parquet file with checksums."""
    table = pa.table({name: _arrow(column) for name, column in frame.items()} | extra)
    repeating = [name for name in _REPEATING if name in frame]
    write_atomically(
        folder,
        path,
        lambda file: parquet.write_table(
            table, file, use_dictionary=repeating, write_page_checksum=True
        ),
    )


def _with_written_units(table: pa.Table, file: parquet.ParquetFile) -> pa.Table:
    """Parquet has no timestamps in seconds, and Arrow reads them back as milliseconds."""
    record = (file.metadata.metadata or {}).get(b"ARROW:schema")
    if record is None:  # Written again by another program.
        return table
    for field in pa.ipc.read_schema(pa.py_buffer(base64.b64decode(record))):
        index = table.schema.get_field_index(field.name)
        if index >= 0 and getattr(field.type, "unit", None) == "s":
            table = table.set_column(index, field.name, table[index].cast(field.type))
    return table


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{str(path)!r} is damaged ({error}). Repeat the call that made the run to mend it."
    )


def read_table(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """Read a Parquet file of a run, or raise an error that says it is damaged."""
    try:
        labels = [name for name in LABELS if name in parquet.read_schema(path).names]
        with parquet.ParquetFile(
            path, read_dictionary=labels, page_checksum_verification=True
        ) as file:
            return _with_written_units(file.read(columns), file)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise _damaged(path, error) from None


def is_sound(path: Path) -> bool:
    """Return whether a file exists and passes its checksums."""
    try:
        read_table(path)
    except InputError:
        return False
    return True


def read_manifest(folder: Path) -> Manifest:
    """Read a folder's manifest, completed with what earlier format versions lack."""
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        is_run, version = manifest["format"] == FORMAT, int(manifest["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        is_run = False
    if not is_run:
        raise InputError(
            f"{str(folder)!r} is not a rollfc run: it has no readable {MANIFEST} of one. Choose "
            "another folder."
        )
    if version > FORMAT_VERSION:
        raise InputError(
            f"{str(folder)!r} has format version {version}, and this rollfc reads up to "
            f"{FORMAT_VERSION}. Upgrade rollfc."
        )
    # Before version 3, a run did not record its id columns.
    return dict({"id_columns": []} | manifest, settings=ADDED_SETTINGS | manifest["settings"])


def write_static(folder: Path, static: pd.DataFrame) -> None:
    """Write the series' static columns."""
    table = pa.Table.from_pandas(static, preserve_index=False)
    write_atomically(folder, folder / STATIC, lambda file: parquet.write_table(table, file))


def read_static(path: Path) -> pd.DataFrame:
    """Read the series' static columns."""
    try:
        return pd.read_parquet(path)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise _damaged(path, error) from None
