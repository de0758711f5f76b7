"""Where each series is cut.

The origins of all series are numbered in one sequence, so that any piece of work is a range of
numbers, whoever runs it. A series too short for an origin takes one number, to be reported.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rollfc.kernels.toolkit.jit import IntArray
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
    """`counts` origins for each series, the first after `firsts` observations."""

    def __init__(self, starts: IntArray, stops: IntArray, settings: Settings) -> None:
        self._offsets, self._settings = starts, settings
        lengths, step = stops - starts, settings.step
        last = lengths - settings.horizon
        if settings.initial is not None:
            self.counts = np.maximum((last - settings.initial) // step + 1, 0)
            self.firsts = np.full(lengths.size, settings.initial)
        else:
            half = np.maximum(lengths // 2, SHORTEST_TRAINING)
            earliest = SHORTEST_TRAINING if settings.n_origins else half
            most = settings.n_origins or DEFAULT_MOST_ORIGINS
            self.counts = np.clip((last - earliest) // step + 1, 0, most)
            self.firsts = last - (self.counts - 1) * step
        self.firsts[self.counts == 0] = 0
        self.boundaries = boundaries(self.counts)
        self.size = int(self.boundaries[-1])

    def typical_windows(self) -> IntArray:
        middle = self.firsts + np.maximum(self.counts - 1, 0) * self._settings.step // 2
        return np.asarray(np.minimum(middle, self._settings.window or middle))

    def origins(self, numbers: range) -> Origins:
        settings, wanted = self._settings, np.arange(numbers.start, numbers.stop)
        series = np.searchsorted(self.boundaries, wanted, side="right") - 1
        index, series_start = wanted - self.boundaries[series], self._offsets[series]
        end = series_start + self.firsts[series] + index * settings.step
        since_estimation = index % settings.refit if settings.refit else index
        estimation_end = end - since_estimation * settings.step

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
