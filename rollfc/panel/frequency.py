"""The calendar that a set of sorted observations lies on."""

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

_PIECE = 1 << 19


def steps_of(observed: Observations) -> Steps:
    """Count the moves from each row of a series to its next."""
    if observed.whole is not None:
        return observed.whole.steps
    codes, size = observed.times.codes, len(observed.times.distinct)
    if observed.is_a_full_grid():
        return Steps.through(size)._replace(counts=np.full(size - 1, len(observed.series.distinct)))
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


def _unit_of(observed: Observations, steps: Steps, options: ReadOptions) -> Calendar:
    times = observed.times.distinct
    calendar = find_unit(times, steps, observed.labels)
    if calendar.retail and keeps_former_rule(options, "took retail months for civil ones"):
        return find_unit(times, steps, may_be_retail=False)
    return replace(calendar, labels=calendar.labels or observed.labels)


def _refuse_irregular_dates(observed: Observations, row: int, commonest: Calendar) -> InputError:
    """Return the error for the move after `row`, with the cures that could apply."""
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
    """Return the calendar of the commonest move, or refuse dates that do not lie on it."""
    if steps.counts.size == 0:
        return Calendar("count")
    calendar = _unit_of(observed, steps, options)
    ticks = calendar.ticks(observed.times.distinct)
    step, share = steps.commonest(ticks)
    if options.absent == "zero" and share < 0.8:
        return replace(calendar, step=int(np.gcd.reduce(steps.sizes(ticks))))
    calendar = replace(calendar, step=step)

    def misfits(earlier: Any, later: Any) -> NDArray[np.bool_]:
        sizes = ticks[later] - ticks[earlier]
        if calendar.unit == "month" and calendar.retail is None:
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
        return calendar  # Another shard has the date at fault, and will name it.
    raise _refuse_irregular_dates(observed, int(at_fault.argmax()), calendar)


def _on_the_local_clock(
    calendar: Calendar, rows: Calendar, times: pd.DatetimeIndex, options: ReadOptions
) -> Calendar:
    """Let steps of hours start where the local clock would have them, and not where UTC would."""
    calendar = replace(calendar, local_clock=rows.local_clock)
    offsets = instants(times.tz_localize(None)) - instants(times)
    if rows.local_clock or not is_finer(rows, calendar) or not (offsets % calendar.step).any():
        return calendar
    if keeps_former_rule(options, "began steps of hours by the clock of UTC"):
        return calendar
    if calendar.step > HOUR:
        return replace(calendar, local_clock=True)
    return replace(calendar, anchor=int(-offsets[0] % calendar.step))


def is_finer(rows: Calendar, calendar: Calendar) -> bool:
    """Tell whether the calendar of some rows has dates between those of another."""
    return rows.unit != calendar.unit or rows.step % calendar.step != 0


def _labels_by_anchor(calendar: Calendar, times: pd.DatetimeIndex) -> Side | None:
    """Saturdays in the calendar W-SAT are the ends of their weeks, and Sundays are the starts."""
    covered = calendar.days_covered(times)
    sides: tuple[Side, ...] = ("start", "end")
    for side in sides if calendar.anchor is not None else ():
        if np.array_equal(replace(calendar, labels=side).days_covered(times), covered):
            return side
    return None


def _named_calendar(observed: Observations, options: ReadOptions) -> Calendar:
    """Return the calendar that `freq` names, with that of the rows as its `merged_from`."""
    times = pd.DatetimeIndex(observed.times.distinct)
    calendar = named_calendar(str(options.freq))
    if calendar.unit == "month" and calendar.anchor is None and options.year_starts is not None:
        calendar = replace(calendar, anchor=options.year_starts - 1)
    # The steps of each series take a pass over all rows.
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
        calendar = _infer_calendar(observed, steps, options)
        slots = calendar.ticks(distinct) if steps.counts.size else np.arange(len(distinct))
        return calendar, slots, calendar.step
    if not isinstance(distinct, pd.DatetimeIndex):
        raise InputError("freq names a calendar, but the data has no dates. Give period instead.")
    calendar = _named_calendar(observed, options)
    starts = (calendar.merged_from or calendar).row_starts(distinct)
    return calendar, calendar.steps_holding(starts), 1
