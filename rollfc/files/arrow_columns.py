"""Reducing Arrow's many types to the few that reading works with."""

import uuid

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


def without_dictionary(kind: pa.DataType) -> pa.DataType:
    """Return the type of a column's values."""
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def is_text(kind: pa.DataType) -> bool:
    """Tell whether a type is one of those for text."""
    return str(without_dictionary(kind)) in ("string", "large_string", "string_view")


def is_array(kind: pa.DataType) -> bool:
    """Tell whether a column of this type has a list in each cell."""
    tests = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(test(kind) for test in tests)


def periods_among(types: dict[str, pa.DataType]) -> dict[str, str]:
    """Return the code of the frequency of each column that holds pandas' periods."""
    return {
        name: str(kind.freq)
        for name, kind in types.items()
        if getattr(kind, "extension_name", None) == "pandas.period"
    }


def _uuids_as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    distinct = column.unique().drop_null()
    texts = pa.array([str(uuid.UUID(bytes=raw)) for raw in distinct.to_pylist()], pa.string())
    return pa.chunked_array([texts.take(pc.index_in(column, distinct).combine_chunks())])


def plain_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column in a type that Arrow's functions take.

    pandas' periods become their first instants, and UUIDs become text. Only text stays a
    dictionary.
    """
    inner = without_dictionary(column.type)
    extension = getattr(inner, "extension_name", None)
    if extension == "pandas.period":
        return pa.chunked_array([pa.array(pd.PeriodIndex(column.to_pandas()).to_timestamp())])
    if pa.types.is_null(inner) or str(inner) == "string_view":
        return pa.chunked_array([column.to_pylist()], pa.string())
    if is_text(inner):
        return column
    if inner != column.type:
        column = pa.chunked_array([chunk.dictionary_decode() for chunk in column.chunks], inner)
    if extension is not None and not extension.startswith("pandas."):
        column = pa.chunked_array([chunk.storage for chunk in column.chunks], inner.storage_type)
    if pa.types.is_run_end_encoded(inner):
        return plain_column(pc.run_end_decode(column))
    if str(inner) == "binary_view":
        return pa.chunked_array([column.to_pylist()], pa.binary())
    if pa.types.is_float16(inner):
        return pa.chunked_array([column.to_numpy().astype(float)])
    return _uuids_as_text(column) if extension == "arrow.uuid" else column
