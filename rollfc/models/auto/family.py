"""`Auto`, and the order of the steps in its fit.

Each step changes the windows, has the next step fit them, and undoes the change in the forecast.
From the outside in:

1. `Auto.fit_many` leaves out the zeros before a product's launch.
2. `_fit_launched` sets aside the zeros that a regressor marks, and finds each window's `Traits`.
3. `_fit_by_kind` takes out the effects of regressors. Small counts and sparse demand then go to
   a single model. Other windows lose their special days and the year's profile, and go on.
4. `_fit_ordinary_days` separates the zeros that stand apart from the other values, the *sizes*.
5. `_fit_sizes` leaves out the steps outside opening hours, and finds the traits of what is left.
6. `_fit_members` mends outages and a few gaps, and takes the median of the members.

A window's *traits* are the flags that decide its method, such as `counts` (`traits.py`). The
*members* are the models whose median is the forecast (`rule.py`). A *closure* is a zero that a
regressor marks, and an *outage* is a stretch of values unlike those of the cycles around it. In
this file the innermost step comes first.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rollfc.common.arrays import IntArray
from rollfc.models.auto.outages import without_outages
from rollfc.models.auto.regressors.closures import Closing, with_closures
from rollfc.models.auto.regressors.fits import with_effects
from rollfc.models.auto.rule import demand_model, has_long_season, members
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
    """Fit the median of the models. `Naive` stands in for a window that any of them refuses."""

    def together(group: Windows, rows: IntArray) -> Fits:
        fits = [fit_all(model, group) for model in models]
        return median_of_members(group, fits) if len(fits) > 1 else fits[0]

    def otherwise(group: Windows, rows: IntArray) -> Fits:
        return fit_all(Naive(), group).with_lasting_message("no other member could be fitted")

    return fit_or_fall_back(windows, together, otherwise)


def _by_traits(windows: Windows, fit: Callable[[Traits, Windows], Fits]) -> Fits:
    """Group the windows by their traits, fit each group with `fit`, and join the fits."""
    kinds, kind_of_window = np.unique(traits_of(windows), axis=0, return_inverse=True)

    def fit_group(kind: int, group: Windows, rows: IntArray) -> Fits:
        return fit(Traits(*kinds[kind].tolist()), group)

    return fit_by_group(windows, kind_of_window.ravel(), fit_group)


def _fit_interpolated(windows: Windows, fit: BatchFitter) -> Fits:
    """Fit the windows with their gaps interpolated.

    Passing over gaps takes several times as long, and a few of them change next to nothing.
    """

    def interpolate(trimmed: Windows) -> tuple[Windows, Texts]:
        return filled(trimmed), trimmed.gap_notes("interpolated")

    return fit_trimmed(windows, lambda trimmed, _: fit_mended(trimmed, interpolate, fit))


def _fit_members(traits: Traits, windows: Windows) -> Fits:
    """Fit the median of the members that suit these traits, and correct its intervals.

    Outages are mended only if the first period is at least `MAX_PERIOD`. A window without negative
    values gets no negative forecast.
    """
    periods = windows.periods
    models = members(traits, periods)
    nested = traits.nested(periods)
    fit: BatchFitter = partial(_median_of, models)
    if traits.few_gaps:
        fit = partial(_fit_interpolated, fit=fit)
    if nested and nested[0] >= MAX_PERIOD:
        fits = fit_mended(windows, partial(without_outages, nested), fit)
    else:
        fits = fit(windows)
    if not traits.short:
        # `Lags` measures its own errors robustly, so their shape needs no correction.
        relies_on_lags = has_long_season(traits, periods) and nested and traits.long
        fits = with_corrected_spread(fits, windows, by_shape=not relies_on_lags)
    return at_least_zero(fits) if traits.non_negative else fits


def _fit_sizes(windows: Windows) -> Fits:
    """Fit the members to the steps within opening hours, by the traits of those steps."""

    def fit(batch: Windows) -> Fits:
        # The periods count only open steps by now, so the members must not convert them again.
        as_they_are = Surroundings(counts_open_steps=True)
        return fit_with_settings(
            batch, partial(_by_traits, fit=_fit_members), surroundings=as_they_are
        )

    return fit_opening_hours(windows, fit, "several")


def _fit_ordinary_days(traits: Traits, windows: Windows) -> Fits:
    """Fit windows that have no special days left.

    If the series *shuts*, its zeros lie far below its other values. The chance of a zero then gets
    a model of its own.
    """
    if not traits.shuts:
        return _fit_sizes(windows)
    return with_shutdowns(windows, max(traits.nested(windows.periods), default=1), _fit_sizes)


def _fit_by_kind(closing: Closing, traits: Traits, windows: Windows) -> Fits:
    """Fit windows of the same traits: take out the effects, and fit demand or the members.

    `closing` holds, by the id of each window, the regressors that mark its closures.
    """
    fit: BatchFitter
    if traits.counts or traits.sparse:
        fit = partial(_median_of, [demand_model(traits)])
    else:
        fit = partial(with_calendar, fit=partial(_fit_ordinary_days, traits), heeds_exog=False)
    return with_effects(traits, windows, closing, fit)


def _fit_launched(windows: Windows) -> Fits:
    """Fit windows that start at their launch: set closures aside, and group them by traits."""

    def fit_open_steps(closing: Closing, open_steps: Windows) -> Fits:
        return _by_traits(open_steps, partial(_fit_by_kind, closing))

    return with_closures(windows, fit_open_steps)


@dataclass(frozen=True, eq=False)
class _UpdateOrRefit:
    """The `inner` fits, with an update that refits the windows which their own update refuses.

    New values may rule out what was chosen, as a zero does a logarithm. The `family` then chooses
    again.
    """

    family: Family
    inner: Fits

    def attach(self) -> Fits:
        """Return the inner fits with this update in place of their own."""
        return replace(self.inner, updater=self.update)

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        """Update to the `longer` windows. `owners` has the row of the window that each extends."""

        def keep_choice(group: Windows, rows: IntArray) -> Fits:
            return _UpdateOrRefit(self.family, self.inner.update(group, owners[rows])).attach()

        return fit_or_fall_back(longer, keep_choice, self._refit)

    def _refit(self, group: Windows, rows: IntArray) -> Fits:
        return fit_all(self.family, group).with_message("refitted: the new values call for it")


@dataclass(frozen=True)
class Auto(Family):
    """The median of the families that suit each window: for counts, for long seasons, or neither.

    It looks at the window alone. First it takes out what no member could learn: the effects of
    regressors that clearly help, special days, the year's profile, closures and outages. The fit's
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
        """Fit the windows from their launch on. `Naive` stands in for any absurd forecast.

        Leading zeros come before the *launch* if they outlast every later run of zeros.
        """
        periods = seasons.proposed(self.periods, windows)

        def since_launch(batch: Windows) -> Fits:
            lowest = batch.extremes[0]
            launches = np.where(lowest == 0, zeros_before_launch(batch), 0)
            # If too few values would be left, the window keeps its zeros and counts as sparse.
            launches[batch.lengths - launches < FEWEST_VALUES] = 0
            fits = fit_without_first(batch, launches, _fit_launched)
            return fits.with_lasting_message(launch_notes(launches))

        period = round(periods[0]) if periods else 1
        fits = fit_with_settings(
            windows, since_launch, period=period, periods=periods, engine="numba"
        )
        return _UpdateOrRefit(self, within_reach(fits, windows)).attach()
