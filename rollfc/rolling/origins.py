"""The origins of all series, and the window that each of them sees.

The origins of all series are numbered in one sequence, so that a task is a range of numbers,
whoever runs it. A series too short for an origin is *skipped*. It still takes one number, so that
it is reported.

All series lie one after another in one flat array of values. An origin is given by its `end`: the
position in that array just after its cutoff.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.rolling.settings import Settings

# The most origins of a series, if neither `initial` nor `n_origins` is given.
DEFAULT_MOST_ORIGINS = 50
# The fewest rows before a rolling origin, unless `initial` is given.
SHORTEST_TRAINING = 2


class Origins(NamedTuple):
    """Some origins, as positions in the flat values. Each array has an entry for each origin.

    A window is start:end, and is empty for a skipped series. Parameters are estimated on
    estimation_start:estimation_end, which under `refit` may be the window of an earlier origin.
    """

    series: IntArray  # The index of the origin's series in the panel.
    series_start: IntArray
    start: IntArray
    end: IntArray
    estimation_start: IntArray
    estimation_end: IntArray

    @property
    def skipped(self) -> NDArray[np.bool_]:
        """Which entries only stand for a series that has no origin."""
        return np.equal(self.end, self.series_start)

    def shifted(self, by: int) -> "Origins":
        """Return the same origins for values whose first `by` rows are cut off."""
        return Origins(self.series, *(positions - by for positions in self[1:]))


class Schedule:
    """The origins of all series, in one numbered sequence.

    `starts` and `counts` give each series' first position and its number of origins. The argument
    `ends` has the end of each origin, series by series. The attribute `ends` also has an entry for
    each skipped series, so that a number is an index into it. Here the second series is skipped:

        starts           [0, 10, 12]
        counts           [2, 0, 1]
        ends             [6, 8, 17]
        self.ends        [6, 8, 10, 17]
        self.boundaries  [0, 2, 3, 4]    series i has the numbers from entry i up to entry i + 1
    """

    def __init__(
        self, starts: IntArray, counts: IntArray, ends: IntArray, settings: Settings
    ) -> None:
        self._starts = starts
        self.counts = counts
        self._settings = settings
        self.boundaries = boundaries(counts)
        self.size = int(self.boundaries[-1])
        skipped = np.flatnonzero(counts == 0)
        self.ends = np.insert(ends, np.cumsum(counts)[skipped], starts[skipped])

    @classmethod
    def rolling(cls, starts: IntArray, stops: IntArray, settings: Settings) -> "Schedule":
        """Return origins that are `settings.step` apart, in series that span starts:stops.

        With `initial`, they are counted forward from that many rows. Otherwise they are counted
        back from the last origin whose horizon fits. If `n_origins` is not given either, they leave
        at least the first half of the series for training, and are at most `DEFAULT_MOST_ORIGINS`.
        """
        lengths = stops - starts
        step = settings.step
        # `last`, `firsts` and `earliest` place an origin by the rows of its series before it.
        last = lengths - settings.reach
        if settings.initial is not None:
            counts = np.maximum((last - settings.initial) // step + 1, 0)
            firsts = np.full(lengths.size, settings.initial)
        else:
            half = np.maximum(lengths // 2, SHORTEST_TRAINING)
            earliest = SHORTEST_TRAINING if settings.n_origins else half
            most = settings.n_origins or DEFAULT_MOST_ORIGINS
            counts = np.clip((last - earliest) // step + 1, 0, most)
            firsts = last - (counts - 1) * step
        # A series' k-th origin ends at start + first + k * step. If it is the i-th origin of all,
        # then k = i - origins_before. So it ends at its series' shift + i * step.
        origins_before = np.cumsum(counts) - counts
        shifts = starts + firsts - origins_before * step
        ends = shifts.repeat(counts) + step * np.arange(counts.sum())
        return cls(starts, counts, ends, settings)

    def real_origins(self) -> IntArray:
        """Return the numbers that are origins, and do not just stand for a skipped series."""
        return np.flatnonzero((self.counts > 0).repeat(np.diff(self.boundaries)))

    def typical_windows(self) -> IntArray:
        """Return for each series the length of the window at its middle origin."""
        middle = self.ends[self.boundaries[:-1] + self.counts // 2] - self._starts
        return np.asarray(np.minimum(middle, self._settings.window or middle))

    def _estimated_at(self, numbers: IntArray, series: IntArray) -> IntArray:
        """Return for each origin the end of the window on which its parameters are estimated.

        That is at every `refit`-th origin of a series, or under refit=False only at its first.
        """
        index_in_series = numbers - self.boundaries[series]
        refit = self._settings.refit
        since_estimation = index_in_series % refit if refit else index_in_series
        return self.ends[numbers - since_estimation]

    def origins(self, numbers: range) -> Origins:
        """Return the series and the windows of the origins with these numbers."""
        settings = self._settings
        wanted = np.arange(numbers.start, numbers.stop)
        series = np.searchsorted(self.boundaries, wanted, side="right") - 1
        series_start = self._starts[series]
        end = self.ends[wanted]
        estimation_end = self._estimated_at(wanted, series)

        def start_of(ends: IntArray) -> IntArray:
            if settings.window is None:
                return series_start
            return np.maximum(ends - settings.window, series_start)

        return Origins(
            series, series_start, start_of(end), end, start_of(estimation_end), estimation_end
        )


def boundaries(counts: IntArray) -> IntArray:
    """Return the number of each series' first origin, and after them the count of all numbers.

    `counts` are the series' numbers of origins. A series with none takes one number too.
    """
    return np.append(0, np.cumsum(np.maximum(counts, 1)))


class OneOriginEach(Schedule):
    """A schedule with at most one origin for each series.

    All arrays have an entry for each series. A series whose end equals its start has no origin.
    `estimation_ends` are the ends of the windows on which the parameters are estimated. They come
    from another schedule, so that this one follows its `refit`.
    """

    def __init__(
        self, starts: IntArray, ends: IntArray, estimation_ends: IntArray, settings: Settings
    ) -> None:
        has_origin = ends > starts
        super().__init__(starts, has_origin.astype(np.int64), ends[has_origin], settings)
        self._estimation_ends = np.maximum(estimation_ends, starts)

    def _estimated_at(self, numbers: IntArray, series: IntArray) -> IntArray:
        return self._estimation_ends[series]
