"""Running a task: the built-in models in batches, all else fit by fit."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController

from rollfc.common.arrays import BoolArray, IntArray
from rollfc.common.errors import InputError
from rollfc.models.across.members import made_members
from rollfc.models.benchmarks import Benchmark
from rollfc.models.family import is_built_in
from rollfc.models.messages import FAR_OUT, join_messages, text_where
from rollfc.models.protocol import Model
from rollfc.models.sharing import forgetting_afterwards, metered
from rollfc.models.windows import FAR, NOT_FINITE
from rollfc.rolling import fit_warnings
from rollfc.rolling.batches import Batch, goes_in_batches, portions
from rollfc.rolling.fitter import Fitter
from rollfc.rolling.outcome import FAILED, FALLBACK, MEAN, OK, SKIPPED, STATUS, Outcome
from rollfc.rolling.task import Task

FitKey = tuple[int, int]  # A model and an origin of the task.


def _origins_for_batches(task: Task, is_done: BoolArray) -> IntArray:
    """Return the origins that are left. A window with gaps gives its residuals only by itself."""
    origins = np.flatnonzero(~task.origins.skipped & ~is_done)
    if task.wants_residuals and origins.size:
        windows = Batch(task, origins).windows
        return origins.compress(windows.counts == windows.lengths)
    return origins


def _run_batches(
    task: Task, outcome: Outcome, watched: bool, warned: list[str]
) -> tuple[BoolArray, list[Exception]]:
    """Fit the built-in models in batches.

    Return by model and origin which fits are done, and any errors that no refusal explains. The
    other fits then go one by one, to learn why they failed and to fall back.
    """
    errors: list[Exception] = []
    done = task.needless_fits()
    # Models that have the same origins left share their batches, and so their inner fits.
    by_origins: dict[bytes, dict[int, Model]] = {}
    for index, model in enumerate(task.models.values()):
        if goes_in_batches(model, task.settings, task.wants_residuals) and not (
            task.levels and model.takes_exog
        ):
            by_origins.setdefault(done[index].tobytes(), {})[index] = model

    @forgetting_afterwards()
    def run(batch: Batch, models: Mapping[int, Model]) -> None:
        for index, model in models.items():
            with metered() as work:
                try:
                    finished = batch.run(model, index, outcome)
                    done[index, finished] = not warned
                except (InputError, MemoryError):
                    pass  # A single window says why it is refused, and takes less memory.
                except Exception as error:
                    errors.append(error)
            outcome.seconds[index] += work.seconds_alone(set())

    for chosen in by_origins.values():
        origins = _origins_for_batches(task, done[min(chosen)])
        if not origins.size:
            continue
        whole = Batch(task, origins)
        # The benchmark methods copy nothing and cannot hang, so they need no portions and no watch.
        simple = {index: model for index, model in chosen.items() if isinstance(model, Benchmark)}
        others = {index: model for index, model in chosen.items() if index not in simple}
        run(whole, simple)
        if others and not watched:
            for batch in portions(whole, list(others.values())):
                run(batch, others)
    return done, errors


def _raise_faults_of_batching(errors: list[Exception], fitter: Fitter) -> None:
    """An error that no window raises by itself is not that of a fit, but a bug in rollfc."""
    for error in errors:
        if type(error) not in fitter.errors_met:
            error.add_note("Fitting many windows at once failed, though each can be fitted alone.")
            raise error


@lru_cache(maxsize=1)
def _thread_pools(modules_imported: int) -> ThreadpoolController:
    """Finding the BLAS libraries takes milliseconds, so look again only after an import."""
    return ThreadpoolController()


@contextmanager
def fitting(threads: int) -> Iterator[list[str]]:
    """Limit the libraries' threads, and yield the list in which the models' warnings arrive."""
    with (
        _thread_pools(len(sys.modules)).limit(limits=threads),
        np.errstate(all="ignore"),
        fit_warnings.listen() as warned,
    ):
        yield warned


def _take_ready(task: Task, outcome: Outcome, index: int, ready: Outcome) -> dict[int, Exception]:
    """Copy the results of a model across series, and return why some origins have none."""
    origins = np.flatnonzero(~task.origins.skipped)
    texts = np.array(list(ready.texts), dtype=object)
    if not origins.size:
        return {}
    outcome.forecasts[:, index], outcome.samples[index] = ready.forecasts[:, 0], ready.samples[0]
    outcome.criteria[:, index], outcome.seconds[index] = ready.criteria[:, 0], ready.seconds[0]
    status, specs, messages = ready.labels[:, 0, origins]
    marks = Batch(task, origins).windows.marks(ready.forecasts[MEAN, 0, origins])
    if task.ended is not None:  # Its zero need not lie near its values.
        marks[task.ended[origins]] = 0
    notes = join_messages(texts[messages], text_where(marks == FAR, FAR_OUT))
    outcome.label_many(index, origins, texts[specs], notes)
    outcome.labels[STATUS, index, origins] = status
    not_finite = join_messages("the forecast is not finite", texts[messages])
    reasons = np.where(status == FAILED, texts[messages], not_finite)
    failed = (status == FAILED) | (marks == NOT_FINITE)
    for origin in origins[~failed].tolist() if ready.residuals else ():
        number = task.numbers[origin]
        outcome.residuals[number] = ready.residuals[number]
    return dict(zip(origins[failed].tolist(), map(InputError, reasons[failed]), strict=True))


def _pass_on_fallbacks(task: Task, outcome: Outcome) -> None:
    """An ensemble is not "ok" where something stood in for a fit of a member across series."""
    for model, statuses in zip(task.models.values(), outcome.labels[STATUS], strict=True):
        for member in made_members(model):
            statuses[(task.ready[member.key].labels[STATUS, 0] == FALLBACK) & (statuses == OK)] = (
                FALLBACK
            )


def _forecast_zero(task: Task, outcome: Outcome, ended: BoolArray) -> None:
    """Whatever the model, nothing more is expected of a series that has ended."""
    for index, (name, model) in enumerate(task.models.items()):
        if name not in task.ready:  # Only a built-in model is sure to have a distribution.
            outcome.write_zeros(index, ended, is_built_in(model), is_built_in(model))


def run_task(
    task: Task,
    announce: Callable[[FitKey], None] | None = None,
    given_up: Mapping[FitKey, Exception] | None = None,
) -> Outcome:
    """Fit every model at every origin of a task.

    `announce` hears of each fit before it starts; those `given_up` fail without being run.
    """
    outcome = Outcome.empty(task.numbers, len(task.models), task.settings)
    skipped = task.origins.skipped
    with fitting(threads=1) as warned:
        done, errors_in_batches = _run_batches(task, outcome, announce is not None, warned)
        singly = ~done
        given_up = dict(given_up or {})
        for index, (name, model) in enumerate(task.models.items()):
            for member in {member.key for member in made_members(model)}:
                outcome.seconds[index] += task.ready[member].seconds[0]
            if name in task.ready:
                singly[index] = False
                for origin, error in _take_ready(task, outcome, index, task.ready[name]).items():
                    singly[index, origin], given_up[index, origin] = True, error
        if skipped.any():
            for index in range(len(task.models)):
                outcome.blank(index, skipped, SKIPPED, "the series is too short for any origin")
        fitter = Fitter(task, outcome, warned)
        for origin in np.flatnonzero(singly.any(axis=0) & ~skipped).tolist():
            fitter.move_to(origin)
            for index in singly[:, origin].nonzero()[0].tolist():
                if announce:
                    announce((index, origin))
                if (index, origin) in given_up:
                    fitter.recover(index, given_up[index, origin])
                else:
                    fitter.run(index)
    _raise_faults_of_batching(errors_in_batches, fitter)
    _pass_on_fallbacks(task, outcome)
    if task.ended is not None:
        _forecast_zero(task, outcome, task.ended)
    return outcome
