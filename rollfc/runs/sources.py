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

Change = Callable[[Panel], Panel]


class SeriesSource(ABC):
    """All series of a run.

    The `outline` has their ids, lengths, calendar and columns, but may lack their rows. A shard
    starts at each of the series `edges`, and the last edge is the number of series.
    """

    outline: Panel
    edges: IntArray

    @abstractmethod
    def loader(self, series: range) -> Callable[[], Panel]:
        """Return a call that gives some series of one shard, and that can go to a worker."""

    @abstractmethod
    def changed(self, change: Change) -> SeriesSource:
        """Return a source of the same outline, whose series have gone through `change`."""

    @abstractmethod
    def fingerprint(self, with_static: bool) -> str:
        """Return the digest of the data."""

    @abstractmethod
    def keep_in(self, writer: FolderWriter) -> None:
        """Keep the series in a run folder."""


def _itself(panel: Panel) -> Panel:
    return panel


class SeriesInMemory(SeriesSource):
    """One shard, which is the whole `panel`."""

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


def _changed(change: Change, load: Callable[[], Panel]) -> Panel:
    return change(load())


@dataclass(eq=False)
class SeriesInShards(SeriesSource):
    """A `stored` panel, with the `worker_group` that can read it. A `change` is made at each loading."""

    stored: StoredPanel
    worker_group: WorkerGroup
    change: Change = _itself

    def __post_init__(self) -> None:
        self.outline = self.stored.outline
        self.edges = self.stored.edges

    @property
    def summaries(self) -> list[Any]:
        """What the job's summariser made of each shard while that was being stored."""
        return self.stored.summaries

    def loader(self, series: range) -> Callable[[], Panel]:
        return partial(_changed, self.change, self.stored.loader(series))

    def changed(self, change: Change) -> SeriesInShards:
        assert self.change is _itself
        return replace(self, change=change)

    def fingerprint(self, with_static: bool) -> str:
        return self.stored.fingerprint

    def keep_in(self, writer: FolderWriter) -> None:
        self.stored = self.stored.moved_to(writer.folder / parts.SERIES_PARTS)
