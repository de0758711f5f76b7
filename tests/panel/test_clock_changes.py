"""Times keep their place when the clocks change, however their zone is told."""

import numpy as np
import pandas as pd
import pytest
from ways_to_read import read_as_csv, read_text

import rollfc as rf


def hourly(start, days=5, freq="h"):
    end = pd.Timestamp(start) + pd.Timedelta(days=days)
    return pd.date_range(start, end, freq=freq, tz="Europe/Berlin", inclusive="left")


@pytest.mark.parametrize("start", ["2024-03-29", "2024-10-25"])
@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("count", ["clock", "hour ending", "hours since midnight"])
def test_each_way_to_count_hours_follows_a_clock_change(start, newest_first, count):
    times = hourly(start)
    hours = {
        "clock": times.strftime("%H:%M"),
        "hour ending": times.hour + 1,
        "hours since midnight": (times - times.normalize()) // pd.Timedelta("1h") + 1,
    }[count]
    table = pd.DataFrame(
        {"Date": times.date, "Hour": hours, "Tariff": np.where(times.hour < 6, "low", "high")}
    )
    table = pd.concat(table.assign(Zähler=name, kWh=np.arange(len(times)) + 0.5) for name in "xy")
    frame = read_text(
        table[:: -1 if newest_first else 1].to_csv(index=False), timezone="Europe/Berlin"
    )
    ends = times if count == "clock" else times + pd.Timedelta("1h")
    assert frame["unique_id"].unique().tolist() == ["x", "y"]
    assert frame["ds"].tolist() == 2 * ends.tolist()
    assert frame["y"].tolist() == table["kWh"].tolist()


def test_clock_times_across_a_change_need_their_zone():
    dates = pd.date_range("2011-10-29", periods=60, freq="h", tz="Europe/Berlin")
    content = pd.DataFrame({"ds": dates.tz_localize(None), "y": range(60)}).to_csv(index=False)
    with pytest.raises(rf.InputError, match="--timezone"):
        read_text(content)
    assert read_text(content, timezone="Europe/Berlin")["ds"].tolist() == dates.tolist()


def test_a_repeated_hour_in_rows_of_no_order_is_warned_of():
    table = pd.DataFrame({"ds": hourly("2024-10-25").tz_localize(None), "y": 1.0})
    with pytest.warns(rf.RollfcWarning, match="may be swapped"):
        rf.read(table.sample(frac=1, random_state=0), timezone="Europe/Berlin")


@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-21"])
@pytest.mark.parametrize("options", [{}, {"freq": "6h"}], ids=str)
def test_local_times_every_six_hours_gain_no_gap(start, options):
    clock = pd.date_range(start, periods=44, freq="6h")
    data = pd.DataFrame({"ds": clock, "y": 1.0})
    options = {"timezone": "Europe/Berlin", **options}
    assert rf.read(data, **options)["ds"].dt.tz_localize(None).tolist() == clock.tolist()


@pytest.mark.parametrize("start", ["2024-03-25", "2024-10-21"])
@pytest.mark.parametrize("options", [{}, {"freq": "6h"}], ids=str)
@pytest.mark.parametrize("n_known", [23, 40])
def test_forecasts_every_six_hours_go_on_by_the_local_clock(start, options, n_known):
    """The clocks change among the forecasts, or before them."""
    clock = pd.date_range(start, periods=44, freq="6h")
    data = pd.DataFrame({"ds": clock, "y": 1.0})
    options = {"timezone": "Europe/Berlin", **options}
    ahead = rf.forecast(data[:n_known], rf.Naive(), 4, **options)
    assert ahead["ds"].dt.tz_localize(None).tolist() == clock[n_known : n_known + 4].tolist()


