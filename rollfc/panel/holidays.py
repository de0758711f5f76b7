"""A country's holidays, as a regressor that is known ahead."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.calendar import Calendar
from rollfc.common.errors import InputError, listed
from rollfc.panel.panel import Columns, Panel

HOLIDAY = "holiday"
Days = NDArray[np.datetime64]


def _holidays_of(place: str, years: range) -> Days:
    import holidays

    country, _, region = str(place).partition("-")
    regions_of = holidays.list_supported_countries()
    if (regions := regions_of.get(country.upper())) is None:
        raise InputError(
            f"holidays={place!r} names no country that the package 'holidays' knows. Give an ISO "
            "code such as 'US', or one with a region such as 'DE-BY'."
        )
    spelled = {name.upper(): name for name in regions}
    if region and region.upper() not in spelled:
        known = f"Its regions are {listed(regions, 60)}" if regions else "It has none"
        raise InputError(
            f"holidays={place!r}: {country.upper()} has no region {region!r}. {known}."
        )
    table = holidays.country_holidays(country.upper(), spelled.get(region.upper()), years)
    return np.array(sorted(table), dtype="datetime64[D]")


def _days_covered(times: pd.DatetimeIndex, calendar: Calendar) -> tuple[Days, Days]:
    """Return the first day that each row covers, and the day after its last.

    A week runs from Monday. Several months end with a date that is the end of a month, and else
    start with the date's month.
    """
    days = times.tz_localize(None).to_numpy().astype("datetime64[D]")
    if calendar.unit == "month":
        before = np.where(times.is_month_end, calendar.step - 1, 0).astype("timedelta64[M]")
        first = days.astype("datetime64[M]") - before
        after = first + np.timedelta64(calendar.step, "M")
        return first.astype(days.dtype), after.astype(days.dtype)
    length = calendar.step if calendar.unit == "day" else 1
    if length % 7 == 0:
        days = days - np.asarray(times.day_of_week).astype("timedelta64[D]")
    return days, days + np.timedelta64(length, "D")


def _counts(panel: Panel, place: str) -> NDArray[np.float64]:
    if not isinstance(panel.times, pd.DatetimeIndex):
        raise InputError("holidays needs dates, and the data has only numbered steps.")
    codes, distinct = pd.factorize(panel.times)
    times = pd.DatetimeIndex(distinct)
    holidays = _holidays_of(place, range(times.min().year - 1, times.max().year + 2))
    first, after = (
        np.searchsorted(holidays, days) for days in _days_covered(times, panel.calendar)
    )
    return np.asarray(after - first, dtype=np.float64)[codes]


def with_holidays(panel: Panel) -> Panel:
    """Add the number of holidays in each row as the last regressor, if the options ask for it."""
    if (place := panel.source.options.holidays) is None:
        return panel
    if HOLIDAY in panel.other_columns:
        raise InputError(
            f"holidays adds the regressor {HOLIDAY!r}, and the data has a column of that name in "
            "use. Rename that, or leave one of them out."
        )
    counts, others = _counts(panel, place)[:, None], panel.ahead
    if others is None:
        return replace(panel, ahead=Columns([HOLIDAY], counts, {}))
    names, values = [*others.names, HOLIDAY], np.hstack([others.values, counts])
    return replace(panel, ahead=others._replace(names=names, values=values))


def without_holidays(panel: Panel) -> Panel:
    """Undo `with_holidays`."""
    if panel.source.options.holidays is None or (columns := panel.ahead) is None:
        return panel
    others = columns._replace(names=columns.names[:-1], values=columns.values[:, :-1].copy())
    return replace(panel, ahead=others if others.names else None)
