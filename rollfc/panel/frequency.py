"""The calendar that a set of sorted observations lies on."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import (
    DAY,
    Calendar,
    Steps,
    are_whole_months,
    find_unit,
    named_calendar,
)
from rollfc.common.errors import InputError
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.observations import Observations

_PIECE = 1 << 19


def steps_of(observed: Observations) -> Steps:
    """Count the moves from each row of a series to its next."""
    if observed.whole is not None:
        return observed.whole.steps
    codes, size = observed.times.codes, len(observed.times.distinct)
    jumps = np.diff(codes) * observed.continues()
    counts = np.zeros(size, dtype=np.int64)
    for start in range(0, jumps.size, _PIECE):  # bincount widens its input, so feed it pieces.
        piece = slice(start, start + _PIECE)
        counts += np.bincount(codes[:-1][piece][jumps[piece] == 1], minlength=size)
    adjacent, far = np.flatnonzero(counts), np.flatnonzero(jumps > 1)
    pairs, repeats = np.unique(
        codes[far].astype(np.int64) * size + codes[far + 1], return_counts=True
    )
    earlier = np.append(adjacent, pairs // size)
    later = np.append(adjacent + 1, pairs % size)
    return Steps(earlier, later, np.append(counts[adjacent], repeats))


def _infer_calendar(observed: Observations, steps: Steps, sparse: bool) -> Calendar:
    if steps.counts.size == 0:
        return Calendar("count")
    calendar = find_unit(observed.times.distinct, steps)
    ticks = calendar.ticks(observed.times.distinct)
    step, share = steps.commonest(ticks)
    if sparse and share < 0.8:
        return replace(calendar, step=int(np.gcd.reduce(steps.sizes(ticks))))
    calendar = replace(calendar, step=step)

    def misfits(earlier: Any, later: Any) -> NDArray[np.bool_]:
        sizes = ticks[later] - ticks[earlier]
        if calendar.unit == "month":
            days = Calendar("day").ticks(observed.times.distinct)
            sizes = sizes * are_whole_months(days[later] - days[earlier], sizes)
        return np.asarray((sizes % max(step, 1) != 0) | (sizes == 0))

    if share >= 0.5 and not misfits(steps.earlier, steps.later).any():
        return calendar
    codes = observed.times.codes
    moves, real = np.diff(ticks[codes]), observed.continues() & (np.diff(codes) > 0)
    off_grid = real & misfits(codes[:-1], codes[1:])
    at_fault = off_grid if off_grid.any() or share >= 0.5 else real & (moves != step)
    if not at_fault.any() and observed.whole is not None:
        return calendar  # Another batch has the date at fault, and will name it.
    row = int(at_fault.argmax())
    zone = (
        f" If these are local days stored in UTC, give {cure('timezone', 'Australia/Sydney')}."
        if calendar.unit == "microsecond" and step >= DAY
        else ""
    )
    raise InputError(
        f"The dates are irregular: {observed.describe(row + 1)} follows "
        f"{observed.describe(row)}, but "
        f"the commonest step is {calendar.name if calendar.unit != 'count' else step}. "
        f"Correct the date, name the calendar with {cure('freq', 'D')}, or take the rows as "
        f"evenly spaced with {cure('freq', 'rows')}.{zone}"
    )


def calendar_and_slots(
    observed: Observations, options: ReadOptions
) -> tuple[Calendar, IntArray, int]:
    """The calendar, a number for each distinct date, and how far apart neighbours' numbers are."""
    distinct = observed.times.distinct
    if options.freq == "rows":
        return Calendar("count"), np.arange(len(distinct)), 1
    if options.freq is None:
        if isinstance(distinct, pd.DatetimeIndex) and np.ptp(distinct.nanosecond):
            raise InputError(
                "The times differ by fractions of a microsecond, which no calendar here has. "
                f"Round them, or take the rows as evenly spaced with {cure('freq', 'rows')}."
            )
        steps = steps_of(observed)
        calendar = _infer_calendar(observed, steps, options.absent == "zero")
        slots = calendar.ticks(distinct) if steps.counts.size else np.arange(len(distinct))
        return calendar, slots, calendar.step
    if not isinstance(distinct, pd.DatetimeIndex):
        raise InputError("freq names a calendar, but the data has no dates. Give period instead.")
    calendar = named_calendar(options.freq)
    if calendar.unit == "microsecond" and distinct.tz is not None:
        local_clock = find_unit(distinct, steps_of(observed)).local_clock
        calendar = replace(calendar, local_clock=local_clock)
    return calendar, calendar.ticks(distinct) // calendar.step, 1
