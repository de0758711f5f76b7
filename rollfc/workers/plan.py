"""Cutting the work that is left into tasks of similar cost.

A `Plan` keeps track of the work that is left, and hands it out as tasks. `OriginPlan` makes the
usual tasks, of all models at a range of origins, which its base `CostedPlan` sizes. `CutoffPlan`
makes those of the models across series. `rollfc.streaming` has two more kinds of plan.
"""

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

# The durations of tasks, in seconds. Long tasks keep a long run's files few, and short ones at the
# end keep all cores busy.
SHORTEST_TASK = 0.05
USUAL_TASK = 1.0
LONGEST_TASK = 60.0
# Tasks grow beyond the usual duration only if the run would have more than this many.
TASKS_OF_A_LONG_RUN = 5000
# Tasks shrink towards the end, so that the work that is left makes this many tasks for each worker.
TASKS_AHEAD = 4
# A worker has one task running, and its next one waiting.
TASKS_PER_WORKER = 2
# The limit on the floats in the forecasts of one task.
MOST_NUMBERS = 1_000_000
# The limit on the values of the series in one task. It is lower with residuals, which take more
# memory just when the most is in use.
MOST_VALUES = 2_000_000
MOST_VALUES_WITH_RESIDUALS = 400_000
# Guesses of the seconds that one fit takes.
UNKNOWN_COST = 1e-3  # For a model that gives no estimate.
UNBATCHED_COST = 3e-4  # Added to each fit that is made by itself.
UPDATE_COST = 2e-6  # For an update that reads only the new values, or for copying a finished fit.


class Plan(ABC):
    """The work that is left, which is handed out one task at a time.

    Each piece of the work has a number. In most plans a piece is an origin, and its number is its
    position among the origins of all series. `left` holds the ranges of numbers that no task has
    yet. `unfinished` holds those of the tasks that were handed out, until their results are kept. A
    range is expected to take `cost(numbers) * pace` seconds, so timing a few tasks can correct the
    estimates through `pace`.
    """

    # Whether the estimates of cost can be used without timing some tasks first.
    cost_is_known: bool
    # How many floats of results each number of the work gives.
    numbers_per_origin: int
    # Whether the tasks also read and write, so that the caller need not compile any kernel.
    leaves_caller_idle = False
    # Whether it is better to load a model only once, and let it use all cores of this machine.
    prefers_one_process = False
    # Whether other processes may take some of the tasks. Only then must the last ones be short.
    may_be_shared = True

    def __init__(self, models: dict[str, Model], settings: Settings, left: Iterable[range]) -> None:
        self.models = models
        self.settings = settings
        self.left = deque(left)
        self.unfinished: set[range] = set()
        self.pace = 1.0
        self.threads = 1  # How many a model across series may use.
        self._cost_left = sum(map(self.cost, self.left))
        # Code from outside rollfc may crash its process, which should not be the one that writes
        # the results.
        self.is_built_in = all(
            is_built_in(model) or isinstance(model, PooledAR | Ready)
            for model in (*models.values(), settings.on_error)
            if isinstance(model, Model)
        )

    @abstractmethod
    def cost(self, numbers: range) -> float:
        """Return the estimated cost of a range of the work. Times `pace`, it is in seconds."""

    @abstractmethod
    def _cut(self, run: range, workers: int, most: int | None, size: float) -> range:
        """Return the numbers for the next task, from the start of `run`, a range that is left.

        The other arguments are those of `next_task`, where `most` is called `most_origins`.
        """

    @abstractmethod
    def _task(self, numbers: range) -> WorkerTask:
        """Return the task for these numbers."""

    @property
    @abstractmethod
    def start_up(self) -> str:
        """What a worker has to import, as a key of `dispatch.START_UP`."""

    @property
    def seconds_left(self) -> float:
        return self._cost_left * self.pace

    def take_back_unfinished(self) -> None:
        """Put the unfinished tasks' numbers back at the front of what is left, in rising order."""
        for numbers in sorted(self.unfinished, key=lambda numbers: -numbers.start):
            self.left.appendleft(numbers)
            self._cost_left += self.cost(numbers)
        self.unfinished.clear()

    def next_task(
        self, workers: int, most_origins: int | None = None, size: float = 1.0
    ) -> WorkerTask:
        """Cut the next task from the work that is left, and return it.

        `workers` is how many share the work, `most_origins` limits the task's origins, and `size`
        scales its usual duration.
        """
        run = self.left.popleft()
        numbers = self._cut(run, workers, most_origins, size)
        if numbers.stop < run.stop:
            self.left.appendleft(run[len(numbers) :])
        self._cost_left -= self.cost(numbers)
        self.unfinished.add(numbers)
        return self._task(numbers)


