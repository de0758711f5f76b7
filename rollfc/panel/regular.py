"""Put observations in order on their calendar, with one row for every date.

`regularise` is the entry. These arrays go through the file:

- `slots` has the number of the calendar's step for each distinct date, from 0.
- `moves[i]` is the number of steps from row i to row i + 1. It is 0 for a duplicate, and more than
  1 over a gap. From one series to the next, it is 1.
- `starts` has the first row of each series.
- `tails` has, for each series, the number of rows that may be added after its last one, to reach
  the latest date on which any series has a value.

The `codes` of the observations' series and times give each row's index into the `distinct` ones.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import Calendar
from rollfc.common.errors import InputError, warn_of_series
from rollfc.common.freq_codes import code_of
from rollfc.common.pieces import looked_up, pieces
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.columns.row_keys import paired
from rollfc.panel.frequency import calendar_and_slots, is_finer
from rollfc.panel.merging import Merged, dated_by_steps, merge_duplicates
from rollfc.panel.missing_codes import about_a_code, series_with_codes
from rollfc.panel.observations import Observations, index_type
from rollfc.panel.shared_times import RowTimes, SharedTimes, times_at

# Data that needs more rows than this for its absent dates is refused.
MAX_ADDED_ROWS = 50_000_000
# Without `freq`, one gap may have MAX_GAP steps, or MAX_GAP_SHARE times the number of distinct
# dates if that is more.
MAX_GAP = 500
MAX_GAP_SHARE = 3


class Regular(NamedTuple):
    """Observations with a row for every date. Series i has the rows offsets[i]:offsets[i + 1].

    `sources` has the table's row that each row came from, and is -1 in the rows that were added.
    `added` counts those. `n_merged` counts the rows that went into others, as `merged` records.
    """

    offsets: IntArray
    times: RowTimes
    values: NDArray[np.float64]
    sources: IntArray
    calendar: Calendar
    added: int = 0
    n_merged: int = 0
    merged: Merged | None = None


def _grid_cells(observed: Observations, rows: slice) -> IntArray:
    """Return the rows' places in a grid of all series by all dates: series * n_dates + date."""
    cells = observed.series.codes[rows].astype(np.int64)
    cells *= len(observed.times.distinct)
    cells += observed.times.codes[rows]
    return cells


def _is_in_order(observed: Observations) -> bool:
    for piece in pieces(observed.values.size):
        cells = _grid_cells(observed, slice(piece.start, piece.stop + 1))
        if (cells[1:] < cells[:-1]).any():
            return False
    return True


def _order_of(observed: Observations) -> tuple[IntArray, bool]:
    """Return the order by series and date, and whether every series has every date once."""
    n_rows = observed.values.size
    n_cells = len(observed.series.distinct) * len(observed.times.distinct)
    if n_cells <= 4 * n_rows:  # Nearly full: dropping rows into their cells beats sorting.
        grid = np.full(n_cells, -1, dtype=index_type(n_rows))
        for piece in pieces(n_rows):
            grid[_grid_cells(observed, piece)] = np.arange(*piece.indices(n_rows))
        is_filled = grid >= 0
        if np.count_nonzero(is_filled) == n_rows:  # No two rows share a cell.
            return (grid, True) if n_cells == n_rows else (grid[is_filled], False)
    cells = _grid_cells(observed, slice(None)).astype(index_type(n_cells), copy=False)
    return np.argsort(cells, kind="stable").astype(index_type(n_rows)), False


def put_in_order(observed: Observations) -> None:
    """Sort the observations by series and date, in place.

    To save memory, each array is let go before the next is copied.
    """
    if observed.is_a_full_grid() or _is_in_order(observed):
        return
    order, is_full = _order_of(observed)
    sources = observed.sources
    # If the sources are simply 0, 1, 2 and so on, the order itself is the sorted sources.
    is_row_by_row = is_full and sources[-1] == order.size - 1
    observed.sources = order if is_row_by_row else looked_up(sources, order)
    del sources
    observed.values = looked_up(observed.values, order)
    # In a full grid, the codes need not be fetched from all over memory.
    series = np.arange(len(observed.series.distinct), dtype=np.int32)
    times = np.arange(len(observed.times.distinct), dtype=np.int32)
    observed.series = observed.series._replace(
        codes=series.repeat(times.size) if is_full else looked_up(observed.series.codes, order)
    )
    observed.times = observed.times._replace(
        codes=np.tile(times, series.size) if is_full else looked_up(observed.times.codes, order)
    )


