"""Put observations in order on their calendar, one row for every date."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc._errors import InputError
from rollfc.data.calendar import Calendar, Ints, Steps, are_whole_months, find_unit, named_calendar
from rollfc.data.dates import Times
from rollfc.data.labels import Labels
from rollfc.data.options import ReadOptions, cure

MAX_ADDED_ROWS = 50_000_000
# One gap may be this long, or this many times the number of distinct dates if that is more.
MAX_GAP, MAX_GAP_SHARE = 500, 3
_PIECE = 1 << 19


@dataclass(frozen=True)
class Observations:
    """Long-form cells. `sources` indexes the table's cells, which `place` puts into words."""

    series: Labels
    times: Times
    values: NDArray[np.float64]
    sources: Ints
    place: Callable[[int], str]

    def take(self, rows: Any) -> "Observations":
        series, times = (
            self.series._replace(codes=self.series.codes[rows]),
            self.times._replace(codes=self.times.codes[rows]),
        )
        return Observations(series, times, self.values[rows], self.sources[rows], self.place)

    def describe(self, row: int) -> str:
        when = str(self.times.distinct[self.times.codes[row]]).removesuffix(" 00:00:00")
        name = self.series.distinct[self.series.codes[row]]
        owner = f", series {str(name)[:80]!r}" if len(self.series.distinct) > 1 else ""
        return f"{when} ({self.place(int(self.sources[row]))}{owner})"

    def continues(self) -> NDArray[np.bool_]:
        """For each row but the first, whether it is of the same series as the one before."""
        return np.asarray(self.series.codes[1:] == self.series.codes[:-1])


class Regular(NamedTuple):
    """`sources` is -1 in the rows that were added."""

    offsets: Ints
    times: pd.Index
    values: NDArray[np.float64]
    sources: Ints
    calendar: Calendar
    added: int
    merged: int


def index_type(count: int) -> type[np.signedinteger[Any]]:
    """On a large file, touching fresh memory is most of the time that reading takes."""
    return np.int32 if count < 2**31 else np.int64


def _in_order(found: Observations) -> Observations:
    width = len(found.times.distinct)
    cells = len(found.series.distinct) * width
    keys = found.series.codes.astype(index_type(cells))
    keys *= width
    keys += found.times.codes
    if (keys[1:] >= keys[:-1]).all():
        return found
    if cells <= 4 * keys.size:  # Nearly full: dropping rows into their slots beats sorting.
        slots = np.full(cells, -1, dtype=keys.dtype)
        slots[keys] = np.arange(keys.size, dtype=keys.dtype)
        if np.count_nonzero(taken := slots >= 0) == keys.size:
            return found.take(slots if cells == keys.size else slots[taken])
    return found.take(np.argsort(keys, kind="stable"))


