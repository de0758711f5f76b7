"""Fitting a model without the special days and the year's profile, and putting them back after.

Each window is first reduced to one value for each day (`_DailyValues`). Its special days and its
profile are learned from those (`_Year`), with the functions of `learning.py`. The *profile* is the
smooth pattern of the year. A day's *departure* is its value less the median of the same weekday in
the weeks around it, and a *rule* names a recurring day. Special days and profile are taken out of
the window, the inner model is fitted, and both are put into its forecasts (`_CalendarFits`).

The effects are *relative* if the window has no negative value and is not transformed already. They
are then learned on the logarithms, and multiply the values. Otherwise they are added.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.models.calendar import learning
from rollfc.models.calendar.days import daily_calendar, days_ahead, days_of, first_rule_on, name_of
from rollfc.models.distributions import Distribution, Mapped, Widened
from rollfc.models.family import fit_all
from rollfc.models.fits import BatchFitter, Details, Fits
from rollfc.models.groups import fit_by_group
from rollfc.models.messages import as_texts, prefixed
from rollfc.models.windows import Copies, Engine, Windows
from rollfc.models.wrappers.base import Wrapper

NEEDS_DAYS = "SpecialDays needs dates that are a day apart or less"
# Before the logarithm, lower days are raised to this share of the window's mean, so that zeros stay
# finite.
FLOOR = 0.002
# A day below this share of the same weekday in nearby weeks counts as *shut*. It says nothing of
# what an ordinary day would have been.
SHUT = 0.05
# A regressor follows the year if its own profile has more than this share of the regressor's
# variance.
YEARLY = 0.25
# The fit's message names at most this many special days.
MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class _DailyValues:
    """One window, reduced to a value for each day.

    - `day_of_value` has the day of each of the window's own values.
    - `days` are all days from the window's first to its last. The other arrays go with them.
    - `values` are the daily means, or their logarithms if it `is_relative`, less what the
      `regressors` explain. A day without enough values has NaN.
    - `regressors` has the daily means of each regressor. It is empty unless `heeds_exog` was set.
    """

    day_of_value: IntArray
    days: IntArray
    values: FloatArray
    is_relative: bool
    regressors: list[FloatArray]

    @classmethod
    def of(cls, windows: Windows, row: int, is_relative: bool, heeds_exog: bool) -> _DailyValues:
        """Return the daily values of the window in `row`."""
        rows = slice(*windows.bounds[row])
        day_of_value = days_of(windows, row)
        y = windows.values[rows]
        places = day_of_value - day_of_value.min()
        is_known = ~np.isnan(y)
        counts = np.bincount(places, is_known)
        is_whole = counts > 0
        if counts.max() > 1:  # The mean of a part of a day would show the time of day.
            is_whole = counts > 0.9 * np.median(counts[is_whole])
        divisors = np.where(is_whole, counts, np.nan)

        def daily_means(column: FloatArray) -> FloatArray:
            return np.bincount(places, np.where(is_known, column, 0.0)) / divisors

        values = daily_means(y)
        if is_relative:
            floor = max(FLOOR * y[is_known].mean(), np.finfo(float).tiny)
            values = np.log(np.maximum(values, floor))
        regressors = []
        if heeds_exog and windows.exog is not None:
            regressors = [daily_means(column) for column in windows.exog[rows].T]
        if regressors:
            values = _less_regressors(values, regressors)
        days = day_of_value.min() + np.arange(counts.size)
        return cls(day_of_value, days, values, is_relative, regressors)

    def has_a_flag(self) -> bool:
        """Tell whether a regressor marks some days, as a table of holidays does."""
        return any(map(_is_flag, self.regressors))

    def has_a_yearly_regressor(self) -> bool:
        """Tell whether a regressor follows the year, as the temperature does."""
        return any(
            learning.find_profile(self.days, column).var() > YEARLY * np.nanvar(column)
            for column in self.regressors
            if not _is_flag(column)
        )

    def departures(self, profile: FloatArray) -> FloatArray:
        """Return each day's departure from its weekday, after the profile is taken out."""
        return learning.departures(self.values - learning.profile_on(profile, self.days))


def _is_flag(column: FloatArray) -> bool:
    """Tell whether a regressor has the same value on most days, but not on all."""
    known = column[~np.isnan(column)]
    return bool(0.5 < np.mean(known == np.median(known)) < 1)


