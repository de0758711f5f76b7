"""Running a task: the built-in models in batches, and all else fit by fit. See `run_task`.

An origin is *skipped* if it only stands for a series that is too short for any. Models that learn
across series are fitted beforehand, and their results come with the task, in `task.ready`.
"""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController

from rollfc.common.arrays import BoolArray, IntArray
from rollfc.common.errors import InputError
from rollfc.models.across.members import stand_ins_in
from rollfc.models.benchmarks import Benchmark
from rollfc.models.family import is_built_in
from rollfc.models.messages import FAR_OUT, join_messages, text_where
from rollfc.models.protocol import Model
from rollfc.models.sharing import forgetting_afterwards, metered
from rollfc.models.windows import FAR, NOT_FINITE
from rollfc.rolling import fit_warnings
from rollfc.rolling.batches import Batch, bounded_batches, goes_in_batches
from rollfc.rolling.fitter import Fitter
from rollfc.rolling.outcome import FAILED, FALLBACK, MEAN, OK, SKIPPED, STATUS, Outcome
from rollfc.rolling.task import Task

FitKey = tuple[int, int]  # The indices of a model and of an origin, within a task.


def _origins_for_batches(task: Task, is_done: BoolArray) -> IntArray:
    """Return the origins that one batch can take: those that are neither done nor skipped.

    If residuals are wanted, the windows with missing values are left out too. They give their
    residuals only when they are fitted one by one.
    """
    origins = np.flatnonzero(~task.origins.skipped & ~is_done)
    if task.wants_residuals and origins.size:
        windows = Batch(task, origins).windows
        return origins.compress(windows.counts == windows.lengths)
    return origins


def _run_batches(
    task: Task, outcome: Outcome, is_watched: bool, warned: list[str]
) -> tuple[BoolArray, list[Exception]]:
    """Fit the built-in models in batches, and write their results into `outcome`.

    Return a mask by model and origin of the fits that are done or not needed, and the errors other
    than `InputError` and `MemoryError`. The caller makes the other fits one by one, to learn why
    they failed and to fall back.

    If the task `is_watched` for fits that hang or crash, only the benchmark methods run here.
    `warned` is the list in which the models' warnings arrive.
    """
    errors: list[Exception] = []
    done = task.needless_fits()
    # Models that have the same origins left share their batches, and so their inner fits.
    by_origins: dict[bytes, dict[int, Model]] = {}
    for index, model in enumerate(task.models.values()):
        is_batched = goes_in_batches(model, task.settings, task.wants_residuals)
        # Categories are encoded for each window by itself.
        if is_batched and not (task.levels and model.takes_exog):
            by_origins.setdefault(done[index].tobytes(), {})[index] = model

    @forgetting_afterwards()
    def run(batch: Batch, models: Mapping[int, Model]) -> None:
        """Fit some models, given by their indices, to one batch. Update `done` and `errors`."""
        for index, model in models.items():
            with metered() as work:
                try:
                    finished = batch.run(model, index, outcome)
                    # A warning does not name its window. So after any warning in this task, the
                    # fits are repeated one by one.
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
        # The benchmark methods copy nothing and cannot hang. So their batch may have any size, and
        # they need not be watched.
        simple = {index: model for index, model in chosen.items() if isinstance(model, Benchmark)}
        others = {index: model for index, model in chosen.items() if index not in simple}
        run(whole, simple)
        if others and not is_watched:
            for batch in bounded_batches(whole, list(others.values())):
                run(batch, others)
    return done, errors


def _raise_bugs_of_batching(errors: list[Exception], fitter: Fitter) -> None:
    """Raise the first of the batches' errors whose type no single window has raised.

    Such an error is not that of a fit, but a bug in rollfc.
    """
    for error in errors:
        if type(error) not in fitter.errors_met:
            error.add_note("Fitting many windows at once failed, though each can be fitted alone.")
            raise error


