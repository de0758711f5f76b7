"""Where a finished run's tables are: in memory here, or in a folder."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import pandas as pd

from rollfc.kernels.jit import FloatArray
from rollfc.rolling.manifest import Manifest
from rollfc.rolling.tables import Names, Tables


class Store(ABC):
    """Tables come in chunks that hold whole series, so that a summary needs one at a time."""

    manifest: Manifest
    names: Names

    @abstractmethod
    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[tuple[pd.DataFrame, FloatArray | None]]:
        """Chunks of the forecast table, with their samples if asked for."""

    @abstractmethod
    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """Chunks of the fit table."""

    @abstractmethod
    def series(self, name: object = None) -> pd.DataFrame:
        """The data, of one series or of all."""

    @abstractmethod
    def origin_counts(self) -> pd.Series:
        """The number of origins of each series."""


class MemoryStore(Store):
    def __init__(
        self,
        tables: Tables,
        names: Names,
        counts: pd.Series,
        manifest: Manifest,
        data: Callable[[], pd.DataFrame],
    ) -> None:
        self.tables = tables
        self.names = names
        self.manifest = manifest
        self._counts = counts
        self._make_data = data

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[tuple[pd.DataFrame, FloatArray | None]]:
        yield self.tables.forecasts, self.tables.samples if samples else None

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        yield self.tables.fits

    @cached_property
    def _data(self) -> pd.DataFrame:
        return self._make_data()

    def series(self, name: object = None) -> pd.DataFrame:
        return self._data if name is None else self._data[self._data["unique_id"] == name]

    def origin_counts(self) -> pd.Series:
        return self._counts


def joined(chunks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    frames = list(chunks)
    if len(frames) == 1:
        return frames[0]
    whole = pd.concat(frames, ignore_index=True)
    # Chunks that saw different texts lose their categories when joined.
    texts = [name for name in ("spec", "status", "message") if name in whole]
    return whole.astype(dict.fromkeys(texts, "category"))
