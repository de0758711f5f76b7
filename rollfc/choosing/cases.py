"""A chunk of a run's forecasts as cases that all models share, and what was known at each."""

from functools import cached_property

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.calendar import instants
from rollfc.common.errors import gathered_warnings
from rollfc.comparison.verdict.entries import scores_for_ranking
from rollfc.scoring.forecast_table import Forecasts, numbers
from rollfc.scoring.measures import Measure
from rollfc.scoring.score import measure_scores

# The columns that, with the series, identify a case.
TIMES = ["cutoff", "ds", "h"]
# A time by which every error is known.
FOREVER = np.iinfo(np.int64).max


def rows_by_model(frame: pd.DataFrame, n_models: int) -> IntArray:
    """Return the row numbers of a table in which every model has the same cases: [model, case].

    For rows of the models A, A, B, B, A, B, that is [[0, 1, 4], [2, 3, 5]].
    """
    order = np.argsort(frame["model"].cat.codes.to_numpy(), kind="stable")
    return order.reshape(n_models, -1)


class Cases:
    """A chunk of forecasts by case. A case is one series, cutoff and step, which all models share.

    `rows` has the rows of `frame` by [model, case]. These arrays have one entry for each case:

        series   the code of its series
        steps    its step ahead
        issued   its cutoff
        due      the date that is forecast, from which its error is known

    Both times are whole numbers (see `instants`). Undated series are aligned at their ends, so that
    the last date due in each is 0, unless they have `shared_times`.
    """

    def __init__(self, chunk: Forecasts, n_models: int, shared_times: bool) -> None:
        self.chunk = chunk
        self.frame = chunk.frame
        self.rows = rows_by_model(self.frame, n_models)
        keys = self.frame[["unique_id", *TIMES]].iloc[self.rows[0]]
        self.series = keys["unique_id"].cat.codes.to_numpy(np.int64)
        self.steps = keys["h"].to_numpy(np.int64)
        self.issued = instants(keys["cutoff"])
        self.due = instants(keys["ds"])
        if not shared_times and keys["ds"].dtype.kind != "M":
            ends = pd.Series(self.due).groupby(self.series).transform("max").to_numpy()
            self.issued = self.issued - ends
            self.due = self.due - ends

    def column(self, name: str) -> FloatArray:
        """Return a column of the table: [model, case]."""
        return numbers(self.frame, name)[self.rows]

    def by_row(self, values: IntArray) -> IntArray:
        """Repeat each case's value for every model, in the order of the table's rows."""
        repeated = np.empty(len(self.frame), dtype=np.int64)
        repeated[self.rows] = values
        return repeated

    def scores(self, measure: Measure) -> FloatArray:
        """Return the scores by [case, model], as the verdict of `compare` takes them.

        A forecast that misses only by rounding counts as exact.
        """
        with gathered_warnings():  # The verdict already says what has no score.
            table, _ = scores_for_ranking(self.chunk, measure)
        return measure_scores(table, measure)[self.rows].T

    @cached_property
    def first_of_origins(self) -> IntArray:
        """The first case of each origin."""
        changes = (np.diff(self.series) != 0) | (np.diff(self.issued) != 0)
        return np.flatnonzero(np.append(True, changes))

    @cached_property
    def last_of_series(self) -> IntArray:
        """The last case of each series."""
        return np.flatnonzero(np.append(np.diff(self.series) != 0, True))


class TimeIndex:
    """An index of entries by group and time, which finds those that were known at any time.

    `order` sorts the entries by group, and within each group by time. All positions that the index
    returns refer to that order. An entry's key joins its group with the rank of its time, so that
    one binary search serves all groups. For example, with three distinct times and after sorting:

        position   0   1   2   3   4
        group      0   0   0   1   1
        time      10  20  30  10  20
        key        0   1   2   4   5     = group * (3 + 1) + rank of the time

    At time 15, group 1 knows one entry, and its known entries stop before position 4.
    """

    def __init__(self, groups: IntArray, times: IntArray) -> None:
        ranks, self._times = pd.factorize(times, sort=True)
        keys = groups * (self._times.size + 1) + ranks
        self.order = np.argsort(keys, kind="stable")
        self.groups = groups[self.order]
        self._keys = keys[self.order]

    @cached_property
    def date_stops(self) -> IntArray:
        """The position after the last entry of each group and date."""
        return np.flatnonzero(np.diff(self._keys, append=-1) != 0) + 1

    def known(self, groups: IntArray, times: IntArray) -> tuple[IntArray, IntArray]:
        """Return how many entries each group has at or before its time, and where they stop.

        The known entries are at the positions `stop - count` to `stop - 1`.
        """
        first_keys = groups * (self._times.size + 1)
        n_dates = np.searchsorted(self._times, times, "right")
        stops = np.searchsorted(self._keys, first_keys + n_dates)
        starts = np.searchsorted(self._keys, first_keys)
        return stops - starts, stops
