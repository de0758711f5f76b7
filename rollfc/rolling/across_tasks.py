"""The tasks of the models across series, which learn at each cutoff from all that was known.

A *panel fit* is one training of such a model. It serves one cutoff, or under `refit` several in a
row. `SharedCutoffs` groups a schedule's origins by cutoff, and lists the panel fits. An
`AcrossTask` holds one of them, and `run_across` runs it.

The *targets* at a cutoff are the series that are forecast from it. The model also learns from the
other series. Times are integers here, as `TimeSearch` gives them: a date is in microseconds. An
origin's *number* is its position among the origins of all series (`origins.py`). A series of a
hierarchy has *ended* where the data has no row for it, and its forecast is then zero.
"""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.errors import counted, warn, written_time
from rollfc.models.across.base import AcrossSeries, Trained, share_their_fits
from rollfc.models.across.history import Forecast, History, Rows
from rollfc.models.across.members import models_across_series
from rollfc.models.messages import join_messages
from rollfc.models.protocol import Model
from rollfc.models.sharing import metered
from rollfc.panel.hierarchy.regressors import RegressorsAhead
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import TimeSearch
from rollfc.rolling.execute import FitKey, fitting, run_task
from rollfc.rolling.failures import MAX_MESSAGE, record_or_raise
from rollfc.rolling.known_columns import regressors_by_name, static_columns
from rollfc.rolling.origins import Schedule
from rollfc.rolling.outcome import FAILED, MEAN, MEDIAN, OK, QUANTILES, Outcome
from rollfc.rolling.settings import Settings
from rollfc.rolling.task import Task


class PanelFit(NamedTuple):
    """One training, the names of the `models` that share it, and the cutoffs that it serves.

    The `cutoffs` are indices into `SharedCutoffs.times`. The training is at the first of them.
    """

    models: tuple[str, ...]
    cutoffs: range


def share_their_times(panel: Panel, settings: Settings) -> bool:
    """Tell whether a time means the same in all series.

    It does with dates, with given `cutoffs` and in a hierarchy. Otherwise step 5 of one series need
    not be at the same time as step 5 of another.
    """
    is_dated = panel.row_times.dtype.kind == "M"
    return is_dated or settings.cutoffs is not None or panel.hierarchy is not None


def _time_search(panel: Panel, settings: Settings) -> TimeSearch:
    """Return a search of the panel's times. Series that share none are aligned at their ends."""
    return TimeSearch(panel, aligned=not share_their_times(panel, settings))


def _groups_sharing_fits(models: dict[str, Model]) -> list[list[str]]:
    """Return the names of the models across series, grouped by the fit that serves them."""
    across = {name: model for name, model in models.items() if isinstance(model, AcrossSeries)}
    groups: list[list[str]] = []
    for name, model in across.items():
        for group in groups:
            if share_their_fits(across[group[0]], model):
                group.append(name)
                break
        else:
            groups.append([name])
    return groups


def warn_of_many_cutoffs(
    cutoffs: pd.Index, most_origins: int, models: dict[str, Model], settings: Settings
) -> None:
    """Warn if models across series face more distinct cutoffs than any one series has origins.

    `cutoffs` are those of all origins. There is no warning if the user gave the cutoffs, nor for
    undated series, which are aligned at their ends and so share their cutoffs.
    """
    groups = _groups_sharing_fits(models_across_series(models))
    if not groups or settings.cutoffs is not None or cutoffs.dtype.kind != "M":
        return
    n_cutoffs = cutoffs.nunique()
    if n_cutoffs > most_origins:
        n_fits = len(groups) * math.ceil(n_cutoffs / (settings.refit or n_cutoffs))
        warn(
            f"The series end at different times, so their origins fall on "
            f"{counted(n_cutoffs, 'cutoff')}, and the models across series need "
            f"{counted(n_fits, 'fit')}. In a backtest, cutoffs= (--cutoffs) gives all series the "
            "same few."
        )


