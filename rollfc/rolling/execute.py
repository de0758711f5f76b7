"""Running a task: the built-in models in batches, all else fit by fit."""

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from rollfc.models.benchmarks import Benchmark
from rollfc.models.family import is_batched
from rollfc.models.protocol import Model
from rollfc.rolling import fit_warnings
from rollfc.rolling.batches import Batch, portions
from rollfc.rolling.fitter import Fitter
from rollfc.rolling.outcome import SKIPPED, Outcome
from rollfc.rolling.task import Task

Fit = tuple[int, int]  # A model and an origin of the task.


def _run_batches(task: Task, outcome: Outcome, watched: bool, warned: list[str]) -> Any:
    """Marks the fits that are done. The others go one by one, to learn why and to fall back."""
    done = np.zeros((len(task.models), len(task.numbers)), dtype=bool)
    origins = np.flatnonzero(~task.origins.skipped)
    chosen = {
        index: model
        for index, model in enumerate(task.models.values())
        if is_batched(model) and not (task.levels and model.takes_exog)
    }
    if task.settings.samples or not chosen or not origins.size:
        return done

    def run(batch: Batch, models: Mapping[int, Model]) -> None:
        for index, model in models.items():
            with suppress(Exception):
                finished = batch.run(model, index, outcome)
                done[index, finished] = not warned

    whole = Batch(task, origins)
    # The benchmark methods copy nothing and cannot hang, so they need neither portions nor a watch.
    simple = {index: model for index, model in chosen.items() if isinstance(model, Benchmark)}
    others = {index: model for index, model in chosen.items() if index not in simple}
    run(whole, simple)
    for batch in portions(whole, list(others.values())) if others and not watched else ():
        run(batch, others)
    return done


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
    with (
        _thread_pools(len(sys.modules)).limit(limits=1),
        np.errstate(all="ignore"),
        fit_warnings.listen() as warned,
    ):
        singly = ~_run_batches(task, outcome, announce is not None, warned)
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
