"""The median of the families that suit each window."""

from dataclasses import dataclass, replace

import numpy as np

from rollfc.kernels.toolkit.jit import IntArray
from rollfc.models.auto.rule import members
from rollfc.models.auto.traits import FEWEST_VALUES, Traits, traits_of
from rollfc.models.benchmarks import Naive
from rollfc.models.counts.demand import launch_notes, zeros_before_launch
from rollfc.models.distributions import Distribution, Widened
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import Fits, after_first, by_group, seen_as, unless_refused
from rollfc.models.protocol import Model
from rollfc.models.seasonal import periods as seasons
from rollfc.models.windows import Engine, Windows
from rollfc.models.wrappers.ensemble import Blend, Blended, blended, middle
from rollfc.models.wrappers.non_negative import at_least_zero


def _doubting(forecasts: list[Distribution], blend: Blend) -> Distribution:
    """Each member trusts its own form, so their disagreement is added to the variance."""
    whole = Blended(forecasts, blend)

    def variance(own: np.ndarray) -> np.ndarray:
        medians = [forecast.median() for forecast in forecasts]
        centre = blend(medians)
        return np.asarray(own + middle([(median - centre) ** 2 for median in medians]))

    return Widened(whole, variance)


def _median_of(models: list[Model], windows: Windows) -> Fits:
    """A window that the members refuse is tried without its regressors, and then by `Naive`."""

    def together(some: Windows, rows: IntArray) -> Fits:
        fits = [fit_all(model, some) for model in models]
        if len(fits) > 1:
            return blended(fits, "Median", middle, _doubting)
        unused = some.exog is not None
        return fits[0].always_saying(f"{models[0].name} takes no regressors" * unused)

    def otherwise(some: Windows, rows: IntArray) -> Fits:
        if some.exog is None:
            return fit_all(Naive(), some).always_saying("no other member could be fitted")
        plain = seen_as(some, lambda own: _median_of(models, own), exog=None)
        return plain.always_saying("regressors left out: the window is too short for them")

    return unless_refused(windows, together, otherwise)


def _by_traits(windows: Windows, periods: seasons.Rising) -> Fits:
    kinds, which = np.unique(traits_of(windows, periods), axis=0, return_inverse=True)

    def fit(kind: int, some: Windows, rows: IntArray) -> Fits:
        traits = Traits(*kinds[kind].tolist())
        fits = _median_of(members(traits, periods, some.exog is not None), some)
        clip = traits.non_negative and not (traits.counts or traits.sparse)
        return at_least_zero(fits) if clip else fits

    return by_group(windows, which.ravel(), fit)


@dataclass(frozen=True)
class Auto(Family):
    """The median of the families that suit the window: for counts, long seasons, or neither.

    It looks at the window alone, and `spec` names what it chose. `periods` are needed only where
    there are no dates. Example: `rf.backtest(load, Auto(periods=(24, 168)), horizon=48)`.
    """

    periods: seasons.Periods = None

    takes_exog = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "periods", seasons.checked(self.periods))

    def cost(self, n: float, period: int, engine: Engine) -> float:
        return min(2e-4 + 3e-6 * n * min(period, 12), 2e-3 * period + 0.02)

    def carries_state(self, period: int) -> bool:
        return False

    def fit_many(self, windows: Windows) -> Fits:
        periods = seasons.proposed(self.periods, windows)

        def since_launch(own: Windows) -> Fits:
            launches = zeros_before_launch(own) * (own.extremes[0] == 0)
            launches *= own.lengths - launches >= FEWEST_VALUES  # Else it counts as sparse.
            fits = after_first(own, launches, lambda since: _by_traits(since, periods))
            return fits.always_saying(launch_notes(launches))

        period = round(periods[0]) if periods else 1
        return self._refitting(
            seen_as(windows, since_launch, period=period, periods=periods, engine="numba")
        )

    def _refitting(self, inner: Fits) -> Fits:
        """New values may rule out what was chosen, as a zero does a logarithm."""

        def carry(longer: Windows, owners: IntArray) -> Fits:
            return unless_refused(
                longer,
                lambda some, rows: self._refitting(inner.carried(some, owners[rows])),
                lambda some, _: fit_all(self, some).saying("refitted: the new values call for it"),
            )

        return replace(inner, carry=carry)
