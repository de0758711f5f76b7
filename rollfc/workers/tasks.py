"""Work of any kind as a task, so that it goes to the same workers as the fits do."""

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
    """A task that reads and writes for itself. `run` is told whether to isolate its fits."""

    numbers: range
    run: Callable[[bool], Any]


class CallResult(NamedTuple):
    """The little that a call task hands back."""

    numbers: range
    value: Any


WorkerTask: TypeAlias = AnyTask | CallTask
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

    __name__ = "rollfc"

    def __init__(self, task: WorkerTask, isolated: bool) -> None:
        self._pickle = dumps(task)
        self._isolated = isolated

    def open(self, isolated: bool) -> Result:
        return perform(pickle.loads(self._pickle), isolated)

    def __call__(self) -> Result:
        return self.open(self._isolated)