@lru_cache(maxsize=1)
def _thread_pools(n_modules_imported: int) -> ThreadpoolController:
    """Return the controller of the BLAS libraries' threads.

    Finding the libraries takes milliseconds. The argument is only the cache's key, so that they are
    looked for again after an import.
    """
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
    """Copy the `ready` results of a model across series into `outcome`, as its model `index`.

    Return an error for each origin whose fit failed, or whose forecast is not finite.
    """
    origins = np.flatnonzero(~task.origins.skipped)
    texts = np.array(list(ready.texts), dtype=object)
    if not origins.size:
        return {}
    outcome.forecasts[:, index] = ready.forecasts[:, 0]
    outcome.samples[index] = ready.samples[0]
    outcome.criteria[:, index] = ready.criteria[:, 0]
    outcome.seconds[index] = ready.seconds[0]

    status, specs, messages = ready.labels[:, 0, origins]
    marks = Batch(task, origins).windows.mark_far_forecasts(ready.forecasts[MEAN, 0, origins])
    if task.ended is not None:  # The zero of a series that has ended may be far from its values.
        marks[task.ended[origins]] = 0
    notes = join_messages(texts[messages], text_where(marks == FAR, FAR_OUT))
    outcome.label_many(index, origins, texts[specs], notes)
    outcome.labels[STATUS, index, origins] = status

    not_finite = join_messages("the forecast is not finite", texts[messages])
    reasons = np.where(status == FAILED, texts[messages], not_finite)
    failed = (status == FAILED) | (marks == NOT_FINITE)
    if ready.residuals:
        for origin in origins[~failed].tolist():
            number = task.numbers[origin]
            outcome.residuals[number] = ready.residuals[number]
    return dict(zip(origins[failed].tolist(), map(InputError, reasons[failed]), strict=True))


def _pass_on_fallbacks(task: Task, outcome: Outcome) -> None:
    """Turn an ensemble's status "ok" into "fallback" where a member across series fell back."""
    for model, statuses in zip(task.models.values(), outcome.labels[STATUS], strict=True):
        for member in stand_ins_in(model):
            member_fell_back = task.ready[member.key].labels[STATUS, 0] == FALLBACK
            statuses[member_fell_back & (statuses == OK)] = FALLBACK


def _forecast_zero(task: Task, outcome: Outcome, ended: BoolArray) -> None:
    """Write a forecast of zero at the origins whose series has `ended`, whatever the model.

    That is a series of a hierarchy that has no row in the data at the cutoff. The results of the
    models across series have their zeros already.
    """
    for index, (name, model) in enumerate(task.models.items()):
        if name not in task.ready:
            # Only a built-in model is sure to have a distribution.
            built_in = is_built_in(model)
            outcome.write_zeros(index, ended, has_quantiles=built_in, has_samples=built_in)


def run_task(
    task: Task,
    announce: Callable[[FitKey], None] | None = None,
    given_up: Mapping[FitKey, Exception] | None = None,
) -> Outcome:
    """Fit every model at every origin of a task, and return the results.

    The last two arguments serve `workers/isolation.py`, which watches for fits that hang or crash.
    `announce` is called before each fit that is not made in a batch. The fits in `given_up` are not
    run, but fail with the error that is given for them.

    The fits in `task.reused` are not made. Their places in the outcome are for the caller to fill.
    """
    outcome = Outcome.empty(task.numbers, len(task.models), task.settings)
    skipped = task.origins.skipped
    with fitting(threads=1) as warned:
        is_watched = announce is not None
        done, errors_in_batches = _run_batches(task, outcome, is_watched, warned)
        one_by_one = ~done
        given_up = dict(given_up or {})

        # Take in the results across series. Their failures go to the fitter, for any fallback.
        for index, (name, model) in enumerate(task.models.items()):
            for key in {member.key for member in stand_ins_in(model)}:
                outcome.seconds[index] += task.ready[key].seconds[0]
            if name in task.ready:
                one_by_one[index] = False
                for origin, error in _take_ready(task, outcome, index, task.ready[name]).items():
                    one_by_one[index, origin] = True
                    given_up[index, origin] = error
        if skipped.any():
            for index in range(len(task.models)):
                outcome.blank(index, skipped, SKIPPED, "the series is too short for any origin")

        fitter = Fitter(task, outcome, warned)
        for origin in np.flatnonzero(one_by_one.any(axis=0) & ~skipped).tolist():
            fitter.move_to(origin)
            for index in one_by_one[:, origin].nonzero()[0].tolist():
                if announce:
                    announce((index, origin))
                if (index, origin) in given_up:
                    fitter.recover(index, given_up[index, origin])
                else:
                    fitter.run(index)
    _raise_bugs_of_batching(errors_in_batches, fitter)
    _pass_on_fallbacks(task, outcome)
    if task.ended is not None:
        _forecast_zero(task, outcome, task.ended)
    return outcome
