"""The types of the public functions' arguments."""

import datetime
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import IO, Any, Literal, Protocol, TypeAlias, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import NDArray


class ForeignFrame(Protocol):
    """A polars or pyarrow table."""

    def to_pandas(self) -> pd.DataFrame: ...


class ArrowStream(Protocol):
    """Anything that offers Arrow's stream interface, such as a DuckDB relation."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class LibraryModel(Protocol):
    """A model of statsforecast, sktime or mlforecast."""

    def fit(self, *arguments: Any, **options: Any) -> Any: ...
    def predict(self, *arguments: Any, **options: Any) -> Any: ...


class LazyFrame(Protocol):
    """A pyarrow dataset, a polars LazyFrame or a Dask frame."""

    def head(self, *arguments: Any, **options: Any) -> Any: ...


FilePath: TypeAlias = str | os.PathLike[str]
Frame: TypeAlias = pd.DataFrame | ForeignFrame
Data: TypeAlias = (
    Frame
    | LazyFrame
    | ArrowStream
    | FilePath
    | IO[str]
    | IO[bytes]
    | pd.Series
    | NDArray[Any]
    | Sequence[float]
    | Mapping[str, Any]
)
Names: TypeAlias = str | Iterable[str]
SeriesNames: TypeAlias = Hashable | Iterable[Hashable]
Quantiles: TypeAlias = float | Iterable[float]
Regressors: TypeAlias = pd.DataFrame | pd.Series | NDArray[np.generic] | Sequence[Any]
Time: TypeAlias = str | int | datetime.date | np.datetime64 | pd.Period
Cutoffs: TypeAlias = Time | Iterable[Time]
IdColumns: TypeAlias = Names | Literal[False] | None


class TextOptions(TypedDict, total=False):
    """The options that say how cells are read. docs/input.md describes each."""

    sheet: str | int | None
    encoding: str | None
    sep: str | None
    skip_rows: int | None
    skip_footer: int
    decimal: Literal[".", ","] | None
    na_values: str | float | Iterable[str | float]
    dayfirst: bool | None
    date_format: str | None
    timezone: str | None
    year_starts: int | None


class LayoutOptions(TextOptions, total=False):
    """The options that say how cells become series, with those for reading the cells."""

    layout: Literal["long", "wide", "rows"] | None
    freq: str | None
    absent: Literal["missing", "zero"]
    duplicates: Literal["error", "sum", "mean", "last"]
    until: Literal["own", "end"] | None
    holidays: str | None
    hierarchy: str | None
    labels: Literal["start", "end"] | None


class ReadingOptions(LayoutOptions, total=False):
    """All options of reading: those of the layout, and the roles of the columns."""

    id_col: IdColumns
    time_col: Names | None
    target_col: str | None
