"""Cut the work that is left into tasks of similar cost."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.models.across.members import models_across_series, with_stand_ins
from rollfc.models.across.pooled import PooledAR
from rollfc.models.family import Family, is_built_in
from rollfc.models.protocol import Estimate, Model, Window
from rollfc.models.windows import Engine, Surroundings
from rollfc.panel.hierarchy.regressors import RegressorsAhead
from rollfc.panel.panel import Panel
from rollfc.rolling.across_tasks import AcrossTask, SharedCutoffs
from rollfc.rolling.batches import goes_in_batches
from rollfc.rolling.origins import Origins, Schedule, boundaries
from rollfc.rolling.outcome import Outcome
from rollfc.rolling.settings import Settings
from rollfc.rolling.task import Task
from rollfc.workers.tasks import WorkerTask

# In seconds. Long tasks keep a long run's files few; short ones at the end keep all cores busy.
SHORTEST_TASK, USUAL_TASK, LONGEST_TASK = 0.05, 1.0, 60.0
TASKS_OF_A_LONG_RUN = 5000
TASKS_AHEAD = 4
# A worker has its next task waiting.
TASKS_PER_WORKER = 2
MOST_NUMBERS = 1_000_000
# The values of one task. Residuals come back on top of them, when memory is at its fullest.
MOST_VALUES = 2_000_000
MOST_VALUES_WITH_RESIDUALS = 400_000
UNKNOWN_COST, UNBATCHED_COST, UPDATE_COST = 1e-3, 3e-4, 2e-6


class Plan(ABC):
    """Hands out tasks lazily. `pace` corrects the models' own estimates of their cost."""

    cost_is_known: bool
    numbers_per_origin: int
    # Whether the tasks also read and write, so that the caller needs no kernel.
    leaves_caller_idle = False
    # Whether a model had better be loaded once, and use all cores of this machine itself.
    prefers_one_process = False
    # Whether other processes may take some of the tasks. Only then must the last ones be short.
    may_be_shared = True

    def __init__(self, models: dict[str, Model], settings: Settings, left: Iterable[range]) -> None:
        self.models, self.settings, self.left = models, settings, deque(left)
        self.unfinished: set[range] = set()
        self.pace, self.threads = 1.0, 1
        self._cost_left = sum(map(self.cost, self.left))
        # Others' code may crash its process, which had better not be the one that writes results.
        self.is_built_in = all(
            is_built_in(model) or isinstance(model, PooledAR | Ready)
            for model in (*models.values(), settings.on_error)
            if isinstance(model, Model)
        )

    @abstractmethod
    def cost(self, numbers: range) -> float: ...

    @abstractmethod
    def _cut(self, run: range, workers: int, most: int | None, size: float) -> range:
        """The start of `run` that makes the next task."""

    @abstractmethod
    def _task(self, numbers: range) -> WorkerTask: ...

    @property
    @abstractmethod
    def start_up(self) -> str:
        """What a worker has to import."""

    @property
    def seconds_left(self) -> float:
        return self._cost_left * self.pace

    def take_back_unfinished(self) -> None:
        for numbers in sorted(self.unfinished, key=lambda numbers: -numbers.start):
            self.left.appendleft(numbers)
            self._cost_left += self.cost(numbers)
        self.unfinished.clear()

    def next_task(
        self, workers: int, most_origins: int | None = None, size: float = 1.0
    ) -> WorkerTask:
        """Cut the next task from the work that is left. `size` scales its usual duration."""
        run = self.left.popleft()
        numbers = self._cut(run, workers, most_origins, size)
        if numbers.stop < run.stop:
            self.left.appendleft(run[len(numbers) :])
        self._cost_left -= self.cost(numbers)
        self.unfinished.add(numbers)
        return self._task(numbers)


