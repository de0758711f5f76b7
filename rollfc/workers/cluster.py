"""Tasks on a Dask cluster, whose workers may come, go or be killed by a fit.

The tasks come from a `Plan` (`plan.py`), which cuts them from the work that is left. To *isolate*
fits is to run them in a child process, so that a crash does not kill the worker.
"""

import logging
import queue
import secrets
import time
import weakref
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib

from rollfc.common.errors import warn
from rollfc.workers import shipping
from rollfc.workers.plan import TASKS_PER_WORKER, Plan
from rollfc.workers.tasks import WORKER_DIED, PickledTask, Result, perform

# Extra tasks that are kept waiting, as an adaptive cluster grows only when some are.
CLUSTER_BACKLOG = 16
# The seconds that the first worker may take to come. It may have to wait in a queue.
FIRST_WORKER_WAIT = 600.0
# The seconds that a cluster which has lost all its workers gets to restart one.
RESTART_WAIT = 30.0
# The seconds between two counts of the workers.
POLLING = 1.0
# joblib's own wait for workers, unless the user has set another.
_JOBLIBS_WAIT = 10
# A key in the scheduler's metadata. See `_WatchedTask`.
_A_WORKER_DIED = "a worker died"
# The clients that have lost all their workers, so that the next plan need not wait again.
_deserted: weakref.WeakSet[Any] = weakref.WeakSet()


def dask_client() -> Any:
    """Return the Dask client of joblib's backend, or None under another backend."""
    backend, _ = joblib.parallel.get_active_backend()
    return backend.client if type(backend).__name__ == "DaskDistributedBackend" else None


def count_threads(client: Any) -> int:
    """Return the number of threads that the cluster's workers have now."""
    if count := int(sum(client.nthreads().values())):
        _deserted.discard(client)
    return count


def _first_worker_wait() -> float:
    """Return the seconds to wait for a cluster's first worker: the user's setting, or ours.

    A setting of 0, or one that equals joblib's default, counts as none.
    """
    wait = joblib.parallel.get_active_backend()[0].wait_for_workers_timeout
    return FIRST_WORKER_WAIT if wait in (_JOBLIBS_WAIT, 0, None) else float(wait)


class _Submissions:
    """The calls that a cluster has been given, and a wait that ends if no worker is left."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.futures: set[Any] = set()
        self._threads = count_threads(client)
        self._counted_at = time.monotonic()
        self._had_workers = self._threads > 0
        if not self._had_workers and client not in _deserted:
            logging.getLogger("rollfc").warning("Waiting for the cluster's first worker.")

    def threads(self) -> int:
        """Return the number of the workers' threads. The scheduler is asked only now and then."""
        if time.monotonic() - self._counted_at > POLLING:
            self._threads = count_threads(self._client)
            self._counted_at = time.monotonic()
        return self._threads

    def results(self, futures: list[Any]) -> Iterator[Any]:
        """Yield the results of finished futures, fetched in one request. Then raise any error."""
        succeeded = [future for future in futures if future.status == "finished"]
        others = [future for future in futures if future not in succeeded]
        yield from self._client.gather(succeeded)
        yield from (future.result() for future in others)

    def submit(self, call: Callable[[], Any]) -> None:
        future = self._client.submit(call, pure=False)
        self.futures.add(future)
        future.add_done_callback(self._done.put)

    def finished(self) -> list[Any]:
        """Wait for some futures to finish, and return them. Return [] if no worker is left."""
        last_seen = time.monotonic()
        while True:
            with suppress(queue.Empty):
                done = {self._done.get(timeout=POLLING)}
                done.update(self._done.get() for _ in range(self._done.qsize()))
                if ours := list(done & self.futures):
                    self.futures -= done
                    self._had_workers = True
                    return ours
            if count_threads(self._client):
                self._had_workers = True
                last_seen = time.monotonic()
            elif self._should_stop_waiting(time.monotonic() - last_seen):
                return []

    def _should_stop_waiting(self, waited: float) -> bool:
        """Tell whether to give up on a cluster that has had no worker for `waited` seconds.

        Raise TimeoutError if it never had one, and the time for the first is over.
        """
        if self._client in _deserted:
            return True
        if self._had_workers:
            return waited > RESTART_WAIT
        if waited > (limit := _first_worker_wait()):
            raise TimeoutError(
                f"The cluster has had no worker for {limit:,.0f} s. Start one, or wait "
                "longer: joblib.parallel_config(backend='dask', wait_for_workers_timeout=SECONDS)."
            )
        return False

    def cancel(self) -> None:
        self._client.cancel(list(self.futures))
        self.futures.clear()


