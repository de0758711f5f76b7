"""Run a plan: in this process while that is quicker, then on workers, which may die."""

import logging
import sys
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing
from typing import Any

import joblib

from rollfc.common.errors import InputError, warn
from rollfc.workers import pools
from rollfc.workers.cluster import dask_client, on_cluster
from rollfc.workers.first_run import compile_side_by_side
from rollfc.workers.isolation import stop_child
from rollfc.workers.plan import CutoffPlan, Plan
from rollfc.workers.shipping import CannotTravel, Shipped, pickled
from rollfc.workers.tasks import WORKER_DIED, Result, perform
from rollfc.workers.warm_up import warm_up

# What a worker spends on imports and on loading the kernels, in seconds.
START_UP = {"numba": 1.0, "statsmodels": 2.0, "learners": 5.0}
MOST_FRUITLESS_RESTARTS = 3
TRIAL_GROWTH = 4

Keep = Callable[[Any], None]
Pool = Callable[[Plan, int, bool], pools.Results]

# Windows waits for at most 63 things at once, and a pool of processes needs two for itself.
MOST_WORKERS_ON_WINDOWS = 61
IS_WINDOWS = sys.platform == "win32"


def _repays_workers(plan: Plan, workers: int, busy: float) -> bool:
    """`busy` is how many cores the fits keep busy by themselves."""
    if plan.prefers_one_process:
        return False
    return plan.seconds_left * (1 - busy / workers) > START_UP[plan.start_up]


def _run_here(plan: Plan, workers: int, keep: Keep, isolated: bool) -> None:
    """Work in this process until what is left would repay starting the workers."""
    # A model of unknown cost is timed on one origin, then on more and more.
    trial = None if plan.cost_is_known else 1
    seconds = cost = 0.0
    plan.threads, busy = workers, 1.0
    try:
        while plan.left and (trial == 1 or not _repays_workers(plan, workers, busy)):
            task, started, used = plan.next_task(1, trial), time.perf_counter(), time.process_time()
            outcome = perform(task, isolated)
            if trial:
                seconds += (lasted := time.perf_counter() - started)
                cost += plan.cost(task.numbers)
                plan.pace, trial = seconds / cost, TRIAL_GROWTH * trial
                if isinstance(plan, CutoffPlan):
                    busy = max((time.process_time() - used) / lasted, 1.0)
            keep(outcome)
    finally:
        plan.threads = 1


def _is_death(error: Exception) -> bool:
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"  # Dask's.


def _run_on(pool: Pool, plan: Plan, workers: int, keep: Keep, isolated: bool) -> None:
    fruitless_restarts = 0
    while plan.left:
        try:
            with closing(pool(plan, workers, isolated)) as outcomes:
                for outcome in outcomes:
                    keep(outcome)
                    fruitless_restarts = 0
        except Exception as error:
            fruitless_restarts += 1
            if not _is_death(error) or fruitless_restarts > MOST_FRUITLESS_RESTARTS:
                raise
            warn(WORKER_DIED)
            isolated = True
            plan.take_back_unfinished()


def _stay_here(reason: str, must_travel: bool) -> None:
    if must_travel:
        raise InputError(
            f"{reason}, which a time limit or a cluster needs. Create that object inside the "
            "model, or run with n_jobs=1 and no timeout."
        ) from None
    logging.getLogger("rollfc").warning("%s, so all fits run in this process.", reason)


def _ship(plan: Plan, must_travel: bool, may_use_file: bool, stack: ExitStack) -> bool:
    """Pickle others' models once, and return whether they can leave this process."""
    if plan.is_built_in or isinstance(plan.models, Shipped):
        return True
    try:
        pickled(plan.settings.on_error)
        plan.models = Shipped.pack(plan.models, may_use_file)
    except Exception as error:
        _stay_here(f"A model cannot be pickled ({type(error).__name__}: {error})", must_travel)
        return False
    stack.callback(plan.models.discard)
    return True


def uses_cluster(n_jobs: int) -> bool:
    """Tell whether tasks go to Dask. A cluster may have one worker or none yet."""
    return n_jobs != 1 and dask_client() is not None


def count_workers(n_jobs: int) -> int:
    """Return how many workers `n_jobs` stands for on the backend that is in use."""
    count = 1 if n_jobs == 1 else max(int(joblib.effective_n_jobs(n_jobs)), 1)
    if IS_WINDOWS and not uses_cluster(n_jobs):
        return min(count, MOST_WORKERS_ON_WINDOWS)
    return count


def stays_on_this_machine(n_jobs: int) -> bool:
    """Tell whether the workers are known to see this machine's files."""
    backend, _ = joblib.parallel.get_active_backend()
    return n_jobs == 1 or type(backend).__module__ == joblib.parallel.LokyBackend.__module__


def run_plan(plan: Plan, n_jobs: int, keep: Keep, isolated: bool = False) -> None:
    """Call `keep` once with the result of each task, in any order.

    Fits run in a child process under a time limit, after a worker's death, and in a call task that is
    `isolated`.
    """

    def finish(result: Result) -> None:
        keep(result)
        plan.unfinished.remove(result.numbers)

    if not plan.left:
        return
    backend, settings = joblib.parallel.get_active_backend()[0], plan.settings
    cluster = uses_cluster(n_jobs)
    workers = 2 if cluster else count_workers(n_jobs)
    local = isinstance(backend, joblib.parallel.LokyBackend) or workers == 1
    shares_memory = workers == 1 or getattr(backend, "supports_sharedmem", False)
    is_call, isolated = isolated, isolated or settings.timeout is not None
    must_travel, may_use_file = isolated or not local, cluster or stays_on_this_machine(n_jobs)
    warms_up = not (cluster and plan.leaves_caller_idle)
    with ExitStack() as stack:
        if not is_call:  # The next call task has use for the child.
            stack.callback(stop_child)
        if (isolated or not shares_memory) and not _ship(plan, must_travel, may_use_file, stack):
            workers = 1
        plan.may_be_shared = workers > 1
        if workers > 1 and joblib.cpu_count() > 1 and warms_up:
            compile_side_by_side(plan.models.values(), settings.engine)
        if local:
            _run_here(plan, workers, finish, isolated)
        if plan.left and warms_up:
            warm_up(plan.models.values(), settings.period, bool(settings.quantiles))
        elsewhere = on_cluster if cluster else pools.on_chosen_backend
        try:
            _run_on(pools.on_this_machine if local else elsewhere, plan, workers, finish, isolated)
        except CannotTravel as error:
            _stay_here(str(error), must_travel)
            plan.take_back_unfinished()
            _run_here(plan, 1, finish, isolated)
