"""The median of the families that suit each window."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rollfc.kernels.toolkit.jit import IntArray
from rollfc.models.auto.rule import members
from rollfc.models.auto.traits import FEWEST_VALUES, Traits, traits_of
from rollfc.models.benchmarks import Naive
from rollfc.models.counts.demand import launch_notes, zeros_before_launch
from rollfc.models.distributions import Distribution, Widened
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import Fits
from rollfc.models.groups import fit_by_group, fit_or_fall_back
from rollfc.models.protocol import Model
from rollfc.models.seasonal import periods as seasons
from rollfc.models.views import fit_with_settings, fit_without_first
from rollfc.models.windows import Engine, Windows
from rollfc.models.wrappers.ensemble import Blend, Blended, blended, median_blend
from rollfc.models.wrappers.non_negative import at_least_zero


def _doubting(forecasts: list[Distribution], blend: Blend) -> Distribution:
    """Each member trusts its own form, so their disagreement is added to the variance."""
    whole = Blended(forecasts, blend)

    def variance(members_variance: np.ndarray) -> np.ndarray:
        medians = [forecast.median() for forecast in forecasts]
        centre = blend(medians)
        return np.asarray(
            members_variance + median_blend([(median - centre) ** 2 for median in medians])
        )

    return Widened(whole, variance)


def _median_of(models: list[Model], windows: Windows) -> Fits:
    """A window that the members refuse is tried without its regressors, and then by `Naive`."""

    def together(group: Windows, rows: IntArray) -> Fits:
        fits = [fit_all(model, group) for model in models]
        if len(fits) > 1:
            return blended(fits, "Median", median_blend, _doubting)
        note = "" if group.exog is None else f"{models[0].name} takes no regressors"
        return fits[0].with_lasting_message(note)

    def otherwise(group: Windows, rows: IntArray) -> Fits:
        if group.exog is None:
            return fit_all(Naive(), group).with_lasting_message("no other member could be fitted")
        plain = fit_with_settings(group, partial(_median_of, models), exog=None)
        return plain.with_lasting_message("regressors left out: the window is too short for them")

    return fit_or_fall_back(windows, together, otherwise)


def _by_traits(windows: Windows, periods: seasons.Rising) -> Fits:
    kinds, which = np.unique(traits_of(windows, periods), axis=0, return_inverse=True)

    def fit(kind: int, group: Windows, rows: IntArray) -> Fits:
        traits = Traits(*kinds[kind].tolist())
        fits = _median_of(members(traits, periods, group.exog is not None), group)
        clip = traits.non_negative and not (traits.counts or traits.sparse)
        return at_least_zero(fits) if clip else fits

    return fit_by_group(windows, which.ravel(), fit)


@dataclass(frozen=True, eq=False)
class _UpdateOrRefit:
    """New values may rule out what was chosen, as a zero does a logarithm. Then choose again."""

    family: Family
    inner: Fits

    def attach(self) -> Fits:
        return replace(self.inner, updater=self.update)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        def keep_choice(group: Windows, rows: IntArray) -> Fits:
            return _UpdateOrRefit(self.family, self.inner.update(group, owners[rows])).attach()

        return fit_or_fall_back(longer, keep_choice, self._refit)

    def _refit(self, group: Windows, rows: IntArray) -> Fits:
        return fit_all(self.family, group).with_message("refitted: the new values call for it")


@dataclass(frozen=True)
class Auto(Family):
    """The median of the families that suit each window: for counts, for long seasons, or neither.

    It looks at the window alone, and the fit's specification names what it chose.

    Parameters
    ----------
    periods : float or sequence of float, optional
        The seasonal periods, such as (24, 168). They are needed only where there are no dates.

    Examples
    --------
    >>> rf.fit([0, 1, 0, 0, 2, 0, 1, 0, 0, 1], rf.Auto()).spec
    'Counts'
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

        def since_launch(batch: Windows) -> Fits:
            launches = zeros_before_launch(batch) * (batch.extremes[0] == 0)
            launches *= batch.lengths - launches >= FEWEST_VALUES  # Else it counts as sparse.
            fits = fit_without_first(batch, launches, lambda since: _by_traits(since, periods))
            return fits.with_lasting_message(launch_notes(launches))

        period = round(periods[0]) if periods else 1
        fits = fit_with_settings(
            windows, since_launch, period=period, periods=periods, engine="numba"
        )
        return _UpdateOrRefit(self, fits).attach()
