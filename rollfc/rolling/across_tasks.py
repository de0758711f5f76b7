"""The fits of models across series: one for each cutoff, from all that was known by then."""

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
    """One estimate of the `models` that share it, and the `cutoffs` at which it forecasts."""

    models: tuple[str, ...]
    cutoffs: range


def share_their_times(panel: Panel, settings: Settings) -> bool:
    """Tell whether a time means the same in all series. Numbered steps alone do not say so."""
    is_dated = panel.row_times.dtype.kind == "M"
    return is_dated or settings.cutoffs is not None or panel.hierarchy is not None


def _time_search(panel: Panel, settings: Settings) -> TimeSearch:
    """Series that do not share their times are aligned at their ends."""
    return TimeSearch(panel, aligned=not share_their_times(panel, settings))


def _groups_sharing_fits(models: dict[str, Model]) -> list[list[str]]:
    """Return the names of the models across series, grouped by the fit that serves them."""
    across = {name: model for name, model in models.items() if isinstance(model, AcrossSeries)}
    sharing: dict[str, list[str]] = {}
    for name, model in across.items():
        first = next((n for n in sharing if share_their_fits(across[n], model)), name)
        sharing.setdefault(first, []).append(name)
    return list(sharing.values())


def warn_of_many_cutoffs(
    cutoffs: pd.Index, most_origins: int, models: dict[str, Model], settings: Settings
) -> None:
    """Warn if models across series need more fits than any one series has origins.

    `cutoffs` are those of all origins. Undated series are aligned, and so have no more than that.
    """
    groups = _groups_sharing_fits(models_across_series(models))
    if not groups or settings.cutoffs is not None or cutoffs.dtype.kind != "M":
        return
    if (n_cutoffs := cutoffs.nunique()) > most_origins:
        n_fits = len(groups) * math.ceil(n_cutoffs / (settings.refit or n_cutoffs))
        warn(
            f"The series end at different times, so their origins fall on "
            f"{counted(n_cutoffs, 'cutoff')}, and the models across series need "
            f"{counted(n_fits, 'fit')}. In a backtest, cutoffs= (--cutoffs) gives all series the "
            "same few."
        )


class SharedCutoffs:
    """The schedule's origins by their distinct cutoffs, and the panel fits that fit them."""

    def __init__(
        self, panel: Panel, schedule: Schedule, models: dict[str, Model], settings: Settings
    ) -> None:
        self.panel, self.schedule, self.settings = panel, schedule, settings
        self.search = _time_search(panel, settings)
        numbers = schedule.real_origins()
        times = self.search.clock_at(schedule.ends[numbers] - 1)
        order = np.argsort(times, kind="stable")
        self.times, firsts = np.unique(times[order], return_index=True)
        self._numbers = np.split(numbers[order], firsts[1:])
        every, all_cutoffs = settings.refit or self.times.size, range(self.times.size)
        self.panel_fits = [
            PanelFit(tuple(names), all_cutoffs[start : start + every])
            for names in _groups_sharing_fits(models)
            for start in all_cutoffs[::every]
        ]

    def numbers(self, cutoffs: range) -> IntArray:
        """Return the numbers of the origins at these cutoffs, cutoff by cutoff."""
        return np.concatenate([self._numbers[index] for index in cutoffs])


def _ranges(starts: IntArray, lengths: IntArray) -> IntArray:
    shifts = (starts - np.cumsum(lengths) + lengths).repeat(lengths)
    return np.asarray(np.arange(shifts.size) + shifts)


