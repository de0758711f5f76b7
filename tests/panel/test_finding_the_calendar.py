"""The spacing of the dates gives the calendar, and dates that have none are refused."""

import numpy as np
import pandas as pd
import pytest
from ways_to_read import read_as_csv

import rollfc as rf


def test_four_weeks_are_no_months():
    table = pd.DataFrame({"ds": pd.date_range("2022-01-01", periods=30, freq="28D"), "y": 1.0})
    assert read_as_csv(table).attrs["period"] == 13


def test_mixed_frequencies_are_refused():
    months = pd.date_range("2011-01", periods=26, freq="MS")
    table = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": months[start:], "y": 1.5})
        for start, name in enumerate(["007", "1e5", "NA", "Zürich, Süd"])
    )
    with pytest.raises(rf.InputError, match="series 'NA'.*lower frequency"):
        rf.read(table[(table["unique_id"] != "NA") | (table["ds"].dt.month % 3 == 0)])


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (pd.date_range("2020", periods=20, freq="1500ns"), "fractions of a microsecond"),
        (pd.timedelta_range("0D", periods=20), "durations"),
    ],
    ids=["nanoseconds", "durations"],
)
def test_times_without_a_calendar_are_refused(times, cause):
    with pytest.raises(rf.InputError, match=cause):
        rf.read(pd.DataFrame({"ds": times, "y": np.arange(20.0)}))


HALF_MONTHS = pd.date_range("2022-01-01", periods=51, freq="SMS")


def test_dates_of_evenly_spaced_rows_are_said_to_be_made_up():
    data = pd.DataFrame({"ds": HALF_MONTHS[:48], "y": 1.0})
    with pytest.warns(rf.RollfcWarning, match="made up"):
        made_up = rf.forecast(data, rf.Naive(), 3, freq="rows")["ds"]
    assert (made_up - HALF_MONTHS[48:]).abs().max() <= pd.Timedelta(days=2)


def test_empty_rows_at_the_end_date_the_forecasts_of_evenly_spaced_rows():
    data = pd.DataFrame({"ds": HALF_MONTHS, "y": np.where(np.arange(51) < 48, 1.0, np.nan)})
    assert rf.forecast(data, rf.Naive(), 3, freq="rows")["ds"].tolist() == HALF_MONTHS[48:].tolist()


def test_made_up_dates_keep_the_time_of_day():
    times = pd.to_datetime(["2024-01-01 00:00", "2024-01-01 01:00", "2024-01-01 03:00"])
    with pytest.warns(rf.RollfcWarning, match="made up"):
        ahead = rf.forecast(pd.Series(1.0, times), rf.Naive(), 2, freq="rows", period=1)
    assert ahead["ds"].dt.strftime("%H:%M").tolist() == ["04:30", "06:00"]


def test_dates_that_are_neither_end_of_their_anchored_weeks_are_kept():
    wednesdays = pd.date_range("2024-01-03", periods=9, freq="7D")
    assert rf.read(pd.Series(1.0, wednesdays), freq="W-SAT")["ds"].tolist() == wednesdays.tolist()


def test_a_long_gap_among_counted_steps_is_offered_no_calendar():
    with pytest.raises(rf.InputError, match=r"8,995 steps after.*Is a number mistyped\?$"):
        rf.read(pd.DataFrame({"ds": [1, 2, 3, 4, 5, 9000], "y": 1.0}))


def test_mixed_spacings_of_counted_steps_are_offered_no_calendar():
    table = pd.concat(
        pd.DataFrame({"unique_id": name, "ds": range(0, 20, step), "y": 1.0})
        for name, step in (("a", 1), ("b", 2))
    )
    with pytest.raises(rf.InputError, match=r"lower frequency.*on its own\.$"):
        rf.read(table)
