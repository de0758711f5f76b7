"""A row stands for a period, so the totals of a longer step do not depend on its label."""

import numpy as np
import pandas as pd
import pytest
from calendar_tables import (
    CLOCK,
    DAY,
    HOURLY,
    by_series,
    partial_totals,
    totals_by_pandas,
    two_shops,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from ways_to_read import cure_for, read_as_csv, read_text

import rollfc as rf

ZONES = [None, "UTC", "Europe/Berlin", "America/Los_Angeles", "Asia/Kolkata", "Australia/Sydney"]


@partial_totals
@settings(max_examples=100)
@given(
    seed=st.integers(0, 10**6),
    first_day=st.sampled_from(["2024-02-26", "2024-03-25", "2024-10-01", "2024-12-20"]),
    zone=st.sampled_from(ZONES),
    spelling=st.sampled_from(list(HOURLY)),
    freq=st.sampled_from(["D", "W", "W-SAT", "M"]),
    in_two_steps=st.booleans(),
)
def test_hours_have_the_same_totals_however_they_are_written(
    seed, first_day, zone, spelling, freq, in_two_steps
):
    last = pd.Timestamp(first_day) + 40 * DAY
    starts = pd.date_range(first_day, last, freq="h", tz=zone, inclusive="left")
    rows = two_shops(np.random.default_rng(seed), starts)
    columns, options = HOURLY[spelling](rows["start"], zone)
    table = rows.drop(columns="start").assign(**columns)
    summing = {"freq": freq, "duplicates": "sum"}
    if in_two_steps:
        frame = rf.read(read_as_csv(table, **options), **summing)
    else:
        frame = read_as_csv(table, **options, **summing)
    assert by_series(frame) == totals_by_pandas(rows, freq)


@partial_totals
@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    weekday=st.integers(0, 6),
    side=st.sampled_from(["start", "end"]),
    by_heading=st.booleans(),
    freq=st.sampled_from(["M", "Q", "Q-JAN", "Y-MAR"]),
)
def test_weeks_have_the_same_totals_by_either_end(seed, weekday, side, by_heading, freq):
    starts = pd.date_range(f"2022-01-0{3 + weekday}", periods=120, freq="7D")
    rows = two_shops(np.random.default_rng(seed), starts)
    dates = rows["start"] + (6 * DAY if side == "end" else 0 * DAY)
    table = rows.drop(columns="start").assign(**{f"Week {side}ing" if by_heading else "ds": dates})
    frame = read_as_csv(table, freq=freq, duplicates="sum", labels=None if by_heading else side)
    assert by_series(frame) == totals_by_pandas(rows, freq)


@partial_totals
@pytest.mark.parametrize(
    ("code", "in_pandas"),
    [
        *((code, code) for code in ("W-SAT", "W-MON", "W-SUN", "Q-FEB", "Y-JUN")),
        *(("QE-JAN", "Q-JAN"), ("QS-FEB", "Q-JAN"), ("YS-APR", "Y-MAR"), ("YE-SEP", "Y-SEP")),
        *(("A-JUN", "Y-JUN"), ("BME", "M"), ("w-wed", "W-WED")),
    ],
)
def test_an_anchored_code_gives_the_steps_that_pandas_has(code, in_pandas):
    rows = two_shops(np.random.default_rng(0), pd.date_range("2021-01-01", periods=900))
    frame = rf.read(rows.rename(columns={"start": "ds"}), freq=code, duplicates="sum")
    assert by_series(frame) == totals_by_pandas(rows, in_pandas)


@pytest.mark.parametrize(("zone", "freq"), [("Europe/Berlin", "6h"), ("Asia/Kolkata", "h")])
def test_totals_over_hours_follow_the_local_clock(zone, freq):
    halves = pd.Series(1.0, pd.date_range("2024-01-01", periods=480, freq="30min", tz=zone))
    frame = rf.read(halves, freq=freq, duplicates="sum")
    assert frame.set_index("ds")["y"].to_dict() == halves.resample(freq).sum().to_dict()


@pytest.fixture(scope="module")
def order_lines():
    rng = np.random.default_rng(1)
    times = pd.Timestamp("2023-01-04") + pd.to_timedelta(rng.integers(0, 2400, 2000), "h")
    return pd.DataFrame(
        {
            "Placed": times,
            "Channel": rng.choice(["web", "till"], 2000),
            "Card": rng.choice(["a", "b"], 2000),
            "Paid": rng.integers(1, 9, 2000),
        }
    )


@pytest.mark.parametrize(("freq", "rule"), [("D", "D"), ("W", "W-MON"), ("M", "MS")])
@partial_totals
def test_order_lines_are_totalled(order_lines, freq, rule):
    content = order_lines.to_csv(index=False)
    options = {"freq": freq, "duplicates": "sum"}
    frame = read_text(content, **options, **cure_for(content, "id_col", **options))
    totals = order_lines.resample(rule, on="Placed", label="left", closed="left")["Paid"].sum()
    assert frame.set_index("ds")["y"].to_dict() == totals.to_dict()


