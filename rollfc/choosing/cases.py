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

TIMES = ["cutoff", "ds", "h"]
# A time by which every error is known.
FOREVER = np.iinfo(np.int64).max


def rows_by_model(frame: pd.DataFrame, n_models: int) -> IntArray:
    """Return the row numbers of a table in which every model has the same cases: [model, case]."""
    order = np.argsort(frame["model"].cat.codes.to_numpy(), kind="stable")
    return order.reshape(n_models, -1)


class Cases:
    """A case is one series, cutoff and step. Its error is known from the date when it is `due`.

    `issued` is its cutoff. For both times, undated series are aligned at their ends, unless they
    have `shared_times`.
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
        """Return the scores as the verdict takes them: [case, model]."""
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


class Ledger:
    """Entries sorted by group, and within each group by time. `order` is what sorts them."""

    def __init__(self, groups: IntArray, times: IntArray) -> None:
        ranks, self._times = pd.factorize(times, sort=True)
        keys = groups * (self._times.size + 1) + ranks
        self.order = np.argsort(keys, kind="stable")
        self.groups = groups[self.order]
        self._keys = keys[self.order]

    @cached_property
    def date_stops(self) -> IntArray:
        """Where the entries of each group and date stop."""
        return np.flatnonzero(np.diff(self._keys, append=-1) != 0) + 1

    def known(self, groups: IntArray, times: IntArray) -> tuple[IntArray, IntArray]:
        """Return how many entries each group has up to and with its time, and where they stop."""
        first_keys = groups * (self._times.size + 1)
        n_dates = np.searchsorted(self._times, times, "right")
        stops = np.searchsorted(self._keys, first_keys + n_dates)
        return stops - np.searchsorted(self._keys, first_keys), stops