def _less_regressors(values: FloatArray, regressors: list[FloatArray]) -> FloatArray:
    """Return the daily values less the regressors' linear effect.

    The slopes come from regressing the departures of the values on those of the regressors. What a
    regressor explains is left to the inner model, so that it does not count twice.
    """
    target = learning.departures(values)
    known = ~np.isnan(target)
    design = np.column_stack([learning.departures(column) for column in regressors])[known]
    sizes = np.abs(design).max(axis=0, initial=np.finfo(float).tiny)
    slopes = np.linalg.lstsq(design / sizes, target[known], rcond=None)[0] / sizes
    return values - sum(slope * column for slope, column in zip(slopes, regressors, strict=True))


@dataclass(frozen=True, eq=False)
class _Year:
    """The special days and the year's profile of one window.

    Their effects are logarithms of factors if it `is_relative`. If it `heeds_exog`, they were
    learned from the values less what the regressors explain.
    """

    special: learning.RecurringDays
    profile: FloatArray
    is_relative: bool
    heeds_exog: bool

    @classmethod
    def learned(cls, windows: Windows, row: int, heeds_exog: bool) -> _Year:
        """Find the special days and the year's profile of one window.

        With `heeds_exog`, there is no profile if a regressor follows the year. If another regressor
        marks some days as well, there are no special days either. The profile is learned without
        the special days, and without the shut ones.
        """
        is_relative = bool(windows.extremes[0, row] >= 0) and not windows.additive
        daily = _DailyValues.of(windows, row, is_relative, heeds_exog)
        no_profile = np.zeros((7, 365))
        # A regressor such as the temperature describes this very year better than a profile can.
        knows_the_year = daily.has_a_yearly_regressor()
        if knows_the_year and daily.has_a_flag():
            return cls(learning.NO_SPECIAL_DAYS, no_profile, daily.is_relative, heeds_exog)
        # Regressors may mark the holidays already, and a day found by mistake would then count them
        # twice.
        fewest = 3 if heeds_exog and windows.exog is not None else 2
        departed = learning.departures(daily.values)
        rules = learning.find_special_days(daily.days, departed, fewest)
        is_special = first_rule_on(daily.days, rules) < rules.size
        is_shut = daily.is_relative & (departed < math.log(SHUT))
        ordinary = np.where(is_special | is_shut, np.nan, daily.values)
        profile = no_profile if knows_the_year else learning.find_profile(daily.days, ordinary)
        special = learning.NO_SPECIAL_DAYS
        if rules.size:
            special = learning.measure_special_days(rules, daily.days, daily.departures(profile))
        return cls(special, profile, daily.is_relative, heeds_exog)

    @cached_property
    def message(self) -> str:
        """The fit's message about what was found. It is empty if nothing was."""
        names = [name_of(rule) for rule in self.special.rules[:MOST_NAMED].tolist()]
        n_more = self.special.rules.size - len(names)
        more = f" and {n_more} more" if n_more else ""
        notes = [f"special days: {', '.join(names)}{more}"] if names else []
        if self.profile.any():
            notes.append("with the year's profile")
        return "; ".join(notes)

    def effects_on(self, days: IntArray) -> FloatArray:
        """Return the effect on each of these days: that of any special day plus the profile."""
        return np.asarray(self.special.on(days)[0] + learning.profile_on(self.profile, days))

    def put_back(self, values: FloatArray, effects: FloatArray) -> FloatArray:
        """Return the values with the effects applied. Negated effects take them out."""
        return values * np.exp(effects) if self.is_relative else values + effects

    def taken_out(self, windows: Windows, row: int) -> FloatArray:
        """Return one window's values without the profile, and with special days made ordinary.

        A special day loses its own departure, and not the typical one, so that it ends up like its
        neighbours. One that is shut, in this year or typically, becomes missing if the effects are
        relative.
        """
        y = windows.values[slice(*windows.bounds[row])]
        if not self.special.rules.size:
            return self.put_back(y, -learning.profile_on(self.profile, days_of(windows, row)))
        daily = _DailyValues.of(windows, row, self.is_relative, self.heeds_exog)
        departed = daily.departures(self.profile)
        usual = self.special.on(daily.days)[0]
        # `usual` is zero on ordinary days. It also stands in where the departure is unknown.
        special = np.where((usual == 0) | np.isnan(departed), usual, departed)
        if self.is_relative:
            special[np.minimum(special, usual) < math.log(SHUT)] = np.nan
        effects = special + learning.profile_on(self.profile, daily.days)
        return self.put_back(y, -effects[daily.day_of_value - daily.days[0]])


