"""A finished run folder, read part by part."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from rollfc.common.errors import InputError
from rollfc.kernels.toolkit.jit import FloatArray, IntArray
from rollfc.rolling.origins import boundaries
from rollfc.store import parts
from rollfc.store.base import Store
from rollfc.store.table_maker import Names, texts_in_order


class FolderStore(Store):
    """A finished run on disk. Its parts are read only when a table is asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.manifest = folder.resolve(), parts.read_manifest(folder)
        origins = parts.read_table(folder / parts.ORIGINS)
        self.origin_counts = pd.Series(
            origins["n_origins"].to_numpy(), pd.Index(origins["unique_id"].to_pylist())
        )
        self.names = Names(
            pd.CategoricalDtype(self.origin_counts.index),
            pd.CategoricalDtype(list(self.manifest["models"])),
        )
        if (folder / parts.STATIC).exists():
            self.static = parts.read_static(folder / parts.STATIC).set_axis(
                self.origin_counts.index
            )
        finished = parts.finished_parts(folder, parts.table_names(self.manifest))
        edges = boundaries(self.origin_counts.to_numpy())
        if left := sum(map(len, parts.gaps(finished, int(edges[-1]), folder))):
            raise InputError(
                f"The run in {str(folder)!r} is unfinished: {left:,} of {edges[-1]:,} origins are "
                "left. Repeat the call that started it."
            )
        self._chunks = self._group(finished, edges)

    def _group(self, finished: list[range], edges: IntArray) -> list[list[range]]:
        starts_series = np.isin([numbers.start for numbers in finished], edges)
        chunks: list[list[range]] = []
        for numbers, may_cut in zip(finished, starts_series, strict=True):
            if not chunks or (
                may_cut and numbers.stop - chunks[-1][0].start > self.origins_per_chunk
            ):
                chunks.append([])
            chunks[-1].append(numbers)
        return chunks

    def _read(self, table: str, chunk: list[range], columns: Sequence[str] | None) -> pa.Table:
        paths = [parts.part_path(self.folder, table, numbers) for numbers in chunk]
        tables = [parts.read_table(path, columns) for path in paths]
        # A run that was resumed under another pandas may have its dates in two units.
        return pa.concat_tables(tables, promote_options="permissive")

    def _labels(self, name: str, column: pa.ChunkedArray) -> pd.Categorical:
        coded = column if pa.types.is_dictionary(column.type) else column.dictionary_encode()
        encoded = coded.combine_chunks()
        codes, values = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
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

    def _sorted(
        self, table: str, chunk: list[range], columns: Sequence[str] | None
    ) -> tuple[pd.DataFrame, IntArray | slice]:
        """A series that spans parts comes model by model within each, so rows need merging."""
        wanted = None if columns is None else list(dict.fromkeys(["unique_id", "model", *columns]))
        frame = self._frame(self._read(table, chunk, wanted))
        series, model = (
            frame[name].cat.codes.to_numpy(np.int64) for name in ("unique_id", "model")
        )
        keys = series * len(self.manifest["models"]) + model
        if (keys[1:] >= keys[:-1]).all():
            return frame, slice(None)
        order = np.argsort(keys, kind="stable")
        return frame.take(order).reset_index(drop=True), order

    def forecasts(
        self, columns: Sequence[str] | None = None, samples: bool = False
    ) -> Iterator[tuple[pd.DataFrame, FloatArray | None]]:
        for chunk in self._chunks:
            frame, order = self._sorted("forecasts", chunk, columns)
            paths = None
            if samples:
                lists = self._read("samples", chunk, ["samples"])["samples"].combine_chunks()
                shape = len(frame), self.manifest["settings"]["samples"]
                paths = np.array(lists.flatten()).reshape(shape)[order]
            yield frame, paths

    def fits(self, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        for chunk in self._chunks:
            frame, _ = self._sorted("fits", chunk, columns)
            if "cutoff" in frame and frame["cutoff"].dtype.kind != "M":
                frame["cutoff"] = frame["cutoff"].astype("Int64")
            yield frame

    def series(self, name: object = None) -> pd.DataFrame:
        table = parts.read_table(self.folder / parts.SERIES)
        if name is not None:
            ids = self._labels("unique_id", table["unique_id"])
            table = table.filter(np.asarray(ids == name))
        return self._frame(table)
