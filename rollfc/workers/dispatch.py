"""Running a plan: in this process while that is quicker, then on workers, which may die.

A *plan* (`plan.py`) holds the work that is left, and cuts it into tasks. To *isolate* fits is to
run them in a child process, which can be killed if one hangs, and may crash without harm.
"""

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

# What a worker spends on imports and on loading the kernels, in seconds, by `Plan.start_up`.
START_UP = {"numba": 1.0, "statsmodels": 2.0, "learners": 5.0}
# How often in a row a pool is started again, if a worker dies before any task is finished.
MOST_FRUITLESS_RESTARTS = 3
# While models of unknown cost are timed, the limit on a task's origins grows by this factor.
TRIAL_GROWTH = 4

# Takes the result of one task.
Keep = Callable[[Any], None]
# Yields the results of a plan's tasks, given the number of workers and whether to isolate the fits.
Pool = Callable[[Plan, int, bool], pools.Results]

# Windows waits for at most 63 things at once, and a pool of processes needs two for itself.
MOST_WORKERS_ON_WINDOWS = 61
IS_WINDOWS = sys.platform == "win32"


def _repays_workers(plan: Plan, workers: int, busy_cores: float) -> bool:
    """Tell whether sharing out the work that is left saves more time than starting workers takes.

    `busy_cores` is how many cores the fits keep busy by themselves. The answer is always no for a
    plan that `prefers_one_process`.
    """
    if plan.prefers_one_process:
        return False
    return plan.seconds_left * (1 - busy_cores / workers) > START_UP[plan.start_up]


def _run_here(plan: Plan, workers: int, keep: Keep, isolated: bool) -> None:
    """Run tasks in this process, until what is left would repay starting the workers.

    If the models' cost is unknown, these tasks are timed to set `plan.pace`, the seconds for each
    unit of cost. The first has one origin, and the later ones have more and more.
    """
    trial_origins = None if plan.cost_is_known else 1
    seconds = 0.0
    cost = 0.0
    plan.threads = workers  # No worker runs yet, so a model across series may use their cores.
    busy_cores = 1.0
    try:
        while plan.left and (trial_origins == 1 or not _repays_workers(plan, workers, busy_cores)):
            task = plan.next_task(workers=1, most_origins=trial_origins)
            started = time.perf_counter()
            cpu_before = time.process_time()
            outcome = perform(task, isolated)
            if trial_origins:
                lasted = time.perf_counter() - started
                seconds += lasted
                cost += plan.cost(task.numbers)
                plan.pace = seconds / cost
                trial_origins *= TRIAL_GROWTH
                if isinstance(plan, CutoffPlan):
                    busy_cores = max((time.process_time() - cpu_before) / lasted, 1.0)
            keep(outcome)
    finally:
        plan.threads = 1


def _is_worker_death(error: Exception) -> bool:
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"  # Dask's.


def _run_on_pool(pool: Pool, plan: Plan, workers: int, keep: Keep, isolated: bool) -> None:
    """Run the rest of the plan on a pool of workers.

    If a worker dies, the pool starts again with the unfinished tasks, and isolates their fits.
    After `MOST_FRUITLESS_RESTARTS` restarts in a row without a result, the error is raised.
    """
    fruitless_restarts = 0
    while plan.left:
        try:
            with closing(pool(plan, workers, isolated)) as outcomes:
                for outcome in outcomes:
                    keep(outcome)
                    fruitless_restarts = 0
        except Exception as error:
            fruitless_restarts += 1
            if not _is_worker_death(error) or fruitless_restarts > MOST_FRUITLESS_RESTARTS:
                raise
            warn(WORKER_DIED)
            isolated = True
            plan.take_back_unfinished()


def _warn_or_raise_cannot_travel(reason: str, must_travel: bool) -> None:
    """Say that the models cannot leave this process, or raise if the run needs them to."""
    if must_travel:
        raise InputError(
            f"{reason}, which a time limit or a cluster needs. Create that object inside the "
            "model, or run with n_jobs=1 and no timeout."
        ) from None
    logging.getLogger("rollfc").warning("%s, so all fits run in this process.", reason)


def _ship_models(plan: Plan, must_travel: bool, may_use_file: bool, stack: ExitStack) -> bool:
    """Pickle the models once, and return whether they can leave this process.

    If they cannot and they `must_travel`, raise instead. `plan.models` becomes a `Shipped`, which
    holds their pickle. With `may_use_file`, a large pickle goes to a temporary file, which is
    removed when the `stack` closes. Built-in models need none of this.
    """
    if plan.is_built_in or isinstance(plan.models, Shipped):
        return True
    try:
        pickled(plan.settings.on_error)
        plan.models = Shipped.pack(plan.models, may_use_file)
    except Exception as error:
        reason = f"A model cannot be pickled ({type(error).__name__}: {error})"
        _warn_or_raise_cannot_travel(reason, must_travel)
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
    """Run all tasks of a plan, and call `keep` once with the result of each, in any order.

    The fits are isolated if there is a time limit, after a worker's death, or if `isolated` is
    given. That argument is for a task that runs a plan of its own, and was told to isolate its
    fits.

    Models that cannot be sent to a worker run in this process, with a warning. That is an error
    instead if the fits are isolated, or the user chose another backend than joblib's default.
    """

    def finish(result: Result) -> None:
        keep(result)
        plan.unfinished.remove(result.numbers)

    if not plan.left:
        return
    backend = joblib.parallel.get_active_backend()[0]
    settings = plan.settings
    cluster = uses_cluster(n_jobs)
    # A cluster's size may change. It counts as several workers here, and `on_cluster` asks it.
    workers = 2 if cluster else count_workers(n_jobs)
    local = isinstance(backend, joblib.parallel.LokyBackend) or workers == 1
    shares_memory = workers == 1 or getattr(backend, "supports_sharedmem", False)
    is_in_isolated_call = isolated
    isolated = isolated or settings.timeout is not None
    must_travel = isolated or not local
    may_use_file = cluster or stays_on_this_machine(n_jobs)
    warms_up = not (cluster and plan.leaves_caller_idle)
    with ExitStack() as stack:
        if not is_in_isolated_call:  # Otherwise the child is kept for the next `CallTask`.
            stack.callback(stop_child)
        needs_pickles = isolated or not shares_memory
        if needs_pickles and not _ship_models(plan, must_travel, may_use_file, stack):
            workers = 1
        plan.may_be_shared = workers > 1
        if workers > 1 and joblib.cpu_count() > 1 and warms_up:
            compile_side_by_side(plan.models.values(), settings.engine)
        if local:
            _run_here(plan, workers, finish, isolated)
        if plan.left and warms_up:
            warm_up(plan.models.values(), settings.period, quantiles=bool(settings.quantiles))
        elsewhere = on_cluster if cluster else pools.on_chosen_backend
        pool = pools.on_this_machine if local else elsewhere
        try:
            _run_on_pool(pool, plan, workers, finish, isolated)
        except CannotTravel as error:
            _warn_or_raise_cannot_travel(str(error), must_travel)
            plan.take_back_unfinished()
            _run_here(plan, 1, finish, isolated)