def _check_gaps(
    observed: Observations,
    moves: IntArray,
    starts: IntArray,
    calendar: Calendar,
    options: ReadOptions,
) -> None:
    """Refuse gaps that are too long to fill, and a series with a lower frequency than the others.

    A series has a lower frequency if it has more than four rows, and all its moves are multiples of
    some number above 1. That is checked only without `freq`, and if absent dates are missing
    values.
    """
    row = int(moves.argmax())
    added = int(moves.sum(dtype=np.float64)) - moves.size
    longest = max(MAX_GAP, MAX_GAP_SHARE * len(observed.times.distinct))
    code = code_of(calendar)
    if added > MAX_ADDED_ROWS or (moves[row] > longest and options.freq is None):
        is_too_many = added > MAX_ADDED_ROWS
        limit = f"{MAX_ADDED_ROWS:,} in all" if is_too_many else f"{longest:,} in one gap"
        advice = "Is a number mistyped?" if calendar.unit == "count" else "Is a year mistyped?"
        if code is not None and not is_too_many:
            advice += f" If the gap is real, name the calendar with {cure('freq', code)}."
        raise InputError(
            f"{observed.describe(row + 1)} lies {int(moves[row]):,} steps after "
            f"{observed.describe(row)}. Filling the gaps would pass the limit of {limit}. {advice}"
        )
    if options.freq is None and options.absent == "missing":
        # A move between two series becomes 0, which changes no greatest common divisor.
        inner = np.append(moves * observed.continues(), moves.dtype.type(0))
        coarser = (np.gcd.reduceat(inner, starts) > 1) & (np.diff(starts, append=inner.size) > 4)
        if coarser.any():
            advice = "Run each frequency on its own."
            if code is not None:
                advice += f" Or, to fill in its absent dates, give {cure('freq', code)}."
            raise InputError(
                f"The series that starts at {observed.describe(int(starts[coarser.argmax()]))} "
                f"has a lower frequency than the others. {advice}"
            )