@dataclass(frozen=True, eq=False)
class AcrossTask:
    """A panel fit, with the panel from which it cuts one history at a time."""

    numbers: range
    panel_fit: PanelFit
    panel: Panel
    times: IntArray
    origin_ends: list[IntArray]
    models: dict[str, Model]
    settings: Settings
    threads: int
    wants_residuals: bool = False

    @classmethod
    def of(
        cls, shared: SharedCutoffs, index: int, models: dict[str, Model], threads: int
    ) -> "AcrossTask":
        panel_fit, settings = shared.panel_fits[index], shared.settings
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

    def _known(self, place: int, target_ends: IntArray) -> tuple[IntArray, IntArray]:
        """Where each series' known rows start, on a value, and where they end."""
        panel, search, cutoff = self.panel, self._search, self.times[place : place + 1]
        values = panel.reported_values
        starts, ends = panel.spans[0], search.rows_up_to(np.arange(len(panel.ids)), cutoff)
        if self.settings.window is not None:
            last, now = (
                np.searchsorted(search.distinct, moment)
                for moment in (search.clock_at(ends - 1), cutoff)
            )
            since_end = np.where(ends == panel.offsets[1:], now - last, 0)
            starts = np.maximum(starts, ends - self.settings.window + since_end)
        if np.isnan(values[starts[starts < ends]]).any():
            filled = np.append(np.flatnonzero(~np.isnan(values)), values.size)
            starts = filled[np.searchsorted(filled, np.minimum(starts, values.size))]
        if np.isnan(values[ends[starts < ends] - 1]).any():
            # A series that is not forecast ends with its last value so far, as one that is over.
            filled = np.append(-1, np.flatnonzero(~np.isnan(values)))
            ends = filled[np.searchsorted(filled, ends) - 1] + 1
            ends[np.searchsorted(panel.offsets, target_ends) - 1] = target_ends
        return starts, ends

    def _rows(
        self, series: IntArray, targets: IntArray, spans: tuple[IntArray, IntArray]
    ) -> tuple[Rows, Rows]:
        """Return the past of the `series` and the future of the `targets`."""
        panel = self.panel
        reach = self.settings.reach
        starts, ends = spans
        lengths = (ends - starts)[series]
        steps = np.full(targets.size, reach)
        rows = _ranges(starts[series], lengths)
        past = {"ds": panel.row_times.take(rows).array, "y": panel.values[rows]}
        future = {"ds": panel.row_times.take(_ranges(ends[targets], steps)).array}
        if panel.ahead is not None:
            ahead = RegressorsAhead(panel, reach).after(targets, ends[targets])
            # Together, so that a category has the same levels in both.
            both = ahead._replace(values=np.vstack([panel.ahead.values[rows], ahead.values]))
            for name, column in regressors_by_name(both).items():
                past[name] = column[: rows.size]
                future[name] = column[rows.size :]
        past |= regressors_by_name(panel.past and panel.past.of_rows(rows))
        return Rows(series, lengths, past), Rows(targets, steps, future)

    def history(self, place: int) -> tuple[History, IntArray]:
        """Return the history at one cutoff, and those of its origins that can be forecast.

        The others have ended, or have no value in their window.
        """
        panel = self.panel
        settings = self.settings
        origin_ends = self.origin_ends[place]
        goes_on = ~panel.has_ended_by(origin_ends)
        starts, ends = self._known(place, origin_ends[goes_on])
        targets = np.searchsorted(panel.offsets, origin_ends) - 1
        usable = np.flatnonzero(goes_on & (starts < ends)[targets])
        past, future = self._rows(np.flatnonzero(starts < ends), targets[usable], (starts, ends))
        has_started = panel.has_values & (
            self._search.clock_at(panel.spans[0]) <= self.times[place]
        )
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
            (settings.seed, int(self.times[place]) % 2**63),
            self.threads,
            self.wants_residuals,
            panel.source.unasked_keys,
        )
        return history, usable


def _write(
    outcome: Outcome, index: int, rows: IntArray, made: Forecast, gap: int, note: str
) -> None:
    cells = outcome.forecasts[:, index]
    cells[MEAN, rows], cells[MEDIAN, rows] = made.mean[:, gap:], made.median[:, gap:]
    cells[QUANTILES:, rows] = np.moveaxis(made.quantiles[:, gap:], 2, 0)
    outcome.samples[index, rows] = np.nan if made.samples is None else made.samples[:, gap:]
    if made.residuals is not None:
        outcome.residuals.update(zip(rows.tolist(), made.residuals, strict=True))
    outcome.label(index, rows, OK, "", "")
    outcome.label_many(index, rows, made.spec, join_messages(made.messages, note))


def at_the_cutoff(panel_fit: PanelFit, panel: Panel, origin_ends: IntArray) -> str:
    """Return the place of a fit across series, for an error."""
    return f"{', '.join(panel_fit.models)} at the cutoff {written_time(panel.times[origin_ends[0] - 1])}"


def run_across(
    task: AcrossTask,
    announce: Callable[[FitKey], None] | None = None,
    given_up: Mapping[FitKey, Exception] | None = None,
) -> Outcome:
    """The outcome has the panel fit's models, and the origins of each of its cutoffs in turn."""
    models = [
        model
        for name in task.panel_fit.models
        if isinstance(model := task.models[name], AcrossSeries)
    ]
    edges = np.cumsum([0, *map(len, task.origin_ends)])
    outcome = Outcome.empty(range(edges[-1]), len(models), task.settings)
    trained: Trained | None = None
    for place in range(task.times.size):
        reason, note, made, rows = "every value in the window is missing", "", {}, edges[:0]
        other_threads = time.process_time() - time.thread_time()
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
            outcome.seconds += max(time.process_time() - time.thread_time() - other_threads, 0.0)
        note = str(join_messages(note, warned[0][:MAX_MESSAGE] if warned else ""))
        ended = np.flatnonzero(task.panel.has_ended_by(task.origin_ends[place]))
        for index, model in enumerate(models):
            outcome.blank(index, slice(edges[place], edges[place + 1]), FAILED, reason)
            if rows.size:
                _write(outcome, index, rows, made[model.forecast_key], task.settings.gap, note)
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
