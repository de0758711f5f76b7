"""Add a country's holidays to a panel, as a regressor that is known ahead.

A *day off in lieu* replaces a holiday that falls on a weekend, for instance. The package `holidays`
calls it "observed". `keeps_former_rule` is true only in a run that an older release began, whose
rules then apply.
"""

import functools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from rollfc.common.calendar import Days
from rollfc.common.errors import InputError, listed, warn
from rollfc.common.pieces import looked_up
from rollfc.files.options import cure, keeps_former_rule
from rollfc.panel.panel import Columns, Panel

HOLIDAY = "holiday"
# The user is advised to name a region if the median region has more than this many times the
# holidays that the whole country shares.
MORE_IN_REGIONS = 1.3
# That median is taken over at most this many regions.
REGIONS_COMPARED = 9
# A day off in lieu is taken to replace a holiday only if it lies at most this far from it.
_LONGEST_MOVE = np.timedelta64(7, "D")


class _Place(NamedTuple):
    """A country and any region, as the package `holidays` spells them, with all its `regions`."""

    country: str
    region: str | None
    regions: tuple[str, ...]

    def days(self, years: range, with_observed: bool = True) -> Days:
        """Return the sorted holidays, and `with_observed` also the days off in lieu of them."""
        import holidays

        table = holidays.country_holidays(self.country, self.region, years, observed=with_observed)
        return np.array(sorted(table), dtype="datetime64[D]")


@functools.cache
def _place_named(name: str) -> _Place:
    """Return the place that a code such as "DE-BY" names, or refuse the code."""
    import holidays

    country, _, region = name.upper().partition("-")
    if (regions := holidays.list_supported_countries().get(country)) is None:
        raise InputError(
            f"holidays={name!r} names no country that the package 'holidays' knows. Give an ISO "
            "code such as 'US', or one with a region such as 'DE-BY'."
        )
    spelled = {known.upper(): known for known in regions}
    if region and region not in spelled:
        known = f"Its regions are {listed(regions, 60)}" if regions else "It has none"
        raise InputError(
            f"holidays={name!r}: {country} has no region {name.partition('-')[2]!r}. {known}."
        )
    return _Place(country, spelled.get(region), tuple(regions))


def _one_day_for_each(place: _Place, years: range) -> Days:
    """Return one day for each holiday, so that a day off in lieu does not count a second time.

    That is the holiday's own date. If the law moves the holiday, so that its own date is no day
    off, it is the nearest day in lieu, if that lies within a week.
    """
    own_dates = place.days(years, with_observed=False)
    days_off = place.days(years)
    in_lieu = np.setdiff1d(days_off, own_dates)
    for index in np.flatnonzero(~np.isin(own_dates, days_off)):
        distances = np.abs(in_lieu - own_dates[index])
        if in_lieu.size and distances.min() <= _LONGEST_MOVE:
            own_dates[index] = in_lieu[distances.argmin()]
    return np.sort(own_dates)


def _years_of(first_days: Days, days_after: Days) -> range:
    """Return the years that some periods touch, from their first days and the days after them."""
    ends = np.array([first_days.min(), days_after.max() - np.timedelta64(1, "D")])
    first, last = ends.astype("datetime64[Y]").astype(np.int64) + 1970
    return range(first, last + 1)


def _dates_of(times: pd.Index) -> pd.DatetimeIndex:
    """Return the times as dates, or refuse them if they are only numbered steps."""
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError("holidays needs dates, and the data has only numbered steps.")
    return times


def years_of_panel(panel: Panel) -> range:
    """Return the years from the first date of any of the data's series to the last."""
    times = panel.source.all_times
    if times is None:
        times = panel.times.take(np.append(panel.offsets[:-1], panel.offsets[1:] - 1))
    return range(_dates_of(times).min().year, _dates_of(times).max().year + 1)


