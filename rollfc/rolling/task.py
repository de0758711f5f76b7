"""One piece of work: every model at a range of origins."""

import hashlib
import sys
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from threadpoolctl import ThreadpoolController

from rollfc._errors import InputError
from rollfc.kernels.jit import FloatArray
from rollfc.models.benchmarks import Benchmark
from rollfc.models.distributions import standard_quantiles
from rollfc.models.protocol import Engine, Estimate, Model, Window, join_messages
from rollfc.rolling.origins import Origins
from rollfc.rolling.outcome import FAILED, FALLBACK, MEAN, MEDIAN, OK, QUANTILES, SKIPPED, Outcome
from rollfc.rolling.settings import Settings

Fit = tuple[int, int]  # A model and an origin of the task.
MAX_MESSAGE = 500


@dataclass(frozen=True, eq=False)
class Task:
    """Carries only its own values, so a worker needs no other data and no disk."""

    numbers: range
    origins: Origins
    values: FloatArray
    exog: FloatArray | None
    ids: list[object]
    models: dict[str, Model]
    settings: Settings

    def series_name(self, origin: int) -> str:
        return str(self.ids[self.origins.series[origin] - self.origins.series[0]])

    def history(self, origin: int) -> int:
        return int(self.origins.end[origin] - self.origins.series_start[origin])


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
    origins, settings, levels = task.origins, task.settings, np.array(task.settings.quantiles)
    windows = origins.estimation_start, origins.estimation_end, origins.end
    mean, sd, dof = model.forecast_windows(
        task.values, settings.period, windows, settings.horizon, bool(levels.size)
    )
    outcome.forecasts[MEAN, index] = outcome.forecasts[MEDIAN, index] = mean
    if levels.size:
        distinct, which = np.unique(0 if dof is None else dof, return_inverse=True)
        factors = standard_quantiles(levels[:, None], None if dof is None else distinct)
        outcome.forecasts[QUANTILES:, index] = mean + sd * factors[:, which.ravel(), None]
    outcome.labels[1, index] = outcome.code(model.name)
    if not np.isfinite(mean.sum()):
        outcome.labels[0, index] = np.where(np.isfinite(mean).all(axis=1), OK, FAILED)


def _generator(task: Task, name: str, origin: int) -> np.random.Generator:
    key = repr((task.settings.seed, task.series_name(origin), name, task.history(origin)))
    return np.random.default_rng(list(hashlib.sha256(key.encode()).digest()))


def _reason(error: Exception) -> str:
    return (str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}")[
        :MAX_MESSAGE
    ]


class _Fitter:
    """Fits one origin after another, keeping the estimates that `refit` carries on."""

    def __init__(self, task: Task, outcome: Outcome) -> None:
        self.task, self.outcome, self.settings = task, outcome, task.settings
        self.levels = np.array(task.settings.quantiles)
        self.windows: dict[tuple[int, int], Window] = {}

    def move_to(self, origin: int) -> None:
        origins = self.task.origins
        self.own = int(origins.start[origin]), int(origins.end[origin])
        self.estimated = int(origins.estimation_start[origin]), int(origins.estimation_end[origin])
        self.windows = {
            span: window for span, window in self.windows.items() if span == self.estimated
        }

    def _window(self, span: tuple[int, int]) -> Window:
        if span not in self.windows:
            rows, exog = slice(*span), self.task.exog
            self.windows[span] = Window(
                self.task.values[rows],
                self.settings.period,
                self.settings.engine,
                None if exog is None else exog[rows],
            )
        return self.windows[span]

    def _estimate(self, model: Model) -> Estimate:
        if self.own == self.estimated:
            return self._window(self.own).fit(model)
        try:
            earlier = self._window(self.estimated).fit(model)
        except Exception:
            reason = "refitted: the scheduled fit failed"
        else:
            if earlier.update is not None:
                return self._window((self.estimated[0], self.own[1])).update(earlier)
            reason = "refitted: the model cannot be updated"
        fresh = self._window(self.own).fit(model)
        return replace(fresh, message=join_messages(reason, fresh.message))

    def _forecast(self, model: Model, name: str, fit: Fit, status: int, note: str = "") -> None:
        (index, origin), task, outcome, horizon = (
            fit,
            self.task,
            self.outcome,
            self.settings.horizon,
        )
        future = None if task.exog is None else task.exog[self.own[1] : self.own[1] + horizon]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            estimate = self._estimate(model)
            forecast = estimate.distribution(horizon, future)
            cells = outcome.forecasts[:, index, origin]
            cells[MEAN], cells[MEDIAN] = forecast.mean, forecast.median()
            if self.levels.size:
                cells[QUANTILES:] = forecast.quantiles(self.levels).T
            if self.settings.samples:
                outcome.samples[index, origin] = forecast.sample(
                    self.settings.samples, _generator(task, name, origin)
                )
        # A model's warnings belong to its fit. Others, as on an import, depend on who ran first.
        said = [str(w.message)[:MAX_MESSAGE] for w in caught if issubclass(w.category, UserWarning)]
        outcome.criteria[:, index, origin] = estimate.loglik, estimate.aicc
        outcome.label(
            index,
            origin,
            status,
            estimate.spec,
            join_messages(note, estimate.message, forecast.note, *said[:1]),
        )

    def run(self, model: Model, name: str, fit: Fit, given_up: Exception | None) -> None:
        try:
            if given_up:
                raise given_up
            self._forecast(model, name, fit, OK)
        except Exception as error:
            self._recover(error, name, fit)

    def _recover(self, error: Exception, name: str, fit: Fit) -> None:
        policy, reason = self.settings.on_error, _reason(error)
        if policy == "raise":
            where = (
                f"{name} on series {self.task.series_name(fit[1])!r} after "
                f"{self.task.history(fit[1])} observations"
            )
            if isinstance(error, InputError):
                raise InputError(f"{where}: {error}") from error
            error.add_note(where)
            raise error
        if isinstance(policy, Model):
            try:
                self._forecast(policy, name, fit, FALLBACK, reason)
                return
            except Exception as second:
                reason += f"; the fallback failed too: {_reason(second)}"
        self.outcome.blank(*fit, FAILED, reason)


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
    outcome, skipped = (
        Outcome.empty(task.numbers, len(task.models), task.settings),
        task.origins.skipped,
    )
    singly = np.ones((len(task.models), len(task.numbers)), dtype=bool)
    fitter, models = _Fitter(task, outcome), list(task.models.items())
    with _thread_pools(len(sys.modules)).limit(limits=1), np.errstate(all="ignore"):
        for index, (_, model) in enumerate(models):
            if isinstance(model, Benchmark) and is_batched(model, task.settings):
                _run_batch(task, model, index, outcome)
                singly[index] = outcome.labels[0, index] != OK  # To learn why, and to fall back.
        for origin in np.flatnonzero(singly.any(axis=0) | skipped).tolist():
            fitter.move_to(origin)
            for index, (name, model) in enumerate(models):
                if skipped[origin]:
                    outcome.blank(index, origin, SKIPPED, "the series is too short for any origin")
                elif singly[index, origin]:
                    if announce:
                        announce((index, origin))
                    fitter.run(model, name, (index, origin), (given_up or {}).get((index, origin)))
    return outcome