@pytest.mark.parametrize("heading", ["H{}", "Hour {}", "{:02}:00"])
def test_a_row_for_each_day_may_have_a_25th_hour(heading):
    times = hourly("2024-10-25")
    hours = (times - times.normalize()) // pd.Timedelta("1h") + 1
    long = pd.DataFrame({"Day": times.date, "h": hours, "y": np.arange(len(times)) + 0.5})
    wide = long.pivot(index="Day", columns="h", values="y").rename(columns=heading.format)
    frame = read_text(wide.assign(Total=1).to_csv(), timezone="Europe/Berlin")
    assert frame["y"].tolist() == long["y"].tolist()
    assert frame.attrs["period"] == 24


def midnights_in_utc(zone):
    """Return sixty local days across a clock change, and a table that has them in UTC."""
    days = pd.date_range("2021-03-01", periods=60, tz=zone)
    return days, pd.DataFrame({"ds": days.tz_convert("UTC"), "y": 1.0})


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Athens", "America/Chicago"])
def test_local_midnights_in_utc_are_read_as_their_days(zone):
    days, data = midnights_in_utc(zone)
    assert rf.read(data)["ds"].dt.date.tolist() == days.date.tolist()


def test_local_midnights_near_noon_in_utc_need_their_zone():
    days, data = midnights_in_utc("Pacific/Auckland")
    with pytest.raises(rf.InputError, match="timezone="):
        rf.read(data)
    assert rf.read(data, timezone="Pacific/Auckland")["ds"].dt.date.tolist() == days.date.tolist()


@pytest.mark.parametrize(
    ("zone", "start"), [("America/Sao_Paulo", "2018-10-25"), ("America/Santiago", "2022-09-01")]
)
def test_days_stay_days_where_clocks_skip_midnight(zone, start):
    days = pd.date_range(start, periods=20).tz_localize(zone, nonexistent="shift_forward")
    assert days.hour.max() == 1
    frame = rf.read(pd.Series(np.arange(20.0), days))
    assert frame.attrs["period"] == 7
    assert frame["ds"].tolist() == days.tolist()


@pytest.mark.parametrize(
    ("zone", "options"),
    [
        ("America/Los_Angeles", {}),
        ("America/Chicago", {}),
        ("Europe/London", {}),
        ("Asia/Kolkata", {"timezone": "Asia/Kolkata"}),
        ("America/New_York", {"timezone": "Europe/Berlin"}),
    ],
)
@pytest.mark.parametrize("form", ["%b %d, %Y %I:%M:%S %p %Z", "%a %b %d %H:%M:%S %Z %Y"])
def test_short_names_of_zones_give_the_right_moments(zone, options, form):
    times = pd.date_range("2024-10-25", periods=300, freq="h", tz=zone)
    frame = read_as_csv(pd.DataFrame({"time": times.strftime(form), "y": 1}), **options)
    assert frame["ds"].tolist() == times.tolist()


def test_an_unknown_zone_is_named():
    with pytest.raises(rf.InputError, match="'Europe/Bern' is not a time zone"):
        rf.read(pd.Series(1.0, pd.date_range("2024", periods=9)), timezone="Europe/Bern")


def test_a_time_that_the_clocks_skipped_is_refused():
    times = pd.date_range("2024-03-30", periods=24, freq="2h")
    with pytest.raises(rf.InputError, match="Row 15.*clocks in Europe/Berlin skipped"):
        read_as_csv(pd.DataFrame({"ds": times, "y": 1}), timezone="Europe/Berlin")


def test_a_time_without_the_offset_that_the_others_have_is_refused():
    content = "ds,y\n2024-01-01 01:00+01:00,1\n2024-01-01 02:00,1\n2024-01-01 03:00+01:00,1\n"
    with pytest.raises(rf.InputError, match="Row 3.*without the time zone that the others have"):
        read_text(content)


def test_an_ambiguous_name_of_a_zone_does_no_harm_to_daily_totals():
    hours = pd.date_range("2024-01-01", periods=72, freq="h")
    table = pd.DataFrame({"ds": hours.strftime("%Y-%m-%d %H:%M IST"), "y": 1})
    assert read_as_csv(table, freq="D", duplicates="sum")["y"].tolist() == [24] * 3
