"""Tables of hours, fiscal years and retail calendars, and their totals according to pandas."""

import numpy as np
import pandas as pd
import pytest

HOUR = pd.Timedelta("1h")
DAY = pd.Timedelta("1D")
partial_totals = pytest.mark.filterwarnings("ignore:The last total")


def two_shops(rng, starts):
    rows = pd.DataFrame({"shop": ["a", "b"]}).merge(pd.DataFrame({"start": starts}), "cross")
    return rows.assign(sold=rng.integers(1, 50, len(rows)))


def totals_by_pandas(rows, freq):
    """Add up the rows by the local day on which each starts."""
    steps = rows["start"].dt.tz_localize(None).dt.to_period(freq).dt.start_time
    return rows.groupby(["shop", steps])["sold"].sum().to_dict()


def by_series(frame):
    keys = zip(frame["unique_id"], frame["ds"].dt.tz_localize(None), strict=True)
    return dict(zip(keys, frame["y"], strict=True))


def hours_since_midnight(starts):
    return (starts - starts.dt.normalize()) // HOUR + 1


def with_offsets(times):
    return times.dt.strftime("%Y-%m-%d %H:%M:%S %z")


# The columns that date an hour which begins at `t`, and the options that they need.
HOURLY = {
    "starts": lambda t, zone: ({"time": t.dt.tz_localize(None)}, {"timezone": zone}),
    "ends, by option": lambda t, zone: (
        {"time": (t + HOUR).dt.tz_localize(None)},
        {"labels": "end", "timezone": zone},
    ),
    "ends, by heading": lambda t, zone: ({"IntervalEnd": with_offsets(t + HOUR)}, {}),
    "last seconds": lambda t, zone: (
        {"time": with_offsets(t + HOUR - pd.Timedelta("1s"))},
        {"labels": "end"},
    ),
    "hours from 1": lambda t, zone: (
        {"date": t.dt.date, "hour": hours_since_midnight(t)},
        {"timezone": zone},
    ),
    "offsets": lambda t, zone: ({"time": with_offsets(t)}, {}),
    "ends in UTC": lambda t, zone: (
        {"time": t.dt.tz_convert("UTC") + HOUR if zone else t + HOUR},
        {"labels": "end", "timezone": zone},
    ),
}


def fiscal_columns(dates, first_month, spelling, is_named_by_end):
    """Return the columns that spell these dates in years that begin with `first_month`."""
    years = dates.dt.year - (dates.dt.month < first_month) + is_named_by_end
    periods = (dates.dt.month - first_month) % 12 + 1
    return {
        "names": {"Year": years, "Month": dates.dt.strftime("%B")},
        "numbers": {"Year": years, "Month": dates.dt.month},
        "periods": {"FY": years, "Period": periods},
        "one cell": {"When": dates.dt.strftime("%b FY") + years.astype(str)},
        "codes": {"Fiscal period": years * 100 + periods},
        "days": {"Year": years, "Month": dates.dt.strftime("%b"), "Day": dates.dt.day},
    }[spelling]


FISCAL = pd.Series(pd.date_range("2020-04-01", periods=48, freq="MS"))


def fiscal_table(dates=FISCAL, spelling="names"):
    """Return rising values in fiscal years that begin in April."""
    return pd.DataFrame(fiscal_columns(dates, 4, spelling, is_named_by_end=False)).assign(
        y=dates.index + 0.5
    )


LOCAL_HOURS = pd.Series(pd.date_range("2024-01-01", periods=24 * 9, freq="h", tz="America/Denver"))
CLOCK = LOCAL_HOURS.dt.tz_localize(None)
RETAIL_WEEKS = pd.DataFrame(
    [(year, week) for year in (2022, 2023, 2024) for week in range(1, 54 if year == 2023 else 53)],
    columns=["Year", "Week"],
)


def retail_month_ends(pattern, month, variation):
    """The last days of twelve years of months, from pandas' own years of 52 or 53 weeks."""
    year = pd.offsets.FY5253(weekday=5, startingMonth=month, variation=variation)
    years = pd.date_range("2014-06-01", periods=13, freq=year)
    weeks = np.cumsum(pattern * 4)[:-1]
    inner = [start + 7 * DAY * n for start in years[:-1] for n in weeks]
    return pd.DatetimeIndex(sorted([*inner, *years[1:]]))


def retail_weeks(form):
    """Return the weeks in one column of this form, or in two if it is None."""
    if form is None:
        return RETAIL_WEEKS
    return pd.DataFrame({"Week": [form.format(*row) for row in RETAIL_WEEKS.to_numpy()]})
