"""Many Parquet files as one long table, which can be read a piece at a time."""

import os
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import parquet

from rollfc.common.errors import InputError, listed
from rollfc.files.arrow_columns import is_text, periods_among, plain_column, without_dictionary
from rollfc.files.cell_table import FileStarts, Table, column_names
from rollfc.files.datasets.file_lists import ListedFile, list_files

ROWS_AT_A_TIME = 1 << 20
PARQUET_MARK = b"PAR1"
_PANDAS_ROW_NUMBERS = re.compile(r"__index_level_\d+__|__null_dask_index__")


class Piece(NamedTuple):
    """One row group of a file. `first_row` counts the rows of all files before it, too."""

    file: ListedFile
    row_group: int
    first_row: int
    n_rows: int


def are_parquet(filesystem: Any, files: Sequence[ListedFile]) -> bool:
    """Tell whether files are meant to be Parquet, by the name of any or the start of the first."""
    if any(file.name.lower().endswith((".parquet", ".pq")) for file in files):
        return True
    with suppress(OSError), filesystem.open_input_stream(files[0].path, compression=None) as stream:
        return bool(stream.read(len(PARQUET_MARK)) == PARQUET_MARK)
    return False


@contextmanager
def _opened(filesystem: Any, file: ListedFile, **options: Any) -> Iterator[parquet.ParquetFile]:
    with filesystem.open_input_file(file.path) as stream:
        try:
            yield parquet.ParquetFile(stream, page_checksum_verification=True, **options)
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"The file {file.name!r} is cut short, damaged or not Parquet ({error}). Write it "
                "again, or leave it out."
            ) from None


def _footer(filesystem: Any, file: ListedFile) -> tuple[pa.Schema, list[int]]:
    with _opened(filesystem, file) as opened:
        groups = range(opened.metadata.num_row_groups)
        schema, sizes = opened.schema_arrow, [opened.metadata.row_group(g).num_rows for g in groups]
    for key, value in reversed(file.keys.items()):
        if key not in schema.names:
            schema = schema.insert(0, pa.field(key, pa.scalar(value).type))
    return schema, sizes


def _comparable(kind: pa.DataType) -> pa.DataType:
    """Writers differ in how they store text, which is no difference in the data."""
    return pa.string() if is_text(kind) else without_dictionary(kind)


def _type_for_both(one: pa.DataType, other: pa.DataType) -> pa.DataType | None:
    """Return a type that holds the cells of both, or None if they are not of one kind.

    pandas makes floats of whole numbers only in those parts of a table that have an empty cell.
    """
    if _comparable(one) == _comparable(other) or pa.types.is_null(other):
        return one
    schemas = [pa.schema({"cells": _comparable(kind)}) for kind in (one, other)]
    with suppress(pa.ArrowException):
        return pa.unify_schemas(schemas, promote_options="permissive").field("cells").type
    return None


def _common_types(files: Sequence[ListedFile], schemas: Sequence[pa.Schema]) -> dict[str, Any]:
    """Return each column's type, or raise if the files do not agree."""
    types: dict[str, pa.DataType] = {}
    told_by: dict[str, str] = {}
    for file, schema in zip(files, schemas, strict=True):
        if differing := sorted(set(schema.names) ^ set(schemas[0].names)):
            raise InputError(
                f"The files {files[0].name!r} and {file.name!r} have different columns: only one "
                f"has {listed(differing)}. Give all files the same columns."
            )
        for field in schema:
            if field.name not in types or pa.types.is_null(types[field.name]):
                types[field.name], told_by[field.name] = field.type, file.name
            elif (both := _type_for_both(types[field.name], field.type)) is not None:
                types[field.name] = both
            else:
                raise InputError(
                    f"Column {field.name!r} has the type {field.type} in {file.name!r}, but "
                    f"{types[field.name]} in {told_by[field.name]!r}. Give it one type."
                )
    return types


def _in_written_order(schema: pa.Schema) -> list[str]:
    """pandas records the order of a frame's columns, and which of them were its index."""
    record = schema.pandas_metadata or {}
    index = [name for name in record.get("index_columns", ()) if isinstance(name, str)]
    recorded = [*index, *(column["field_name"] for column in record.get("columns", ()))]
    unrecorded = [name for name in schema.names if name not in recorded]
    names = [name for name in dict.fromkeys([*unrecorded, *recorded]) if name in schema.names]
    return [
        name
        for name in names
        if not (
            _PANDAS_ROW_NUMBERS.fullmatch(name) and pa.types.is_integer(schema.field(name).type)
        )
    ]


