"""Rows of one series and date, merged into one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import Calendar, instants
from rollfc.common.errors import InputError, warn_of, warn_of_series, written_time
from rollfc.files.options import ReadOptions, cure
from rollfc.panel.dates.parsing import ranked
from rollfc.panel.observations import Observations


class Merged(NamedTuple):
    """The table's `rows`, and for each the row that was `kept` in its place."""

    rows: IntArray
    kept: IntArray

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


def _refuse_duplicates(observations: Observations, row: int) -> InputError:
    clocks = ""
    if ":" in observations.describe(row):
        clocks = f" If clocks went back, give {cure('timezone', 'Europe/Berlin')}."
    return InputError(
        f"Duplicate date: {observations.describe(row + 1)} repeats {observations.describe(row)}. "
        f"If they are different series, give {cure('id_col')}; else remove one, or merge them with "
        f"{cure('duplicates', 'sum')}, and for one series of totals also "
        f"{cure('id_col', False)}.{clocks}"
    )


def _warn_of_partial_totals(
    observations: Observations, calendar: Calendar, options: ReadOptions
) -> None:
    """Warn if the rows stop longer before the end of their last step than they usually pause."""
    dates = pd.DatetimeIndex(observations.times.distinct)
    pauses = np.diff(instants(dates))
    usual_pause = np.quantile(pauses, 0.95, method="higher")
    # Where a date without a row is a zero, a series goes on until the export ends.
    is_last = np.append(~observations.continues(), True)
    lasts = dates.take(observations.times.codes[is_last])
    if options.absent == "zero":
        lasts = lasts.where(lasts == dates[-1], dates[-1])
    ends = calendar.advance(calendar.starts(lasts), np.ones(len(lasts), dtype=np.int64), False)
    # The slack is for the clocks' changes, and for months of different length.
    is_partial = instants(ends) - instants(lasts) > 1.05 * usual_pause
    last_end = calendar.advance(calendar.starts(dates[-1:]), np.ones(1, dtype=np.int64), False)[0]
    names = observations.series.distinct
    is_in_last_step = np.asarray(ends == last_end)
    warn_of_series(
        names[is_partial & is_in_last_step],
        f"The last total of {{count}} ({{names}}) is partial, and so too low: the rows stop by "
        f"{written_time(dates[-1])}, and the next step starts at {written_time(last_end)}. Leave "
        "out the rows of that step.",
    )
    warn_of_series(
        names[is_partial & ~is_in_last_step],
        "The last total of {count} that ended earlier ({names}) is partial, and so too low, as the "
        "rows stop inside a step.",
    )


def merge_duplicates(
    observations: Observations,
    repeated: NDArray[np.bool_],
    spans_dates: bool,
    calendar: Calendar,
    options: ReadOptions,
) -> tuple[Observations, Merged]:
    """Merge each row that is `repeated` by the next.

    If any total in the data `spans_dates`, all rows get the first date of their step.
    """
    if options.duplicates == "error":
        raise _refuse_duplicates(observations, int(repeated.argmax()))
    if spans_dates and options.duplicates == "sum":
        _warn_of_partial_totals(observations, calendar, options)

    groups = np.cumsum(np.append(False, ~repeated))
    grouped = pd.Series(observations.values).groupby(groups)
    values = (
        grouped.sum(min_count=1) if options.duplicates == "sum" else grouped.agg(options.duplicates)
    )
    if options.duplicates == "sum" and np.isnan(observations.values).any():
        counts = grouped.count()
        warn_of(
            int(((counts > 0) & (counts < grouped.size())).sum()),
            "total",
            "In {} of merged rows, an empty value is left out, so it may be too low.",
        )
    kept = replace(
        observations.take(np.append(~repeated, True)), values=np.array(values, np.float64)
    )
    if spans_dates:
        dates = calendar.starts(pd.DatetimeIndex(kept.times.distinct))
        kept = replace(kept, times=ranked(kept.times.codes, dates))
    return kept, Merged(observations.sources, kept.sources[groups])
