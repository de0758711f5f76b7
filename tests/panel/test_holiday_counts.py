"""The column of holidays that `holidays=` adds to the data."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

DAYS = pd.date_range("2017-01-01", "2022-12-31")
DAILY = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.03, DAYS.size)), DAYS)


@pytest.fixture(scope="module")
def flags():
    return rf.read(DAILY, holidays="DE-BY").set_index("ds")["holiday"]


def test_every_easter_monday_is_a_holiday(flags):
    easters = DAYS[[pd.offsets.Easter().is_on_offset(day) for day in DAYS]]
    assert flags[easters + pd.Timedelta(days=1)].eq(1).all()


def test_a_region_has_more_holidays_than_its_country(flags):
    assert flags["2022"].sum() > rf.read(DAILY["2022"], holidays="de")["holiday"].sum() == 9


@pytest.fixture
def sales_around_easter(flags):
    """Sales that fall on holidays: until the Sunday before Easter 2022, and ten days more."""
    price = pd.Series(np.random.default_rng(0).uniform(0, 1, DAYS.size), DAYS)
    usual = 100 - 60 * flags
    data = pd.DataFrame(
        {"ds": DAYS, "y": usual * DAILY - 20 * price, "price": price, "truth": usual - 20 * price}
    ).reset_index(drop=True)
    return data[DAYS <= "2022-04-10"].drop(columns="truth"), data[DAYS > "2022-04-10"][:10]


def test_future_holidays_join_the_regressors_that_are_given(sales_around_easter):
    past, future = sales_around_easter
    ahead = rf.forecast(past, rf.Auto(), 10, holidays="DE-BY", future=future[["ds", "price"]])
    np.testing.assert_allclose(ahead["mean"], future["truth"], atol=5)


def test_future_holidays_need_no_table_of_the_future(sales_around_easter):
    past, _ = sales_around_easter
    ahead = rf.forecast(past[["ds", "y"]], rf.Regression(rf.Mean()), 10, holidays="DE-BY")
    # Good Friday and Easter Monday.
    assert ahead.loc[ahead["mean"] < 50, "ds"].dt.day.tolist() == [15, 18]


@pytest.mark.parametrize(
    ("freq", "date", "count"),
    [
        ("MS", "2022-12-01", 2),
        ("ME", "2022-04-30", 2),
        ("QE", "2022-06-30", 5),
        ("QS", "2022-04-01", 5),
        ("W-MON", "2022-04-11", 1),
        ("W-SUN", "2022-12-25", 1),
        ("h", "2022-10-03 17:00", 1),
    ],
)
@pytest.mark.filterwarnings("ignore:The weeks are dated by a Sunday")
def test_a_row_counts_the_holidays_that_it_covers(freq, date, count):
    y = pd.Series(1.0, pd.date_range("2022-01-01", "2022-12-31", freq=freq))
    assert rf.read(y, holidays="DE").set_index("ds").loc[date, "holiday"] == count


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (DAILY, {"holidays": "Atlantis"}, "names no country"),
        (DAILY, {"holidays": "DE-XX"}, "no region 'XX'.*'BY'"),
        (np.arange(9), {"holidays": "US"}, "needs dates"),
        (
            pd.DataFrame({"ds": DAYS, "y": 1, "holiday": 0}),
            {"holidays": "US", "exog": "holiday"},
            "a column of that name",
        ),
    ],
    ids=["unknown country", "unknown region", "no dates", "name taken"],
)
def test_bad_holidays_are_refused(data, options, words):
    with pytest.raises(rf.InputError, match=words):
        rf.backtest(data, rf.AutoARIMA(), **options)
