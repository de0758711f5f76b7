"""Run tasks that read and write files: on the workers if they see the storage, and else here.

An *attempt* is one call that starts or resumes a run.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from rollfc.common.errors import HeldWarnings, held_warnings
from rollfc.common.locations import Location
from rollfc.rolling.settings import Settings
from rollfc.workers.cluster import count_threads, dask_client, holds_on_every_worker
from rollfc.workers.dispatch import count_workers, run_plan, stays_on_this_machine, uses_cluster
from rollfc.workers.plan import Plan
from rollfc.workers.progress import progress_bar
from rollfc.workers.tasks import CallResult, CallTask

Value = TypeVar("Value")
# A file in the scratch folder. If a worker sees it, that worker shares the storage, and the attempt
# is still running.
_MARK = "attempt"


def with_warnings(call: Callable[[], Value]) -> tuple[Value, HeldWarnings]:
    """Return a call's value and its warnings, which a worker could not show."""
    with held_warnings() as held:
        return call(), held


def _run_call(call: Callable[[], Value], isolated: bool) -> tuple[Value, HeldWarnings]:
    """Run a call as a task. It fits no model, so it ignores the `isolated` that tasks get."""
    return with_warnings(call)


class _CallPlan(Plan):
    """The work of some calls, as one task for each. `seconds` estimates the time of them all.

    A task's `numbers` hold just the index of its call. `Plan` says what each method is for.
    """

    cost_is_known = True
    leaves_caller_idle = True
    numbers_per_origin = 1

    def __init__(self, calls: Sequence[Callable[[], Any]], seconds: float) -> None:
        super().__init__({}, Settings(), (range(index, index + 1) for index in range(len(calls))))
        self._calls = calls
        self.pace = seconds / len(calls)

    @property
    def start_up(self) -> str:
        return "numba"

    def cost(self, numbers: range) -> float:
        return len(numbers)

    def _cut(self, run: range, workers: int, most: int | None, size: float) -> range:
        return run

    def _task(self, numbers: range) -> CallTask:
        return CallTask(numbers, partial(_run_call, self._calls[numbers.start]))


def _can_see(mark: Location, inputs: Sequence[tuple[Any, str]]) -> bool:
    """Tell whether this process sees the `mark`, and each input file (a filesystem and a path)."""
    try:
        return mark.is_file() and all(system.get_file_info(path).is_file for system, path in inputs)
    except OSError:
        return False


@dataclass(frozen=True, eq=False)
class WorkerGroup:
    """The workers of one attempt at a run, which has a `scratch` folder of its own.

    `shares_storage` tells whether all of them see that folder and the input. If they do not, the
    calling process does all reading and writing.
    """

    n_jobs: int
    progress: bool | None
    scratch: Location
    shares_storage: bool

    @classmethod
    def assemble(
        cls,
        n_jobs: int,
        progress: bool | None,
        scratch: Location,
        inputs: Sequence[tuple[Any, str]] = (),
    ) -> "WorkerGroup":
        """Make the scratch folder, and return a group that knows whether its workers see it.

        The workers of a cluster must also see the `inputs`, each a filesystem and a file's path.
        """
        scratch.mkdir(parents=True, exist_ok=True)
        (scratch / _MARK).write_bytes(b"The workers of this attempt may write.")
        if not uses_cluster(n_jobs):
            return cls(n_jobs, progress, scratch, stays_on_this_machine(n_jobs))
        shares_storage = holds_on_every_worker(partial(_can_see, scratch / _MARK, inputs))
        if not shares_storage:
            logging.getLogger("rollfc").warning(
                "Not every worker sees the input and the folder, so this process reads and writes."
            )
        return cls(n_jobs, progress, scratch, shares_storage)

    @property
    def size(self) -> int:
        """The number of workers that can read and write."""
        if not self.shares_storage:
            return 1
        if uses_cluster(self.n_jobs):
            return max(count_threads(dask_client()), 1)
        return count_workers(self.n_jobs)

    def raise_if_superseded(self) -> None:
        """Raise if this attempt's scratch folder is gone.

        That stops a worker that has outlived its caller, before it writes into a later attempt.
        """
        if not (self.scratch / _MARK).is_file():
            raise OSError(f"{self.scratch} is gone: the store was lost, or another call took over.")

    def run_all(
        self, calls: Sequence[Callable[[], Value]], seconds: float, label: str
    ) -> list[Value]:
        """Run the calls, give their warnings, and return their values in the order of the calls.

        `seconds` estimates the time of all calls together. `label` is the progress bar's.
        """
        results: dict[int, tuple[Value, HeldWarnings]] = {}
        with progress_bar(self.progress, 0, len(calls), label) as advance:

            def keep(receipt: CallResult) -> None:
                results[receipt.numbers.start] = receipt.value
                advance(1)

            run_plan(_CallPlan(calls, seconds), self.n_jobs if self.shares_storage else 1, keep)
        in_order = [results[index] for index in range(len(calls))]
        held = HeldWarnings()
        for _, later in in_order:
            held.add(later)
        held.say()
        return [value for value, _ in in_order]
