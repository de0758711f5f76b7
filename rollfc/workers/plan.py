"""Cut the origins that are left into tasks of similar cost."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from rollfc.models.family import Family, is_batched, is_built_in
from rollfc.models.protocol import Model
from rollfc.panel.panel import Panel
from rollfc.rolling.origins import Schedule
from rollfc.rolling.settings import Settings
from rollfc.rolling.task import Task

# In seconds. Long tasks keep a long run's files few; short ones at the end keep all cores busy.
SHORTEST_TASK, USUAL_TASK, LONGEST_TASK = 0.05, 1.0, 60.0
TASKS_OF_A_LONG_RUN = 5000
TASKS_AHEAD = 4
MOST_NUMBERS = 1_000_000
UNKNOWN_COST, UNBATCHED_COST, UPDATE_COST = 1e-3, 3e-4, 2e-6


class Plan:
    """Hands out tasks lazily. `pace` corrects the models' own estimates of their cost."""

    def __init__(
        self,
        panel: Panel,
        schedule: Schedule,
        models: dict[str, Model],
        settings: Settings,
        left: Iterable[range],
    ) -> None:
        self.panel, self.schedule, self.models, self.settings = panel, schedule, models, settings
        self.left, self.pace = deque(left), 1.0
        self.unfinished: set[range] = set()
        self.numbers_per_origin = len(models) * settings.numbers_per_fit
        self.cost_is_known = all(map(self._has_cost, models.values()))
        # Others' code may crash its process, which had better not be the one that writes results.
        self.is_built_in = all(
            is_built_in(model)
            for model in (*models.values(), settings.on_error)
            if isinstance(model, Model)
        )
        windows = schedule.typical_windows()
        ends = int(windows.min()), int(windows.max())
        per_origin = np.interp(windows, ends, [self._origin_cost(n) for n in ends])
        self._cumulative = np.append(0.0, np.cumsum(per_origin * np.diff(schedule.boundaries)))
        self._boundaries = schedule.boundaries.astype(float)
        self._cost_left = sum(map(self.cost, self.left))

    def _has_cost(self, model: Model) -> bool:
        return model.cost(100, self.settings.period, self.settings.engine) is not None

    def _origin_cost(self, n: int) -> float:
        settings, total = self.settings, 0.0
        between = settings.refit or max(float(np.mean(self.schedule.counts)), 1.0)
        for model in self.models.values():
            cost = model.cost(n, settings.period, settings.engine)
            if is_batched(model) and not settings.samples and settings.timeout is None:
                carries = isinstance(model, Family) and model.carries_state(settings.period)
                update = min(cost or 0.0, UPDATE_COST if carries else 1e-7 * n)
                total += (cost or 0.0) / between + update * (between > 1)
            else:
                total += UNBATCHED_COST + (UNKNOWN_COST if cost is None else cost / between)
        return total

    def cost(self, numbers: range) -> float:
        start, stop = np.interp([numbers.start, numbers.stop], self._boundaries, self._cumulative)
        return float(stop - start)

    @property
    def seconds_left(self) -> float:
        return self._cost_left * self.pace

    def take_back_unfinished(self) -> None:
        for numbers in sorted(self.unfinished, key=lambda numbers: -numbers.start):
            self.left.appendleft(numbers)
            self._cost_left += self.cost(numbers)
        self.unfinished.clear()

    def next_task(self, workers: int, most_origins: int | None = None, size: float = 1.0) -> Task:
        """`size` scales the usual duration."""
        in_all = self._cumulative[-1] * self.pace
        longest = np.clip(in_all / TASKS_OF_A_LONG_RUN, USUAL_TASK, LONGEST_TASK)
        share = self.seconds_left / (workers * TASKS_AHEAD)
        seconds = size * np.clip(share, SHORTEST_TASK, longest)
        run = self.left.popleft()
        reached = np.interp(run.start, self._boundaries, self._cumulative) + seconds / self.pace
        count = min(
            int(np.interp(reached, self._cumulative, self._boundaries)) - run.start,
            most_origins or len(run),
            MOST_NUMBERS // self.numbers_per_origin,
        )
        numbers = self._ending_with_a_series(run[: max(count, 1)])
        if numbers.stop < run.stop:
            self.left.appendleft(run[len(numbers) :])
        self._cost_left -= self.cost(numbers)
        self.unfinished.add(numbers)
        return self._task(numbers)

    def _ending_with_a_series(self, numbers: range) -> range:
        """Parts of whole series can be summarised one at a time."""
        boundaries = self.schedule.boundaries
        stop = int(boundaries[np.searchsorted(boundaries, numbers.stop, side="right") - 1])
        return range(numbers.start, stop) if stop > numbers.start else numbers

    def _task(self, numbers: range) -> Task:
        origins, panel = self.schedule.origins(numbers), self.panel
        first, last = int(origins.estimation_start[0]), int(origins.end[-1])
        values = panel.values[first:last].copy()
        exog = None
        if panel.exog is not None:
            exog = panel.exog[first : last + self.settings.horizon].copy()
        ids = panel.ids[origins.series[0] : origins.series[-1] + 1].tolist()
        return Task(
            numbers,
            origins.shifted(first),
            values,
            exog,
            ids,
            self.models,
            self.settings,
            panel.levels,
            panel.periods,
        )