@dataclass(frozen=True, eq=False)
class _CalendarFits:
    """The `inner` fits of adjusted windows, as fits of the `windows`, each with its `_Year`."""

    windows: Windows
    years: list[_Year]
    inner: Fits

    def predict(self, horizon: int, future: FloatArray | None) -> Distribution:
        """Return the inner forecast with the effects of the days ahead, wider on special days."""
        inner = self.inner.predict(horizon, future)
        ahead = days_ahead(self.windows, horizon)
        pairs = list(zip(self.years, ahead, strict=True))
        effects = np.concatenate([year.effects_on(days) for year, days in pairs])[:, None]
        spreads = np.concatenate([year.special.on(days)[1] for year, days in pairs])
        is_relative = np.repeat([year.is_relative for year in self.years], horizon)
        # How much a special day varied includes the ordinary noise. So it is a lower limit of the
        # variance, and is not added to it. A relative spread counts as at most 1.
        least_variance = (
            np.where(is_relative, np.minimum(spreads, 1) * inner.median(), spreads) ** 2
        )
        wider = Widened(inner, lambda variance: np.maximum(variance, least_variance))
        factors = np.exp(np.where(is_relative[:, None], effects, 0.0))
        shifts = np.where(is_relative[:, None], 0.0, effects)
        return Mapped(wider, lambda values: values * factors + shifts)

    def describe(self) -> Details:
        """Return the details of the only window, with the calendar's effects put back."""
        details = self.inner.describe()
        year = self.years[0]
        calendar_effects = year.effects_on(days_of(self.windows, 0))
        if details.effects and year.is_relative:
            factors = np.exp(calendar_effects)[:, None]
            scaled = details.effects.mapped(lambda effects: effects * factors, is_linear=True)
            details = replace(details, effects=scaled)
        if details.fitted is None:
            return details
        return replace(details, fitted=year.put_back(details.fitted, calendar_effects))

    def update(self, longer: Windows, owners: IntArray) -> Fits:
        years = [self.years[owner] for owner in owners]
        return _fit_adjusted(longer, years, self.inner.continuing(owners))


def _fit_adjusted(windows: Windows, years: list[_Year], fit: BatchFitter) -> Fits:
    """Fit each window with its one of `years` taken out, and return fits that put it back."""
    values = np.concatenate([year.taken_out(windows, row) for row, year in enumerate(years)])
    inner = fit(Copies(windows).as_windows(values))
    view = _CalendarFits(windows, years, inner)
    fits = replace(inner, predict=view.predict, describe=view.describe)
    fits = replace(fits, specs=prefixed("Calendar + ", fits.specs), loglik=math.nan, aicc=math.nan)
    messages = as_texts([year.message for year in years])
    return fits.with_message(messages).with_update(view.update)


def with_calendar(windows: Windows, fit: BatchFitter, heeds_exog: bool = True) -> Fits:
    """Fit the windows less their special days and their year's profile, if they show any.

    The forecasts get both back. Windows without daily or finer dates, or of less than a year, are
    fitted as they are. With `heeds_exog`, what the regressors explain is left to the inner model.
    """
    if daily_calendar(windows) is None:
        return fit(windows)
    years: dict[int, _Year] = {}
    for row in range(len(windows)):
        days = days_of(windows, row)
        if days[-1] - days[0] >= 365:
            year = _Year.learned(windows, row, heeds_exog)
            if year.message:  # It has found special days or a profile.
                years[row] = year

    def fit_group(has_calendar: int, group: Windows, rows: IntArray) -> Fits:
        if has_calendar:
            return _fit_adjusted(group, [years[row] for row in rows], fit)
        return fit(group)

    return fit_by_group(windows, np.isin(np.arange(len(windows)), list(years)), fit_group)


@dataclass(frozen=True)
class SpecialDays(Wrapper):
    """A model that also knows the days that recur each year, and the year's profile.

    Both are learned from the window, which needs dates a day apart or less. A day is special if
    it stood out from its weekday in two years or more, or three with regressors: as a date, as the
    n-th or last weekday of a month, or as the day after one. The fit's message names those days.
    For Easter and lunar dates, which move, give `holidays` too.

    Parameters
    ----------
    model : model
        The model of the ordinary days.

    Examples
    --------
    >>> days = pd.date_range("2021-01-01", "2023-12-23")
    >>> trips = pd.Series(np.where(days.strftime("%d %m") == "25 12", 30.0, 100.0), days)
    >>> rf.forecast(trips, rf.SpecialDays(rf.Naive()), 3)["mean"].round().tolist()
    [100.0, 30.0, 100.0]
    """

    takes_missing = True

    def cost(self, n: float, period: int, engine: Engine) -> float | None:
        inner = super().cost(n, period, engine)
        return None if inner is None else inner + 2e-3

    def carries_state(self, period: int) -> bool:
        return False

    def fit_many(self, windows: Windows) -> Fits:
        if daily_calendar(windows) is None:
            raise InputError(NEEDS_DAYS)
        return with_calendar(windows, partial(fit_all, self._inner))
