"""The rows of `future` are matched with the data by the periods that they stand for."""

import numpy as np
import pandas as pd
import pytest
from calendar_tables import (
    CLOCK,
    DAY,
    HOUR,
    HOURLY,
    LOCAL_HOURS,
    fiscal_table,
    retail_weeks,
    with_offsets,
)
from ways_to_read import as_file, read_as_csv

import rollfc as rf

mean_prices = pytest.mark.filterwarnings("ignore:Column 'price' differs among the rows")


def assert_future_is_matched(table, n_ahead, later=None, **options):
    """Sales are ten times the price, so a forecast shows which price it was given.

    The future is dated as the data is, or by the columns `later`. The data goes in as a file, as
    the frame that `rf.read` makes of it, and as next week's file of a run.
    """
    table = table.assign(price=np.random.default_rng(0).uniform(1, 9, len(table)).round(1))
    data = table[:-n_ahead].assign(y=lambda rows: 10 * rows["price"])
    future = table[-n_ahead:].drop(columns="y", errors="ignore")
    if later is not None:
        future = pd.DataFrame(later)[-n_ahead:].assign(price=future["price"].to_numpy())
    model = rf.Regression(rf.Mean())
    run = {"exog": "price", "n_jobs": 1}
    bt = rf.backtest(as_file(data), model, 2, n_origins=2, **run, **options)
    forecasts = [
        rf.forecast(as_file(data), model, 2, future=as_file(future), **run, **options),
        rf.forecast(read_as_csv(data, **options), model, 2, future=as_file(future), **run),
        bt.forecast(as_file(data), future=as_file(future)),
    ]
    for ahead in forecasts:
        expected = future["price"].to_numpy().reshape(2, -1).mean(axis=1)
        np.testing.assert_allclose(ahead["mean"], 10 * expected)


@pytest.mark.filterwarnings("ignore:By the order of the rows")
@pytest.mark.parametrize("spelling", ["names", "numbers", "one cell"])
def test_the_future_has_the_fiscal_year_of_the_data(spelling):
    assert_future_is_matched(fiscal_table(spelling=spelling), 2)


@mean_prices
@pytest.mark.parametrize("spelling", ["hours from 1", "ends, by heading", "ends, by option"])
def test_the_future_has_the_hours_of_the_data(spelling):
    starts = pd.Series(pd.date_range("2024-01-01", periods=24 * 30, freq="h", tz="Asia/Tokyo"))
    columns, options = HOURLY[spelling](starts, None)
    assert_future_is_matched(pd.DataFrame(columns), 48, freq="D", duplicates="mean", **options)


@pytest.mark.parametrize("options", [{}, {"labels": "end"}], ids=str)
@pytest.mark.parametrize("spelling", ["periods", "codes"])
def test_the_future_has_the_fiscal_periods_of_the_data(spelling, options):
    assert_future_is_matched(fiscal_table(spelling=spelling), 2, year_starts=4, **options)


@pytest.mark.parametrize("form", [None, "{}-W{:02}", "{}{:02}"])
def test_the_future_has_the_weeks_of_data_with_a_53rd_week(form):
    assert_future_is_matched(retail_weeks(form), 2)


SUNDAYS = pd.Series(pd.date_range("2024-01-07", periods=30, freq="7D"))
DAILY = {"freq": "D", "duplicates": "mean"}


@mean_prices
@pytest.mark.filterwarnings("ignore:The times of future have no offset")
@pytest.mark.parametrize(
    ("ours", "theirs", "options"),
    [
        ({"Interval ending": CLOCK + HOUR}, {"Interval starting": CLOCK}, {}),
        ({"time": CLOCK}, {"Hour ending": CLOCK + HOUR}, {}),
        ({"time": CLOCK + HOUR}, {"Start": CLOCK}, {"labels": "end", **DAILY}),
        (
            {"Date": CLOCK.dt.date, "Hour Ending": CLOCK.dt.hour + 1},
            {"Date": CLOCK.dt.date, "Hour": CLOCK.dt.hour},
            DAILY,
        ),
        ({"time": with_offsets(LOCAL_HOURS)}, {"time": CLOCK}, {}),
        ({"time": with_offsets(LOCAL_HOURS)}, {"time": LOCAL_HOURS.dt.tz_convert("UTC")}, DAILY),
        ({"Week ending": SUNDAYS + 6 * DAY}, {"Week starting": SUNDAYS}, {}),
        ({"Week ending": SUNDAYS + 6 * DAY}, {"ds": SUNDAYS + 6 * DAY}, {"freq": "W"}),
    ],
    ids=[
        "ends and starts",
        "times and ends",
        "ends by option and starts",
        "hours from 1 and from 0",
        "offsets and the clock",
        "offsets and UTC",
        "last and first days",
        "last days without a heading",
    ],
)
def test_a_future_may_name_the_same_periods_in_another_way(ours, theirs, options):
    n_ahead = 48 if "duplicates" in options else 2
    assert_future_is_matched(pd.DataFrame(ours), n_ahead, theirs, **options)


@mean_prices
def test_a_future_that_covers_a_part_of_a_step_is_pointed_out():
    table = pd.DataFrame({"ds": CLOCK, "price": np.arange(CLOCK.size) % 7.0, "y": 1.0})
    future = table[-48:-22].drop(columns="y")
    with pytest.warns(rf.RollfcWarning, match="only a part of 1 step"):
        rf.forecast(table[:-48], rf.Regression(rf.Mean()), 2, future=future, **DAILY)
