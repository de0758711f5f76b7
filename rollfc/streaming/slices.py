"""Plan and run tasks that load a slice of the series, fit it, and write their own parts.

All origins of all series are numbered in one sequence. A task is a range of those numbers within
one shard, and its slice is the range of series that have those origins. Its *part* is the file, or
files, of its results. A *plan* (`workers/plan.py`) cuts the origins that are left into tasks.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import HeldWarnings
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.rolling.settings import Settings
from rollfc.streaming.worker_group import WorkerGroup, with_warnings
from rollfc.workers.dispatch import run_plan
from rollfc.workers.plan import CostedPlan
from rollfc.workers.progress import progress_bar
from rollfc.workers.tasks import CallResult, CallTask

# If this process has to do the reading and writing, its tasks are larger than usual by this factor,
# as the fits of each are shared out among all workers.
SIZE_OF_A_SHARED_OUT_SLICE = 30.0


class SeriesSlice(NamedTuple):
    """A range of series that `load()` gives as a panel, and the `origins` to be done in it.

    The `origins` are numbered as in the whole run. `first_series` is the run's number of the
    panel's first series, and `first_origin` that of its first origin.
    """

    load: Callable[[], Panel]
    origins: list[range]
    first_series: int
    first_origin: int
    models: dict[str, Model]

    def in_own_numbers(self, numbers: range) -> range:
        """Return some of the run's origins as the slice's own schedule numbers them."""
        return range(numbers.start - self.first_origin, numbers.stop - self.first_origin)


class SliceCall(Protocol):
    """The work that is done on a slice, with `n_jobs` workers for its fits.

    It writes its own results, and returns only a small value about them, its *receipt*. With
    `isolated`, the fits run in a child process that can be killed.
    """

    def __call__(self, series_slice: SeriesSlice, n_jobs: int, isolated: bool) -> Any: ...


class Sizes(NamedTuple):
    """The sizes of the series, from which a plan estimates the cost of its tasks.

    For each series, `counts` has its number of origins, and `windows` the length of a typical
    window. `edges` has each shard's first series, and last the number of series.
    """

    counts: IntArray
    windows: IntArray
    edges: IntArray


def _run_slice(
    call: SliceCall, series_slice: SeriesSlice, n_jobs: int, isolated: bool
) -> tuple[Any, HeldWarnings]:
    return with_warnings(partial(call, series_slice, n_jobs, isolated))


class SlicePlan(CostedPlan):
    """A plan whose tasks are ranges of origins that never cross the edge of a shard.

    For a range of series, `loader` gives the function that loads them, and `call_for` the work to
    do on them. `workers_of_a_task` is the `n_jobs` that this work gets. `shares` has for each model
    the share of its fits that are not reused, and None means all.
    """

    leaves_caller_idle = True
    cost_per_value = 5e-8

    def __init__(
        self,
        call_for: Callable[[range], SliceCall],
        loader: Callable[[range], Callable[[], Panel]],
        sizes: Sizes,
        models: dict[str, Model],
        settings: Settings,
        left: Iterable[range],
        shares: FloatArray | None = None,
    ) -> None:
        super().__init__(sizes.counts, sizes.windows, models, settings, left, shares)
        self._call_for = call_for
        self._loader = loader
        # `boundaries` has each series' first origin, so these are the first origins of the shards.
        self._shard_starts = self.boundaries[sizes.edges]
        self._issued: set[range] = set()
        self.workers_of_a_task = 1

    def _cut(self, run: range, workers: int, most: int | None, size: float) -> range:
        """Return the start of `run` for the next task. A range issued before stays whole."""
        if run in self._issued:  # A worker that died may have written this part already.
            return run
        shard_end = self._shard_starts[np.searchsorted(self._shard_starts, run.start, "right")]
        return super()._cut(run[: shard_end - run.start], workers, most, size)

    def _task(self, numbers: range) -> CallTask:
        """Return the task for these origins, whose slice has all series that they belong to."""
        self._issued.add(numbers)
        # The search gives one more than the series of the first origin, and of the last.
        first, stop = np.searchsorted(self.boundaries, [numbers.start, numbers.stop - 1], "right")
        series = range(int(first) - 1, int(stop))
        first_origin = int(self.boundaries[series.start])
        series_slice = SeriesSlice(
            self._loader(series), [numbers], series.start, first_origin, self.models
        )
        run = partial(_run_slice, self._call_for(series), series_slice, self.workers_of_a_task)
        return CallTask(numbers, run)


def run_slices(plan: SlicePlan, worker_group: WorkerGroup, on_workers: bool = True) -> list[Any]:
    """Run the plan's tasks, give their warnings, and return their receipts in the origins' order.

    The workers run the tasks if `on_workers` allows it and they see the input and the folder.
    Otherwise this process runs them, and shares out only their fits.
    """
    results: dict[int, tuple[Any, HeldWarnings]] = {}
    size = int(plan.boundaries[-1])
    with progress_bar(worker_group.progress, size - sum(map(len, plan.left)), size) as advance:

        def keep(receipt: CallResult) -> None:
            results[receipt.numbers.start] = receipt.value
            advance(len(receipt.numbers))

        if on_workers and worker_group.shares_storage:
            run_plan(plan, worker_group.n_jobs, keep)
        # Tasks are left only if the workers could not take them.
        plan.workers_of_a_task = worker_group.n_jobs
        while plan.left:
            task = plan.next_task(1, size=SIZE_OF_A_SHARED_OUT_SLICE)
            assert isinstance(task, CallTask)
            # The argument is `isolated`.
            keep(CallResult(task.numbers, task.run(False)))
    held = HeldWarnings()
    for first in sorted(results):
        held.add(results[first][1])
    held.say()
    return [results[first][0] for first in sorted(results)]
