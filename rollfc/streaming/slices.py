"""Tasks that read a slice of the series, fit it, and write their own parts."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import Remarks
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.rolling.settings import Settings
from rollfc.streaming.worker_group import WorkerGroup, with_remarks
from rollfc.workers.dispatch import run_plan
from rollfc.workers.plan import CostedPlan
from rollfc.workers.progress import progress_bar
from rollfc.workers.tasks import CallResult, CallTask

# Where this process has to read and write, it hands the workers many tasks' worth at a time.
SIZE_OF_A_SHARED_OUT_SLICE = 30.0


class SeriesSlice(NamedTuple):
    """Some `origins` of a run, in the panel that `load()` gives.

    That panel starts with the run's `first_series`, whose origins start with `first_origin`.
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
    """What is done with a slice, with so many workers. It returns little."""

    def __call__(self, series_slice: SeriesSlice, n_jobs: int, isolated: bool) -> Any: ...


class Sizes(NamedTuple):
    """The origins and a typical window of each series, and the series that start the shards."""

    counts: IntArray
    windows: IntArray
    edges: IntArray


def _run_slice(
    call: SliceCall, series_slice: SeriesSlice, n_jobs: int, isolated: bool
) -> tuple[Any, Remarks]:
    return with_remarks(partial(call, series_slice, n_jobs, isolated))


class SlicePlan(CostedPlan):
    """Ranges of origins within one shard. `call_for` and `loader` take a range of series."""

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
        self._call_for, self._loader = call_for, loader
        self._shard_starts = self.boundaries[sizes.edges]
        self._issued: set[range] = set()
        self.workers_of_a_task = 1

    def _cut(self, run: range, workers: int, most: int | None, size: float) -> range:
        if run in self._issued:  # A worker that died may have written this part already.
            return run
        shard_end = self._shard_starts[np.searchsorted(self._shard_starts, run.start, "right")]
        return super()._cut(run[: shard_end - run.start], workers, most, size)

    def _task(self, numbers: range) -> CallTask:
        self._issued.add(numbers)
        first, stop = np.searchsorted(self.boundaries, [numbers.start, numbers.stop - 1], "right")
        series = range(int(first) - 1, int(stop))
        first_origin = int(self.boundaries[series.start])
        series_slice = SeriesSlice(
            self._loader(series), [numbers], series.start, first_origin, self.models
        )
        return CallTask(
            numbers,
            partial(_run_slice, self._call_for(series), series_slice, self.workers_of_a_task),
        )


def run_slices(plan: SlicePlan, worker_group: WorkerGroup, on_workers: bool = True) -> list[Any]:
    """Return what the calls return, in the order of their origins, and give their warnings.

    Unless they can run `on_workers`, this process runs them, and shares out only their fits.
    """
    results: dict[int, tuple[Any, Remarks]] = {}
    size = int(plan.boundaries[-1])
    with progress_bar(worker_group.progress, size - sum(map(len, plan.left)), size) as advance:

        def keep(receipt: CallResult) -> None:
            results[receipt.numbers.start] = receipt.value
            advance(len(receipt.numbers))

        if on_workers and worker_group.shares_storage:
            run_plan(plan, worker_group.n_jobs, keep)
        plan.workers_of_a_task = worker_group.n_jobs
        while plan.left:
            task = plan.next_task(1, size=SIZE_OF_A_SHARED_OUT_SLICE)
            assert isinstance(task, CallTask)
            keep(CallResult(task.numbers, task.run(False)))
    remarks = Remarks()
    for first in sorted(results):
        remarks.add(results[first][1])
    remarks.say()
    return [results[first][0] for first in sorted(results)]
