"""A finished run folder, read part by part.

A *part* is one Parquet file of a table (`parts.py`). Here it is given as the range of the origins
that it holds, which are numbered through all series. A part of the input holds a range of series.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.common.locations import Location
from rollfc.rolling.origins import boundaries
from rollfc.store import parts
from rollfc.store.base import Store
from rollfc.store.table_maker import Categories, Tables, texts_in_order


class FolderStore(Store):
    """A finished run on disk. Its parts are read only when a table is asked for.

    Opening a run that is unfinished, or that lacks a part of its input, raises `InputError`.
    """

    def __init__(self, folder: Location) -> None:
        self.folder = folder.resolve()
        self.manifest = parts.read_manifest(folder)
        origins = parts.read_table(folder / parts.ORIGINS)
        self.origin_counts = pd.Series(
            origins["n_origins"].to_numpy(), pd.Index(origins["unique_id"].to_pylist())
        )
        self.names = Categories(
            pd.CategoricalDtype(self.origin_counts.index),
            pd.CategoricalDtype(list(self.manifest.models)),
        )
        if (folder / parts.STATIC).exists():
            static = parts.read_static(folder / parts.STATIC)
            self.static = static.set_axis(self.origin_counts.index)
        finished = parts.finished_parts(folder, parts.table_names(self.manifest))
        edges = boundaries(self.origin_counts.to_numpy())
        left = sum(map(len, parts.gaps(finished, int(edges[-1]), folder)))
        if left:
            raise InputError(
                f"The run in {str(folder)!r} is unfinished: {left:,} of {edges[-1]:,} origins are "
                "left. Repeat the call that started it."
            )
        self._parts = finished
        self._chunks = self._grouped_into_chunks(finished, edges)
        self._series_parts = parts.parts_in(folder / parts.SERIES_PARTS)
        self.has_data_in_parts = bool(self._series_parts)
        if self._series_parts and parts.gaps(self._series_parts, len(self.origin_counts), folder):
            raise InputError(
                f"The run in {str(folder)!r} lacks a part of its series. Repeat the call that "
                "made the run to mend it."
            )

    def _grouped_into_chunks(self, finished: list[range], edges: IntArray) -> list[list[range]]:
        """Group parts into chunks of about `origins_per_chunk` origins, and return those.

        A chunk may start only with a part that starts a series. `edges` has the number of each
        series' first origin.
        """
        starts_series = np.isin([numbers.start for numbers in finished], edges)
        chunks: list[list[range]] = []
        for numbers, may_cut in zip(finished, starts_series, strict=True):
            would_overflow = chunks and numbers.stop - chunks[-1][0].start > self.origins_per_chunk
            if not chunks or (may_cut and would_overflow):
                chunks.append([])
            chunks[-1].append(numbers)
        return chunks

    def _read(self, table: str, chunk: list[range], columns: Sequence[str] | None) -> pa.Table:
        """Read a table's parts in one chunk, and join them."""
        paths = [parts.part_path(self.folder, table, numbers) for numbers in chunk]
        tables = [parts.read_table(path, columns) for path in paths]
        # A run that was resumed under another pandas may have its dates in two units.
        return pa.concat_tables(tables, promote_options="permissive")

    def _labels(self, name: str, column: pa.ChunkedArray) -> pd.Categorical:
        """Return a column of labels as categories. Series and models get those of the whole run."""
        coded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
        encoded = coded.combine_chunks()
        codes = encoded.indices.to_numpy()
        values = encoded.dictionary.to_pylist()
        dtype = {"unique_id": self.names.series, "model": self.names.models}.get(name)
        if dtype is None:
            return texts_in_order(codes, values)
        return pd.Categorical.from_codes(dtype.categories.get_indexer(values)[codes], dtype=dtype)

    def _frame(self, table: pa.Table) -> pd.DataFrame:
        columns = {
            name: self._labels(name, column) if name in parts.LABELS else column.to_pandas()
            for name, column in zip(table.column_names, table.columns, strict=True)
        }
        return pd.DataFrame(columns, copy=False)

    def _read_sorted(
        self, table: str, chunk: list[range], columns: Sequence[str] | None
    ) -> tuple[pd.DataFrame, IntArray | slice]:
        """Read a chunk, and return its rows by series and model, with the order that sorted them.

        A series that spans several parts comes model by model within each, so its rows need
        merging.
        """
        wanted = None if columns is None else list(dict.fromkeys(["unique_id", "model", *columns]))
        frame = self._frame(self._read(table, chunk, wanted))
        series = frame["unique_id"].cat.codes.to_numpy(np.int64)
        model = frame["model"].cat.codes.to_numpy(np.int64)
        keys = series * len(self.manifest.models) + model
        if (keys[1:] >= keys[:-1]).all():
            return frame, slice(None)
        order = np.argsort(keys, kind="stable")
        return frame.take(order).reset_index(drop=True), order

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[tuple[pd.DataFrame, FloatArray | None]]:
        for chunk in self._chunks:
            frame, order = self._read_sorted("forecasts", chunk, columns)
            paths = None
            if samples:
                lists = self._read("samples", chunk, ["samples"])["samples"].combine_chunks()
                shape = len(frame), self.manifest.settings.samples
                paths = np.array(lists.flatten()).reshape(shape)[order]
            yield frame, paths

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        for chunk in self._chunks:
            frame, _ = self._read_sorted("fits", chunk, columns)
            if "cutoff" in frame and frame["cutoff"].dtype.kind != "M":
                frame["cutoff"] = frame["cutoff"].astype("Int64")
            yield frame

    def _tables_containing(self, series: IntArray) -> Iterator[Tables]:
        """Yield the tables of only those parts that hold an origin of these series."""
        edges = boundaries(self.origin_counts.to_numpy())
        starts = [numbers.start for numbers in self._parts]
        # Each series lies in the parts first:stop.
        firsts = np.searchsorted(starts, edges[series], side="right") - 1
        stops = np.searchsorted(starts, edges[series + 1])
        spans = set(zip(firsts.tolist(), stops.tolist(), strict=True))
        needed = sorted({part for span in spans for part in range(*span)})
        near = copy(self)  # The same store, but with chunks of only those parts.
        near._chunks = self._grouped_into_chunks([self._parts[part] for part in needed], edges)
        return Store._tables_containing(near, series)

    @cached_property
    def _all_data(self) -> pd.DataFrame:
        return self._frame(parts.read_table(self.folder / parts.SERIES))

    def data_chunks(self, series: IntArray | None = None) -> Iterator[pd.DataFrame]:
        if not self.has_data_in_parts:
            yield self._all_data
        for numbers in self._series_parts:
            if series is None or ((numbers.start <= series) & (series < numbers.stop)).any():
                path = parts.part_path(self.folder, parts.SERIES_PARTS, numbers)
                yield self._frame(parts.read_table(path))

    @cached_property
    def seconds(self) -> FloatArray:
        """Each model's CPU time, summed over the parts; NaN if a part did not record it."""
        unknown = [np.nan] * len(self.manifest.models)
        paths = (parts.part_path(self.folder, "fits", numbers) for numbers in self._parts)
        by_part = [parts.read_record(path).get("seconds", unknown) for path in paths]
        return np.asarray(np.sum(by_part, axis=0))