class CutoffPlan(Plan):
    """The panel fits of the models across series, one to a task."""

    def __init__(
        self,
        shared: SharedCutoffs,
        models: dict[str, Model],
        left: list[int],
        wants_residuals: bool = False,
    ) -> None:
        self.wants_residuals = wants_residuals
        across = {
            name: models[name] for panel_fit in shared.panel_fits for name in panel_fit.models
        }
        super().__init__(
            across, shared.settings, (range(panel_fit, panel_fit + 1) for panel_fit in left)
        )
        self.shared, self.cost_is_known = shared, self.is_built_in
        self.numbers_per_origin = len(shared.panel.ids) * shared.settings.numbers_per_fit
        self.prefers_one_process = any(
            getattr(model, "is_network", False) for model in across.values()
        )
        self.pace = 1e-7 * shared.panel.values.size

    @property
    def start_up(self) -> str:
        return "numba" if self.is_built_in else "learners"

    def cost(self, numbers: range) -> float:
        return len(numbers)

    def _cut(self, run: range, workers: int, most: int | None, size: float) -> range:
        return run

    def _task(self, numbers: range) -> WorkerTask:
        task = AcrossTask.of(self.shared, numbers.start, self.models, self.threads)
        return replace(task, wants_residuals=self.wants_residuals)


class Ready(Model):
    """Stands in for a model across series, whose results a task brings with it."""

    def fit(self, window: Window) -> Estimate:
        raise AssertionError("its results come with the task")

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 0.0


class CostedPlan(Plan):
    """Every model at ranges of origins, which are cut by the models' estimates of their cost.

    Each series has `counts` origins and a typical one of `windows`. `shares` are those of each
    model's fits that are not reused.
    """

    # The seconds that a task spends on each value, whatever its models.
    cost_per_value = 0.0
    # Most models give residuals only from fits that are made one by one.
    wants_residuals = False

    def __init__(
        self,
        counts: IntArray,
        windows: IntArray,
        models: dict[str, Model],
        settings: Settings,
        left: Iterable[range],
        shares: FloatArray | None = None,
    ) -> None:
        self.models, self.settings, self.counts = models, settings, counts
        self.boundaries = boundaries(counts)
        self._shares = np.ones(len(models)) if shares is None else shares
        self.numbers_per_origin = len(models) * settings.numbers_per_fit
        self.cost_is_known = all(map(self._has_cost, models.values()))
        ends = int(windows.min()), int(windows.max())
        per_origin = np.interp(windows, ends, [self._origin_cost(n) for n in ends])
        per_series = per_origin * counts + self.cost_per_value * windows + 1e-8
        self._cumulative = np.append(0.0, np.cumsum(per_series))
        self._boundaries = self.boundaries.astype(float)
        super().__init__(models, settings, left)

    @property
    def start_up(self) -> str:
        return self.settings.engine if self.cost_is_known else "numba"

    def _has_cost(self, model: Model) -> bool:
        return model.cost(100, self.settings.period, self.settings.engine) is not None

    def _fit_cost(self, model: Model, n: int) -> float:
        settings = self.settings
        between = settings.refit or max(float(np.mean(self.counts)), 1.0)
        cost = model.cost(n, settings.period, settings.engine)
        if isinstance(model, Ready):
            return UPDATE_COST
        if goes_in_batches(model, settings, self.wants_residuals) and settings.timeout is None:
            carries = isinstance(model, Family) and model.carries_state(settings.period)
            update = min(cost or 0.0, UPDATE_COST if carries else 1e-7 * n)
            return (cost or 0.0) / between + update * (between > 1)
        return UNBATCHED_COST + (UNKNOWN_COST if cost is None else cost / between)

    def _origin_cost(self, n: int) -> float:
        costs = np.array([self._fit_cost(model, n) for model in self.models.values()])
        return float(np.sum(self._shares * costs + (1 - self._shares) * UPDATE_COST))

    def cost(self, numbers: range) -> float:
        start, stop = np.interp([numbers.start, numbers.stop], self._boundaries, self._cumulative)
        return float(stop - start)

    def _cut(self, run: range, workers: int, most: int | None, size: float) -> range:
        in_all = self._cumulative[-1] * self.pace
        longest = np.clip(in_all / TASKS_OF_A_LONG_RUN, USUAL_TASK, LONGEST_TASK)
        share = self.seconds_left / (workers * TASKS_AHEAD) if self.may_be_shared else longest
        seconds = size * np.clip(share, SHORTEST_TASK, longest)
        reached = np.interp(run.start, self._boundaries, self._cumulative) + seconds / self.pace
        count = min(
            int(np.interp(reached, self._cumulative, self._boundaries)) - run.start,
            most or len(run),
            MOST_NUMBERS // self.numbers_per_origin,
        )
        return self._ending_with_a_series(run[: max(count, 1)])

    def _ending_with_a_series(self, numbers: range) -> range:
        """Parts of whole series can be summarised one at a time."""
        stop = int(self.boundaries[np.searchsorted(self.boundaries, numbers.stop, "right") - 1])
        return range(numbers.start, stop) if stop > numbers.start else numbers


