"""Run a plan: in this process while that is quicker, else on joblib's workers."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import closing, contextmanager, nullcontext
from typing import Any

import joblib

from rollfc._errors import warn
from rollfc.rolling.isolation import follow_parent, run_isolated, stop_child
from rollfc.rolling.outcome import Outcome
from rollfc.rolling.plan import Plan
from rollfc.rolling.task import Task, run_task, warm_up

# What a worker spends on imports and on loading the kernels, in seconds.
START_UP = {"numba": 1.0, "statsmodels": 2.0}
# joblib does not wait for the reader of its results, so work goes out in waves of bounded size.
WAVE_NUMBERS, WAVE_TASKS_PER_WORKER = 20_000_000, 8
MOST_FRUITLESS_RESTARTS = 3

Keep = Callable[[Outcome], None]


def _work(task: Task, isolated: bool) -> Outcome:
    return run_isolated(task) if isolated else run_task(task)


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


def _is_death(error: Exception) -> bool:
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"


class _Pool:
    def __init__(self, plan: Plan, keep: Keep, workers: int, local: bool) -> None:
        self.plan, self.keep, self.workers, self.local = plan, keep, workers, local
        self.isolated = plan.settings.timeout is not None
        self.out: set[range] = set()
        self.fruitless_restarts = 0

    def _wave(self) -> Iterator[Any]:
        plan, numbers, tasks = self.plan, 0, 0
        while plan.left and (
            numbers < WAVE_NUMBERS or tasks < WAVE_TASKS_PER_WORKER * self.workers
        ):
            task = plan.next_task(self.workers)
            self.out.add(task.numbers)
            numbers += len(task.numbers) * len(plan.models) * plan.settings.numbers_per_fit
            tasks += 1
            yield joblib.delayed(_work)(task, self.isolated)

    def _run_wave(self) -> None:
        parallel = joblib.Parallel(
            self.workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
        with _children_ignore_interrupts() if self.local else nullcontext():
            outcomes = parallel(self._wave())
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", ".*You could benefit from adjusting"
            )  # On an early exit.
            with closing(outcomes):
                for outcome in outcomes:
                    self.keep(outcome)
                    self.out.remove(outcome.numbers)
                    self.fruitless_restarts = 0

    def run(self) -> None:
        while self.plan.left:
            try:
                self._run_wave()
            except Exception as error:
                self.fruitless_restarts += 1
                if not _is_death(error) or self.fruitless_restarts > MOST_FRUITLESS_RESTARTS:
                    raise
                warn("A worker died. Its work is repeated, with each fit watched from now on.")
                self.isolated = True
                self.plan.put_back(self.out)
                self.out.clear()


def _run_here(plan: Plan, keep: Keep, workers: int) -> None:
    """Work in this process until what is left would repay starting the workers."""
    settings, seconds, cost = plan.settings, 0.0, 0.0
    # A model of unknown cost is timed on one origin, then on more and more.
    most_origins = None if plan.cost_is_known else 1
    try:
        while plan.left:
            saved = plan.seconds_left * (1 - 1 / workers)
            if (
                most_origins != 1
                and saved > START_UP[settings.engine if plan.cost_is_known else "numba"]
            ):
                return
            task, started = plan.next_task(1, most_origins), time.perf_counter()
            outcome = _work(task, settings.timeout is not None)
            if most_origins:
                seconds, cost = (
                    seconds + time.perf_counter() - started,
                    cost + plan.cost(task.numbers),
                )
                plan.pace, most_origins = seconds / cost, 4 * most_origins
            keep(outcome)
    finally:
        stop_child()


def run_plan(plan: Plan, n_jobs: int, keep: Keep) -> None:
    """Call `keep` once with the outcome of each task, in any order."""
    backend, _ = joblib.parallel.get_active_backend()
    local = isinstance(backend, joblib.parallel.LokyBackend)
    workers = joblib.effective_n_jobs(n_jobs)
    if plan.left:
        # Before any worker starts, so that the kernels are compiled once and cached for all.
        warm_up(plan.models, plan.settings, "numba")
    if local or workers == 1:
        _run_here(plan, keep, workers)
    # From its start, as a worker that has had no task yet must not outlive this process either.
    setup = {"inner_max_num_threads": 1, "initializer": follow_parent, "initargs": (os.getpid(),)}
    with joblib.parallel_config("loky", **setup) if local else nullcontext():
        _Pool(plan, keep, workers, local).run()
