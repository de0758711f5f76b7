"""Many Parquet files as one long table, which can be read a row group at a time."""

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
# The column in which pandas or Dask stores an index without a name, such as "__index_level_0__".
_PANDAS_ROW_NUMBERS = re.compile(r"__index_level_\d+__|__null_dask_index__")


class RowGroup(NamedTuple):
    """One row group of a Parquet file.

    `number` is its place in the file, from 0. `first_row` counts the rows of earlier files too.
    """

    file: ListedFile
    number: int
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
    """Yield an open Parquet file. Damage that is met within the block becomes an InputError."""
    with filesystem.open_input_file(file.path) as stream:
        try:
            yield parquet.ParquetFile(stream, page_checksum_verification=True, **options)
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"The file {file.name!r} is cut short, damaged or not Parquet ({error}). Write it "
                "again, or leave it out."
            ) from None


def _footer(filesystem: Any, file: ListedFile) -> tuple[pa.Schema, list[int]]:
    """Return a file's schema, with its partition keys first, and the size of each row group."""
    with _opened(filesystem, file) as opened:
        groups = range(opened.metadata.num_row_groups)
        schema = opened.schema_arrow
        sizes = [opened.metadata.row_group(g).num_rows for g in groups]
    for key, value in reversed(file.keys.items()):
        if key not in schema.names:
            schema = schema.insert(0, pa.field(key, pa.scalar(value).type))
    return schema, sizes


def _comparable(kind: pa.DataType) -> pa.DataType:
    """Return a type without the details of storage: no dictionary, and one type for all text.

    Writers differ in how they store text, which is no difference in the data.
    """
    return pa.string() if is_text(kind) else without_dictionary(kind)


