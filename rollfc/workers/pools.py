"""Running a plan on local processes, or on the joblib backend that the user chose.

A *plan* (`plan.py`) cuts the work that is left into tasks. A task's `numbers` are its range in the
order of that work. If fits are `isolated`, they run in a child process that can be killed.
"""

import multiprocessing
import os
import threading
from collections.abc import Generator, Iterator
from concurrent import futures
from contextlib import contextmanager

import joblib

from rollfc.rolling import fit_warnings
from rollfc.workers.plan import TASKS_PER_WORKER, Plan
from rollfc.workers.processes import Workers, result_of
from rollfc.workers.tasks import PickledTask, Result, WorkerTask, perform

# The duration of this process's own tasks, as a share of a worker's task. This process hands out no
# tasks while it fits, so it must be done before a worker runs out of them.
LOCAL_TASK_SIZE = 0.5
# How long idle workers are kept for the next call.
IDLE_SECONDS = 300
# joblib does not wait for the reader of its results, so work goes out in waves of bounded size.
# A wave ends once it has both this many floats of results, and this many tasks for each worker.
WAVE_NUMBERS = 20_000_000
WAVE_TASKS_PER_WORKER = 8

Results = Generator[Result, None, None]
# The numbers of the tasks that the workers have been given, by their futures.
Running = dict["futures.Future[Result | bytes]", range]

# Idle workers, which have done their imports, and the timer that ends them. The key is their count.
_idle: dict[int, tuple[Workers, threading.Timer]] = {}
if hasattr(os, "register_at_fork"):  # A forked child would wait for ever on its parent's workers.
    os.register_at_fork(after_in_child=_idle.clear)


def _take_idle(count: int) -> Workers | None:
    """Return the idle workers and cancel their timer, if there are exactly `count`. Else None."""
    if (kept := _idle.pop(count, None)) is None:
        return None
    workers, timer = kept
    timer.cancel()
    return workers


def stop_idle_workers() -> None:
    """End the workers that were kept for the next call."""
    for count in list(_idle):
        if workers := _take_idle(count):
            workers.stop()


def _keep_idle(workers: Workers, count: int) -> None:
    """Keep these workers for `IDLE_SECONDS`, in place of any others."""
    stop_idle_workers()
    timer = threading.Timer(IDLE_SECONDS, stop_idle_workers)
    timer.daemon = True
    _idle[count] = workers, timer
    timer.start()


def _reused_or_new_workers(count: int, reuse: bool) -> Workers:
    """Return `count` workers: the idle ones if `reuse` allows it and they suit, else new ones."""
    workers = _take_idle(count) if reuse else None
    stop_idle_workers()
    if workers and not workers.are_alive:  # One was killed while idle, which cost no work.
        workers.kill()
        workers = None
    return workers or Workers(count)


@contextmanager
def _earliest_error_first(plan: Plan, numbers: range, running: Running) -> Iterator[None]:
    """Wrap the code that gets the result of the task `numbers`, so that errors come in order.

    If it fails under on_error="raise", wait for the running tasks that come before it, and raise
    the first of their errors instead, if they have any. That is the one that a single process would
    have raised.
    """
    try:
        yield
    except Exception:
        if plan.settings.on_error == "raise":
            earlier = [future for future in running if running[future].start < numbers.start]
            for future in sorted(earlier, key=lambda future: running[future].start):
                result_of(future)
        raise


def on_this_machine(plan: Plan, workers: int, isolated: bool) -> Results:
    """Yield the results of a plan's tasks from local processes, in any order.

    With built-in models that are not isolated, this process is one of the `workers`, as it has no
    start-up to wait for. `joblib.Parallel` would leave it idle, so this starts the others itself.
    """
    joins_in = plan.is_built_in and not isolated
    count = workers - 1 if joins_in else workers
    # Code from outside rollfc needs new workers, as it may depend on the present working folder,
    # environment and modules.
    processes = _reused_or_new_workers(count, reuse=plan.is_built_in)
    running: Running = {}
    try:
        while plan.left or running:
            while plan.left and len(running) < TASKS_PER_WORKER * count:
                task = plan.next_task(workers)
                running[processes.submit(PickledTask(task, isolated))] = task.numbers
            # If this process can take a task itself, it only looks for results and does not wait.
            timeout = 0 if joins_in and plan.left else None
            done, _ = futures.wait(running, timeout, return_when=futures.FIRST_COMPLETED)
            for future in done:
                with _earliest_error_first(plan, running.pop(future), running):
                    result = result_of(future)
                yield result
            if not done:
                task = plan.next_task(workers, size=LOCAL_TASK_SIZE)
                with _earliest_error_first(plan, task.numbers, running):
                    result = perform(task, isolated)
                yield result
    except BaseException:
        processes.kill()
        raise
    # A child process cannot end while it has children of its own.
    if multiprocessing.parent_process() or not plan.is_built_in:
        processes.stop()
    else:
        _keep_idle(processes, count)


def _wave(plan: Plan, workers: int) -> Iterator[WorkerTask]:
    """Yield the plan's next tasks, as many as joblib is given at a time."""
    n_floats = 0
    n_tasks = 0
    while plan.left and (n_floats < WAVE_NUMBERS or n_tasks < WAVE_TASKS_PER_WORKER * workers):
        task = plan.next_task(workers)
        n_floats += len(task.numbers) * plan.numbers_per_origin
        n_tasks += 1
        yield task


def on_chosen_backend(plan: Plan, workers: int, isolated: bool) -> Results:
    """Yield the outcomes of a plan's tasks from the joblib backend that the user chose."""
    backend, _ = joblib.parallel.get_active_backend()
    # The multiprocessing backend can only hand back a whole wave.
    return_as = "generator_unordered" if backend.supports_return_generator else "list"
    while plan.left:
        parallel = joblib.Parallel(workers, return_as=return_as, batch_size=1, max_nbytes=None)
        outcomes = parallel(
            joblib.delayed(perform)(task, isolated) for task in _wave(plan, workers)
        )
        try:
            # `yield from` would close the generator itself, and joblib's warning would show.
            for outcome in outcomes:  # noqa: UP028
                yield outcome
        finally:
            if isinstance(outcomes, Generator):
                with fit_warnings.listen():  # Cut short, joblib warns of wasted tasks.
                    outcomes.close()