class SharedCutoffs:
    """A schedule's origins grouped by cutoff, and the panel fits that these cutoffs need.

    `times` are the distinct cutoffs in rising order. Other code refers to a cutoff by its index in
    `times`, and to a panel fit by its index in `panel_fits`.
    """

    def __init__(
        self, panel: Panel, schedule: Schedule, models: dict[str, Model], settings: Settings
    ) -> None:
        self.panel = panel
        self.schedule = schedule
        self.settings = settings
        self.search = _time_search(panel, settings)

        # Sort the origins by their cutoffs, and split them wherever the cutoff changes.
        numbers = schedule.real_origins()
        times = self.search.clock_at(schedule.ends[numbers] - 1)
        order = np.argsort(times, kind="stable")
        self.times, firsts = np.unique(times[order], return_index=True)
        self._numbers_by_cutoff = np.split(numbers[order], firsts[1:])

        cutoffs_per_fit = settings.refit or self.times.size
        all_cutoffs = range(self.times.size)
        self.panel_fits = [
            PanelFit(tuple(names), all_cutoffs[start : start + cutoffs_per_fit])
            for names in _groups_sharing_fits(models)
            for start in all_cutoffs[::cutoffs_per_fit]
        ]

    def numbers(self, cutoffs: range) -> IntArray:
        """Return the numbers of the origins at these cutoffs, cutoff by cutoff."""
        return np.concatenate([self._numbers_by_cutoff[index] for index in cutoffs])


def _joined_ranges(starts: IntArray, lengths: IntArray) -> IntArray:
    """Return the ranges with these starts and lengths, one after another.

    The starts [10, 20] and the lengths [2, 3] give [10, 11, 20, 21, 22].
    """
    starts_in_result = np.cumsum(lengths) - lengths
    shifts = (starts - starts_in_result).repeat(lengths)
    return np.asarray(np.arange(shifts.size) + shifts)