class CutoffPlan(Plan):
    """The panel fits of the models across series, one to a task.

    A panel fit is one training of such a model, with its forecasts. The plan's numbers, and those
    that are `left`, are indices into `shared.panel_fits`.
    """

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
        super().__init__(across, shared.settings, (range(index, index + 1) for index in left))
        self.shared = shared
        self.cost_is_known = self.is_built_in
        self.numbers_per_origin = len(shared.panel.ids) * shared.settings.numbers_per_fit
        self.prefers_one_process = any(
            getattr(model, "is_network", False) for model in across.values()
        )
        # Each panel fit costs 1, so this is a guess of the seconds that one takes.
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

    `counts` has each series' number of origins, and `windows` the length of its typical window.
    `shares` has for each model the share of its fits that are not reused, and None means all.

    All origins of a series are taken to cost the same. So the cost up to any number is a broken
    line, with a point for each series: `boundaries` has the number of its first origin, and
    `_cumulative` the cost of all series before it. `cost` reads it from numbers to seconds, and
    `_cut` also from seconds to numbers.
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
        self.models = models
        self.settings = settings
        self.counts = counts
        self.boundaries = boundaries(counts)
        self._shares = np.ones(len(models)) if shares is None else shares
        self.numbers_per_origin = len(models) * settings.numbers_per_fit
        self.cost_is_known = all(map(self._has_cost, models.values()))
        # The models are asked only about the shortest window and the longest.
        extremes = int(windows.min()), int(windows.max())
        per_origin = np.interp(windows, extremes, [self._origin_cost(n) for n in extremes])
        # No series may cost nothing, as `_cut` needs the cumulative cost to rise throughout.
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
        """Return a model's mean seconds for each origin, on windows of `n` values."""
        settings = self.settings
        origins_per_fit = settings.refit or max(float(np.mean(self.counts)), 1.0)
        cost = model.cost(n, settings.period, settings.engine)
        if isinstance(model, Ready):
            return UPDATE_COST
        if goes_in_batches(model, settings, self.wants_residuals) and settings.timeout is None:
            cost = cost or 0.0
            # Unless an update can go on from the last one's state, it reads the whole window again.
            carries_state = isinstance(model, Family) and model.carries_state(settings.period)
            update = min(cost, UPDATE_COST if carries_state else 1e-7 * n)
            return cost / origins_per_fit + (update if origins_per_fit > 1 else 0.0)
        return UNBATCHED_COST + (UNKNOWN_COST if cost is None else cost / origins_per_fit)

    def _origin_cost(self, n: int) -> float:
        """Return the seconds that all models take at one origin, on a window of `n` values."""
        costs = np.array([self._fit_cost(model, n) for model in self.models.values()])
        return float(np.sum(self._shares * costs + (1 - self._shares) * UPDATE_COST))

    def cost(self, numbers: range) -> float:
        start, stop = np.interp([numbers.start, numbers.stop], self._boundaries, self._cumulative)
        return float(stop - start)

    def _cut(self, run: range, workers: int, most: int | None, size: float) -> range:
        """Return as many origins from the start of `run` as suit one task, and at least one.

        They are limited by their expected time, by `most`, and by the size of their forecasts.
        """
        # How long the task is to take.
        total_seconds = self._cumulative[-1] * self.pace
        longest = np.clip(total_seconds / TASKS_OF_A_LONG_RUN, USUAL_TASK, LONGEST_TASK)
        share = self.seconds_left / (workers * TASKS_AHEAD) if self.may_be_shared else longest
        seconds = size * np.clip(share, SHORTEST_TASK, longest)

        # The number that is reached in that time.
        cost_at_start = np.interp(run.start, self._boundaries, self._cumulative)
        cost_at_stop = cost_at_start + seconds / self.pace
        stop = int(np.interp(cost_at_stop, self._cumulative, self._boundaries))
        count = min(
            stop - run.start,
            most or len(run),
            MOST_NUMBERS // self.numbers_per_origin,
        )
        return self._ending_with_a_series(run[: max(count, 1)])

    def _ending_with_a_series(self, numbers: range) -> range:
        """Shorten a range to end where a series ends, if any series ends within it.

        The files that the tasks write then hold whole series, and can be summarised one at a time.
        """
        next_series = np.searchsorted(self.boundaries, numbers.stop, "right") - 1
        stop = int(self.boundaries[next_series])
        return range(numbers.start, stop) if stop > numbers.start else numbers


