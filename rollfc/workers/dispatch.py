"""Run a plan: in this process while that is quicker, then on workers, which may die."""

import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import closing

import joblib

from rollfc.common.errors import warn
from rollfc.rolling.execute import warm_up
from rollfc.rolling.outcome import Outcome
from rollfc.workers import pools
from rollfc.workers.isolation import stop_child
from rollfc.workers.plan import Plan

# What a worker spends on imports and on loading the kernels, in seconds.
START_UP = {"numba": 1.0, "statsmodels": 2.0}
MOST_FRUITLESS_RESTARTS = 3
TRIAL_GROWTH = 4

Keep = Callable[[Outcome], None]
Pool = Callable[[Plan, int, bool], pools.Outcomes]


def _repays_workers(plan: Plan, workers: int) -> bool:
    start_up = START_UP[plan.settings.engine if plan.cost_is_known else "numba"]
    return plan.seconds_left * (1 - 1 / workers) > start_up


def _run_here(plan: Plan, workers: int, keep: Keep) -> None:
    """Work in this process until what is left would repay starting the workers."""
    # A model of unknown cost is timed on one origin, then on more and more.
    trial = None if plan.cost_is_known else 1
    seconds = cost = 0.0
    try:
        while plan.left and (trial == 1 or not _repays_workers(plan, workers)):
            task, started = plan.next_task(1, trial), time.perf_counter()
            outcome = pools.work(task, plan.settings.timeout is not None)
            if trial:
                seconds += time.perf_counter() - started
                cost += plan.cost(task.numbers)
                plan.pace, trial = seconds / cost, TRIAL_GROWTH * trial
            keep(outcome)
    finally:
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


def run_plan(plan: Plan, n_jobs: int, keep: Keep) -> None:
    """Call `keep` once with the outcome of each task, in any order."""

    def finish(outcome: Outcome) -> None:
        keep(outcome)
        plan.unfinished.remove(outcome.numbers)

    if not plan.left:
        return
    backend, _ = joblib.parallel.get_active_backend()
    local = isinstance(backend, joblib.parallel.LokyBackend)
    workers = joblib.effective_n_jobs(n_jobs)
    # Before any worker starts, so that the kernels are compiled once and cached for all.
    warm_up(plan.models, plan.settings, "numba")
    if local or workers == 1:
        _run_here(plan, workers, finish)
    _run_on(pools.on_this_machine if local else pools.on_chosen_backend, plan, workers, finish)
