"""What a finished run offers, whether it is in memory or in a folder."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, listed
from rollfc.common.series_keys import SeriesKeys
from rollfc.store.manifest import Manifest
from rollfc.store.table_maker import Categories, Tables

# About how many floats of forecasts and samples a chunk holds. A series is never split for this.
CHUNK_NUMBERS = 2_000_000


def _rows_of_series(table: pd.DataFrame, series: IntArray) -> np.ndarray:
    """Mark the rows of a table that belong to the series with these numbers."""
    # The spare entry at the end takes the number -1, which an unknown series has.
    is_wanted = np.zeros(len(table["unique_id"].cat.categories) + 1, dtype=bool)
    is_wanted[series] = True
    return np.asarray(is_wanted[table["unique_id"].cat.codes.to_numpy()])


class Store(ABC):
    """The tables of a finished run, and its input.

    Tables come in chunks that hold whole series, so that a summary needs only one at a time. A
    series' number is its place in `origin_counts`, and its code in the column `unique_id`. The
    `manifest` records how the run was made, and `names` has the categories of series and models.
    """

    manifest: Manifest
    names: Categories
    origin_counts: pd.Series  # The number of origins, by the series' id.
    static: pd.DataFrame | None = None  # A row for each series, in their order.
    has_data_in_parts = False  # Whether the input is saved as several parts, and not as one file.
    # The remarks and warnings from reading a table with its history. They are not saved.
    remarks: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @abstractmethod
    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[tuple[pd.DataFrame, FloatArray | None]]:
        """Yield chunks of the forecast table, each with its samples, or None unless asked for.

        A chunk has at least `unique_id`, `model` and the `columns`. None asks for all.
        """

    @abstractmethod
    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        """Yield chunks of the table of fits, with at least `unique_id`, `model` and `columns`."""

    @abstractmethod
    def data_chunks(self, series: IntArray | None = None) -> Iterator[pd.DataFrame]:
        """Yield chunks of the input, with any regressors. They hold at least these `series`."""

    @property
    @abstractmethod
    def seconds(self) -> FloatArray:
        """Each model's CPU time, or NaN where it was not recorded."""

    def data_of(self, series: IntArray) -> pd.DataFrame:
        """Return the input of some series, which are given by their numbers."""
        return joined(chunk[_rows_of_series(chunk, series)] for chunk in self.data_chunks(series))

    def series(self, name: object) -> pd.DataFrame:
        """Return `unique_id`, `ds` and `y` of the series with this id."""
        number = self.origin_counts.index.get_indexer(pd.Index([name]))
        return self.data_of(number)[["unique_id", "ds", "y"]]

    def _tables_containing(self, series: IntArray) -> Iterator[Tables]:
        """Yield the tables of chunks that hold these series, and perhaps others."""
        chunks = self.forecasts(samples=bool(self.manifest.settings.samples))
        for (forecasts, samples), fits in zip(chunks, self.fits(), strict=True):
            if samples is None:
                samples = np.empty((len(forecasts), 0))
            yield Tables(forecasts, fits, samples)

    def tables_of(self, series: IntArray) -> Tables:
        """Return the results of some series, which are given by their numbers."""
        forecasts = []
        fits = []
        samples = []
        for tables in self._tables_containing(series):
            rows = _rows_of_series(tables.forecasts, series)
            forecasts.append(tables.forecasts[rows])
            fits.append(tables.fits[_rows_of_series(tables.fits, series)])
            samples.append(tables.samples[rows])
        return Tables(joined(forecasts), joined(fits), np.concatenate(samples))

    @cached_property
    def origins_per_chunk(self) -> int:
        numbers = len(self.manifest.models) * self.manifest.settings.numbers_per_fit
        return max(CHUNK_NUMBERS // numbers, 1)

    @cached_property
    def all_forecasts(self) -> pd.DataFrame:
        return joined(frame for frame, _ in self.forecasts())

    @cached_property
    def all_fits(self) -> pd.DataFrame:
        return joined(self.fits())

    def failed_fits(self) -> Iterator[pd.DataFrame]:
        """Yield chunks of the fits that failed, whether or not the fallback model stood in."""
        for fits in self.fits(["status", "message"]):
            yield fits[fits["status"].isin(("failed", "fallback"))]

    def may_have_message(self, phrases: Iterable[str]) -> bool:
        """Return False if it is known, without reading the fits, that no message has a phrase."""
        return True

    def whole_manifest(self) -> Manifest:
        """Return the manifest with the digest of the data, which `manifest` may still lack."""
        return self.manifest

    @cached_property
    def ids_as_text(self) -> pd.Index:
        return self.origin_counts.index.astype(str)

    @property
    def keys(self) -> SeriesKeys:
        return SeriesKeys(self.origin_counts.index, self.manifest.data.id_columns)

    @property
    def is_panel(self) -> bool:
        """Whether more than one series has an origin."""
        return bool((self.origin_counts > 0).sum() > 1)

    def series_id(self, wanted: object = None) -> Any:
        """Return the `wanted` series' id as it is stored; by default the first with an origin."""
        ids = self.origin_counts.index[self.origin_counts > 0]
        matches = ids if wanted is None else ids[ids.astype(str) == str(wanted)]
        if not len(matches):
            raise InputError(
                f"There are no forecasts of a series {wanted!r}, only of {listed(ids)}."
            )
        return matches[:1].tolist()[0]

    def series_ids(self, wanted: object) -> pd.Index | None:
        """Return the `wanted` ids as they are stored, checked; None if none is named."""
        names = {str(name) for name in names_of(wanted)}
        if not names:
            return None
        ids = self.origin_counts.index
        texts = ids.astype(str)
        if unknown := names.difference(texts):
            raise InputError(f"There is no series {listed(sorted(unknown))}.")
        return ids[texts.isin(names)]

    def model_names(self, wanted: object) -> list[str]:
        """Return the `wanted` names of models, checked; by default all."""
        known = list(self.manifest.models)
        if unknown := [name for name in names_of(wanted) if name not in known]:
            raise InputError(f"There is no model {listed(unknown)}, only {listed(known, 20)}.")
        return names_of(wanted) or known


def joined(chunks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Join a table's chunks."""
    frames = list(chunks)
    if len(frames) == 1:
        return frames[0]
    whole = pd.concat(frames, ignore_index=True)
    # Chunks that saw different texts lose their categories when joined.
    texts = [name for name in ("spec", "status", "message") if name in whole]
    return whole.astype(dict.fromkeys(texts, "category"))
