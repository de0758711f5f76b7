"""The kinds of task that a worker gets, and the one function that runs them all.

Besides the tasks of fits, any function can be a task. So reading and writing go to the same workers
as the fits do.
"""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from rollfc.rolling.across_tasks import AnyTask, run_any
from rollfc.rolling.outcome import Outcome
from rollfc.workers.isolation import run_isolated
from rollfc.workers.shipping import dumps

WORKER_DIED = (
    "A worker died. Its work is repeated, and from then on each fit runs in a child process."
)


@dataclass(frozen=True, eq=False)
class CallTask:
    """A task that calls a function, such as one that reads and writes for itself.

    `numbers` say which pieces of the whole work it does, such as origins 100 to 199. They come back
    with the result, so that the caller knows what is finished. `run` is the function. Its argument
    says whether any fits must be *isolated*: run in a child process that can be killed.
    """

    numbers: range
    run: Callable[[bool], Any]


class CallResult(NamedTuple):
    """The `value` that a `CallTask`'s function returned, with that task's `numbers`."""

    numbers: range
    value: Any


WorkerTask: TypeAlias = AnyTask | CallTask  # `AnyTask` is a task of fits.
Result: TypeAlias = Outcome | CallResult


def perform(task: WorkerTask, isolated: bool) -> Result:
    """Run a task, with its fits in a child process that can be killed if they are `isolated`."""
    if isinstance(task, CallTask):
        return CallResult(task.numbers, task.run(isolated))
    return run_isolated(task) if isolated else run_any(task)


class PickledTask:
    """A task on its way to another process.

    It is unpickled only when it runs, so a failure there is an error and not a dead worker.
    """

    __name__ = "rollfc"  # Dask names the task after this.

    def __init__(self, task: WorkerTask, isolated: bool) -> None:
        self._pickle = dumps(task)
        self._isolated = isolated

    def run(self, isolated: bool) -> Result:
        """Unpickle the task and run it, with this choice of isolation in place of its own."""
        return perform(pickle.loads(self._pickle), isolated)

    def __call__(self) -> Result:
        return self.run(self._isolated)