class OriginPlan(CostedPlan):
    """Tasks that carry their own values.

    `ready` gives what the models across series made, and `reused` the fits that are not needed.
    """

    def __init__(
        self,
        panel: Panel,
        schedule: Schedule,
        models: dict[str, Model],
        settings: Settings,
        left: Iterable[range],
        ready: Callable[[range], dict[str, Outcome]] = lambda _: {},
        reused: Callable[[range], BoolArray | None] = lambda _: None,
        shares: FloatArray | None = None,
        wants_residuals: bool = False,
    ) -> None:
        self.wants_residuals = wants_residuals
        self.panel, self.schedule, self._ready, self._reused = panel, schedule, ready, reused
        if across := models_across_series(models):
            models = {
                name: Ready() if name in across else with_stand_ins(model, across)
                for name, model in models.items()
            }
        self._regressors_ahead = None
        if panel.hierarchy is not None and panel.ahead is not None:
            self._regressors_ahead = RegressorsAhead(panel, settings.reach)
        windows = schedule.typical_windows()
        super().__init__(schedule.counts, windows, models, settings, left, shares)

    def _cut(self, run: range, workers: int, most: int | None, size: float) -> range:
        """Limit the values of a task too, since it has copies of them and of their times."""
        offsets = self.panel.offsets
        n_values = MOST_VALUES_WITH_RESIDUALS if self.wants_residuals else MOST_VALUES
        first = int(np.searchsorted(self.boundaries, run.start, "right")) - 1
        end = int(np.searchsorted(offsets, offsets[first] + n_values, "right")) - 1
        n_origins = max(int(self.boundaries[max(end, first + 1)]) - run.start, 1)
        return super()._cut(run[:n_origins], workers, most, size)

    def _task(self, numbers: range) -> Task:
        origins, panel = self.schedule.origins(numbers), self.panel
        first, last = int(origins.estimation_start[0]), int(origins.end[-1])
        values = panel.values[first:last].copy()
        exog = None
        if panel.exog is not None:
            exog = panel.exog[first : last + self.settings.reach].copy()
        times = None
        if panel.row_times.dtype.kind == "M":
            times = pd.DatetimeIndex(panel.row_times[first:last], copy=False)
        ids = panel.ids[origins.series[0] : origins.series[-1] + 1].tolist()
        exog_names = tuple(panel.ahead.names) if panel.ahead else ()
        task = Task(
            numbers,
            origins.shifted(first),
            values,
            exog,
            ids,
            self.models,
            self.settings,
            panel.levels,
            panel.periods,
            self._ready(numbers),
            Surroundings(times, panel.calendar, exog_names, wants_fitted=self.wants_residuals),
            self._reused(numbers),
            self.wants_residuals,
        )
        return task if panel.hierarchy is None else self._in_a_hierarchy(task, origins)

    def _in_a_hierarchy(self, task: Task, origins: Origins) -> Task:
        """Add which origins' series have ended, and the regressors as each origin knew them."""
        is_real = ~origins.skipped
        task = replace(task, ended=self.panel.has_ended_by(origins.end) & is_real)
        if self._regressors_ahead is None:
            return task
        ahead = self._regressors_ahead.after(origins.series[is_real], origins.end[is_real])
        future = np.full((is_real.size, self.settings.reach, len(ahead.names)), np.nan)
        future[is_real] = ahead.values.reshape(-1, *future.shape[1:])
        return replace(task, levels=ahead.levels, future_exog=future)


class _CostEstimate(CostedPlan):
    def _task(self, numbers: range) -> WorkerTask:
        raise AssertionError("it is never run")


def estimated_seconds(
    counts: IntArray,
    windows: IntArray,
    models: dict[str, Model],
    settings: Settings,
    left: Iterable[range],
) -> float:
    """Return the CPU time that the models expect for the origins `left` of such series."""
    return _CostEstimate(counts, windows, models, settings, left).seconds_left
