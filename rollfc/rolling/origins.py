"""Where each series is cut.

The origins of all series are numbered in one sequence, so that any piece of work is a range of
numbers, whoever runs it. A series too short for an origin takes one number, to be reported.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray
from rollfc.rolling.settings import Settings

DEFAULT_MOST_ORIGINS = 50
SHORTEST_TRAINING = 2


class Origins(NamedTuple):
    """Positions in the flat values. A window is start:end, and is empty for a skipped series.

    Parameters are estimated on estimation_start:estimation_end, which differs under `refit`.
    """

    series: IntArray
    series_start: IntArray
    start: IntArray
    end: IntArray
    estimation_start: IntArray
    estimation_end: IntArray

    @property
    def skipped(self) -> NDArray[np.bool_]:
        return np.equal(self.end, self.series_start)

    def shifted(self, by: int) -> "Origins":
        return Origins(self.series, *(positions - by for positions in self[1:]))


class Schedule:
    """The origins of all series.

    Each series starts at one of `starts`, and has `counts` origins, which end at `ends`.
    """

    def __init__(
        self, starts: IntArray, counts: IntArray, ends: IntArray, settings: Settings
    ) -> None:
        self._starts, self.counts, self._settings = starts, counts, settings
        self.boundaries = boundaries(counts)
        self.size = int(self.boundaries[-1])
        skipped = np.flatnonzero(counts == 0)
        self.ends = np.insert(ends, np.cumsum(counts)[skipped], starts[skipped])

    @classmethod
    def rolling(cls, starts: IntArray, stops: IntArray, settings: Settings) -> "Schedule":
        lengths, step = stops - starts, settings.step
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
        shifts = starts + firsts - (np.cumsum(counts) - counts) * step
        return cls(starts, counts, shifts.repeat(counts) + step * np.arange(counts.sum()), settings)

    def real_origins(self) -> IntArray:
        """Return the numbers that are origins, and do not just stand for a skipped series."""
        return np.flatnonzero((self.counts > 0).repeat(np.diff(self.boundaries)))

    def typical_windows(self) -> IntArray:
        middle = self.ends[self.boundaries[:-1] + self.counts // 2] - self._starts
        return np.asarray(np.minimum(middle, self._settings.window or middle))

    def _estimated_at(self, numbers: IntArray, series: IntArray) -> IntArray:
        index, refit = numbers - self.boundaries[series], self._settings.refit
        return self.ends[numbers - (index % refit if refit else index)]

    def origins(self, numbers: range) -> Origins:
        settings, wanted = self._settings, np.arange(numbers.start, numbers.stop)
        series = np.searchsorted(self.boundaries, wanted, side="right") - 1
        series_start = self._starts[series]
        end, estimation_end = self.ends[wanted], self._estimated_at(wanted, series)

        def start_of(ends: IntArray) -> IntArray:
            if settings.window is None:
                return series_start
            return np.maximum(ends - settings.window, series_start)

        return Origins(
            series, series_start, start_of(end), end, start_of(estimation_end), estimation_end
        )


def boundaries(counts: IntArray) -> IntArray:
    """The number of each series' first origin, and last the total."""
    return np.append(0, np.cumsum(np.maximum(counts, 1)))


class OneOriginEach(Schedule):
    """At most one origin for each series, estimated where another schedule has it estimated.

    All arguments have an entry for each series. One that ends at its start has no origin.
    """

    def __init__(
        self, starts: IntArray, ends: IntArray, estimation_ends: IntArray, settings: Settings
    ) -> None:
        super().__init__(starts, (ends > starts).astype(np.int64), ends[ends > starts], settings)
        self._estimation_ends = np.maximum(estimation_ends, starts)

    def _estimated_at(self, numbers: IntArray, series: IntArray) -> IntArray:
        return self._estimation_ends[series]
