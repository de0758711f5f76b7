"""Find the calendar that sorted observations lie on, or make the one that `freq` names.

A move is the distance from one row of a series to its next. A tick is a date as a whole number of
the calendar's units, such as days or months. Without `freq`, the commonest move becomes the
calendar's step, and every other move must be a whole number of steps.

A calendar's `labels` tell whether a date is the start or the end of its period. Its `anchor` shifts
where the steps start, and `retail` months are made of whole weeks (see `common/calendar.py`).
`keeps_former_rule` is true only in a run that an older release began, whose rules then apply.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import DAY, HOUR, Calendar, Side, instants
from rollfc.common.errors import InputError
from rollfc.common.freq_codes import code_of, named_calendar
from rollfc.common.spacing import Steps, are_whole_months, calendar_of_rows, find_unit
from rollfc.files.options import ReadOptions, cure, keeps_former_rule
from rollfc.panel.observations import Observations

_ROWS_AT_A_TIME = 1 << 19


def steps_of(observed: Observations) -> Steps:
    """Return the distinct moves from a row of a series to its next, and how often each occurs.

    For a shard, they are those of the whole input.
    """
    if observed.whole is not None:
        return observed.whole.steps
    codes = observed.times.codes
    size = len(observed.times.distinct)
    if observed.is_a_full_grid():
        return Steps.through(size)._replace(counts=np.full(size - 1, len(observed.series.distinct)))
    # How many distinct dates each move goes forward. It is 0 from one series to the next.
    jumps = np.diff(codes) * observed.continues()
    # Moves to the very next date need no sorting: they are counted by their earlier date.
    counts = np.zeros(size, dtype=np.int64)
    for start in range(
        0, jumps.size, _ROWS_AT_A_TIME
    ):  # bincount widens its input, so feed it pieces.
        piece = slice(start, start + _ROWS_AT_A_TIME)
        counts += np.bincount(codes[:-1][piece][jumps[piece] == 1], minlength=size)
    adjacent = np.flatnonzero(counts)
    # Each longer move is counted as one number, earlier * size + later.
    far = np.flatnonzero(jumps > 1)
    pairs, repeats = np.unique(
        codes[far].astype(np.int64) * size + codes[far + 1], return_counts=True
    )
    earlier = np.append(adjacent, pairs // size)
    later = np.append(adjacent + 1, pairs % size)
    return Steps(earlier, later, np.append(counts[adjacent], repeats))


def _unit_of(observed: Observations, steps: Steps, options: ReadOptions) -> Calendar:
    """Return a calendar with the coarsest unit that fits the moves, and a step of 1."""
    times = observed.times.distinct
    calendar = find_unit(times, steps, observed.labels)
    if calendar.retail and keeps_former_rule(options, "took retail months for civil ones"):
        return find_unit(times, steps, may_be_retail=False)
    return replace(calendar, labels=calendar.labels or observed.labels)


def _irregular_dates_error(observed: Observations, row: int, commonest: Calendar) -> InputError:
    """Return the error for the move after `row`, with the advice that could apply."""
    cures = ["Correct the date."]
    are_days_in_utc = commonest.unit == "microsecond" and commonest.step >= DAY
    code = "D" if are_days_in_utc and commonest.step <= DAY + HOUR else code_of(commonest)
    if code is not None:
        cures.append(f"Or name the calendar, as with {cure('freq', code)}.")
    cures.append(f"To take the rows as evenly spaced, give {cure('freq', 'rows')}.")
    if are_days_in_utc:
        cures.append(
            f"If these are local days stored in UTC, give {cure('timezone', 'Australia/Sydney')}."
        )
    elif commonest.unit == "microsecond":
        cures.append(
            f"If the rows are events, add them up with {cure('freq', 'D')} and "
            f"{cure('duplicates', 'sum')}."
        )
    step = commonest.step if commonest.unit == "count" else commonest.name
    return InputError(
        f"The dates are irregular: {observed.describe(row + 1)} follows {observed.describe(row)}, "
        f"but the commonest step is {step}. {' '.join(cures)}"
    )


def _infer_calendar(observed: Observations, steps: Steps, options: ReadOptions) -> Calendar:
    """Return the calendar of the commonest move, or refuse dates that do not lie on it.

    That move must be at least half of all moves. But sales without their zeros skip many dates: if
    absent dates are zeros and it is under 80% of the moves, the step is their greatest common
    divisor.
    """
    if steps.counts.size == 0:
        return Calendar("count")
    calendar = _unit_of(observed, steps, options)
    ticks = calendar.ticks(observed.times.distinct)
    step, share = steps.commonest(ticks)
    if options.absent == "zero" and share < 0.8:
        return replace(calendar, step=int(np.gcd.reduce(steps.sizes(ticks))))
    calendar = replace(calendar, step=step)

    def is_off_grid(earlier: Any, later: Any) -> NDArray[np.bool_]:
        """Mark the moves between these dates that are not one or more whole steps."""
        sizes = ticks[later] - ticks[earlier]
        if calendar.unit == "month" and calendar.retail is None:
            days = Calendar("day").ticks(observed.times.distinct)
            sizes = sizes * are_whole_months(days[later] - days[earlier], sizes)
        return np.asarray((sizes % max(step, 1) != 0) | (sizes == 0))

    if share >= 0.5 and not is_off_grid(steps.earlier, steps.later).any():
        return calendar

    # The dates are irregular. Find the first row at fault, for the message.
    codes = observed.times.codes
    moves = np.diff(ticks[codes])
    is_move = observed.continues() & (np.diff(codes) > 0)
    off_grid = is_move & is_off_grid(codes[:-1], codes[1:])
    at_fault = off_grid if off_grid.any() or share >= 0.5 else is_move & (moves != step)
    if not at_fault.any() and observed.whole is not None:
        return calendar  # Another shard has the date at fault, and will name it.
    raise _irregular_dates_error(observed, int(at_fault.argmax()), calendar)


def _on_the_local_clock(
    calendar: Calendar, rows: Calendar, times: pd.DatetimeIndex, options: ReadOptions
) -> Calendar:
    """Return the calendar with its steps starting by the local clock, and not by UTC.

    In India, for instance, a local hour starts at half past a UTC hour. `rows` is the calendar of
    the rows that go into the steps.
    """
    calendar = replace(calendar, local_clock=rows.local_clock)
    utc_offsets = instants(times.tz_localize(None)) - instants(times)
    if rows.local_clock or not is_finer(rows, calendar) or not (utc_offsets % calendar.step).any():
        return calendar
    if keeps_former_rule(options, "began steps of hours by the clock of UTC"):
        return calendar
    if calendar.step > HOUR:
        return replace(calendar, local_clock=True)
    return replace(calendar, anchor=int(-utc_offsets[0] % calendar.step))


def is_finer(rows: Calendar, calendar: Calendar) -> bool:
    """Tell whether the units differ, or a step of `rows` is not whole steps of `calendar`."""
    return rows.unit != calendar.unit or rows.step % calendar.step != 0


def _labels_by_anchor(calendar: Calendar, times: pd.DatetimeIndex) -> Side | None:
    """Return whether the dates start or end their periods, judging by the calendar's anchor.

    Saturdays in the calendar W-SAT are the ends of their weeks, and Sundays are the starts. The
    result is None without an anchor, or if the dates are neither.
    """
    covered = calendar.days_covered(times)
    if calendar.anchor is None:
        return None
    sides: tuple[Side, ...] = ("start", "end")
    for side in sides:
        if np.array_equal(replace(calendar, labels=side).days_covered(times), covered):
            return side
    return None


def _named_calendar(observed: Observations, options: ReadOptions) -> Calendar:
    """Return the calendar that `freq` names, with that of the rows as its `merged_from`.

    Steps of months follow `year_starts`, unless `freq` has an anchor, and are retail months if the
    rows are. If the rows are no finer than the steps, the calendar takes their `labels`.
    """
    times = pd.DatetimeIndex(observed.times.distinct)
    calendar = named_calendar(str(options.freq))
    if calendar.unit == "month" and calendar.anchor is None and options.year_starts is not None:
        calendar = replace(calendar, anchor=options.year_starts - 1)
    # Counting the moves takes a pass over all rows, so it is done only where they matter.
    needs_steps = observed.labels == "end" or (calendar.unit == "microsecond" and times.tz)
    rows = calendar_of_rows(times, observed.labels, steps_of(observed) if needs_steps else None)
    if len(times) == 1 and rows.unit == "day":
        rows = replace(calendar, labels=observed.labels)
    if calendar.unit == "microsecond" and times.tz is not None:
        calendar = _on_the_local_clock(calendar, rows, times, options)
    if rows.retail and keeps_former_rule(options, "took retail months for civil ones"):
        rows = Calendar("month")
    if calendar.unit == "month":
        calendar = replace(calendar, retail=rows.retail)
    if not is_finer(rows, calendar):
        rows = replace(rows, step=calendar.step)
        calendar = replace(calendar, labels=rows.labels or _labels_by_anchor(calendar, times))
    return replace(calendar, merged_from=rows)


def calendar_and_slots(
    observed: Observations, options: ReadOptions
) -> tuple[Calendar, IntArray, int]:
    """Return the calendar, a slot for each distinct date, and the size of one step in slots.

    A slot is a whole number that places a date on the calendar. With `freq`, dates that lie in the
    same step share their slot.
    """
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
        calendar = _infer_calendar(observed, steps, options)
        slots = calendar.ticks(distinct) if steps.counts.size else np.arange(len(distinct))
        return calendar, slots, calendar.step
    if not isinstance(distinct, pd.DatetimeIndex):
        raise InputError("freq names a calendar, but the data has no dates. Give period instead.")
    calendar = _named_calendar(observed, options)
    starts = (calendar.merged_from or calendar).row_starts(distinct)
    return calendar, calendar.steps_holding(starts), 1
