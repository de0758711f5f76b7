"""A regression on lagged values for each step ahead, which is one of the models inside `Auto`.

The predictors are taken from *tracks*, which are running means of the series. The *level* is the
mean of the last cycle of the shortest period, and the *long level* that of the last four cycles of
the longest. A period's *profile* is the mean of the same season over the last few cycles. A *term*
is one predictor: a track, and a time relative to the origin. This file chooses the tracks and the
terms, and `kernels/regression/lags.py` runs the regressions.
"""

import math
from dataclasses import dataclass

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.regression.lags import MOST_ROWS, forecast_by_step
from rollfc.kernels.toolkit import scratch
from rollfc.models.distributions import Normal, memory_of_spreads
from rollfc.models.family import Family
from rollfc.models.fits import Fits
from rollfc.models.seasonal.periods import written
from rollfc.models.seasons import filled
from rollfc.models.windows import Copies, Windows

# The numbers of the tracks. Each period has a profile, and the long level comes after them.
LEVEL = 0
SERIES = 1
FIRST_PROFILE = 2
CYCLES_IN_A_PROFILE = 6


def _tracks(periods: tuple[int, ...]) -> IntArray:
    """Return a row for each track: how many values it averages, and how far apart they are."""
    level = (periods[0], 1)
    series = (1, 1)
    profiles = [(CYCLES_IN_A_PROFILE, period) for period in periods]
    long_level = (periods[-1] * 4, 1)
    return np.array([level, series, *profiles, long_level])


def _terms(h: int, periods: tuple[int, ...]) -> list[tuple[int, int]]:
    """Return the terms of the regression for `h` steps ahead, each as (track, time).

    The time is 0 at the origin, and negative before it. Each period gives the series and its
    profile at two times: the latest in the same season as the target, and one cycle before the
    origin. It gives the level at that second time too, and each period but the shortest gives one
    more term of its profile. The latest three values and the long level come last.

    The first term is the seasonal naive forecast with the longest period. The kernel falls back on
    it if there are too few earlier origins for a regression.
    """
    long_level = FIRST_PROFILE + len(periods)
    terms = []
    # For each period, the latest time up to the origin that is in the same season as the target.
    same_season = [h - period * math.ceil(h / period) for period in periods]
    for place in reversed(range(len(periods))):
        period = periods[place]
        profile = FIRST_PROFILE + place
        for track in (SERIES, profile):
            terms.append((track, same_season[place]))
            terms.append((track, -period))
        terms.append((LEVEL, -period))
        if place > 0:
            # One cycle before the time that the shortest period's terms look at.
            terms.append((profile, same_season[0] - period))
    return [*terms, (SERIES, 0), (SERIES, -1), (SERIES, -2), (long_level, 0)]


@dataclass(frozen=True)
class Lags(Family):
    """A robust regression for each step ahead, on the latest values and the seasons' profiles.

    `periods` are in rising order.
    """

    periods: tuple[int, ...]

    def fit_many(self, windows: Windows) -> Fits:
        return self._fits(windows, windows.lengths)

    def _fits(self, windows: Windows, estimated: IntArray) -> Fits:
        """Return fits whose slopes come from the first `estimated` values of each window.

        The regressions depend on the horizon, so all the work is done in `predict`.
        """

        def predict(horizon: int, future: FloatArray | None) -> Normal:
            copies = Copies(windows)
            count = len(windows)
            centres = windows.values[windows.bounds[:, 0]]
            sizes = windows.sizes
            # The outcomes keep their gaps. Only the predictors are interpolated.
            scaled = (copies.values - copies.per_value(centres)) / copies.per_value(sizes)
            interpolated = filled(copies.as_windows(scaled, period=self.periods[0])).values
            tracks = _tracks(self.periods)
            terms = np.array([_terms(h + 1, self.periods) for h in range(horizon)])
            width = terms.shape[1] + 2  # With the constant and the outcome.
            room = len(tracks) * windows.longest
            block = scratch.allocate((room + width * (MOST_ROWS + 2 * width + 8)) // 4 + 8)
            outputs = np.empty((2, count, horizon))
            inputs = scaled, interpolated, copies.bounds, estimated, windows.longest
            forecast_by_step(*inputs, self.periods[0], tracks, terms, block, *outputs)
            forecasts, spreads = outputs * sizes[:, None]
            # The spreads are mean absolute errors. A normal's sd is sqrt(pi / 2) times as large.
            sd = math.sqrt(math.pi / 2) * spreads.ravel()
            return Normal((centres[:, None] + forecasts).ravel(), sd, memory_of_spreads(spreads[0]))

        return Fits(
            f"Lags[{written(self.periods)}]",
            predict,
            updater=lambda longer, owners: self._fits(longer, estimated[owners]),
            messages=windows.gap_notes("interpolated in the lags"),
        )
