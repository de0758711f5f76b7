"""Where tasks run: on joblib's local processes, or on the backend that the user chose."""

import gc
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Generator, Iterator
from concurrent import futures
from contextlib import contextmanager
from functools import cache
from typing import Any

import joblib
from joblib.externals import loky

from rollfc.rolling import fit_warnings
from rollfc.rolling.across_tasks import AnyTask, run_any
from rollfc.rolling.outcome import Outcome
from rollfc.workers.isolation import follow_parent, run_isolated
from rollfc.workers.plan import Plan

# A worker has its next task waiting, which covers for one half as long in this process.
TASKS_PER_WORKER, LOCAL_TASK_SIZE = 2, 0.5
IDLE_SECONDS = 300
# An adaptive cluster grows only when tasks are waiting.
CLUSTER_BACKLOG = 16
# joblib does not wait for the reader of its results, so work goes out in waves of bounded size.
WAVE_NUMBERS, WAVE_TASKS_PER_WORKER = 20_000_000, 8

# LightGBM and scikit-learn ask loky how many cores there are.
_THREAD_LIMITS = (*joblib.parallel.LokyBackend.MAX_NUM_THREADS_VARS, "LOKY_MAX_CPU_COUNT")

Outcomes = Generator[Outcome, None, None]
# Workers that have done their imports, by their number, kept for the next call.
_idle: dict[int, Any] = {}
if hasattr(os, "register_at_fork"):  # A forked child would wait for ever on its parent's workers.
    os.register_at_fork(after_in_child=_idle.clear)


def work(task: AnyTask, isolated: bool) -> Outcome:
    """Run a task, in a child process that can be killed if it is to be `isolated`."""
    return run_isolated(task) if isolated else run_any(task)


@cache
def _freeze_imports() -> None:
    """Without psutil, loky collects garbage every second, and would go through all of them."""
    gc.freeze()


def _work_in_worker(task: AnyTask, isolated: bool) -> Outcome:
    outcome = work(task, isolated)
    _freeze_imports()
    return outcome


@contextmanager
def _children_ignore_interrupts() -> Iterator[None]:
    """Workers inherit this while they start, so Ctrl-C brings no traceback from each of them."""
    before = signal.getsignal(signal.SIGINT)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)


def stop_idle_workers() -> None:
    """End the workers that were kept for the next call."""
    while _idle:
        _idle.popitem()[1].shutdown()


def _started(count: int, reuse: bool) -> loky.ProcessPoolExecutor:
    executor = _idle.pop(count, None) if reuse else None
    stop_idle_workers()
    executor = executor or loky.ProcessPoolExecutor(
        count,
        timeout=IDLE_SECONDS,
        initializer=follow_parent,
        initargs=(os.getpid(),),
        env=dict.fromkeys(_THREAD_LIMITS, "1"),
    )
    try:
        with _children_ignore_interrupts():
            executor.submit(int)  # Processes start with the first call.
    except futures.BrokenExecutor:  # One was killed while idle, which cost no work.
        return _started(count, False)
    return executor


def on_this_machine(plan: Plan, workers: int, isolated: bool) -> Outcomes:
    """This process counts as a worker where it can, as it has no start-up to wait for.

    `joblib.Parallel` would leave it idle, so this goes to the executor underneath.
    """
    joins_in = plan.is_built_in and not isolated
    count = workers - joins_in
    # Others' code may depend on the folder, the environment and modules, as they are now.
    executor = _started(count, reuse=plan.is_built_in)
    running: set[futures.Future[Outcome]] = set()
    try:
        while plan.left or running:
            while plan.left and len(running) < TASKS_PER_WORKER * count:
                running.add(executor.submit(_work_in_worker, plan.next_task(workers), isolated))
            busy = joins_in and plan.left
            done, running = futures.wait(running, 0 if busy else None, futures.FIRST_COMPLETED)
            yield from (future.result() for future in done)
            if not done:
                yield run_any(plan.next_task(workers, size=LOCAL_TASK_SIZE))
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    # A child process cannot end while it has children of its own.
    if multiprocessing.parent_process() or not plan.is_built_in:
        executor.shutdown()
    else:
        _idle[count] = executor


def _wave(plan: Plan, workers: int) -> Iterator[AnyTask]:
    numbers = tasks = 0
    while plan.left and (numbers < WAVE_NUMBERS or tasks < WAVE_TASKS_PER_WORKER * workers):
        task = plan.next_task(workers)
        numbers += len(task.numbers) * plan.numbers_per_origin
        tasks += 1
        yield task


def on_chosen_backend(plan: Plan, workers: int, isolated: bool) -> Outcomes:
    """Yield the outcomes of a plan's tasks from the joblib backend that the user chose."""
    backend, _ = joblib.parallel.get_active_backend()
    # The multiprocessing backend can only hand back a whole wave.
    return_as = "generator_unordered" if backend.supports_return_generator else "list"
    while plan.left:
        parallel = joblib.Parallel(workers, return_as=return_as, batch_size=1, max_nbytes=None)
        outcomes = parallel(joblib.delayed(work)(task, isolated) for task in _wave(plan, workers))
        try:
            for outcome in outcomes:  # noqa: UP028 (`yield from` would close it with the warning)
                yield outcome
        finally:
            if isinstance(outcomes, Generator):
                with fit_warnings.listen():  # Cut short, joblib warns of wasted tasks.
                    outcomes.close()


def dask_client() -> Any:
    """Return the Dask client of joblib's backend, or None under another backend."""
    backend, _ = joblib.parallel.get_active_backend()
    return backend.client if type(backend).__name__ == "DaskDistributedBackend" else None


def on_cluster(plan: Plan, workers: int, isolated: bool) -> Outcomes:
    """Straight to the client: joblib would size the work, once, by the workers that are there."""
    from distributed import as_completed

    client, running, submitted = dask_client(), as_completed(), set[Any]()
    if not client.nthreads():
        logging.getLogger("rollfc").warning("Waiting for the cluster's first worker.")
    try:
        while plan.left or submitted:
            threads = max(sum(client.nthreads().values()), workers)
            while plan.left and len(submitted) < TASKS_PER_WORKER * threads + CLUSTER_BACKLOG:
                future = client.submit(_Parcel(plan.next_task(threads), isolated), pure=False)
                submitted.add(future)
                running.add(future)
            for future in running.next_batch():
                submitted.remove(future)
                yield future.result()
    finally:
        client.cancel(list(submitted))


class _Parcel:
    """Dask would take a dataclass among the arguments apart, in search of its own keys."""

    __name__ = "rollfc"

    def __init__(self, task: AnyTask, isolated: bool) -> None:
        self.task, self.isolated = task, isolated

    def __call__(self) -> Outcome:
        return work(self.task, self.isolated)