@dataclass(frozen=True, eq=False)
class AcrossTask:
    """The task of one panel fit. It holds the whole panel, and cuts one history at a time from it.

    A history is all that was known at one cutoff. Where a method takes a `place`, that is the index
    of a cutoff among the task's own `times`.
    """

    numbers: range  # Holds only the index of the panel fit, and not the numbers of origins.
    panel_fit: PanelFit
    panel: Panel
    times: IntArray  # Its cutoffs.
    origin_ends: list[IntArray]  # For each cutoff, the panel's rows before which its origins end.
    models: dict[str, Model]
    settings: Settings
    threads: int  # How many the model may use.
    wants_residuals: bool = False

    @classmethod
    def of(
        cls, shared: SharedCutoffs, index: int, models: dict[str, Model], threads: int
    ) -> "AcrossTask":
        """Return the task for the panel fit `shared.panel_fits[index]`."""
        panel_fit = shared.panel_fits[index]
        settings = shared.settings
        ends = [
            shared.schedule.ends[shared.numbers(range(cutoff, cutoff + 1))]
            for cutoff in panel_fit.cutoffs
        ]
        times = shared.times[panel_fit.cutoffs.start : panel_fit.cutoffs.stop]
        return cls(
            range(index, index + 1), panel_fit, shared.panel, times, ends, models, settings, threads
        )

    @cached_property
    def _search(self) -> TimeSearch:
        return _time_search(self.panel, self.settings)

    def _known_spans(self, place: int, target_ends: IntArray) -> tuple[IntArray, IntArray]:
        """Return the rows at which each series' known values start and end, at one cutoff.

        Each span start:end lies within any `window`, and leaves out missing values at its two ends.
        But a target's span always ends at its origin, which is among the `target_ends`. A series
        with nothing known has start >= end.
        """
        panel = self.panel
        search = self._search
        cutoff = self.times[place : place + 1]
        values = panel.reported_values
        starts = panel.spans[0]
        ends = search.rows_up_to(np.arange(len(panel.ids)), cutoff)
        if self.settings.window is not None:
            # The window ends at the cutoff. So a series whose rows stopped some steps before it
            # has that many fewer rows in the window.
            last_step = np.searchsorted(search.distinct, search.clock_at(ends - 1))
            cutoff_step = np.searchsorted(search.distinct, cutoff)
            since_end = np.where(ends == panel.offsets[1:], cutoff_step - last_step, 0)
            starts = np.maximum(starts, ends - self.settings.window + since_end)
        if np.isnan(values[starts[starts < ends]]).any():
            # Move each start forward to the next row that has a value.
            filled = np.append(np.flatnonzero(~np.isnan(values)), values.size)
            starts = filled[np.searchsorted(filled, np.minimum(starts, values.size))]
        if np.isnan(values[ends[starts < ends] - 1]).any():
            # Move each end back to just after the last value, as if the series were over.
            filled = np.append(-1, np.flatnonzero(~np.isnan(values)))
            ends = filled[np.searchsorted(filled, ends) - 1] + 1
            # But the targets are forecast from their origins.
            targets = np.searchsorted(panel.offsets, target_ends) - 1
            ends[targets] = target_ends
        return starts, ends

    def _past_and_future(
        self, series: IntArray, targets: IntArray, spans: tuple[IntArray, IntArray]
    ) -> tuple[Rows, Rows]:
        """Return the rows of the `series` within their `spans`, and the `targets`' rows ahead."""
        panel = self.panel
        reach = self.settings.reach
        starts, ends = spans
        lengths = (ends - starts)[series]
        steps = np.full(targets.size, reach)
        rows = _joined_ranges(starts[series], lengths)
        past = {"ds": panel.row_times.take(rows).array, "y": panel.values[rows]}
        future = {"ds": panel.row_times.take(_joined_ranges(ends[targets], steps)).array}
        if panel.ahead is not None:
            ahead = RegressorsAhead(panel, reach).after(targets, ends[targets])
            # Convert past and future together, so that a category has the same levels in both.
            both = ahead._replace(values=np.vstack([panel.ahead.values[rows], ahead.values]))
            for name, column in regressors_by_name(both).items():
                past[name] = column[: rows.size]
                future[name] = column[rows.size :]
        if panel.past is not None:
            past |= regressors_by_name(panel.past.of_rows(rows))
        return Rows(series, lengths, past), Rows(targets, steps, future)

    def history(self, place: int) -> tuple[History, IntArray]:
        """Return the history at one cutoff, and the indices of the origins that can be forecast.

        The indices are into `origin_ends[place]`. The series of the other origins have ended, or
        have no value in their window.
        """
        panel = self.panel
        settings = self.settings
        origin_ends = self.origin_ends[place]
        goes_on = ~panel.has_ended_by(origin_ends)
        starts, ends = self._known_spans(place, origin_ends[goes_on])
        targets = np.searchsorted(panel.offsets, origin_ends) - 1
        has_rows = starts < ends
        usable = np.flatnonzero(goes_on & has_rows[targets])
        series = np.flatnonzero(has_rows)
        past, future = self._past_and_future(series, targets[usable], (starts, ends))
        first_times = self._search.clock_at(panel.spans[0])
        has_started = panel.has_values & (first_times <= self.times[place])
        # A time may be negative, and a seed may not.
        seed = (settings.seed, int(self.times[place]) % 2**63)
        history = History(
            panel.ids,
            past,
            future,
            static_columns(panel, has_started),
            settings.period,
            panel.periods,
            settings.gap,
            settings.quantiles,
            settings.samples,
            seed,
            self.threads,
            self.wants_residuals,
            panel.source.unasked_keys,
        )
        return history, usable


def _write_forecast(
    outcome: Outcome, index: int, rows: IntArray, made: Forecast, gap: int, note: str
) -> None:
    """Write the forecast `made` as that of the model `index` at the origins `rows`.

    Its first `gap` steps are dropped, and the `note` is added to its messages.
    """
    cells = outcome.forecasts[:, index]
    cells[MEAN, rows] = made.mean[:, gap:]
    cells[MEDIAN, rows] = made.median[:, gap:]
    cells[QUANTILES:, rows] = np.moveaxis(made.quantiles[:, gap:], 2, 0)
    outcome.samples[index, rows] = np.nan if made.samples is None else made.samples[:, gap:]
    if made.residuals is not None:
        outcome.residuals.update(zip(rows.tolist(), made.residuals, strict=True))
    outcome.label(index, rows, OK, "", "")
    outcome.label_many(index, rows, made.spec, join_messages(made.messages, note))


