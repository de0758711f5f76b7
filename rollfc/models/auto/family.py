"""The median of the families that suit each window."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.models.auto.outages import without_outages
from rollfc.models.auto.regressors.closures import Closing, with_closures
from rollfc.models.auto.regressors.fits import with_effects
from rollfc.models.auto.rule import demand_model, members, needs_long_memory
from rollfc.models.auto.runaways import median_of_members, within_reach
from rollfc.models.auto.shutdowns import with_shutdowns
from rollfc.models.auto.spread import with_corrected_spread
from rollfc.models.auto.traits import FEWEST_VALUES, Traits, traits_of
from rollfc.models.benchmarks import Naive
from rollfc.models.calendar.opening_hours import fit_opening_hours
from rollfc.models.calendar.special_days import with_calendar
from rollfc.models.counts.demand import launch_notes, zeros_before_launch
from rollfc.models.ets.families import MAX_PERIOD
from rollfc.models.family import Family, fit_all
from rollfc.models.fits import BatchFitter, Fits
from rollfc.models.groups import fit_by_group, fit_or_fall_back
from rollfc.models.messages import Texts
from rollfc.models.protocol import Model
from rollfc.models.seasonal import periods as seasons
from rollfc.models.seasons import filled
from rollfc.models.views import fit_mended, fit_trimmed, fit_with_settings, fit_without_first
from rollfc.models.windows import Engine, Surroundings, Windows
from rollfc.models.wrappers.non_negative import at_least_zero


def _median_of(models: list[Model], windows: Windows) -> Fits:
    """`Naive` stands in for a window that the members refuse."""

    def together(group: Windows, rows: IntArray) -> Fits:
        fits = [fit_all(model, group) for model in models]
        return median_of_members(group, fits) if len(fits) > 1 else fits[0]

    def otherwise(group: Windows, rows: IntArray) -> Fits:
        return fit_all(Naive(), group).with_lasting_message("no other member could be fitted")

    return fit_or_fall_back(windows, together, otherwise)


def _by_traits(windows: Windows, fit: Callable[[Traits, Windows], Fits]) -> Fits:
    kinds, which = np.unique(traits_of(windows), axis=0, return_inverse=True)
    return fit_by_group(
        windows, which.ravel(), lambda kind, group, _: fit(Traits(*kinds[kind].tolist()), group)
    )


def _fit_interpolated(windows: Windows, fit: BatchFitter) -> Fits:
    """Passing over gaps takes several times as long, and a few of them change next to nothing."""

    def interpolate(trimmed: Windows) -> tuple[Windows, Texts]:
        return filled(trimmed), trimmed.gap_notes("interpolated")

    return fit_trimmed(windows, lambda trimmed, _: fit_mended(trimmed, interpolate, fit))


def _fit_members(traits: Traits, windows: Windows) -> Fits:
    periods = windows.periods
    models = members(traits, periods)
    nested = traits.nested(periods)
    has_long_season = bool(nested) and nested[0] >= MAX_PERIOD
    fit: BatchFitter = partial(_median_of, models)
    if traits.few_gaps:
        fit = partial(_fit_interpolated, fit=fit)
    fits = (
        fit_mended(windows, partial(without_outages, nested), fit)
        if has_long_season
        else fit(windows)
    )
    # `Lags` measures its own errors robustly.
    by_shape = not (needs_long_memory(traits, periods) and nested and traits.long)
    fits = fits if traits.short else with_corrected_spread(fits, windows, by_shape)
    return at_least_zero(fits) if traits.non_negative else fits


def _fit_sizes(windows: Windows) -> Fits:
    def fit(batch: Windows) -> Fits:
        # The members are given periods that count open steps already.
        as_they_are = Surroundings(shortened=tuple)
        return fit_with_settings(
            batch, partial(_by_traits, fit=_fit_members), surroundings=as_they_are
        )

    return fit_opening_hours(windows, fit, "several")


def _fit_ordinary_days(traits: Traits, windows: Windows) -> Fits:
    if not traits.shuts:
        return _fit_sizes(windows)
    return with_shutdowns(windows, max(traits.nested(windows.periods), default=1), _fit_sizes)


def _fit_by_kind(closing: Closing, traits: Traits, windows: Windows) -> Fits:
    fit: BatchFitter
    if traits.counts or traits.sparse:
        fit = partial(_median_of, [demand_model(traits)])
    else:
        fit = partial(with_calendar, fit=partial(_fit_ordinary_days, traits), heeds_exog=False)
    return with_effects(traits, windows, closing, fit)


def _fit_launched(windows: Windows) -> Fits:
    def fit_open_steps(closing: Closing, open_steps: Windows) -> Fits:
        return _by_traits(open_steps, partial(_fit_by_kind, closing))

    return with_closures(windows, fit_open_steps)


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

    It looks at the window alone. First it takes out what no member could learn: the effects of
    regressors that earn a place, special days, the year's profile, closures and outages. The fit's
    specification and message name what it did.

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
            fits = fit_without_first(batch, launches, _fit_launched)
            return fits.with_lasting_message(launch_notes(launches))

        period = round(periods[0]) if periods else 1
        fits = fit_with_settings(
            windows, since_launch, period=period, periods=periods, engine="numba"
        )
        return _UpdateOrRefit(self, within_reach(fits, windows)).attach()
