"""Arrow's many types, as the few that reading works with."""

import pandas as pd
import pyarrow as pa


def without_dictionary(kind: pa.DataType) -> pa.DataType:
    """Return the type of a column's values."""
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def is_text(kind: pa.DataType) -> bool:
    """Tell whether a type is one of those for text."""
    return str(without_dictionary(kind)) in ("string", "large_string", "string_view")


def plain_column(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return a column in a type that Arrow's functions take."""
    inner = without_dictionary(column.type)
    if getattr(inner, "extension_name", None) == "pandas.period":
        return pa.chunked_array([pa.array(pd.PeriodIndex(column.to_pandas()).to_timestamp())])
    if pa.types.is_null(inner) or str(inner) == "string_view":
        return pa.chunked_array([column.to_pylist()], pa.string())
    return column if is_text(inner) or inner == column.type else column.cast(inner)
