"""Starting and resuming a run folder."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock
import numpy as np
import pandas as pd
import pyarrow as pa

from rollfc.common.errors import InputError, counted, warn
from rollfc.rolling.origins import boundaries
from rollfc.store import parts
from rollfc.store.base import Store
from rollfc.store.manifest import Manifest, differences
from rollfc.store.table_maker import Tables


def _holds_this_run(folder: Path, wanted: Manifest) -> bool:
    """False for a new or empty folder. Anything else is refused."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{str(folder)!r} is a file. Give a folder for the run.")
    if not any(path.name not in (parts.LOCK, parts.PARTIAL) for path in folder.glob("*")):
        return False
    if mismatches := differences(parts.read_manifest(folder), wanted):
        raise InputError(
            f"{str(folder)!r} holds another run: {'; '.join(mismatches)}. Repeat that call, or "
            "choose a new folder."
        )
    return True


def is_of_first_release(folder: Path | None) -> bool:
    """Return whether a folder holds a run of format version 1."""
    if folder is None or not (folder / parts.MANIFEST).is_file():
        return False
    return bool(parts.read_manifest(folder)["format_version"] == 1)


class FolderWriter:
    """Writes the parts of a run into a folder whose lock is held."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.tables = folder, parts.table_names(manifest)

    def sweep(self, size: int) -> list[range]:
        """Delete parts that are unfinished or damaged, and return the origins still to do."""
        whole = parts.finished_parts(self.folder, self.tables)
        sound = [numbers for numbers in whole if all(map(parts.is_sound, self._paths(numbers)))]
        self.delete_all_but(sound)
        if damaged := len(whole) - len(sound):
            warn(
                f"Found {counted(damaged, 'damaged part')} in {str(self.folder)!r}, now computed "
                "again."
            )
        return parts.gaps(sound, size, self.folder)

    def delete_all_but(self, kept: list[range]) -> None:
        for table in self.tables:
            for numbers in parts.list_parts(self.folder, table).difference(kept):
                parts.part_path(self.folder, table, numbers).unlink()

    def write_static(self, static: pd.DataFrame | None) -> None:
        if static is not None:
            parts.write_static(self.folder, static)

    def _paths(self, numbers: range) -> list[Path]:
        return [parts.part_path(self.folder, table, numbers) for table in self.tables]

    def write(self, numbers: range, tables: Tables) -> None:
        paths = dict(zip(self.tables, self._paths(numbers), strict=True))
        parts.write_table(self.folder, paths["forecasts"], tables.forecasts)
        parts.write_table(self.folder, paths["fits"], tables.fits)
        if "samples" in paths:
            keys = tables.forecasts[["unique_id", "model", "cutoff", "h"]]
            lists = pa.FixedSizeListArray.from_arrays(
                tables.samples.ravel(), tables.samples.shape[1]
            )
            parts.write_table(self.folder, paths["samples"], keys, samples=lists)


def _lay_out(
    folder: Path, manifest: Manifest, counts: pd.Series, data: Callable[[], pd.DataFrame]
) -> None:
    if not _holds_this_run(folder, manifest):
        text = json.dumps(manifest, indent=2) + "\n"
        parts.write_atomically(
            folder, folder / parts.MANIFEST, lambda file: file.write(text.encode())
        )
    elif parts.read_manifest(folder)["versions"] != manifest["versions"]:
        warn(
            "The run was started with other library versions, so new parts may differ from old "
            "ones. To have all from these versions and your present code, use a new folder."
        )
    for table in parts.table_names(manifest):
        (folder / table).mkdir(exist_ok=True)
    origins = pd.DataFrame(
        {"unique_id": pd.Categorical(counts.index, counts.index), "n_origins": counts.to_numpy()}
    )
    if not parts.is_sound(folder / parts.ORIGINS):
        parts.write_table(folder, folder / parts.ORIGINS, origins)
    if not parts.is_sound(folder / parts.SERIES):
        parts.write_table(folder, folder / parts.SERIES, data())


@contextmanager
def open_folder(
    folder: Path, manifest: Manifest, counts: pd.Series, data: Callable[[], pd.DataFrame]
) -> Iterator[FolderWriter]:
    """Hold the folder's lock, which the system releases however the process ends."""
    _holds_this_run(folder, manifest)  # Before a lock file is left in someone else's folder.
    lock = filelock.FileLock(folder / parts.LOCK, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another process is writing to {str(folder)!r}. Wait for it, or choose another folder."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {str(folder)!r}: {error.strerror}.") from None
    try:
        _lay_out(folder, manifest, counts, data)
        yield FolderWriter(folder, manifest)
    except (OSError, KeyboardInterrupt) as error:
        error.add_note(f"Finished work is safe in {str(folder)!r}. Repeat the same call to resume.")
        raise
    finally:
        lock.release()


def save_store(store: Store, folder: Path) -> None:
    """Write a finished run into a folder."""
    counts = store.origin_counts
    edges = boundaries(counts.to_numpy())
    with open_folder(folder, store.whole_manifest(), counts, store.series) as writer:
        writer.write_static(store.static)
        left = writer.sweep(int(edges[-1]))
        if not left:
            return
        writer.delete_all_but([])  # An unfinished copy of this run may be cut at other places.
        chunks = store.forecasts(samples="samples" in writer.tables)
        for (forecasts, samples), fits in zip(chunks, store.fits(), strict=True):
            first, last = fits["unique_id"].cat.codes.iloc[[0, -1]].tolist()
            writer.write(
                range(edges[first], edges[last + 1]),
                Tables(forecasts, fits, np.empty(0) if samples is None else samples),
            )
