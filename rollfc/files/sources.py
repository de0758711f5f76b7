"""From a path, a stream, a frame or an array to a `Table`."""

import gzip
import io
import mmap
import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import feather, ipc, parquet

from rollfc.common.errors import InputError
from rollfc.common.locations import RemotePath, is_url, locate
from rollfc.files import cells
from rollfc.files.arrow_columns import is_text, periods_among, plain_column
from rollfc.files.cell_table import Table, column_names
from rollfc.files.datasets.file_lists import ListedFile, list_files, names_several_files
from rollfc.files.datasets.joined_tables import joined_tables
from rollfc.files.datasets.lazy_frames import computed, files_of_dataset, is_lazy
from rollfc.files.datasets.parquet_files import PARQUET_MARK, ParquetFiles, are_parquet
from rollfc.files.delimited import read_text
from rollfc.files.encoding import Bytes
from rollfc.files.options import ReadOptions
from rollfc.files.workbook import read_workbook

# A gzip file may unpack to this many times its size, or to 256 MB if that is more.
MAX_EXPANSION = 100
# A local file of more bytes than this is mapped into memory instead of being read.
_MAPPED_FROM = 1 << 23
# The bytes that each format starts with.
_FEATHER_MARK = b"ARROW1"
_FIRST_FEATHER_MARK = b"FEA1"  # Version 1 of Feather.
_ARROW_STREAM_MARK = b"\xff\xff\xff\xff"
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # A zip archive (xlsx, ods), and xls.
_GZIP_MARK = b"\x1f\x8b"


def _read_bytes(source: Any) -> Bytes:
    """Return the content of an open file, of "-" (standard input), of a path or of a URL."""
    if hasattr(source, "read"):
        content = source.read()
        return content.encode() if isinstance(content, str) else bytes(content)
    if source == "-":
        return sys.stdin.buffer.read()
    location = locate(source)
    name = str(location if is_url(source) else source)
    try:
        if isinstance(location, RemotePath):
            return location.read_bytes()
        with location.open("rb") as file:
            large = os.fstat(file.fileno()).st_size > _MAPPED_FROM
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if large else file.read()
    except OSError as error:
        raise InputError(f"Cannot read {name[:200]!r}: {error.strerror or error}.") from None


def _decompress(raw: bytes) -> bytes:
    """Unpack gzip, or raise if it is damaged or grows beyond reason."""
    limit = max(MAX_EXPANSION * len(raw), 1 << 28)
    try:
        with gzip.open(io.BytesIO(raw)) as stream:
            pieces = []
            size = 0
            while piece := stream.read(1 << 24):
                pieces.append(piece)
                size += len(piece)
                if size > limit:
                    raise InputError(
                        f"The gzip file grows past {limit >> 20:,} MB, over {MAX_EXPANSION} times "
                        "its size. If that is right, unpack it first."
                    )
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"The gzip file is damaged: {error}.") from None
    return b"".join(pieces)


def _read_content(raw: Bytes, options: ReadOptions) -> Table:
    """Read a file's bytes with the reader that their start calls for, whatever the file's name."""
    if raw[:2] == _GZIP_MARK:
        raw = _decompress(raw[:])
    if not re.search(rb"\S", raw):
        raise InputError("The file is empty. Check that the export is complete.")
    if raw[:4] in _WORKBOOK_MARKS:
        return read_workbook(raw[:], options)
    if raw[:4] == PARQUET_MARK:
        return _read_parquet(raw)
    if raw[:6] == _FEATHER_MARK or raw[:4] in (_FIRST_FEATHER_MARK, _ARROW_STREAM_MARK):
        return _read_arrow(raw)
    return read_text(raw, options)


def _read_arrow(raw: Bytes) -> Table:
    """Read a Feather file or an Arrow stream."""
    stream = pa.BufferReader(pa.py_buffer(raw))
    try:
        is_stream = raw[:4] == _ARROW_STREAM_MARK
        table = ipc.open_stream(stream).read_all() if is_stream else feather.read_table(stream)
        table.validate(full=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The Feather or Arrow file is damaged: {error}") from None
    return replace(_from_arrow(table), from_file=True)


def read_listed(filesystem: Any, file: ListedFile, options: ReadOptions) -> Table:
    """Read one of the files of a folder or a glob."""
    try:
        with filesystem.open_input_stream(file.path, compression=None) as stream:
            return _with_rows(_read_content(stream.read(), options))
    except (InputError, OSError) as error:
        raise InputError(f"In the file {file.name!r}: {error}") from None


def _read_several(name: str | os.PathLike[str], options: ReadOptions) -> Table:
    """Read the files of a folder or a glob as one table."""
    filesystem, files = list_files(name)
    if are_parquet(filesystem, files):
        return ParquetFiles.of(filesystem, files).whole()
    return joined_tables(files, [read_listed(filesystem, file, options) for file in files])


def _read_parquet(raw: Bytes) -> Table:
    try:
        stream = pa.BufferReader(pa.py_buffer(raw))
        schema = parquet.read_schema(stream)
        # As dictionaries, the names of series take four bytes a row.
        packed = [f.name for f in schema if is_text(f.type) and not pa.types.is_dictionary(f.type)]
        table = _from_arrow(parquet.ParquetFile(stream, read_dictionary=packed).read())
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file is damaged: {error}") from None
    return replace(table, from_file=True, packed=frozenset(name.strip() for name in packed))


def _from_arrow(table: pa.Table) -> Table:
    """Return an Arrow table's cells. It goes through pandas if it has an index to restore."""
    # pandas records a stored index by its column's name, and a RangeIndex as a dict.
    indexes = (table.schema.pandas_metadata or {}).get("index_columns", ())
    if any(isinstance(index, str) or index.get("name") for index in indexes):
        return _from_pandas(table.to_pandas())
    names = column_names(table.column_names)
    columns = dict(zip(names, map(plain_column, table.columns), strict=True))
    periods = periods_among(dict(zip(columns, table.schema.types, strict=True)))
    return Table(columns, range(table.num_rows), periods=periods)


def _arrow_column(values: Any) -> pa.ChunkedArray:
    """Convert a pandas column or index to Arrow. Periods become their first instants."""
    try:
        if isinstance(values.dtype, pd.PeriodDtype):
            values = pd.PeriodIndex(values).to_timestamp()
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, pd.errors.OutOfBoundsDatetime):
        # Mixed objects, or periods before 1677 in pandas 2: parse them as a file's text.
        pairs = zip(values, pd.isna(values), strict=True)
        texts = [None if missing else cells.as_text(value) for value, missing in pairs]
        array = pa.array(texts, pa.string())
    return plain_column(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))


