"""Merge the rows of a series that lie in the same step of the calendar.

Such rows have the same date, or they are finer than the calendar that `freq` names, as days are in
a monthly one. The observations are sorted, and `repeated[i]` says that row i + 1 lies in the same
series and step as row i.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import Calendar, instants
from rollfc.common.errors import (
    InputError,
    listed,
    warn,
    warn_of_count,
    warn_of_series,
    written_time,
)
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.dates.parsing import ranked
from rollfc.panel.frequency import steps_of
from rollfc.panel.observations import Observations

# Rows are evenly spaced if at least this share of the distances between them are of one size.
EVENLY_SPACED = 0.9
# A complete total has at least this share of the usual rows, as February has of January's days.
COMPLETE_SHARE = 0.9
# The hours that may occur twice when clocks go back.
_HOURS_OF_THE_NIGHT = (23, 0, 1, 2, 3, 4)


class Merged(NamedTuple):
    """A record of which of the table's rows were merged.

    Row `rows[i]` went into row `kept[i]`, which is the last of its group. A row that stayed alone
    is kept for itself. If the data `stops_inside_a_step`, the totals of its last date are partial.
    """

    rows: IntArray
    kept: IntArray
    stops_inside_a_step: bool = False

    def differ(self, values: NDArray[np.float64]) -> bool:
        """Tell whether a column's known values differ among rows that were merged."""
        groups = pd.Series(values[self.rows]).groupby(self.kept)
        return bool((groups.min() < groups.max()).any())

    def averaged(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return a column with the mean of the merged rows in each row that was kept."""
        means = pd.Series(values[self.rows]).groupby(self.kept).mean()
        averaged = values.copy()
        averaged[means.index.to_numpy()] = means.to_numpy()
        return averaged


def _may_be_a_repeated_hour(time: object, repeated: NDArray[np.bool_]) -> bool:
    """Tell whether a duplicate time could come from the clocks going back.

    They do so at night, and so seldom that few rows repeat.
    """
    is_at_night = (
        isinstance(time, pd.Timestamp) and time.tz is None and time.hour in _HOURS_OF_THE_NIGHT
    )
    return is_at_night and repeated.mean() < 0.25


def _duplicates_error(
    observations: Observations, repeated: NDArray[np.bool_], calendar: Calendar
) -> InputError:
    """Return the error for the first row that is `repeated`, with the advice that could apply."""
    row = int(repeated.argmax())
    earlier = observations.describe(row)
    later = observations.describe(row + 1)
    times = observations.times
    if times.codes[row] != times.codes[row + 1]:
        return InputError(
            f"Duplicate date: {later} lies in the same step as {earlier}, in the calendar "
            f"{calendar.name!r}. Merge such rows, as with {cure('duplicates', 'sum')}."
        )
    cures = [f"Remove one, or merge them with {cure('duplicates', 'sum')}."]
    if spare := observations.spare_columns:
        cures.append(f"If {listed(spare)} can tell their series apart, give {cure('id_col')}.")
    if spare or len(observations.series.distinct) > 1:
        no_ids = cure("id_col", value=False)
        cures.append(f"For one series of totals, merge them and give {no_ids}.")
    is_hourly = calendar.unit == "microsecond"
    if is_hourly and _may_be_a_repeated_hour(times.distinct[times.codes[row]], repeated):
        cures.append(f"If clocks went back, give {cure('timezone', 'Europe/Berlin')}.")
    return InputError(f"Duplicate date: {later} repeats {earlier}. {' '.join(cures)}")


def _warn_of_likely_ends(dates: pd.DatetimeIndex, calendar: Calendar) -> None:
    """Warn of times that would fill whole steps if they were the ends of their periods.

    An example is hours from 01:00 on the first day to 00:00 after the last, merged into days.
    """
    rows = calendar.merged_from
    if rows is None or rows.unit != "microsecond" or rows.labels is not None:
        return
    edges = rows.advance(dates[:1], np.array([-1]), month_ends=False).append(dates[-1:])
    if (calendar.starts(pd.DatetimeIndex(edges)) == edges).all():
        warn(
            f"The times run from {dates[0]} to {dates[-1]}, as the ends of periods would. They are "
            f"taken as their starts. If they are the ends, give {cure('labels', 'end')}."
        )


def _warn_of_partial_totals(
    observations: Observations, calendar: Calendar, options: ReadOptions
) -> bool:
    """Warn of series whose last total is partial, and return whether that of the latest date is.

    A total is partial if the time from its last row to the end of its step is longer than the usual
    pause between two dates, which is the 95th percentile of all pauses.
    """
    written = pd.DatetimeIndex(observations.times.distinct)
    dates = (calendar.merged_from or calendar).row_starts(written)
    pauses = np.diff(instants(dates))
    usual_pause = np.quantile(pauses, 0.95, method="higher")
    is_last = np.append(~observations.continues(), True)
    lasts = dates.take(observations.times.codes[is_last])
    if options.absent == "zero":  # Then every series goes on until the export ends.
        lasts = lasts.where(lasts == dates[-1], dates[-1])
    ends = calendar.advance(
        calendar.starts(lasts), np.ones(len(lasts), dtype=np.int64), month_ends=False
    )
    # The slack is for the clocks' changes, and for months of different length.
    is_partial = instants(ends) - instants(lasts) > 1.05 * usual_pause
    last_start = calendar.starts(dates[-1:])
    last_end = calendar.advance(last_start, np.ones(1, dtype=np.int64), month_ends=False)[0]
    names = observations.series.distinct
    is_in_last_step = np.asarray(ends == last_end)
    warn_of_series(
        names[is_partial & is_in_last_step],
        f"The last total of {{count}} ({{names}}) is partial, and so too low: the rows stop by "
        f"{written_time(written[-1])}, and the next step starts at {written_time(last_end)}. Leave "
        "out the rows of that step.",
    )
    warn_of_series(
        names[is_partial & ~is_in_last_step],
        "The last total of {count} that ended earlier ({names}) is partial, and so too low, as the "
        "rows stop inside a step.",
    )
    return bool(is_partial[lasts == dates[-1]].any())


def _warn_of_absent_rows(observations: Observations, groups: IntArray) -> None:
    """Warn of totals that are made of clearly fewer rows than is usual in their series.

    `groups` numbers the total that each row goes into. Only evenly spaced rows are judged, and a
    series' first and last totals are not.
    """
    steps = steps_of(observations)
    _, share_of_commonest = steps.commonest(instants(observations.times.distinct))
    if share_of_commonest < EVENLY_SPACED:
        return
    if (observations.continues() & (np.diff(observations.times.codes) == 0)).any():
        return  # Rows that share a time are events, of which a step may have few.
    # From here on, each array has an entry for each total.
    n_rows = pd.Series(np.bincount(groups))
    series = observations.series.codes[np.cumsum(n_rows) - 1]
    is_inside = np.append(False, np.diff(series) == 0) & np.append(np.diff(series) == 0, False)
    is_short = n_rows < COMPLETE_SHARE * n_rows.groupby(series).transform("median")
    warn_of_count(
        int((is_short & is_inside).sum()),
        "total",
        "In {} of merged rows, some rows are absent, so it may be too low. If an absent row means "
        f"zero, give {cure('absent', 'zero')}.",
    )


def dated_by_steps(observations: Observations, calendar: Calendar) -> Observations:
    """Return the observations with each row dated by the start of the step that it goes into."""
    dates = calendar.dates_of_merged_rows(pd.DatetimeIndex(observations.times.distinct))
    return replace(observations, times=ranked(observations.times.codes, dates))


def merge_duplicates(
    observations: Observations,
    repeated: NDArray[np.bool_],
    spans_dates: bool,
    calendar: Calendar,
    options: ReadOptions,
) -> tuple[Observations, Merged]:
    """Return the observations with one row for each series and step, and a record of the merging.

    The option `duplicates` says how the values are combined, or that duplicates are refused. Empty
    values are left out of that, and each merged row has the date of the last row in its group.
    `spans_dates` says that rows of different dates are merged somewhere in the whole input.
    """
    if options.duplicates == "error":
        raise _duplicates_error(observations, repeated, calendar)
    if spans_dates:
        _warn_of_likely_ends(pd.DatetimeIndex(observations.times.distinct), calendar)
    stops_inside_a_step = False
    if spans_dates and options.duplicates == "sum":
        stops_inside_a_step = _warn_of_partial_totals(observations, calendar, options)

    groups = np.cumsum(np.append(False, ~repeated))
    if spans_dates and options.duplicates == "sum" and options.absent == "missing":
        _warn_of_absent_rows(observations, groups)
    grouped = pd.Series(observations.values).groupby(groups)
    values = (
        grouped.sum(min_count=1) if options.duplicates == "sum" else grouped.agg(options.duplicates)
    )
    if options.duplicates == "sum" and np.isnan(observations.values).any():
        counts = grouped.count()
        warn_of_count(
            int(((counts > 0) & (counts < grouped.size())).sum()),
            "total",
            "In {} of merged rows, an empty value is left out, so it may be too low.",
        )
    kept = replace(
        observations.take(np.append(~repeated, True)), values=np.array(values, np.float64)
    )
    return kept, Merged(observations.sources, kept.sources[groups], stops_inside_a_step)
