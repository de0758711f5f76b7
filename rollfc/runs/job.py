"""The base class of the two jobs, a backtest and a forecast: what the driver needs of each.

The *driver* is `execute.py`. A *slice* is a range of series that is loaded and computed together. A
*manifest* is the record of a run's arguments and data, which is kept in its folder.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.locations import Location
from rollfc.models.across.members import learns_across_series
from rollfc.panel.panel import Panel
from rollfc.rolling.origins import boundaries
from rollfc.rolling.settings import Settings
from rollfc.runs.checks import check_models
from rollfc.runs.request import Execution, Request
from rollfc.runs.sources import SeriesSource
from rollfc.store.fingerprint import Identity
from rollfc.store.fit_problems import FitProblems
from rollfc.store.manifest import Manifest
from rollfc.streaming.slices import SeriesSlice

# The results of some origins, as a job hands them to its output.
JobPart = TypeVar("JobPart")
MadePart = TypeVar("MadePart", covariant=True)


class Attempt(NamedTuple):
    """One call's try at a run. A run in a folder takes several attempts if it is interrupted."""

    # The digests (hashes) of the models' code and settings, taken before any fit.
    identity: Identity
    # The output's folder, whose lock is held, and a place in it for files that are not kept.
    # Both are None for a run in memory.
    folder: Location | None = None
    scratch: Location | None = None
    # The manifest of an earlier attempt in that folder, if there was one.
    stored: Manifest | None = None
    # Whether that attempt read its data in shards. None if that is not known.
    was_in_shards: bool | None = None


class SliceRunner(Protocol[MadePart]):
    """What a job sends to a worker to compute a slice of series. It decides nothing."""

    def run(
        self, series_slice: SeriesSlice, execution: Execution, write: Callable[[MadePart], None]
    ) -> Any:
        """Hand the slice's results to `write`, and return a *receipt*.

        That is any small value that `Job.conclude` needs, such as the counts of reused fits.
        """


class Job(ABC, Generic[JobPart]):
    """A backtest or a forecast, as the driver takes it.

    `prepare` settles all that concerns the whole input. After it, the job has its `source`, and for
    each series its number of origins (`counts`) and its typical window length (`windows`).
    """

    source: SeriesSource
    counts: IntArray
    windows: IntArray
    # The columns that the user's table `future` has too, so that they cannot be what is forecast.
    known_ahead: tuple[str, ...] = ()
    # Whether each task loads its own slice of series, and writes one part of the output.
    is_sliced = False
    # Whether a runner is small enough to go to the workers with every slice.
    can_travel = True
    # Whether results stay in memory until all are there, even on their way to a folder.
    is_held_whole = False
    # Whether some fits may come from an earlier run, so that their cost is unknown.
    reuses_fits = False

    def __init__(self, request: Request) -> None:
        self.request = request

    @property
    def needs_all_series(self) -> list[str]:
        """The names of the models across series, and "hierarchy" if there is one.

        These cannot work on a slice of the series. The list is empty if the job can be done in
        slices.
        """
        names = [name for name, model in self.request.models.items() if learns_across_series(model)]
        return names if self.request.reading.hierarchy is None else [*names, "hierarchy"]

    @property
    def all_origins(self) -> range:
        """All origins, numbered series by series. A series without any takes one number too."""
        return range(int(boundaries(self.counts)[-1]))

    @property
    def models_per_origin(self) -> int:
        """The number of models that are fitted at one origin."""
        return len(self.request.models)

    @property
    def kept_settings(self) -> Settings:
        """The settings that tell the size of what is kept of each fit."""
        return self.request.settings

    @abstractmethod
    def summariser(self, times: pd.Index) -> Callable[[Panel], Any]:
        """Return a function that summarises a shard, given the distinct times of all the data.

        It is called while each shard is stored, so that `prepare` need not read the shards again.
        """

    def prepare(self, source: SeriesSource, attempt: Attempt) -> None:
        """Complete the request from the data, and refuse it before any fit if it cannot work."""
        self.source = source
        self.request = self.request.completed_by(source.outline)
        check_models(source.outline, self.request.models, self.request.settings)

    @abstractmethod
    def whole_manifest(self) -> Manifest:
        """Return the record of the run, with the digest of its data."""

    @abstractmethod
    def runner_for(self, series: range) -> SliceRunner[JobPart]:
        """Return the runner that computes these series."""

    def shares_left(self) -> FloatArray | None:
        """Estimate the share of each model's fits that cannot be reused. None stands for all."""
        return None

    @abstractmethod
    def conclude(self, receipts: list[Any], problems: FitProblems) -> None:
        """Give the notes and warnings about the whole run. The runners returned the `receipts`."""