def _from_pandas(frame: pd.DataFrame) -> Table:
    """Return a frame's cells, with the levels of its index as the first columns.

    A plain index of numbers without a name is left out, and so is a level whose name a column has.
    Headings of several levels are joined by "/".
    """
    index = frame.index
    # A plain unnamed index of numbers only counts rows.
    counts_rows = index.nlevels == 1 and index.name is None and pd.api.types.is_numeric_dtype(index)
    n_levels = 0 if counts_rows else index.nlevels
    levels = [index.get_level_values(level) for level in range(n_levels)]
    levels = [level for level in levels if level.name is None or level.name not in frame.columns]
    labels = frame.columns
    if isinstance(labels, pd.PeriodIndex):
        labels = labels.to_timestamp()
    header = [
        "/".join(map(cells.as_text, label)) if isinstance(label, tuple) else cells.as_text(label)
        for label in labels
    ]
    names = column_names([cells.as_text(level.name) for level in levels] + header)
    columns: list[Any] = [*levels, *(column for _, column in frame.items())]
    periods = {
        name: column.dtype.freq.freqstr
        for name, column in zip(names, columns, strict=True)
        if isinstance(column.dtype, pd.PeriodDtype)
    }
    arrow_columns = dict(zip(names, map(_arrow_column, columns), strict=True))
    return Table(arrow_columns, range(len(frame)), periods=periods)


def _frame_of_dict(columns: dict[Any, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Cannot read this dict ({error}). It must hold one column or one series under each "
            "key. Join several frames with pd.concat, or pass each in a call of its own."
        ) from None


def _as_frame(data: Any) -> pd.DataFrame:
    """Return a Series, a dict, a list of records or a one-dimensional array as a frame.

    A single series becomes the column y.
    """
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame("y")
    if isinstance(data, np.ma.MaskedArray):
        data = np.where(data.mask, np.nan, data.data)
    if isinstance(data, list) and data and all(isinstance(row, dict) for row in data):
        return pd.DataFrame(data)
    if isinstance(data, dict):
        return _frame_of_dict(data)
    try:
        values = np.asarray(data)
    except ValueError:
        values = np.empty((0, 0))
    if values.ndim != 1:
        raise InputError(
            f"Cannot read this {type(data).__name__}. Pass a one-dimensional array, a Series, a "
            "frame or a path; for several series, a frame with unique_id, ds and y."
        )
    return pd.DataFrame({"y": values})


@contextmanager
def as_input_errors() -> Iterator[None]:
    """Report cells that Arrow or pandas cannot hold or convert as the bad input that they are."""
    try:
        yield
    except (MemoryError, OSError):
        raise
    except (pa.ArrowException, pd.errors.OutOfBoundsDatetime, OverflowError) as error:
        raise InputError(f"The data has cells that cannot be read: {error}.") from error


def _with_rows(table: Table) -> Table:
    """Return the table, or raise if it has no rows or no columns."""
    if not len(table.rows) or not table.columns:
        raise InputError("The data has no rows.")
    return table


def _opened(data: Any, options: ReadOptions) -> Table:
    """Return the cells of any kind of data, by the reader for that kind."""
    if is_lazy(data):
        files = files_of_dataset(data)
        return files.whole() if files else _opened(computed(data), options)
    if isinstance(data, str | os.PathLike) and names_several_files(data):
        return _read_several(data, options)
    if isinstance(data, str | os.PathLike | io.IOBase):
        return _read_content(_read_bytes(data), options)
    if isinstance(data, pa.Table | pa.RecordBatch):
        return _from_arrow(pa.table(data))
    if hasattr(data, "to_arrow") and hasattr(data, "columns"):
        return _from_arrow(data.to_arrow())
    is_pandas = isinstance(data, pd.DataFrame | pd.Series)
    if hasattr(data, "__arrow_c_stream__") and hasattr(data, "columns") and not is_pandas:
        return _opened(computed(data), options)
    return _from_pandas(_as_frame(data))


def open_table(data: object, options: ReadOptions) -> Table:
    """Return a file, a frame, a Series or an array as a table of cells."""
    if isinstance(data, Table):
        return data
    with as_input_errors():
        return _with_rows(_opened(data, options))
