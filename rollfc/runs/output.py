"""What the driver (`execute.py`) needs of the place where results go.

Results are written in *parts*, each of a range of origins. An *attempt* is one call that starts or
resumes a run, and the *manifest* is the run's record in its folder.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from rollfc.common.locations import Location
from rollfc.runs.job import Job, JobPart
from rollfc.store import parts
from rollfc.store.fit_problems import FitProblems
from rollfc.store.manifest import Manifest

# What an output returns in the end, such as a store or a table of forecasts.
Finished = TypeVar("Finished")


class Output(ABC, Generic[JobPart, Finished]):
    """The place where a job's results go: its `folder`, or memory if that is None.

    An output with a folder is sent to the workers, so it must stay small.
    """

    folder: Location | None = None
    manifest_name = parts.MANIFEST

    def was_in_shards(self, stored: Manifest) -> bool | None:
        """Tell whether the attempt that left this manifest read shards. None means unknown."""
        return None

    def remaining(self, job: Job[JobPart]) -> list[range]:
        """Start the output, or check that it holds this run. Return the origins still to do."""
        return [job.all_origins]

    @abstractmethod
    def write(self, part: JobPart) -> FitProblems:
        """Keep the results of some origins, and return what went wrong in them."""

    def problems_of_all_parts(self) -> FitProblems:
        """Return what went wrong in a finished folder, whichever attempts wrote it."""
        raise AssertionError("only a folder is resumed")

    @abstractmethod
    def finish(self) -> Finished:
        """Return the results, once every part is written."""