@dataclass(frozen=True, eq=False)
class ParquetFiles:
    """Files with the same columns. `types` and `stored_names` go by the columns' trimmed names.

    Names of series are text if the data is `from_file`, and keep their type if it was a frame.
    """

    filesystem: Any
    pieces: list[Piece]
    types: dict[str, pa.DataType]
    stored_names: dict[str, str]
    starts: FileStarts
    partition_keys: tuple[str, ...]
    from_file: bool

    @classmethod
    def of(
        cls, filesystem: Any, files: list[ListedFile], columns: Sequence[str] | None = None
    ) -> "ParquetFiles":
        """Read and check the files' footers. A dataset, which counts as a frame, has `columns`."""
        with ThreadPoolExecutor(1 if filesystem.type_name == "local" else 16) as threads:
            footers = list(threads.map(partial(_footer, filesystem), files))
        pieces, starts, n_rows = [], [], 0
        for file, (_, sizes) in zip(files, footers, strict=True):
            starts.append(n_rows)
            for row_group, size in enumerate(sizes):
                if size:
                    pieces.append(Piece(file, row_group, n_rows, size))
                n_rows += size
        if not pieces:
            raise InputError("The data has no rows.")
        filled = [index for index, (_, sizes) in enumerate(footers) if any(sizes)]
        types = _common_types([files[i] for i in filled], [footers[i][0] for i in filled])
        stored = _in_written_order(footers[filled[0]][0])
        stored = [name for name in stored if columns is None or name in columns]
        headings = ["" if _PANDAS_ROW_NUMBERS.fullmatch(name) else name for name in stored]
        names = dict(zip(column_names(headings), stored, strict=True))
        return cls(
            filesystem,
            pieces,
            {name: types[stored_name] for name, stored_name in names.items()},
            names,
            FileStarts(np.array(starts), [file.name for file in files]),
            tuple(name for name in names if names[name] in files[0].keys),
            from_file=columns is None,
        )

    @classmethod
    def named(cls, name: str | os.PathLike[str]) -> "ParquetFiles | None":
        """Open a folder, a glob or one file. Return None if the files are of another kind."""
        filesystem, files = list_files(name)
        return cls.of(filesystem, files) if are_parquet(filesystem, files) else None

    @property
    def n_rows(self) -> int:
        return sum(piece.n_rows for piece in self.pieces)

    def shares(self, count: int) -> list["ParquetFiles"]:
        """Divide the pieces into at most `count` runs with about as many rows in each."""
        by_share: dict[int, list[Piece]] = {}
        n_rows = self.n_rows
        for piece in self.pieces:
            by_share.setdefault(piece.first_row * count // n_rows, []).append(piece)
        return [replace(self, pieces=pieces) for pieces in by_share.values()]

    def _column(self, name: str, batch: pa.RecordBatch, piece: Piece) -> pa.ChunkedArray:
        stored, kind = self.stored_names[name], _comparable(self.types[name])
        if stored in batch.schema.names:
            column = batch[stored]
        else:
            codes = np.zeros(batch.num_rows, dtype=np.int32)
            value = pa.array([piece.file.keys[stored]], kind)
            column = (
                value.take(codes)
                if value.null_count
                else pa.DictionaryArray.from_arrays(codes, value)
            )
        if is_text(kind) or pa.types.is_null(kind):
            column = (
                column
                if pa.types.is_dictionary(column.type)
                else column.cast(pa.string()).dictionary_encode()
            )
            return pa.chunked_array([column.cast(pa.dictionary(pa.int32(), pa.string()))])
        return plain_column(
            pa.chunked_array([column if column.type == kind else column.cast(kind)])
        )

    def read(
        self, piece: Piece, names: Sequence[str], rows_at_a_time: int = ROWS_AT_A_TIME
    ) -> Iterator[tuple[range, pa.Table]]:
        """Yield some columns of a piece, with their rows' numbers. Text comes as a dictionary."""
        stored = [self.stored_names[name] for name in names]
        texts = [self.stored_names[name] for name in names if is_text(self.types[name])]
        texts = [name for name in texts if name not in piece.file.keys]
        first = piece.first_row
        with _opened(self.filesystem, piece.file, read_dictionary=texts) as opened:
            in_file = [name for name in stored if name in opened.schema_arrow.names]
            wanted = in_file or opened.schema_arrow.names[:1]
            for batch in opened.iter_batches(rows_at_a_time, [piece.row_group], wanted, False):
                rows = range(first, first := first + batch.num_rows)
                yield rows, pa.table({name: self._column(name, batch, piece) for name in names})

    def scan(self, names: Sequence[str]) -> Iterator[tuple[range, pa.Table]]:
        """Yield some columns of all pieces, with those of small files joined."""
        waiting: list[pa.Table] = []
        start = stop = self.pieces[0].first_row
        for piece in self.pieces:
            for rows, columns in self.read(piece, names):
                waiting.append(columns)
                if (stop := rows.stop) - start >= ROWS_AT_A_TIME:
                    yield range(start, stop), pa.concat_tables(waiting)
                    waiting, start = [], stop
        if waiting:
            yield range(start, stop), pa.concat_tables(waiting)

    def as_table(self, columns: pa.Table, rows: range | NDArray[np.int64]) -> Table:
        """Return some rows as a table of cells whose messages name the files."""
        declared = (name for name, kind in self.types.items() if pa.types.is_dictionary(kind))
        return Table(
            dict(zip(columns.column_names, columns.columns, strict=True)),
            rows,
            self.from_file,
            periods=periods_among(self.types),
            files=self.starts,
            partition_keys=self.partition_keys,
            packed=frozenset(self.types).difference(declared),
        )

    def whole(self) -> Table:
        """Read all rows."""
        columns = pa.concat_tables(columns for _, columns in self.scan(list(self.types)))
        return self.as_table(columns, range(columns.num_rows))