def _holidays_per_row(panel: Panel, place: _Place) -> NDArray[np.float64]:
    """Count the holidays in each row. In rows of a day or less, a day off in lieu counts too."""
    times = _dates_of(panel.times)
    # Series share their dates, so each distinct date is looked at only once.
    coded = pa.array(times.asi8).dictionary_encode()
    distinct = pd.DatetimeIndex(coded.dictionary.to_numpy(), dtype=times.dtype)
    first_days, days_after = panel.calendar.days_covered(distinct)
    years = _years_of(first_days, days_after)
    has_longer_rows = (days_after - first_days).max() > np.timedelta64(1, "D")
    if has_longer_rows and not keeps_former_rule(
        panel.source.options, "counted a holiday again on the day on which it is observed"
    ):
        days = _one_day_for_each(place, years)
    else:
        days = place.days(years)
    counts = np.searchsorted(days, days_after) - np.searchsorted(days, first_days)
    return looked_up(counts.astype(np.float64), coded.indices.to_numpy())


def _years_in_words(years: list[int]) -> str:
    """Write rising years as "2001 to 2005, 2008"."""
    runs = np.split(np.array(years), np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]} to {run[-1]}" if run.size > 1 else str(run[0]) for run in runs)


def warn_of_years_without_holidays(panel: Panel, years: range | None = None) -> None:
    """Warn of the `years`, by default the panel's, for which the package has no holidays."""
    if (name := panel.source.options.holidays) is None:
        return
    years = years_of_panel(panel) if years is None else years
    known = _place_named(str(name)).days(years).astype("datetime64[Y]").astype(np.int64) + 1970
    if lacking := np.setdiff1d(years, known).astype(int).tolist():
        warn(
            f"The package 'holidays' has no holidays of {name} in {_years_in_words(lacking)}, so "
            "every day there counts as a working day. Leave out those years, or give the holidays "
            "as a regressor of your own."
        )


def suggest_a_region(panel: Panel) -> None:
    """Warn if a country leaves many of its holidays to its regions, and none was named."""
    if (name := panel.source.options.holidays) is None:
        return
    place = _place_named(str(name))
    if place.region is not None or not place.regions:
        return
    year = years_of_panel(panel)[-1]
    regions = place.regions[:: math.ceil(len(place.regions) / REGIONS_COMPARED)]

    def n_holidays(region: str | None) -> int:
        return place._replace(region=region).days(range(year, year + 1), with_observed=False).size

    n_national = n_holidays(None)
    by_region = [n_holidays(region) for region in regions]
    median = int(np.argsort(by_region, kind="stable")[len(by_region) // 2])
    if by_region[median] > MORE_IN_REGIONS * n_national:
        example = f"{place.country}-{regions[median]}"
        warn(
            f"All of {place.country} shares only {n_national} holidays in {year}, where a region "
            f"has about {by_region[median]}. Name yours, as in {cure('holidays', example)}. The "
            f"regions are {listed(place.regions, 60)}."
        )


def with_holidays(panel: Panel) -> Panel:
    """Add the number of holidays in each row as the last regressor, if the options ask for it."""
    if (name := panel.source.options.holidays) is None:
        return panel
    if HOLIDAY in panel.other_columns:
        raise InputError(
            f"holidays adds the regressor {HOLIDAY!r}, and the data has a column of that name in "
            "use. Rename that, or leave one of them out."
        )
    counts = _holidays_per_row(panel, _place_named(str(name)))
    if (others := panel.ahead) is None:
        return replace(panel, ahead=Columns([HOLIDAY], counts[:, None], {}))
    values = np.empty((counts.size, len(others.names) + 1))
    values[:, :-1] = others.values
    values[:, -1] = counts
    return replace(panel, ahead=others._replace(names=[*others.names, HOLIDAY], values=values))


def without_holidays(panel: Panel) -> Panel:
    """Undo `with_holidays`."""
    if panel.source.options.holidays is None or (columns := panel.ahead) is None:
        return panel
    others = columns._replace(names=columns.names[:-1], values=columns.values[:, :-1].copy())
    return replace(panel, ahead=others if others.names else None)
