"""Where the series of a run lie: in memory, or on disk in shards."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.panel.panel import Panel
from rollfc.store import parts
from rollfc.store.folder_writer import FolderWriter
from rollfc.store.series_table import series_table
from rollfc.streaming.stored_panel import StoredPanel
from rollfc.streaming.worker_group import WorkerGroup

# A step that series go through before they are fitted, such as adding their rows of the future.
Change = Callable[[Panel], Panel]


class SeriesSource(ABC):
    """All series of a run, from which any slice, a range of series, can be loaded.

    The `outline` is a panel with their ids, lengths, calendar and columns, but it may lack their
    rows. `edges` has the number of each shard's first series, and last the number of series.
    """

    outline: Panel
    edges: IntArray

    @abstractmethod
    def loader(self, series: range) -> Callable[[], Panel]:
        """Return a call that loads some series of one shard. It can be sent to a worker."""

    @abstractmethod
    def changed(self, change: Change) -> SeriesSource:
        """Return a source of the same outline, whose series have gone through `change`."""

    @abstractmethod
    def fingerprint(self, with_static: bool) -> str:
        """Return a hash of the data. Shards always include the static columns in it."""

    @abstractmethod
    def keep_in(self, writer: FolderWriter) -> None:
        """Save the series in the writer's run folder."""


def _itself(panel: Panel) -> Panel:
    return panel


class SeriesInMemory(SeriesSource):
    """Series that are all in memory, and count as one shard.

    The `outline` is the panel as it was read, with its rows. `panel` is that after any change.
    """

    def __init__(self, outline: Panel, panel: Panel) -> None:
        self.outline = outline
        self.edges = np.array([0, len(outline.ids)])
        self._panel = panel

    def loader(self, series: range) -> Callable[[], Panel]:
        is_whole = len(series) == len(self._panel.ids)
        return partial(_itself, self._panel if is_whole else self._panel.of_series(series))

    def changed(self, change: Change) -> SeriesInMemory:
        return SeriesInMemory(self.outline, change(self._panel))

    def fingerprint(self, with_static: bool) -> str:
        return self.outline.fingerprint(with_static)

    def keep_in(self, writer: FolderWriter) -> None:
        writer.write_series(partial(series_table, self.outline))


def _load_and_change(change: Change, load: Callable[[], Panel]) -> Panel:
    return change(load())


@dataclass(eq=False)
class SeriesInShards(SeriesSource):
    """Series in shards on disk, with the `worker_group` that can read them.

    Any `change` is made each time that a slice is loaded.
    """

    stored: StoredPanel
    worker_group: WorkerGroup
    change: Change = _itself

    def __post_init__(self) -> None:
        self.outline = self.stored.outline
        self.edges = self.stored.edges

    @property
    def summaries(self) -> list[Any]:
        """What `Job.summariser`'s function returned for each shard, while it was being stored."""
        return self.stored.summaries

    def loader(self, series: range) -> Callable[[], Panel]:
        return partial(_load_and_change, self.change, self.stored.loader(series))

    def changed(self, change: Change) -> SeriesInShards:
        assert self.change is _itself
        return replace(self, change=change)

    def fingerprint(self, with_static: bool) -> str:
        return self.stored.fingerprint

    def keep_in(self, writer: FolderWriter) -> None:
        self.stored = self.stored.moved_to(writer.folder / parts.SERIES_PARTS)
