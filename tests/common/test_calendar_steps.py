"""A calendar's names, seasons and steps, against pandas or plain values."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.common.calendar import HOUR, Calendar
from rollfc.common.freq_codes import code_of, named_calendar
from rollfc.common.spacing import calendar_of_series

NAMES_AND_PERIODS = {
    "Y": ("yearly", 1),
    "Q": ("quarterly", 4),
    "2M": ("every 2 months", 6),
    "5M": ("every 5 months", 1),
    "W": ("weekly", 52),
    "D": ("daily", 7),
    "B": ("business days", 5),
    "h": ("hourly", 24),
    "15min": ("every 15 min", 96),
    "10s": ("every 10 s", 6),  # Below a minute, the season is a minute.
}


@pytest.mark.parametrize("code", NAMES_AND_PERIODS)
def test_a_code_names_a_spacing_with_its_usual_season(code):
    calendar = named_calendar(code)
    assert (calendar.name, calendar.period) == NAMES_AND_PERIODS[code]


@pytest.mark.parametrize("code", NAMES_AND_PERIODS)
def test_a_calendar_gives_back_its_code(code):
    assert code_of(named_calendar(code)) == code


@pytest.mark.parametrize("code", ["fortnight", "0D", "W-JAN", "M-SAT"])
def test_an_unknown_code_is_refused(code):
    with pytest.raises(rf.InputError, match=f"freq must be .* not '{code}'"):
        named_calendar(code)


@pytest.mark.parametrize("freq", ["YS", "QS", "MS", "ME", "W-SAT", "D", "B", "h", "15min"])
def test_the_calendar_found_in_dates_goes_on_as_pandas_does(freq):
    dates = pd.date_range("2023-01-01", periods=30, freq=freq)
    calendar = calendar_of_series(dates[:20])
    future = calendar.advance(dates[[19] * 10], np.arange(1, 11), month_ends=freq == "ME")
    assert future.tolist() == dates[20:].tolist()


@pytest.mark.parametrize("code", ["W-SAT", "W-SUN", "M", "Q-JAN", "Y-JUN"])
def test_a_step_starts_where_the_period_of_pandas_does(code):
    days = pd.date_range("2023-01-01", periods=400)
    assert named_calendar(code).starts(days).tolist() == days.to_period(code).start_time.tolist()


def test_a_move_by_months_keeps_the_day_as_far_as_the_month_has_it():
    starts = pd.to_datetime(["2024-01-30"] * 2)
    moved = Calendar("month").advance(starts, np.array([1, 2]), month_ends=False)
    assert moved.strftime("%Y-%m-%d").tolist() == ["2024-02-29", "2024-03-30"]


@pytest.mark.parametrize(("local_clock", "hour"), [(True, 6), (False, 7)], ids=["local", "real"])
def test_hours_cross_a_change_of_the_clocks_in_local_or_real_time(local_clock, hour):
    midnight = pd.DatetimeIndex(["2024-03-31"], tz="Europe/Berlin")  # 02:00 is skipped.
    calendar = Calendar("microsecond", 6 * HOUR, local_clock=local_clock)
    assert calendar.advance(midnight, np.array([1]), month_ends=False)[0].hour == hour


@pytest.mark.parametrize(
    ("labels", "first", "after"),
    [("start", "2024-01-13", "2024-01-20"), ("end", "2024-01-07", "2024-01-14")],
)
def test_a_week_covers_seven_days_from_or_up_to_its_date(labels, first, after):
    covered = Calendar("day", 7, labels=labels).days_covered(pd.to_datetime(["2024-01-13"]))
    assert [str(days[0]) for days in covered] == [first, after]