def _fill(
    observed: Observations,
    moves: IntArray,
    tails: IntArray,
    starts: IntArray,
    calendar: Calendar,
    filler: float,
) -> Regular:
    """Return the observations with a row of `filler` for each skipped date, and for the `tails`.

    For example, series A has the dates 0, 1 and 3, and series B the dates 1 and 2 with a tail of 1:

        moves       1 2 1 1     from each observation to the next
        positions   0 1 3 4 5   the row of each observation in the result
        gaps        2 6         the rows that are added
        before      1 4         the observation before each added row
        steps       1 1         how far each added row lies after that observation
    """
    size = int(moves.sum(dtype=np.int64) + tails.sum()) + 1
    positions = np.zeros(moves.size + 1, dtype=index_type(size))
    positions[1:] = moves
    positions[starts[1:]] += tails[:-1]
    np.cumsum(positions, dtype=positions.dtype, out=positions)
    values = np.full(size, filler)
    sources = np.full(size, -1, dtype=observed.sources.dtype)
    values[positions] = observed.values
    sources[positions] = observed.sources
    gaps = np.flatnonzero(sources < 0).astype(positions.dtype)
    before = np.searchsorted(positions, gaps) - 1
    distinct = observed.times.distinct
    month_ends = calendar.unit == "month" and bool(pd.DatetimeIndex(distinct).is_month_end.all())
    # Many series lack the same dates, so each pair of an earlier date and steps is made only once.
    steps = gaps - positions[before]
    width = int(steps.max()) + 1
    which, pairs = paired(observed.times.codes[before], len(distinct), steps, width)
    del before, steps
    new_dates = calendar.advance(distinct.take(pairs // width), pairs % width, month_ends)
    codes = np.empty(size, dtype=positions.dtype)
    codes[positions] = observed.times.codes
    codes[gaps] = len(distinct) + which
    times = times_at(distinct.append(new_dates), codes)
    return Regular(
        np.append(positions[starts], size).astype(np.int64),
        times,
        values,
        sources,
        calendar,
        added=gaps.size,
    )


def last_time_with_a_value(observed: Observations) -> int:
    """Return the latest time at which any series has a value, as an index of the distinct ones."""
    if observed.whole is not None:
        return observed.whole.last_time
    return int(observed.times.codes.max(initial=0, where=~np.isnan(observed.values)))


def _tails_to_add(observed: Observations, tails: IntArray, options: ReadOptions) -> IntArray:
    """Return the `tails` if until="end" asks for them, and otherwise zeros.

    Without `until` and without a hierarchy, warn of the series whose tails are left out.
    """
    if options.until == "end":
        if tails.sum() > MAX_ADDED_ROWS:
            raise InputError(
                f"until='end' would add {tails.sum():,} rows, past the limit of "
                f"{MAX_ADDED_ROWS:,}. Leave out the series that ended long ago."
            )
        return np.asarray(tails)
    if options.until is None and options.hierarchy is None:  # A hierarchy adds its own zeros.
        warn_of_series(
            observed.series.distinct[tails > 0],
            "{count} ended before the last date: {names}. No zeros are added after a series' "
            "last row. Its last forecasts are then always judged on a period with a sale. Give "
            f"{cure('until', 'end')} to add them, or {cure('until', 'own')} if they have ended.",
        )
    return np.zeros_like(tails)


def _has_totals_over_dates(
    observed: Observations, slots: IntArray, moves: IntArray, n_merged: int, options: ReadOptions
) -> bool:
    """Tell whether rows of different dates are merged, in any series of the whole input."""
    if observed.whole is None or options.duplicates == "error":
        return n_merged > 0 and bool(np.diff(observed.times.codes)[moves == 0].any())
    steps = observed.whole.steps
    return bool(((steps.sizes(slots) == 0) & (steps.earlier != steps.later)).any())


def _with_final_dates(
    observed: Observations, calendar: Calendar, spans_dates: bool
) -> tuple[Observations, Calendar]:
    """Return the observations and their calendar with the dates that the panel will have.

    Rows are dated by the starts of their steps if their own dates no longer tell their period. That
    is so for totals over several dates (`spans_dates`), and for rows that are finer than the
    calendar and are dated by their ends.
    """
    rows = calendar.merged_from
    has_finer_ends = rows is not None and rows.labels == "end" and is_finer(rows, calendar)
    if spans_dates or has_finer_ends:
        return dated_by_steps(observed, calendar), replace(calendar, labels="start")
    return observed, replace(calendar, merged_from=None)


def _warn_of_codes(observed: Observations, starts: IntArray) -> None:
    """Warn of numbers such as -999 among the values, which may stand for missing ones."""
    for code, series in series_with_codes(observed.values, starts).items():
        warn_of_series(observed.series.distinct[series], about_a_code(code))


def _times_of_rows(observed: Observations, offsets: IntArray, options: ReadOptions) -> RowTimes:
    """Return the rows' times. The series of a hierarchy share one copy, if none skips a time."""
    codes = observed.times.codes
    firsts = codes[offsets[:-1]].astype(np.int64)
    skips_none = (codes[offsets[1:] - 1] - firsts + 1 == np.diff(offsets)).all()
    if options.hierarchy is not None and skips_none:
        return SharedTimes(observed.times.distinct, offsets, firsts)
    return times_at(observed.times.distinct, codes)


def _moves_and_starts(observed: Observations, slots: IntArray) -> tuple[IntArray, IntArray]:
    """Return the steps from each row to the next, and the rows in which the series start."""
    codes = observed.times.codes
    has_every_date = np.array_equal(slots, np.arange(slots.size))
    if has_every_date and observed.is_a_full_grid():
        return np.broadcast_to(np.int64(1), codes.size - 1), np.arange(0, codes.size, slots.size)
    moves = np.diff(codes if has_every_date else slots.astype(index_type(slots[-1]))[codes])
    starts = np.append(0, np.flatnonzero(~observed.continues()) + 1)
    moves[starts[1:] - 1] = 1
    return moves, starts


def regularise(observed: Observations, options: ReadOptions) -> Regular:
    """Put the observations on their calendar, with one row for each date of each series.

    Rows in the same step are merged or refused, as `duplicates` says. An absent date gets NaN, or 0
    with absent="zero". With until="end", each series goes on to the latest date with a value.
    `observed` is sorted in place.
    """
    put_in_order(observed)
    calendar, slots, spacing = calendar_and_slots(observed, options)
    slots = (slots - slots[0]) // spacing
    codes = observed.times.codes
    moves, starts = _moves_and_starts(observed, slots)
    _warn_of_codes(observed, starts)
    n_merged = moves.size - int(np.count_nonzero(moves))
    merged = None
    last_slots = slots[codes[np.append(starts[1:], codes.size) - 1]]
    tails = np.zeros_like(last_slots)
    if (options.until == "end" or options.absent == "zero") and options.freq != "rows":
        tails = np.maximum(slots[last_time_with_a_value(observed)] - last_slots, 0)
    spans_dates = _has_totals_over_dates(observed, slots, moves, n_merged, options)
    if n_merged or spans_dates:
        observed, merged = merge_duplicates(observed, moves == 0, spans_dates, calendar, options)
        moves = moves[moves != 0]
        starts = np.append(0, np.flatnonzero(~observed.continues()) + 1)
    observed, calendar = _with_final_dates(observed, calendar, spans_dates)
    tails = _tails_to_add(observed, tails, options)

    has_gaps = options.freq != "rows" and moves.size > 0 and moves.max() > 1
    if not has_gaps and not tails.any():
        del moves
        offsets = np.append(starts, observed.values.size)
        times = _times_of_rows(observed, offsets, options)
        return Regular(
            offsets,
            times,
            observed.values,
            observed.sources,
            calendar,
            n_merged=n_merged,
            merged=merged,
        )
    if moves.size:  # A shard may be a single row.
        _check_gaps(observed, moves, starts, calendar, options)
    filler = 0.0 if options.absent == "zero" else np.nan
    filled = _fill(observed, moves, tails, starts, calendar, filler)
    return filled._replace(n_merged=n_merged, merged=merged)