def at_the_cutoff(panel_fit: PanelFit, panel: Panel, origin_ends: IntArray) -> str:
    """Return the words that name a panel fit's models and one of its cutoffs, for an error."""
    cutoff = panel.times[origin_ends[0] - 1]
    return f"{', '.join(panel_fit.models)} at the cutoff {written_time(cutoff)}"


def _cpu_time_of_other_threads() -> float:
    return time.process_time() - time.thread_time()


def run_across(
    task: AcrossTask,
    announce: Callable[[FitKey], None] | None = None,
    given_up: Mapping[FitKey, Exception] | None = None,
) -> Outcome:
    """Train at the first cutoff of a task, forecast from each cutoff, and return the results.

    A model that cannot be updated, or whose first training failed, is trained at every cutoff. The
    outcome has the panel fit's models, and the origins of each cutoff in turn. `announce` is called
    before each fit, and the fits in `given_up` fail with the given error without being run. Both
    name a fit by (0, the index of its cutoff in `task.times`).
    """
    named = [task.models[name] for name in task.panel_fit.models]
    models = [model for model in named if isinstance(model, AcrossSeries)]
    # The origins of a cutoff lie in the outcome from edges[place] to edges[place + 1].
    edges = np.cumsum([0, *map(len, task.origin_ends)])
    outcome = Outcome.empty(range(edges[-1]), len(models), task.settings)
    trained: Trained | None = None
    for place in range(task.times.size):
        # Why an origin gets no forecast, unless the fit raises an error.
        reason = "every value in the window is missing"
        note = ""
        made = {}
        rows = edges[:0]  # The origins that get a forecast: none so far.
        other_threads_before = _cpu_time_of_other_threads()
        with fitting(task.threads) as warned, metered() as work:
            try:
                history, usable = task.history(place)
                if announce:
                    announce((0, place))
                if given_up and (0, place) in given_up:
                    raise given_up[0, place]
                if place and not (trained and trained.updates):
                    why = "the model cannot be updated" if trained else "the scheduled fit failed"
                    note = f"refitted: {why}"
                current = trained if trained and trained.updates else models[0].train(history)
                made = current.forecast(history)
                rows = edges[place] + usable
                if place == 0:
                    trained = current
            except Exception as error:
                where = partial(at_the_cutoff, task.panel_fit, task.panel, task.origin_ends[place])
                reason = record_or_raise(error, task.settings, where)
        outcome.seconds += work.seconds_alone(set())
        if task.threads > 1:  # The fit has the process to itself, and may have started threads.
            outcome.seconds += max(_cpu_time_of_other_threads() - other_threads_before, 0.0)
        note = str(join_messages(note, warned[0][:MAX_MESSAGE] if warned else ""))

        ended = np.flatnonzero(task.panel.has_ended_by(task.origin_ends[place]))
        for index, model in enumerate(models):
            outcome.blank(index, slice(edges[place], edges[place + 1]), FAILED, reason)
            if rows.size:
                _write_forecast(
                    outcome, index, rows, made[model.forecast_key], task.settings.gap, note
                )
            outcome.write_zeros_like(index, edges[place] + ended, rows)
    return replace(outcome, numbers=task.numbers)


AnyTask = Task | AcrossTask


def run_any(
    task: AnyTask,
    announce: Callable[[FitKey], None] | None = None,
    given_up: Mapping[FitKey, Exception] | None = None,
) -> Outcome:
    """Run a task of either kind in this process."""
    if isinstance(task, AcrossTask):
        return run_across(task, announce, given_up)
    return run_task(task, announce, given_up)
