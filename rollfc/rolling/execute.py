"""Running a task: the benchmark methods in one call each, all else fit by fit."""

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import product

import numpy as np
from threadpoolctl import ThreadpoolController

from rollfc.models.benchmarks import Benchmark
from rollfc.models.distributions import standard_quantiles
from rollfc.models.protocol import Engine, Model, Window
from rollfc.rolling import fit_warnings
from rollfc.rolling.fitter import Fitter
from rollfc.rolling.outcome import (
    FAILED,
    MEAN,
    MEDIAN,
    OK,
    QUANTILES,
    SKIPPED,
    SPEC,
    STATUS,
    Outcome,
)
from rollfc.rolling.settings import Settings
from rollfc.rolling.task import Task

Fit = tuple[int, int]  # A model and an origin of the task.


def is_batched(model: Model, settings: Settings) -> bool:
    # A subclass with its own `fit` is no longer the benchmark method.
    return (
        isinstance(model, Benchmark) and type(model).fit is Benchmark.fit and not settings.samples
    )


def warm_up(models: Mapping[str, Model], settings: Settings, engine: Engine) -> None:
    """Compile and import what the models of known cost need, on a small made-up series."""
    period = min(settings.period, 4)
    y = 20 + np.arange(40) * (1 + 0.2 * np.sin(np.arange(40.0) ** 2))
    for model in (*models.values(), settings.on_error):
        if isinstance(model, Model) and model.cost(y.size, period, engine) is not None:
            with suppress(Exception):  # Real failures are recorded where they happen.
                Window(y, period, engine).fit(model).distribution(2).quantiles(np.array([0.1]))


def _run_batch(task: Task, model: Benchmark, index: int, outcome: Outcome) -> None:
    origins = task.origins
    settings = task.settings
    levels = np.array(task.settings.quantiles)
    windows = origins.estimation_start, origins.estimation_end, origins.end
    mean, sd, dof = model.forecast_windows(
        task.values, settings.period, windows, settings.horizon, bool(levels.size)
    )
    outcome.forecasts[MEAN, index] = outcome.forecasts[MEDIAN, index] = mean
    if levels.size:
        distinct, which = np.unique(0 if dof is None else dof, return_inverse=True)
        factors = standard_quantiles(levels[:, None], None if dof is None else distinct)
        outcome.forecasts[QUANTILES:, index] = mean + sd * factors[:, which.ravel(), None]
    outcome.labels[SPEC, index] = outcome.code(model.name)
    if not np.isfinite(mean.sum()):
        outcome.labels[STATUS, index] = np.where(np.isfinite(mean).all(axis=1), OK, FAILED)


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> ThreadpoolController:
    """Finding the BLAS libraries takes milliseconds, so look again only after an import."""
    return ThreadpoolController()


def run_task(
    task: Task,
    announce: Callable[[Fit], None] | None = None,
    given_up: Mapping[Fit, Exception] | None = None,
) -> Outcome:
    """`announce` hears of each fit before it starts; those `given_up` fail without being run."""
    outcome = Outcome.empty(task.numbers, len(task.models), task.settings)
    skipped = task.origins.skipped
    singly = np.ones((len(task.models), len(task.numbers)), dtype=bool)
    with (
        _thread_pools(len(sys.modules)).limit(limits=1),
        np.errstate(all="ignore"),
        fit_warnings.listen() as warned,
    ):
        for index, model in enumerate(task.models.values()):
            if isinstance(model, Benchmark) and is_batched(model, task.settings):
                _run_batch(task, model, index, outcome)
                singly[index] = outcome.labels[STATUS, index] != OK  # To learn why, and fall back.
        for index, origin in product(range(len(task.models)), np.flatnonzero(skipped).tolist()):
            outcome.blank(index, origin, SKIPPED, "the series is too short for any origin")
        fitter = Fitter(task, outcome, warned)
        for origin in np.flatnonzero(singly.any(axis=0) & ~skipped).tolist():
            fitter.move_to(origin)
            for index in singly[:, origin].nonzero()[0].tolist():
                if announce:
                    announce((index, origin))
                if given_up and (index, origin) in given_up:
                    fitter.recover(index, given_up[index, origin])
                else:
                    fitter.run(index)
    return outcome
