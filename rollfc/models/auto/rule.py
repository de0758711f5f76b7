"""The rule that chooses `Auto`'s *members*: the models whose median is its forecast.

It reads a window's `Traits` (`traits.py`). `periods[: traits.twice]` are the seasonal periods of
which the window holds more than two cycles. The *nested* periods are those with more than three
cycles that are multiples of the first, such as (24, 168).
"""

from rollfc.models.arima.families import AutoARIMA
from rollfc.models.auto.traits import Traits
from rollfc.models.benchmarks import Drift, Naive
from rollfc.models.counts.croston import Croston
from rollfc.models.counts.smoothed import LiftedCounts
from rollfc.models.ets.families import MAX_PERIOD, AutoETS
from rollfc.models.protocol import Model
from rollfc.models.seasonal.harmonic import Harmonic
from rollfc.models.seasonal.lags import Lags
from rollfc.models.seasonal.mstl import MSTL
from rollfc.models.seasonal.periods import SortedPeriods
from rollfc.models.theta import Theta
from rollfc.models.wrappers.box_cox import BoxCox
from rollfc.models.wrappers.decomposed import Decomposed
from rollfc.models.wrappers.recent import Recent

# In a long window with a long season, MSTL sees only this many of the latest cycles of the longest
# period.
CYCLES_FOR_MSTL = 12
# Without a long season, ETS, ARIMA, Theta and Drift see only this many of the latest values.
VALUES_FOR_ONE_SEASON = 2000


def demand_model(traits: Traits) -> Model:
    """Return the one model for small counts, or for amounts that are mostly zero."""
    return LiftedCounts() if traits.counts else Croston("tsb")


def has_long_season(traits: Traits, periods: SortedPeriods) -> bool:
    """Tell whether the season is too long for ETS and ARIMA.

    It is if the first period is at least `MAX_PERIOD`, or if the second is a multiple of the first,
    as a week is of a day.
    """
    seasons = periods[: traits.twice]
    if len(seasons) > 1 and seasons[1] % seasons[0] == 0:
        return True
    return bool(seasons) and seasons[0] >= MAX_PERIOD


def members(traits: Traits, periods: SortedPeriods) -> list[Model]:
    """Return the models whose median is the forecast of a window with these traits.

    They differ in method and in scale, so that their errors differ too. docs/auto.md has the rule
    as a table.
    """

    def on_roots(model: Model) -> Model:
        """Return the model on square roots, or as it is if there are negative values."""
        return BoxCox(model, 0.5) if traits.non_negative else model

    def on_logs(model: Model) -> Model:
        """Return the model on logarithms, or as `on_roots` does if values come near zero."""
        return BoxCox(model, 0) if traits.far_from_zero else on_roots(model)

    if traits.short:
        return [Naive()]
    seasons = periods[: traits.twice]
    nested = traits.nested(periods)
    if has_long_season(traits, periods):
        if not (traits.long and nested):
            return [on_logs(Harmonic(seasons)), on_roots(MSTL(periods=seasons)), on_logs(Theta())]
        stl = Recent(on_logs(MSTL(AutoARIMA(), nested)), CYCLES_FOR_MSTL * nested[-1])
        if traits.non_negative:
            return [Lags(nested), stl, on_logs(Lags(nested))]
        return [Lags(nested), stl]
    standard = [on_roots(AutoETS()), on_roots(AutoARIMA()), on_logs(Theta())]
    chosen: list[Model] = [Recent(model, VALUES_FOR_ONE_SEASON) for model in standard]
    if traits.long and nested:
        chosen.append(on_roots(Lags(nested)))
    else:
        chosen.append(Recent(Decomposed(Drift()), VALUES_FOR_ONE_SEASON))
    if len(seasons) > 1:
        chosen.append(on_roots(Harmonic(seasons)))
    return chosen
