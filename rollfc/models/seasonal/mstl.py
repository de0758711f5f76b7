"""Several seasons, taken out by STL one after another."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from rollfc.models.adapters.recognise import ModelLike
from rollfc.models.ets.families import AutoETS
from rollfc.models.family import fit_all
from rollfc.models.fits import Fits
from rollfc.models.seasonal import periods as seasons
from rollfc.models.windows import Engine, Windows
from rollfc.models.wrappers.base import Wrapper
from rollfc.models.wrappers.decomposed import with_seasons

# If the longest of several default periods is above LONG_PERIOD, it needs more cycles to be used. A
# yearly season of hourly data that is taken from two or three cycles is mostly the weather of those
# years.
LONG_PERIOD = 1000
CYCLES_OF_A_LONG_PERIOD = 5


@dataclass(frozen=True)
class MSTL(Wrapper):
    """A model of the series less its seasons, each of which then repeats its last cycle.

    Parameters
    ----------
    model : model, default AutoETS()
        The model of the adjusted series.
    periods : float or sequence of float, optional
        The seasonal periods, which are rounded. By default they are the calendar's day, week and
        year, or else the run's period. A period is left out unless the window holds more than two
        cycles of it. The longest of the calendar's needs five if it is over 1,000 steps.

    References
    ----------
    Bandara, Hyndman and Bergmeir (2021), MSTL: a seasonal-trend decomposition algorithm for time
    series with multiple seasonal patterns.

    Examples
    --------
    >>> rf.fit(rf.simulate_hyndman(), rf.MSTL(rf.Naive(), periods=(4, 12))).spec
    'MSTL[4, 12] + Naive'
    """

    model: ModelLike = AutoETS()  # noqa: RUF009
    periods: seasons.Periods = None

    _seasons = "several"

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "periods", seasons.checked(self.periods))

    def check(self, period: int) -> None:
        self._inner.check(1)

    def carries_state(self, period: int) -> bool:
        return False

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        inner = super().cost(n, 1, engine)
        return None if inner is None else inner + 1e-6 * n

    def fit_many(self, windows: Windows) -> Fits:
        # Rounding may make two periods the same, and then only one is kept.
        periods = tuple(dict.fromkeys(map(round, seasons.proposed(self.periods, windows))))
        least_lengths = [2 * period + 1 for period in periods]
        if self.periods is None and len(periods) > 1 and periods[-1] > LONG_PERIOD:
            least_lengths[-1] = CYCLES_OF_A_LONG_PERIOD * periods[-1]
        seasons.refuse_short(windows, "MSTL", periods, least_lengths)

        def fit(usable: seasons.SortedPeriods, group: Windows) -> Fits:
            label = f"MSTL[{seasons.written(usable)}]"
            inner = partial(fit_all, self._inner)
            return with_seasons(group, list(map(int, usable)), label, inner)

        return seasons.by_periods(windows, periods, least_lengths, fit)
