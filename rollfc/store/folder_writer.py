"""Writes a run folder: starts or resumes it, adds parts, and saves a finished run.

A *part* is one Parquet file of a table (`parts.py`). Its `numbers` are the range of origins that it
holds, counted through all series. The *manifest* is the record of how the run was made.
"""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.common.locations import Location
from rollfc.rolling.origins import boundaries
from rollfc.store import parts
from rollfc.store.base import Store
from rollfc.store.locks import holding, is_unused
from rollfc.store.manifest import Manifest
from rollfc.store.table_maker import Tables


def start_or_resume(folder: Location, manifest: Manifest, name: str = parts.MANIFEST) -> Manifest:
    """Write the manifest into a new folder, or check that a used folder holds the same run.

    Return the manifest that the folder then has. `name` is that of its file. Warn if the libraries'
    versions have changed, or if a network's weights cannot be checked. The caller must hold the
    folder's lock.
    """
    if is_unused(folder):
        parts.write_manifest(folder, manifest, name)
        return manifest
    stored = parts.read_manifest(folder, name)
    if mismatches := stored.differences(manifest):
        raise InputError(
            f"{str(folder)!r} holds another run: {'; '.join(mismatches)}. Repeat that call, or "
            "choose a new folder."
        )
    if stored.other_versions(manifest):
        warn(
            "The run was started with other library versions, so new parts may differ from old "
            "ones. To compute every part with the present versions, use a new folder."
        )
    networks = [name for name, model in manifest.models.items() if model.weights]
    unchecked = [name for name in networks if not stored.models[name].weights]
    if unchecked:
        warn(
            f"The run has no record of the weights of {listed(unchecked)}, so its finished parts "
            "are kept unchecked. If the network has changed since, use a new folder."
        )
    return stored


def warn_of_damage(n_parts: int, folder: Location) -> None:
    """Say that some parts failed their checksums, if any did."""
    if n_parts:
        warn(f"Found {counted(n_parts, 'damaged part')} in {str(folder)!r}, now computed again.")


class FolderWriter:
    """Writes the parts of a run into a folder whose lock is held."""

    def __init__(
        self, folder: Location, manifest: Manifest, counts: pd.Series, static: pd.DataFrame | None
    ) -> None:
        """Lay the folder out, or check that it holds this run. `counts` are origins by series."""
        start_or_resume(folder, manifest)
        self.folder = folder.resolve()
        self.tables = parts.table_names(manifest)
        self.size = int(boundaries(counts.to_numpy())[-1])
        for table in self.tables:
            (folder / table).mkdir(exist_ok=True)
        if not parts.is_sound(folder / parts.ORIGINS):
            ids = pd.Categorical(counts.index, counts.index)
            origins = pd.DataFrame({"unique_id": ids, "n_origins": counts.to_numpy()})
            parts.write_table(folder, folder / parts.ORIGINS, origins)
        if static is not None:
            parts.write_static(folder, static)

    def write_series(self, data: Callable[[], pd.DataFrame]) -> None:
        """Keep the input as one file. `data` is called only if the folder has no sound one yet."""
        if not parts.is_sound(self.folder / parts.SERIES):
            parts.write_table(self.folder, self.folder / parts.SERIES, data())

    def sweep(self) -> list[range]:
        """Delete parts that are unfinished or damaged, and return the origins still to do."""
        whole = parts.finished_parts(self.folder, self.tables)
        sound = [numbers for numbers in whole if all(map(parts.is_sound, self._paths(numbers)))]
        self.delete_all_but(sound)
        warn_of_damage(len(whole) - len(sound), self.folder)
        return parts.gaps(sound, self.size, self.folder)

    def delete_all_but(self, kept: list[range]) -> None:
        """Delete every table's parts, except those of the origins `kept`."""
        for table in self.tables:
            for numbers in parts.list_parts(self.folder, table).difference(kept):
                parts.part_path(self.folder, table, numbers).unlink()

    def _paths(self, numbers: range) -> list[Location]:
        return [parts.part_path(self.folder, table, numbers) for table in self.tables]

    def write(self, numbers: range, tables: Tables) -> None:
        write_parts(self.folder, numbers, tables)


def write_parts(folder: Location, numbers: range, tables: Tables) -> None:
    """Write the tables of the origins `numbers`."""
    forecasts, fits, samples = (
        parts.part_path(folder, table, numbers) for table in ("forecasts", "fits", "samples")
    )
    seconds = None if tables.seconds is None else {"seconds": tables.seconds.tolist()}
    parts.write_table(folder, forecasts, tables.forecasts)
    parts.write_table(folder, fits, tables.fits, record=seconds)
    if tables.samples.shape[1]:
        keys = tables.forecasts[["unique_id", "model", "cutoff", "h"]]
        parts.write_table(folder, samples, keys, tables.samples)


def series_in(frame: pd.DataFrame) -> range:
    """Return the range of the series' codes in a chunk of a run's table."""
    first, last = frame["unique_id"].cat.codes.iloc[[0, -1]].tolist()
    return range(first, last + 1)


def write_series_parts(folder: Location, chunks: Iterable[pd.DataFrame]) -> None:
    """Keep the input as a part for each chunk of series."""
    (folder / parts.SERIES_PARTS).mkdir(exist_ok=True)
    for data in chunks:
        path = parts.part_path(folder, parts.SERIES_PARTS, series_in(data))
        parts.write_table(folder, path, data)


def save_store(store: Store, folder: Location) -> None:
    """Write a finished run into a folder, which must be unused or hold the same run."""
    edges = boundaries(store.origin_counts.to_numpy())
    with holding(folder):
        writer = FolderWriter(folder, store.whole_manifest(), store.origin_counts, store.static)
        if store.has_data_in_parts:
            write_series_parts(folder, store.data_chunks())
        else:
            writer.write_series(lambda: next(store.data_chunks()))
        if not writer.sweep():  # The folder has all of this run already.
            return
        writer.delete_all_but([])  # An unfinished copy of this run may be cut at other places.
        chunks = store.forecasts(samples="samples" in writer.tables)
        seconds = store.seconds
        for (forecasts, samples), fits in zip(chunks, store.fits(), strict=True):
            series = series_in(fits)
            paths = np.empty((0, 0)) if samples is None else samples
            numbers = range(edges[series.start], edges[series.stop])
            writer.write(numbers, Tables(forecasts, fits, paths, seconds))
            seconds = np.zeros_like(seconds)  # The first part has the time of the whole run.