@pytest.mark.parametrize("freq", ["D", "W", "M"])
@partial_totals
def test_order_lines_are_one_series_on_the_command_line_too(order_lines, freq, cli):
    content = order_lines.to_csv(index=False)
    flags = "--models", "naive", "--freq", freq, "--duplicates", "sum", "--id-col", "none"
    assert "1 series" in cli("backtest", "-", *flags, input=content).stderr


FOUR_DAYS = pd.date_range("2024-01-01", periods=4).date


@pytest.mark.parametrize("is_long", [False, True])
def test_the_heading_of_the_days_names_no_end_of_their_hours(is_long):
    days = pd.Index(FOUR_DAYS, name="Day ended")
    across = pd.DataFrame(1, days, [f"{hour:02}:00" for hour in range(24)])
    table = across.stack().reset_index(name="y") if is_long else across.reset_index()
    assert read_as_csv(table, freq="D", duplicates="sum")["y"].tolist() == [24] * 4


def test_hours_from_1_across_the_header_stay_in_their_day():
    table = pd.DataFrame(1, FOUR_DAYS, [f"HE{hour}" for hour in range(1, 25)]).reset_index()
    assert read_as_csv(table, freq="D", duplicates="sum")["y"].tolist() == [24] * 4


def test_hours_from_1_beside_minutes_stay_in_their_day():
    keys = pd.MultiIndex.from_product(
        [FOUR_DAYS, range(1, 25), (0, 30)], names=["Date", "Hour", "Minute"]
    )
    table = keys.to_frame().assign(y=0.5)
    assert read_as_csv(table, freq="D", duplicates="sum")["y"].tolist() == [24] * 4


def hours_by_their_ends(count):
    return pd.Series(1.0, pd.date_range("2024-01-01 01:00", periods=count, freq="h"))


def test_times_that_look_like_ends_are_asked_about():
    with pytest.warns(rf.RollfcWarning, match="labels='end'"):
        rf.read(hours_by_their_ends(72), freq="D", duplicates="mean")


def test_an_hour_that_ends_at_midnight_counts_in_the_day_before():
    ends = hours_by_their_ends(72)
    assert rf.read(ends, freq="D", duplicates="sum", labels="end")["y"].tolist() == [24] * 3


def test_a_missing_last_hour_makes_a_partial_total():
    with pytest.warns(rf.RollfcWarning, match="is partial"):
        rf.read(hours_by_their_ends(71), freq="D", duplicates="sum", labels="end")


def ones_until_early_june(freq):
    return pd.DataFrame({"ds": pd.date_range("2023-01-01", "2024-06-04", freq=freq), "y": 1.0})


@pytest.mark.parametrize("freq", ["D", "B", "h"])
def test_a_partial_last_total_is_warned_of(freq):
    data = ones_until_early_june(freq)
    with pytest.warns(rf.RollfcWarning, match="last total .* partial"):
        rf.forecast(data, rf.Naive(), 1, freq="M", duplicates="sum")


@pytest.mark.parametrize(
    ("freq", "whole"), [("D", "2024-05-31"), ("B", "2024-03-29"), ("h", "2024-04-30 23:00")]
)
def test_a_whole_last_total_is_not_warned_of(freq, whole):
    data = ones_until_early_june(freq)
    assert rf.read(data[data["ds"] <= whole], freq="M", duplicates="sum")["y"].min() >= 20


def test_absent_rows_inside_a_total_are_pointed_out():
    table = pd.DataFrame({"ds": CLOCK, "y": 1.0}).drop(index=range(50, 62))
    with pytest.warns(rf.RollfcWarning, match="In 1 total"):
        rf.read(table, freq="D", duplicates="sum")


@partial_totals
def test_labels_are_not_applied_to_the_totals_that_they_made():
    hours = pd.Series(1.0, pd.date_range("2024-06-24 01:00", "2024-12-30", freq="h"))
    options = {"freq": "W", "duplicates": "sum", "labels": "end", "holidays": "US"}
    frame = rf.read(hours, **options)
    pd.testing.assert_frame_equal(rf.read(frame, **options), frame)


@partial_totals
def test_weeks_that_tell_neither_end_are_said_to_count_by_their_dates():
    sundays = pd.Series(1.0, pd.date_range("2024-01-07", periods=13, freq="7D"))
    with pytest.warns(rf.RollfcWarning, match="each counts in the step in which its date lies"):
        frame = rf.read(sundays, freq="M", duplicates="sum")
    assert frame["y"].tolist() == [4, 4, 5]
