"""`holidays=` counts each holiday once, in the row whose period holds it."""

import warnings

import holidays
import numpy as np
import pandas as pd
import pytest
from calendar_tables import DAY, HOURLY, partial_totals
from ways_to_read import messages, read_as_csv

import rollfc as rf


def holiday_weeks(frame):
    """The days from each week's date to 4 July, Thanksgiving and Christmas, if it has a holiday."""
    marked = frame.loc[frame["holiday"] > 0, "ds"]
    days = pd.to_datetime(["2024-07-04", "2024-11-28", "2024-12-25"])
    return [(day - marked[(marked - day).abs().idxmin()]).days for day in days]


@pytest.mark.parametrize(
    ("heading", "weekday", "options", "expected"),
    [
        ("Week starting", "SUN", {}, [4, 4, 3]),
        ("W/C", "SUN", {}, [4, 4, 3]),
        ("WeekEnding", "SAT", {}, [-2, -2, -3]),
        ("week_end_date", "TUE", {}, [-5, -5, -6]),
        ("ds", "SUN", {"labels": "start"}, [4, 4, 3]),
        ("Week ending", "SUN", {"labels": "start"}, [4, 4, 3]),
        ("ds", "SUN", {"freq": "W-SAT"}, [4, 4, 3]),
        ("ds", "TUE", {"freq": "W-TUE"}, [-5, -5, -6]),
        ("ds", "MON", {}, [3, 3, 2]),
    ],
)
def test_a_holiday_counts_in_the_week_that_holds_it(heading, weekday, options, expected):
    weeks = pd.date_range("2024-06-24", "2024-12-31", freq=f"W-{weekday}")
    table = pd.DataFrame({heading: weeks, "y": 1.0})
    assert holiday_weeks(read_as_csv(table, holidays="US", **options)) == expected
    assert holiday_weeks(rf.read(read_as_csv(table, **options), holidays="US")) == expected


@pytest.mark.parametrize("options", [{}, {"labels": "end"}], ids=str)
def test_pandas_periods_tell_their_days(options, tmp_path):
    table = pd.DataFrame({"ds": pd.period_range("2024-06-24", "2024-12-31", freq="W-SAT"), "y": 1})
    table.to_parquet(tmp_path / "weeks.parquet")
    for data in (table, table.set_index("ds"), tmp_path, tmp_path / "weeks.parquet"):
        assert holiday_weeks(rf.read(data, holidays="US", **options)) == [4, 4, 3]


@partial_totals
def test_a_frame_forgets_its_labels_once_it_is_resampled():
    days = pd.Series(1.0, pd.date_range("2024-06-24", "2024-12-29"))
    frame = rf.read(days, freq="W", duplicates="sum")
    frame["ds"] += 6 * DAY
    with pytest.warns(rf.RollfcWarning, match="from Monday to Sunday.*labels='start'"):
        again = rf.read(frame, holidays="US")
    assert holiday_weeks(again) == [-3, -3, -4]


@pytest.mark.parametrize("spelling", ["hours from 1", "offsets", "ends, by heading"])
def test_a_holiday_has_its_own_24_hours(spelling):
    starts = pd.Series(pd.date_range("2024-10-30", "2024-11-13", freq="h", tz="America/Denver"))
    columns, options = HOURLY[spelling](starts, "America/Denver")
    frame = read_as_csv(pd.DataFrame(columns).assign(y=1), holidays="US", **options)
    assert frame["holiday"].tolist() == (starts.dt.day == 11).tolist()


@pytest.mark.parametrize("place", ["US", "GB-ENG", "CO", "JP"])
def test_an_observed_holiday_counts_once(place):
    country, _, region = place.partition("-")
    frame = rf.read(pd.Series(1.0, pd.date_range("2015", "2024", freq="YS")), holidays=place)
    by_year = [
        len(holidays.country_holidays(country, region or None, year, observed=False))
        for year in range(2015, 2025)
    ]
    assert frame["holiday"].tolist() == by_year


def test_a_holiday_counts_in_its_own_month():
    """New Year's Day of 2022 was a Saturday, so the day off was in December."""
    months = rf.read(pd.Series(1.0, pd.date_range("2021", "2023", freq="MS")), holidays="US")
    assert months.set_index("ds")["holiday"]["2021-12":"2022-01"].tolist() == [1, 2]


def test_a_holiday_counts_where_the_law_moves_it():
    weeks = pd.Series(1.0, pd.date_range("2024-01-01", periods=3, freq="7D"))
    assert rf.read(weeks, holidays="CO")["holiday"].tolist() == [1, 1, 0]  # 6 January, on the 8th.


def test_the_day_off_for_a_holiday_is_marked_among_days():
    frame = rf.read(pd.Series(1.0, pd.date_range("2020-07-01", periods=7)), holidays="US")
    assert frame["holiday"].tolist() == [0, 0, 1, 1, 0, 0, 0]


def test_early_years_without_holidays_are_named():
    first = min(holidays.Germany(years=range(1900, 2000))).year
    data = pd.Series(1.0, pd.date_range(str(first - 3), periods=60, freq="MS"))
    with pytest.warns(rf.RollfcWarning, match=f"in {first - 3} to {first - 1},"):
        rf.read(data, holidays="DE")


def test_years_of_the_forecasts_without_holidays_are_named():
    late = pd.Series(np.arange(24.0) % 5, pd.date_range("2099", periods=24, freq="MS"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        rf.forecast(late, rf.Regression(rf.Mean()), 2, holidays="DE", n_jobs=1)
    said = " ".join(str(warning.message) for warning in caught)
    has_ended = not holidays.Germany(years=2101)  # Older versions of the package have no end.
    assert ("in 2101," in said) == has_ended


def test_a_region_is_suggested_where_it_matters():
    data = pd.Series(1.0, pd.date_range("2024", periods=30))
    with pytest.warns(rf.RollfcWarning, match="holidays='CH-"):
        rf.read(data, holidays="CH")


@pytest.mark.parametrize("place", ["CH-ZH", "US", "FR"])
def test_no_region_is_suggested_where_it_is_given_or_matters_little(place):
    data = pd.Series(1.0, pd.date_range("2024", periods=30))
    assert not messages(data, holidays=place)


def test_a_column_named_holiday_is_kept():
    data = pd.DataFrame({"ds": pd.date_range("2024", periods=9), "y": 1.0, "holiday": "school"})
    with pytest.warns(rf.RollfcWarning, match=r"'holiday \(US\)'"):
        frame = rf.read(data, holidays="US")
    assert set(frame["holiday"]) == {"school"}
    assert frame["holiday (US)"].sum() == 1


def test_the_holidays_of_an_earlier_reading_are_replaced():
    data = pd.DataFrame({"ds": pd.date_range("2024", periods=9), "y": 1.0})
    ours = rf.read(rf.read(data, holidays="US"), holidays="FR")
    assert list(ours) == ["unique_id", "ds", "y", "holiday"]
