"""A regression on lags for each step ahead: a member of `Auto`."""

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
from rollfc.models.windows import Copies, Engine, Windows

LEVEL, SERIES, FIRST_PROFILE = range(3)
CYCLES_IN_A_PROFILE = 6


def _means(periods: tuple[int, ...]) -> IntArray:
    """The tracks: the level over the shortest period, the series, profiles, a long level."""
    profiles = [(CYCLES_IN_A_PROFILE, period) for period in periods]
    return np.array([(periods[0], 1), (1, 1), *profiles, (periods[-1] * 4, 1)])


def _terms(h: int, periods: tuple[int, ...]) -> list[tuple[int, int]]:
    """For each period what it last had at the target and at the origin; then the latest values."""
    long_level, terms = FIRST_PROFILE + len(periods), []
    backs = [period * math.ceil(h / period) for period in periods]
    for place in reversed(range(len(periods))):
        period, profile = periods[place], FIRST_PROFILE + place
        terms += [
            (track, lag) for track in (SERIES, profile) for lag in (h - backs[place], -period)
        ]
        terms.append((LEVEL, -period))
        if place > 0:
            terms.append((profile, h - backs[0] - period))
    return [*terms, (SERIES, 0), (SERIES, -1), (SERIES, -2), (long_level, 0)]


@dataclass(frozen=True)
class Lags(Family):
    """Each step's own robust regression on the latest values and on the seasons' profiles."""

    periods: tuple[int, ...]

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return 3e-4 * self.periods[0]

    def carries_state(self, period: int) -> bool:
        return False

    def fit_many(self, windows: Windows) -> Fits:
        return self._fits(windows, windows.lengths)

    def _fits(self, windows: Windows, estimated: IntArray) -> Fits:
        def predict(horizon: int, future: FloatArray | None) -> Normal:
            copies, count = Copies(windows), len(windows)
            centres, sizes = windows.values[windows.bounds[:, 0]], windows.sizes
            known = (copies.values - copies.each(centres)) / copies.each(sizes)
            whole = filled(copies.holding(known, period=self.periods[0])).values
            means = _means(self.periods)
            terms = np.array([_terms(h + 1, self.periods) for h in range(horizon)])
            width = terms.shape[1] + 2
            room = len(means) * windows.longest
            block = scratch.allocate((room + width * (MOST_ROWS + 2 * width + 8)) // 4 + 8)
            outputs = np.empty((2, count, horizon))
            inputs = known, whole, copies.bounds, estimated, windows.longest
            forecast_by_step(*inputs, self.periods[0], means, terms, block, *outputs)
            forecasts, spreads = outputs * sizes[:, None]
            sd = math.sqrt(math.pi / 2) * spreads.ravel()
            return Normal((centres[:, None] + forecasts).ravel(), sd, memory_of_spreads(spreads[0]))

        return Fits(
            f"Lags[{written(self.periods)}]",
            predict,
            updater=lambda longer, owners: self._fits(longer, estimated[owners]),
            messages=windows.gap_notes("interpolated in the lags"),
        )
