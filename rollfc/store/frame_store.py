"""A run that is made of tables: other runs joined, or forecasts from elsewhere."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.store.base import Store
from rollfc.store.manifest import Manifest
from rollfc.store.table_maker import Categories, Tables


class FrameStore(Store):
    """A run that holds its whole tables, and hands them out as one chunk.

    The tables must be laid out as a backtest's: every model has the same rows.
    """

    def __init__(
        self, tables: Tables, data: pd.DataFrame, static: pd.DataFrame | None, manifest: Manifest
    ) -> None:
        self._tables = tables
        self._data = data
        self.static = static
        self.manifest = manifest
        ids = pd.CategoricalDtype(tables.fits["unique_id"].cat.categories)
        models = pd.CategoricalDtype(tables.fits["model"].cat.categories)
        self.names = Categories(ids, models)
        n_fits = np.bincount(tables.fits["unique_id"].cat.codes)
        self.origin_counts = pd.Series(n_fits // len(models.categories), ids.categories)

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[tuple[pd.DataFrame, FloatArray | None]]:
        yield self._tables.forecasts, self._tables.samples if samples else None

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        yield self._tables.fits

    def data_chunks(self, series: IntArray | None = None) -> Iterator[pd.DataFrame]:
        yield self._data

    @property
    def seconds(self) -> FloatArray:
        assert self._tables.seconds is not None
        return self._tables.seconds
