"""The observations of a table: a long list of series, date and value, with where each came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.common.calendar import Side
from rollfc.common.errors import written_time
from rollfc.common.pieces import pieces
from rollfc.common.spacing import Steps
from rollfc.panel.columns.labels import Labels
from rollfc.panel.dates.parsing import Times

_ROWS_AT_A_TIME = 1 << 16


class WholeInput(NamedTuple):
    """The facts about all series that a shard needs, so that every shard gets the same calendar.

    `steps` counts how often any series goes from one date to another in consecutive rows.
    `last_time` is the latest time that has a value. Both give times as indices into the distinct
    ones.
    """

    steps: Steps
    last_time: int


@dataclass
class Observations:
    """A row for each value of a table. The rows may be unsorted, and may repeat or skip dates.

    - `series` and `times` each have sorted `distinct` values, and `codes` that index them by row.
    - `sources` has the index of the table's row that each came from, and `place` puts such an
      index into words.
    - `labels` tells whether a time is the start or the end of its period, if that is known.
    - `whole` is given if these rows are only one shard of the input.
    - `spare_columns` are the table's columns without a role, which could have named series.
    """

    series: Labels
    times: Times
    values: NDArray[np.float64]
    sources: IntArray
    place: Callable[[int], str]
    labels: Side | None = None
    whole: WholeInput | None = None
    spare_columns: tuple[str, ...] = ()

    def take(self, rows: NDArray[np.int64] | NDArray[np.bool_] | slice) -> "Observations":
        series = self.series._replace(codes=self.series.codes[rows])
        times = self.times._replace(codes=self.times.codes[rows])
        return replace(
            self, series=series, times=times, values=self.values[rows], sources=self.sources[rows]
        )

    def describe(self, row: int) -> str:
        """Return words for a row: its time, its place in the table, and its series if needed."""
        when = written_time(self.times.distinct[self.times.codes[row]])
        name = self.series.distinct[self.series.codes[row]]
        is_one_of_many = len(self.series.distinct) > 1 or self.whole is not None
        owner = f", series {str(name)[:80]!r}" if is_one_of_many else ""
        return f"{when} ({self.place(int(self.sources[row]))}{owner})"

    def is_a_full_grid(self) -> bool:
        """Tell whether the rows are every series in turn, each with every date in order."""
        n_series = len(self.series.distinct)
        n_dates = len(self.times.distinct)
        if self.values.size != n_series * n_dates:
            return False
        series = self.series.codes.reshape(n_series, n_dates)
        times = self.times.codes.reshape(n_series, n_dates)
        own_series = np.arange(n_series, dtype=series.dtype)[:, None]
        all_times = np.arange(n_dates, dtype=times.dtype)
        return all(
            (times[rows] == all_times).all() and (series[rows] == own_series[rows]).all()
            for rows in pieces(n_series, _ROWS_AT_A_TIME // n_dates + 1)
        )

    def continues(self) -> NDArray[np.bool_]:
        """Mark for each row but the first whether it is of the same series as the one before."""
        return np.asarray(self.series.codes[1:] == self.series.codes[:-1])


def index_type(count: int) -> type[np.signedinteger[Any]]:
    """Return the narrow integer type that can index `count` rows.

    On a large file, touching fresh memory is most of the time that reading takes.
    """
    return np.int32 if count < 2**31 else np.int64