class OriginPlan(CostedPlan):
    """A plan of `Task`s, each with its own copy of the values that it needs.

    `ready` and `reused` take the numbers of a task. The first returns the results of the models
    across series, by name. The second marks by model and origin the fits that an earlier run has
    made, or returns None. `shares` is as in `CostedPlan`.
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
        self.panel = panel
        self.schedule = schedule
        self._ready = ready
        self._reused = reused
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
        """Cut as `CostedPlan` does, but also limit the number of the task's values.

        A task has copies of the values and of their times. This limit never cuts its first series
        short.
        """
        offsets = self.panel.offsets
        n_values = MOST_VALUES_WITH_RESIDUALS if self.wants_residuals else MOST_VALUES
        first_series = int(np.searchsorted(self.boundaries, run.start, "right")) - 1
        # The series before `stop_series` fit within the limit.
        row_limit = offsets[first_series] + n_values
        stop_series = int(np.searchsorted(offsets, row_limit, "right")) - 1
        stop_series = max(stop_series, first_series + 1)
        n_origins = max(int(self.boundaries[stop_series]) - run.start, 1)
        return super()._cut(run[:n_origins], workers, most, size)

    def _task(self, numbers: range) -> Task:
        """Return the task for these origins, with copies of the rows that their fits need."""
        origins = self.schedule.origins(numbers)
        panel = self.panel
        # All windows of the task lie in the panel's rows first:last.
        first = int(origins.estimation_start[0])
        last = int(origins.end[-1])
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
        """Add to a task which series have ended, and the future regressors known at each origin.

        `origins` are the task's, as positions in the whole panel.
        """
        is_real = ~origins.skipped
        task = replace(task, ended=self.panel.has_ended_by(origins.end) & is_real)
        if self._regressors_ahead is None:
            return task
        ahead = self._regressors_ahead.after(origins.series[is_real], origins.end[is_real])
        future = np.full((is_real.size, self.settings.reach, len(ahead.names)), np.nan)
        future[is_real] = ahead.values.reshape(-1, *future.shape[1:])
        return replace(task, levels=ahead.levels, future_exog=future)


class _CostEstimate(CostedPlan):
    """A plan that is made only to read its cost."""

    def _task(self, numbers: range) -> WorkerTask:
        raise AssertionError("it is never run")


def estimated_seconds(
    counts: IntArray,
    windows: IntArray,
    models: dict[str, Model],
    settings: Settings,
    left: Iterable[range],
) -> float:
    """Return the CPU time that the models expect to take for the origins `left`.

    `counts` has each series' number of origins, and `windows` the length of its typical window.
    """
    return _CostEstimate(counts, windows, models, settings, left).seconds_left
