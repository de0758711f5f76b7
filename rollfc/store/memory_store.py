"""A finished run in memory.

The forecast table repeats its keys and the scales of MASE and RMSSE in every row, which makes it
four times the size of the forecasts. So it is built whole only on request, and summaries build a
chunk at a time.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.rolling.origins import boundaries
from rollfc.rolling.outcome import FAILED, FALLBACK, STATUS
from rollfc.store.base import Store
from rollfc.store.collector import Collector
from rollfc.store.manifest import Manifest
from rollfc.store.series_table import series_table
from rollfc.store.table_maker import TableMaker, Tables, sample_rows


def _is_sorted_by_series(table: pd.DataFrame) -> bool:
    codes = table["unique_id"].cat.codes.to_numpy()
    return bool((codes[1:] >= codes[:-1]).all())


class MemoryStore(Store):
    """A finished run whose results are arrays in this process.

    The `maker` turns the `results` into tables. `counts` has each series' number of origins.
    """

    def __init__(
        self, results: Collector, maker: TableMaker, counts: pd.Series, manifest: Manifest
    ) -> None:
        self._results = results
        self._maker = maker
        self.names = maker.names
        self.origin_counts = counts
        self.manifest = manifest
        self.static = maker.panel.static
        edges = boundaries(counts.to_numpy())
        # A series belongs to the chunk in which its first origin falls.
        chunk_of_series = edges[:-1] // self.origins_per_chunk
        _, first_series = np.unique(chunk_of_series, return_index=True)
        # The first origin of each chunk, and last the total. So a single chunk has two cuts.
        self._cuts: list[int] = edges[[*first_series, -1]].tolist()

    def whole_manifest(self) -> Manifest:
        digest = self._maker.panel.fingerprint(with_static=bool(self.manifest.reading.static))
        return self.manifest.with_data_digest(digest)

    @cached_property
    def all_forecasts(self) -> pd.DataFrame:
        return self._maker.forecasts(self._results)

    @cached_property
    def all_fits(self) -> pd.DataFrame:
        return self._maker.fits(self._results)

    @cached_property
    def _scales(self) -> FloatArray:
        return self._maker.scales(self._results.origins)

    def _chunks(self) -> Iterator[Collector]:
        return (self._results.chunk(start, stop) for start, stop in pairwise(self._cuts))

    @property
    def _uses_whole_tables(self) -> bool:
        """Whether chunks are cut from the whole tables, and not built one at a time.

        That is so if there is only one chunk, or once `all_forecasts` has been built. The user may
        hold that table, and summaries then see any changes made to it.
        """
        return len(self._cuts) == 2 or "all_forecasts" in vars(self)

    def _cut_like_chunks(self, table: pd.DataFrame) -> list[slice]:
        """Return the rows of each chunk in a whole table.

        Chunks are quicker to summarise, as they stay in the processor's cache. But if the user has
        put the forecasts in another order, the whole table is one chunk.
        """
        if len(self._cuts) == 2 or not _is_sorted_by_series(self.all_forecasts):
            return [slice(None)]
        first_series = self._results.origins.series[self._cuts[:-1]]
        codes = table["unique_id"].cat.codes.to_numpy()
        starts = np.searchsorted(codes, first_series.astype(codes.dtype))
        return [slice(start, stop) for start, stop in pairwise([*starts, len(table)])]

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[tuple[pd.DataFrame, FloatArray | None]]:
        if self._uses_whole_tables:
            paths = sample_rows(self._results) if samples else None
            for rows in self._cut_like_chunks(self.all_forecasts):
                frame = self.all_forecasts.iloc[rows]
                yield frame, None if paths is None else paths[rows]
        else:
            for chunk, (start, stop) in zip(self._chunks(), pairwise(self._cuts), strict=True):
                frame = self._maker.forecasts(chunk, columns, self._scales[:, start:stop])
                yield frame, sample_rows(chunk) if samples else None

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        if self._uses_whole_tables:
            return (self.all_fits.iloc[rows] for rows in self._cut_like_chunks(self.all_fits))
        return map(self._maker.fits, self._chunks())

    def failed_fits(self) -> Iterator[pd.DataFrame]:
        statuses = self._results.rows.labels[STATUS]
        if ((statuses == FAILED) | (statuses == FALLBACK)).any():
            yield from super().failed_fits()

    def may_have_message(self, phrases: Iterable[str]) -> bool:
        return any(phrase in text for phrase in phrases for text in self._results.rows.texts)

    def _tables_containing(self, series: IntArray) -> Iterator[Tables]:
        if "all_forecasts" in vars(self):
            return super()._tables_containing(series)
        edges = boundaries(self.origin_counts.to_numpy())
        chunk = self._results.chunk(edges[series.min()], edges[series.max() + 1])
        return iter([self._maker.tables(chunk)])

    def data_chunks(self, series: IntArray | None = None) -> Iterator[pd.DataFrame]:
        panel = self._maker.panel
        numbers = range(len(panel.ids)) if series is None else range(series.min(), series.max() + 1)
        data = series_table(panel.of_series(numbers))
        # These series have codes from zero, but a chunk must have their codes in the whole run.
        codes = data["unique_id"].cat.codes.to_numpy(np.int32) + numbers.start
        yield data.assign(unique_id=pd.Categorical.from_codes(codes, dtype=self.names.series))

    @property
    def seconds(self) -> FloatArray:
        return self._results.seconds
