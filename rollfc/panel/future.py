"""A panel that goes on beyond each series' last value."""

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

# Rules for the day of the month that counting months would miss.
_WORKING_DAYS = (pd.offsets.BMonthEnd(), pd.offsets.BMonthBegin())
_DATES_THAT_SHOW_A_RULE = 6
# So many of a series' latest dates decide its next ones.
_LATEST_DATES = 3


def _next_months(panel: Panel, steps: IntArray) -> pd.Index:
    """On the day of the month that each series keeps, also after a month too short for it."""
    times, stops = pd.DatetimeIndex(panel.times), panel.spans[1]
    latest = np.maximum(stops[:, None] - np.arange(1, _LATEST_DATES + 1), panel.offsets[:-1, None])
    seen = times.take(latest.ravel())
    back = np.reshape(seen.day, latest.shape).argmax(axis=1)
    anchors = times.take(latest[np.arange(back.size), back].repeat(steps.size))
    moves = (back[:, None] + steps).ravel()
    plain, ends = (
        panel.calendar.advance(anchors, moves, at_month_end) for at_month_end in (False, True)
    )
    at_ends = np.reshape(seen.is_month_end, latest.shape).all(axis=1).repeat(steps.size)
    dates = plain.where(~at_ends, ends)
    distinct = pd.DatetimeIndex(panel.times_of_all_series).unique()
    if (
        distinct.size >= _DATES_THAT_SHOW_A_RULE
        and distinct.day.nunique() > 1
        and not distinct.is_month_end.all()
    ):
        for rule in (offset for offset in _WORKING_DAYS if all(map(offset.is_on_offset, distinct))):
            codes, months = pd.factorize(ends)
            return pd.DatetimeIndex(list(map(rule.rollback, months))).take(codes)
    return dates


def _at_the_usual_spacing(panel: Panel, steps: IntArray) -> pd.Index:
    """Make up dates for rows that were taken as evenly spaced, whatever their dates."""
    times, stops = pd.DatetimeIndex(panel.times), panel.spans[1]
    spans = panel.source.all_spans or panel.total_spans()
    spacing = pd.Timedelta(microseconds=spans.microseconds / max(spans.steps, 1))
    lasts = times.take((stops - 1).repeat(steps.size))
    shifts = pd.to_timedelta(
        np.tile(steps, len(panel.ids)) * (spacing or pd.Timedelta(days=1)).value
    )
    if times.is_normalized:
        return Calendar("day").advance(lasts, np.asarray(shifts.round("D").days, np.int64), False)
    return pd.DatetimeIndex(lasts + shifts.round("us")).as_unit(times.unit)


def _next_times(panel: Panel, steps: IntArray) -> pd.Index:
    if panel.calendar.unit == "count" and isinstance(panel.times, pd.DatetimeIndex):
        return _at_the_usual_spacing(panel, steps)
    if panel.calendar.unit == "month" and panel.calendar.retail is None:
        return _next_months(panel, steps).astype(panel.times.dtype)
    lasts = panel.times.take((panel.spans[1] - 1).repeat(steps.size))
    return panel.calendar.advance(lasts, np.tile(steps, len(panel.ids)), False)


def last_rows(reach: int, panel: Panel) -> Panel:
    """Return only the rows around each series' last value that `extended` makes the future of."""
    stops = panel.spans[1]
    firsts = np.maximum(stops - _LATEST_DATES, panel.offsets[:-1])
    lengths = np.minimum(stops + reach, panel.offsets[1:]) - firsts
    offsets = np.append(0, np.cumsum(lengths))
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
    """Return the panel with `reach` empty rows after each last value.

    Such rows as the data has keep their dates and regressors. The others' regressors are `unknown`.
    """
    kept = panel.spans[1] - panel.offsets[:-1]
    offsets = np.append(0, np.cumsum(kept + reach))
    ends = offsets[1:] - reach
    ahead = (ends[:, None] + np.arange(reach)).ravel()
    # One array counts the rows up, with a jump where each series starts.
    rows = np.ones(offsets[-1], dtype=index_type(panel.values.size + reach))
    rows[offsets[:-1]] = np.diff(panel.offsets[:-1] - offsets[:-1], prepend=1) + 1
    np.cumsum(rows, dtype=rows.dtype, out=rows)
    absent = rows[ahead] >= panel.offsets[1:].repeat(reach)
    new = ahead[absent]
    rows[new] = 0

    def padded(values: Any, blank: Any) -> Any:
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

    def columns(regressors: Columns | None) -> Columns | None:
        if regressors is None:
            return None
        unknown = (
            np.zeros(panel.values.size, dtype=bool)
            if regressors.unknown is None
            else regressors.unknown
        )
        return regressors._replace(
            values=padded(regressors.values, np.nan), unknown=padded(unknown, True)
        )

    longer = replace(panel, offsets=offsets, values=padded(panel.values, np.nan), row_times=times)
    if panel.ended is not None:
        ended = padded(panel.ended, False)
        ended[ahead] = ended[ends - 1].repeat(reach)
        longer = replace(longer, ended=ended)
    return replace(longer, ahead=columns(panel.ahead), past=columns(panel.past))