def holds_on_every_worker(check: Callable[[], bool]) -> bool:
    """Tell whether a check is true on each worker of the cluster. Without a worker, it is not."""
    client = dask_client()
    submissions = _Submissions(client)
    submissions.submit(check)  # The task makes an adaptive cluster start its first worker.
    try:
        first = [future.result() for future in submissions.finished()]
    finally:
        submissions.cancel()
    return any(first) and all(client.run(check).values())


@contextmanager
def _large_models_on_workers(client: Any, models: object) -> Iterator[None]:
    """Give every worker a copy of models that were pickled to a file, during the `with` block.

    They go as a plugin, which the scheduler also hands to a worker that joins later.
    """
    if not (isinstance(models, shipping.Shipped) and isinstance(models.payload, Path)):
        yield
        return
    from distributed import WorkerPlugin

    token = models.token
    payload = models.payload.read_bytes()

    class Delivery(WorkerPlugin):  # type: ignore[misc]
        def setup(self, worker: object) -> None:
            shipping.receive(token, payload)

        def teardown(self, worker: object) -> None:
            shipping.forget(token)

    client.register_plugin(Delivery(), name=token)
    try:
        yield
    finally:
        client.unregister_worker_plugin(token)


@dataclass(frozen=True, eq=False)
class _WatchedTask:
    """A task that finds out whether it has been started before, on a worker that then died.

    Dask would repeat it unchanged, and so kill one worker after another. So the task notes its
    start in the scheduler's metadata, under the `run_key` and its own `number`. A task that finds
    its own note there records a death. From then on, all tasks of the plan isolate their fits.
    """

    pickled_task: PickledTask
    run_key: str
    number: int

    __name__ = "rollfc"  # Dask names the task after this.

    def __call__(self) -> Result:
        from distributed import get_client

        client = get_client()
        death_key = [self.run_key, _A_WORKER_DIED]
        start_key = [self.run_key, str(self.number)]
        if client.get_metadata(death_key, default=False):
            return self.pickled_task.run(isolated=True)
        was_started = client.get_metadata(start_key, default=False)
        client.set_metadata(death_key if was_started else start_key, value=True)
        return self.pickled_task.run(isolated=was_started)


def _without_the_cluster(plan: Plan, client: Any) -> Generator[Result, None, None]:
    """Yield the results of tasks that run in a child of this process, until a worker is back."""
    if client not in _deserted:
        _deserted.add(client)
        warn(
            f"The cluster has had no worker for {RESTART_WAIT:.0f} seconds. The work goes on here, "
            "with each fit in a child process, until a worker is back."
        )
    plan.take_back_unfinished()
    while plan.left and not count_threads(client):
        yield perform(plan.next_task(workers=1), isolated=True)


def on_cluster(plan: Plan, workers: int, isolated: bool) -> Generator[Result, None, None]:
    """Yield the results of a plan's tasks from the Dask cluster, in any order.

    The tasks go straight to the client. joblib would size the work only once, by the workers that
    are there at the start. Here they are sized for the present threads, or `workers` if more.

    If the cluster loses all its workers, the tasks run on this machine until one is back.
    """
    client = dask_client()
    run_key = f"rollfc-{secrets.token_hex(8)}"
    n_submitted = 0
    submissions = _Submissions(client)
    # As on this machine, only code from outside rollfc is expected to crash its process.
    is_watched = not (isolated or plan.is_built_in)
    with _large_models_on_workers(client, plan.models):
        try:
            while plan.left or submissions.futures:
                threads = max(submissions.threads(), workers)
                most_submitted = TASKS_PER_WORKER * threads + CLUSTER_BACKLOG
                while plan.left and len(submissions.futures) < most_submitted:
                    task = PickledTask(plan.next_task(threads), isolated)
                    n_submitted += 1
                    call = _WatchedTask(task, run_key, n_submitted) if is_watched else task
                    submissions.submit(call)
                if finished := submissions.finished():
                    yield from submissions.results(finished)
                else:
                    submissions.cancel()
                    yield from _without_the_cluster(plan, client)
            if is_watched and client.get_metadata([run_key, _A_WORKER_DIED], default=False):
                warn(WORKER_DIED)
        finally:
            submissions.cancel()
            if is_watched:
                # Clear the notes but keep their table: a task that still runs may write to it.
                client.set_metadata(run_key, {})