def _steps(found: Observations) -> Steps:
    codes, size = found.times.codes, len(found.times.distinct)
    jumps = np.diff(codes) * found.continues()
    counts = np.zeros(size, dtype=np.int64)
    for start in range(0, jumps.size, _PIECE):  # bincount widens its input, so feed it pieces.
        piece = slice(start, start + _PIECE)
        counts += np.bincount(codes[:-1][piece][jumps[piece] == 1], minlength=size)
    adjacent, far = np.flatnonzero(counts), np.flatnonzero(jumps > 1)
    pairs, repeats = np.unique(
        codes[far].astype(np.int64) * size + codes[far + 1], return_counts=True
    )
    earlier, later = np.append(adjacent, pairs // size), np.append(adjacent + 1, pairs % size)
    return Steps(earlier, later, np.append(counts[adjacent], repeats))


def _infer_calendar(found: Observations, steps: Steps, sparse: bool) -> Calendar:
    if steps.counts.size == 0:
        return Calendar("count")
    calendar = find_unit(found.times.distinct, steps)
    ticks = calendar.ticks(found.times.distinct)
    step, share = steps.commonest(ticks)
    if sparse and share < 0.8:
        return replace(calendar, step=int(np.gcd.reduce(steps.sizes(ticks))))
    calendar = replace(calendar, step=step)

    def misfits(earlier: Any, later: Any) -> NDArray[np.bool_]:
        sizes = ticks[later] - ticks[earlier]
        if calendar.unit == "month":
            days = Calendar("day").ticks(found.times.distinct)
            sizes = sizes * are_whole_months(days[later] - days[earlier], sizes)
        return np.asarray((sizes % max(step, 1) != 0) | (sizes == 0))

    if share >= 0.5 and not misfits(steps.earlier, steps.later).any():
        return calendar
    codes = found.times.codes
    moves, real = np.diff(ticks[codes]), found.continues() & (np.diff(codes) > 0)
    off_grid = real & misfits(codes[:-1], codes[1:])
    row = int((off_grid if off_grid.any() else real & (moves != step)).argmax())
    raise InputError(
        f"The dates are irregular: {found.describe(row + 1)} follows {found.describe(row)}, but "
        f"the commonest step is {calendar.name if calendar.unit != 'count' else step}. "
        f"Correct the date, name the calendar with {cure('freq', 'D')}, or take the rows as "
        f"evenly spaced with {cure('freq', 'rows')}."
    )


def _merge_duplicates(found: Observations, repeated: NDArray[np.bool_], how: str) -> Observations:
    if how == "error":
        row = int(repeated.argmax())
        clocks = (
            f" If clocks went back, give {cure('timezone', 'Europe/Berlin')}."
            if ":" in found.describe(row)
            else ""
        )
        raise InputError(
            f"Duplicate date: {found.describe(row + 1)} repeats {found.describe(row)}. If they "
            "are different series, "
            f"give {cure('id_col')}; else remove one, or merge them with "
            f"{cure('duplicates', 'sum')}.{clocks}"
        )
    groups = pd.Series(found.values).groupby(np.cumsum(np.append(True, ~repeated)))
    merged = groups.sum(min_count=1) if how == "sum" else groups.agg(how)
    return replace(found.take(np.append(~repeated, True)), values=merged.to_numpy(copy=True))


def _check_gaps(found: Observations, moves: Ints, starts: Ints, options: ReadOptions) -> None:
    row, added = int(moves.argmax()), int(moves.sum(dtype=np.float64)) - moves.size
    longest = max(MAX_GAP, MAX_GAP_SHARE * len(found.times.distinct))
    if added > MAX_ADDED_ROWS or (moves[row] > longest and options.freq is None):
        anyway = (
            f" If the gap is real, name the calendar with {cure('freq', 'D')}."
            if added <= MAX_ADDED_ROWS
            else ""
        )
        limit = f"{longest:,} in one gap" if anyway else f"{MAX_ADDED_ROWS:,} in all"
        raise InputError(
            f"{found.describe(row + 1)} lies {int(moves[row]):,} steps after "
            f"{found.describe(row)}. Filling the gaps "
            f"would pass the limit of {limit}. Is a year mistyped?{anyway}"
        )
    if options.freq is None and options.absent == "missing":
        inner = np.append(np.where(found.continues(), moves, 0), 0)
        coarser = (np.gcd.reduceat(inner, starts) > 1) & (np.diff(starts, append=inner.size) > 4)
        if coarser.any():
            raise InputError(
                f"The series that starts at {found.describe(int(starts[coarser.argmax()]))} has a "
                "lower frequency than the "
                "others. Run each frequency on its own, or name the calendar with "
                f"{cure('freq', 'M')}."
            )


def _fill(
    found: Observations, moves: Ints, starts: Ints, calendar: Calendar, filler: float
) -> Regular:
    positions = np.append(0, np.cumsum(moves))
    size = int(positions[-1]) + 1
    values, sources = np.full(size, filler), np.full(size, -1)
    values[positions], sources[positions] = found.values, found.sources
    gaps = np.flatnonzero(sources < 0)
    before, distinct = np.searchsorted(positions, gaps) - 1, found.times.distinct
    month_ends = calendar.unit == "month" and bool(distinct.is_month_end.all())
    invented = calendar.advance(
        distinct.take(found.times.codes[before]), gaps - positions[before], month_ends
    )
    codes = np.empty(size, dtype=np.int64)
    codes[positions], codes[gaps] = found.times.codes, len(distinct) + np.arange(gaps.size)
    times = distinct.append(invented).take(codes)
    return Regular(
        np.append(positions[starts], size), times, values, sources, calendar, gaps.size, 0
    )


def _calendar_and_slots(found: Observations, options: ReadOptions) -> tuple[Calendar, Ints, int]:
    """The calendar, a number for each distinct date, and how far apart neighbours' numbers are."""
    distinct = found.times.distinct
    if options.freq == "rows":
        return Calendar("count"), np.arange(len(distinct)), 1
    if options.freq is None:
        steps = _steps(found)
        calendar = _infer_calendar(found, steps, options.absent == "zero")
        return (
            calendar,
            calendar.ticks(distinct) if steps.counts.size else np.arange(len(distinct)),
            calendar.step,
        )
    if not isinstance(distinct, pd.DatetimeIndex):
        raise InputError("freq names a calendar, but the data has no dates. Give period instead.")
    calendar = named_calendar(options.freq)
    return calendar, calendar.ticks(distinct) // calendar.step, 1


def regularise(found: Observations, options: ReadOptions) -> Regular:
    found = _in_order(found)
    calendar, slots, spacing = _calendar_and_slots(found, options)
    slots = (slots - slots[0]) // spacing
    moves = np.diff(slots.astype(index_type(slots[-1]))[found.times.codes])
    moves[~found.continues()] = 1
    if merged := int(np.count_nonzero(moves == 0)):
        found, moves = _merge_duplicates(found, moves == 0, options.duplicates), moves[moves != 0]
    starts = np.append(0, np.flatnonzero(~found.continues()) + 1)
    if options.freq == "rows" or moves.size == 0 or moves.max() == 1:
        times = found.times.distinct.take(found.times.codes)
        return Regular(
            np.append(starts, found.values.size),
            times,
            found.values,
            found.sources,
            calendar,
            0,
            merged,
        )
    _check_gaps(found, moves, starts, options)
    return _fill(
        found, moves, starts, calendar, 0.0 if options.absent == "zero" else np.nan
    )._replace(merged=merged)
