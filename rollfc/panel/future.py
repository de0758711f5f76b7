"""Extend a panel beyond each series' last value, with the dates that are to be forecast."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import Calendar
from rollfc.common.errors import warn
from rollfc.common.pieces import looked_up
from rollfc.panel.observations import index_type
from rollfc.panel.panel import Columns, Panel

# The last working day of a month, and the first. Adding whole months would miss these days.
_WORKING_DAYS = (pd.offsets.BMonthEnd(), pd.offsets.BMonthBegin())
# The data must have at least this many distinct dates for such a rule to be believed.
_DATES_THAT_SHOW_A_RULE = 6
# A series' next dates are decided by this many of its latest ones.
_LATEST_DATES = 3


def _next_months(panel: Panel, steps: IntArray) -> pd.Index:
    """Return the next dates of a calendar of months, in the order of `_next_times`.

    Each series keeps its day of the month, also after a month that is too short for it: 30 January
    and 28 February are followed by 30 March. Month ends stay month ends. If all of the data's dates
    are the last working days of their months, or the first, then so are the next ones.
    """
    times = pd.DatetimeIndex(panel.times)
    stops = panel.spans[1]
    # The latest rows, of shape (series, _LATEST_DATES), going back from the last value.
    latest = np.maximum(stops[:, None] - np.arange(1, _LATEST_DATES + 1), panel.offsets[:-1, None])
    seen = times.take(latest.ravel())
    # Count on from the one with the highest day of the month, which lies `back` steps earlier.
    back = np.reshape(seen.day, latest.shape).argmax(axis=1)
    anchors = times.take(latest[np.arange(back.size), back].repeat(steps.size))
    moves = (back[:, None] + steps).ravel()
    same_days = panel.calendar.advance(anchors, moves, month_ends=False)
    month_ends = panel.calendar.advance(anchors, moves, month_ends=True)
    at_ends = np.reshape(seen.is_month_end, latest.shape).all(axis=1).repeat(steps.size)
    dates = same_days.where(~at_ends, month_ends)
    distinct = pd.DatetimeIndex(panel.times_of_all_series).unique()
    if (
        distinct.size >= _DATES_THAT_SHOW_A_RULE
        and distinct.day.nunique() > 1
        and not distinct.is_month_end.all()
    ):
        for rule in _WORKING_DAYS:
            if all(map(rule.is_on_offset, distinct)):
                codes, months = pd.factorize(month_ends)
                return pd.DatetimeIndex(list(map(rule.rollback, months))).take(codes)
    return dates


def _at_the_usual_spacing(panel: Panel, steps: IntArray) -> pd.Index:
    """Make up the next dates for rows that were taken as evenly spaced, whatever their dates.

    They follow each other at the average spacing of all series, or daily if that is zero. If no
    date has a time of day, they are rounded to whole days.
    """
    times = pd.DatetimeIndex(panel.times)
    stops = panel.spans[1]
    spans = panel.source.all_spans or panel.total_spans()
    spacing = pd.Timedelta(microseconds=spans.microseconds / max(spans.steps, 1))
    lasts = times.take((stops - 1).repeat(steps.size))
    shifts = pd.to_timedelta(
        np.tile(steps, len(panel.ids)) * (spacing or pd.Timedelta(days=1)).value
    )
    if times.is_normalized:
        days = np.asarray(shifts.round("D").days, np.int64)
        return Calendar("day").advance(lasts, days, month_ends=False)
    return pd.DatetimeIndex(lasts + shifts.round("us")).as_unit(times.unit)


def _next_times(panel: Panel, steps: IntArray) -> pd.Index:
    """Return the times that lie each of the `steps` after each series' last value.

    The result is flat: all steps of the first series, then all of the second, and so on.
    """
    if panel.calendar.unit == "count" and isinstance(panel.times, pd.DatetimeIndex):
        return _at_the_usual_spacing(panel, steps)
    if panel.calendar.unit == "month" and panel.calendar.retail is None:
        return _next_months(panel, steps).astype(panel.times.dtype)
    lasts = panel.times.take((panel.spans[1] - 1).repeat(steps.size))
    return panel.calendar.advance(lasts, np.tile(steps, len(panel.ids)), month_ends=False)


def last_rows(reach: int, panel: Panel) -> Panel:
    """Return the panel cut down to the rows from which `extended` makes the future.

    Those are each series' last few rows up to its last value, and at most `reach` rows after that.
    Past regressors and static columns are dropped.
    """
    stops = panel.spans[1]
    firsts = np.maximum(stops - _LATEST_DATES, panel.offsets[:-1])
    lengths = np.minimum(stops + reach, panel.offsets[1:]) - firsts
    offsets = np.append(0, np.cumsum(lengths))
    # Each row of the result is an old row, shifted by as much as its series' first one is.
    rows = np.arange(offsets[-1]) + (firsts - offsets[:-1]).repeat(lengths)
    return replace(
        panel,
        offsets=offsets,
        values=panel.values[rows],
        row_times=panel.row_times.take(rows),
        ahead=panel.ahead and panel.ahead.of_rows(rows),
        past=None,
        static=None,
    )


def extended(panel: Panel, reach: int) -> Panel:
    """Return the panel with exactly `reach` empty rows after each series' last value.

    Where the data has such rows already, they keep their dates and regressors. In the rows that are
    new, the regressors are NaN and marked as `unknown`.

    Each array of the result is taken from the old one through one index, `rows`. With two series
    and a reach of 2:

        old values   1  2  3 nan     | 5  6  7
        new values   1  2  3 nan nan | 5  6  7 nan nan
        rows         0  1  2  3   *  | 4  5  6  *   *

    The last two rows of each series are `ahead`. Those with a * are `new`: they have no old row.
    """
    n_kept = panel.spans[1] - panel.offsets[:-1]
    offsets = np.append(0, np.cumsum(n_kept + reach))
    ends = offsets[1:] - reach
    ahead = (ends[:, None] + np.arange(reach)).ravel()
    # `rows` is a running sum of ones, with a jump to its first old row where each series starts.
    rows = np.ones(offsets[-1], dtype=index_type(panel.values.size + reach))
    rows[offsets[:-1]] = np.diff(panel.offsets[:-1] - offsets[:-1], prepend=1) + 1
    np.cumsum(rows, dtype=rows.dtype, out=rows)
    absent = rows[ahead] >= panel.offsets[1:].repeat(reach)
    new = ahead[absent]
    rows[new] = 0  # Any valid row will do, because `padded` overwrites what it takes from there.

    def padded(values: Any, blank: Any) -> Any:
        """Lay out an array of the old rows on the longer panel, with `blank` in the new rows."""
        taken = looked_up(values, rows) if values.ndim == 1 else values[rows]
        taken[new] = blank
        return taken

    later = _next_times(panel, np.arange(1, reach + 1)).astype(panel.times.dtype)[absent]
    times: pd.Index
    if isinstance(panel.times, pd.DatetimeIndex):
        ticks = padded(panel.times.asi8, pd.DatetimeIndex(later).asi8)
        times = pd.DatetimeIndex(ticks, dtype=panel.times.dtype, copy=False)
    else:
        times = pd.Index(padded(panel.times.to_numpy(), later), copy=False)
    if new.size and panel.calendar.unit == "count" and isinstance(times, pd.DatetimeIndex):
        warn(
            "The rows were taken as evenly spaced, so the dates of the forecasts are made up from "
            "the average spacing. Go by the step h, or add empty rows with the real dates."
        )

    def padded_regressors(regressors: Columns | None) -> Columns | None:
        """Lay out regressors on the longer panel, with the new rows marked as unknown."""
        if regressors is None:
            return None
        unknown = (
            np.zeros(panel.values.size, dtype=bool)
            if regressors.unknown is None
            else regressors.unknown
        )
        return regressors._replace(
            values=padded(regressors.values, np.nan), unknown=padded(unknown, blank=True)
        )

    longer = replace(panel, offsets=offsets, values=padded(panel.values, np.nan), row_times=times)
    if panel.ended is not None:
        ended = padded(panel.ended, blank=False)
        # In a hierarchy, a series counts as ended in the future rows if it does at its last value.
        ended[ahead] = ended[ends - 1].repeat(reach)
        longer = replace(longer, ended=ended)
    return replace(longer, ahead=padded_regressors(panel.ahead), past=padded_regressors(panel.past))
