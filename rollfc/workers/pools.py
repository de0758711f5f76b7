"""Where tasks run: on joblib's local processes, or on the backend that the user chose."""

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

# A worker's next task, which is waiting, covers for one half as long in this process.
LOCAL_TASK_SIZE = 0.5
IDLE_SECONDS = 300
# joblib does not wait for the reader of its results, so work goes out in waves of bounded size.
WAVE_NUMBERS, WAVE_TASKS_PER_WORKER = 20_000_000, 8
Results = Generator[Result, None, None]
# The tasks that the workers have been given, by their futures.
Running = dict["futures.Future[Result | bytes]", range]

# Workers that have done their imports, by their number, with the timer that will end them.
_idle: dict[int, tuple[Workers, threading.Timer]] = {}
if hasattr(os, "register_at_fork"):  # A forked child would wait for ever on its parent's workers.
    os.register_at_fork(after_in_child=_idle.clear)


def _take_idle(count: int) -> Workers | None:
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
    stop_idle_workers()
    timer = threading.Timer(IDLE_SECONDS, stop_idle_workers)
    timer.daemon = True
    _idle[count] = workers, timer
    timer.start()


def _started(count: int, reuse: bool) -> Workers:
    workers = _take_idle(count) if reuse else None
    stop_idle_workers()
    if workers and not workers.are_alive:  # One was killed while idle, which cost no work.
        workers.kill()
        workers = None
    return workers or Workers(count)


@contextmanager
def _earliest_error_first(plan: Plan, numbers: range, running: Running) -> Iterator[None]:
    """Under on_error="raise", let the tasks before a failing one end, as theirs come first.

    The error is then the one that a single process would have raised.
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
    """This process counts as a worker where it can, as it has no start-up to wait for.

    `joblib.Parallel` would leave it idle, so this starts the processes itself.
    """
    joins_in = plan.is_built_in and not isolated
    count = workers - joins_in
    # Others' code may depend on the folder, the environment and modules, as they are now.
    processes = _started(count, reuse=plan.is_built_in)
    running: Running = {}
    try:
        while plan.left or running:
            while plan.left and len(running) < TASKS_PER_WORKER * count:
                task = plan.next_task(workers)
                running[processes.submit(PickledTask(task, isolated))] = task.numbers
            busy = joins_in and plan.left
            done, _ = futures.wait(running, 0 if busy else None, futures.FIRST_COMPLETED)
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
    numbers = tasks = 0
    while plan.left and (numbers < WAVE_NUMBERS or tasks < WAVE_TASKS_PER_WORKER * workers):
        task = plan.next_task(workers)
        numbers += len(task.numbers) * plan.numbers_per_origin
        tasks += 1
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
            for outcome in outcomes:  # noqa: UP028 (`yield from` would close it with the warning)
                yield outcome
        finally:
            if isinstance(outcomes, Generator):
                with fit_warnings.listen():  # Cut short, joblib warns of wasted tasks.
                    outcomes.close()