def _type_for_both(one: pa.DataType, other: pa.DataType) -> pa.DataType | None:
    """Return a type that holds the cells of both, or None if they are not of one kind.

    pandas makes floats of whole numbers only in those files of a table that have an empty cell.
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
    first_seen_in: dict[str, str] = {}
    for file, schema in zip(files, schemas, strict=True):
        if differing := sorted(set(schema.names) ^ set(schemas[0].names)):
            raise InputError(
                f"The files {files[0].name!r} and {file.name!r} have different columns: only one "
                f"has {listed(differing)}. Give all files the same columns."
            )
        for field in schema:
            if field.name not in types or pa.types.is_null(types[field.name]):
                types[field.name] = field.type
                first_seen_in[field.name] = file.name
            elif (both := _type_for_both(types[field.name], field.type)) is not None:
                types[field.name] = both
            else:
                raise InputError(
                    f"Column {field.name!r} has the type {field.type} in {file.name!r}, but "
                    f"{types[field.name]} in {first_seen_in[field.name]!r}. Give it one type."
                )
    return types


def _in_written_order(schema: pa.Schema) -> list[str]:
    """Return the columns in the order that pandas recorded, without its row numbers.

    Columns that it did not record, such as partition keys, come first, and then its index.
    """
    record = schema.pandas_metadata or {}
    index = [name for name in record.get("index_columns", ()) if isinstance(name, str)]
    recorded = [*index, *(column["field_name"] for column in record.get("columns", ()))]
    unrecorded = [name for name in schema.names if name not in recorded]
    names = [name for name in dict.fromkeys([*unrecorded, *recorded]) if name in schema.names]
    row_numbers = [
        name
        for name in names
        if _PANDAS_ROW_NUMBERS.fullmatch(name) and pa.types.is_integer(schema.field(name).type)
    ]
    return [name for name in names if name not in row_numbers]


@dataclass(frozen=True, eq=False)
class ParquetFiles:
    """Parquet files with the same columns, of which only the footers have been read.

    `row_groups` are those that have any rows, in order. `types` and `stored_names` give each
    column's type and its name in the files, by its trimmed name. `starts` tells which file a row is
    in. `partition_keys` are the columns that the names of folders give.

    Names of series are text if the data is `from_file`, and keep their type if it was a frame.
    """

    filesystem: Any
    row_groups: list[RowGroup]
    types: dict[str, pa.DataType]
    stored_names: dict[str, str]
    starts: FileStarts
    partition_keys: tuple[str, ...]
    from_file: bool

    @classmethod
    def of(
        cls, filesystem: Any, files: list[ListedFile], columns: Sequence[str] | None = None
    ) -> "ParquetFiles":
        """Read and check the files' footers.

        Files that stand for a frame, such as a pyarrow dataset, come with its `columns`. Only those
        are kept, and the data does not count as `from_file`.
        """
        with ThreadPoolExecutor(1 if filesystem.type_name == "local" else 16) as threads:
            footers = list(threads.map(partial(_footer, filesystem), files))
        row_groups = []
        starts = []
        n_rows = 0
        for file, (_, sizes) in zip(files, footers, strict=True):
            starts.append(n_rows)
            for number, size in enumerate(sizes):
                if size:
                    row_groups.append(RowGroup(file, number, n_rows, size))
                n_rows += size
        if not row_groups:
            raise InputError("The data has no rows.")
        filled = [index for index, (_, sizes) in enumerate(footers) if any(sizes)]
        schemas = [footers[index][0] for index in filled]
        types = _common_types([files[index] for index in filled], schemas)
        stored = _in_written_order(schemas[0])
        stored = [name for name in stored if columns is None or name in columns]
        headings = ["" if _PANDAS_ROW_NUMBERS.fullmatch(name) else name for name in stored]
        names = dict(zip(column_names(headings), stored, strict=True))
        return cls(
            filesystem,
            row_groups,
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
        return sum(group.n_rows for group in self.row_groups)

    def shares(self, count: int) -> list["ParquetFiles"]:
        """Divide the row groups, in order, into at most `count` shares of about equal size."""
        by_share: dict[int, list[RowGroup]] = {}
        n_rows = self.n_rows
        for group in self.row_groups:
            by_share.setdefault(group.first_row * count // n_rows, []).append(group)
        return [replace(self, row_groups=row_groups) for row_groups in by_share.values()]

    def _column(self, name: str, batch: pa.RecordBatch, group: RowGroup) -> pa.ChunkedArray:
        """Return one column of some rows, in the type that all files share. Text is a dictionary.

        A partition key that the file does not store has its folder's value in every row.
        """
        stored = self.stored_names[name]
        kind = _comparable(self.types[name])
        if stored in batch.schema.names:
            column = batch[stored]
        else:
            codes = np.zeros(batch.num_rows, dtype=np.int32)
            value = pa.array([group.file.keys[stored]], kind)
            if value.null_count:
                column = value.take(codes)
            else:
                column = pa.DictionaryArray.from_arrays(codes, value)
        if is_text(kind) or pa.types.is_null(kind):
            if not pa.types.is_dictionary(column.type):
                column = column.cast(pa.string()).dictionary_encode()
            return pa.chunked_array([column.cast(pa.dictionary(pa.int32(), pa.string()))])
        if column.type != kind:
            column = column.cast(kind)
        return plain_column(pa.chunked_array([column]))

    def read(
        self, group: RowGroup, names: Sequence[str], rows_at_a_time: int = ROWS_AT_A_TIME
    ) -> Iterator[tuple[range, pa.Table]]:
        """Yield a row group in pieces: the rows' numbers, and the columns `names`.

        Rows are numbered from 0 through all files. Text comes as a dictionary.
        """
        stored = [self.stored_names[name] for name in names]
        texts = [self.stored_names[name] for name in names if is_text(self.types[name])]
        texts = [name for name in texts if name not in group.file.keys]
        first = group.first_row
        with _opened(self.filesystem, group.file, read_dictionary=texts) as opened:
            in_file = [name for name in stored if name in opened.schema_arrow.names]
            # If only partition keys are asked for, some column must still be read to count rows.
            wanted = in_file or opened.schema_arrow.names[:1]
            for batch in opened.iter_batches(
                rows_at_a_time, row_groups=[group.number], columns=wanted, use_threads=False
            ):
                rows = range(first, first + batch.num_rows)
                first = rows.stop
                yield rows, pa.table({name: self._column(name, batch, group) for name in names})

    def scan(self, names: Sequence[str]) -> Iterator[tuple[range, pa.Table]]:
        """Yield the rows' numbers and some columns of all row groups, with small groups joined."""
        waiting: list[pa.Table] = []
        start = self.row_groups[0].first_row
        stop = start
        for group in self.row_groups:
            for rows, columns in self.read(group, names):
                waiting.append(columns)
                stop = rows.stop
                if stop - start >= ROWS_AT_A_TIME:
                    yield range(start, stop), pa.concat_tables(waiting)
                    waiting = []
                    start = stop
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
