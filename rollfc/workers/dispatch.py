"""Run a plan: in this process while that is quicker, then on workers, which may die."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import closing

import joblib

from rollfc.common.errors import InputError, warn
from rollfc.rolling.outcome import Outcome
from rollfc.workers import pools
from rollfc.workers.first_run import compile_side_by_side
from rollfc.workers.isolation import stop_child
from rollfc.workers.plan import CutoffPlan, Plan
from rollfc.workers.shipping import Shipped, pickled
from rollfc.workers.warm_up import warm_up

# What a worker spends on imports and on loading the kernels, in seconds.
START_UP = {"numba": 1.0, "statsmodels": 2.0, "learners": 5.0}
MOST_FRUITLESS_RESTARTS = 3
TRIAL_GROWTH = 4

Keep = Callable[[Outcome], None]
Pool = Callable[[Plan, int, bool], pools.Outcomes]


def _repays_workers(plan: Plan, workers: int, busy: float) -> bool:
    """`busy` is how many cores the fits keep busy by themselves."""
    return plan.seconds_left * (1 - busy / workers) > START_UP[plan.start_up]


def _run_here(plan: Plan, workers: int, keep: Keep) -> None:
    """Work in this process until what is left would repay starting the workers."""
    # A model of unknown cost is timed on one origin, then on more and more.
    trial = None if plan.cost_is_known else 1
    seconds = cost = 0.0
    plan.threads, busy = workers, 1.0
    try:
        while plan.left and (trial == 1 or not _repays_workers(plan, workers, busy)):
            task, started, used = plan.next_task(1, trial), time.perf_counter(), time.process_time()
            outcome = pools.work(task, plan.settings.timeout is not None)
            if trial:
                seconds += (lasted := time.perf_counter() - started)
                cost += plan.cost(task.numbers)
                plan.pace, trial = seconds / cost, TRIAL_GROWTH * trial
                if isinstance(plan, CutoffPlan):
                    busy = max((time.process_time() - used) / lasted, 1.0)
            keep(outcome)
    finally:
        plan.threads = 1
        stop_child()


def _is_death(error: Exception) -> bool:
    return isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"  # Dask's.


def _run_on(pool: Pool, plan: Plan, workers: int, keep: Keep) -> None:
    isolated, fruitless_restarts = plan.settings.timeout is not None, 0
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
            warn("A worker died. Its work is repeated, with each fit watched from now on.")
            isolated = True
            plan.take_back_unfinished()


def _ship(plan: Plan, must_travel: bool) -> str:
    """Pickle others' models once. Returns why they must stay in this process, if they must."""
    try:
        if not plan.is_built_in:
            pickled(plan.settings.on_error)
            plan.models = Shipped(plan.models, pickled(plan.models))
    except Exception as error:
        reason = f"A model cannot be pickled ({type(error).__name__}: {error})"
        if must_travel:
            raise InputError(
                f"{reason}, which a time limit or a cluster needs. Create that object inside the "
                "model, or run with n_jobs=1 and no timeout."
            ) from None
        return reason
    return ""


def run_plan(plan: Plan, n_jobs: int, keep: Keep) -> None:
    """Call `keep` once with the outcome of each task, in any order."""

    def finish(outcome: Outcome) -> None:
        keep(outcome)
        plan.unfinished.remove(outcome.numbers)

    if not plan.left:
        return
    backend, settings = joblib.parallel.get_active_backend()[0], plan.settings
    # A cluster may have one worker or none yet, so its size decides nothing.
    cluster = n_jobs != 1 and pools.dask_client() is not None
    workers = 2 if cluster else joblib.effective_n_jobs(n_jobs)
    local = isinstance(backend, joblib.parallel.LokyBackend) or workers == 1
    shares_memory = workers == 1 or getattr(backend, "supports_sharedmem", False)
    timed = settings.timeout is not None
    if (timed or not shares_memory) and (reason := _ship(plan, timed or not local)):
        logging.getLogger("rollfc").warning("%s, so all fits run in this process.", reason)
        workers = 1
    if workers > 1 and joblib.cpu_count() > 1:
        compile_side_by_side(plan.models.values(), settings.engine)
    if local:
        _run_here(plan, workers, finish)
    if plan.left:
        warm_up(plan.models.values(), settings.period, bool(settings.quantiles))
    elsewhere = pools.on_cluster if cluster else pools.on_chosen_backend
    _run_on(pools.on_this_machine if local else elsewhere, plan, workers, finish)
