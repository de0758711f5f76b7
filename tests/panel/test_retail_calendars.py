"""Years of 52 or 53 weeks, and their months of four or five weeks."""

import holidays
import numpy as np
import pandas as pd
import pytest
from calendar_tables import DAY, RETAIL_WEEKS, retail_month_ends, retail_weeks
from ways_to_read import read_as_csv

import rollfc as rf


@pytest.mark.parametrize("form", [None, "{}-W{:02}", "{}{:02}"])
@pytest.mark.parametrize("options", [{}, {"duplicates": "sum"}], ids=str)
def test_a_53rd_week_is_a_week_of_its_own(form, options):
    table = retail_weeks(form)
    frame = read_as_csv(table.assign(y=range(157)), **options)
    assert frame["y"].tolist() == list(range(157))
    assert frame["ds"].tolist() == pd.date_range("2022-01-03", periods=157, freq="7D").tolist()


@pytest.fixture
def history():
    """Three years of weeks, whose sales tell the number of their week."""
    weeks = [f"{year}-W{week:02}" for year, week in RETAIL_WEEKS.to_numpy()]
    return pd.DataFrame({"Week": weeks, "sales": RETAIL_WEEKS["Week"] + 0.5})


def test_a_later_file_has_the_weeks_of_the_history(history):
    """The later file lacks the 53rd week of 2023, which shifts all weeks after it."""
    bt = rf.backtest(history, rf.Naive(), n_origins=2, n_jobs=1)
    assert bt.forecast(history[-40:])["ds"].tolist() == [pd.Timestamp("2025-01-06")]


def test_forecasts_from_elsewhere_have_the_weeks_of_the_history(history):
    made = pd.DataFrame({"cutoff": "2024-W10", "Week": ["2024-W11", "2024-W12"], "mean": 1.0})
    for source in (history, rf.read(history)):
        assert rf.read_table(made, history=source)["y"].tolist() == [11.5, 12.5]


def test_a_53rd_week_in_every_year_is_refused_without_a_cure():
    weeks = [(year, week, 1) for year in (2021, 2022) for week in range(1, 54)]
    with pytest.raises(rf.InputError, match="week 53 in 2021, 2022") as refusal:
        read_as_csv(pd.DataFrame(weeks, columns=["Year", "Week", "y"]))
    assert "=" not in str(refusal.value)


@pytest.fixture(
    params=[([4, 4, 5], 12, "last"), ([4, 5, 4], 1, "nearest"), ([5, 4, 4], 9, "last")],
    ids=["445", "454", "544"],
)
def month_ends(request):
    return retail_month_ends(*request.param)


@pytest.fixture(params=["Date", "Period start"])
def months(request, month_ends):
    """The dates of all months, and a table of the first 90 that lacks two."""
    heading = request.param
    dates = month_ends + DAY if heading == "Period start" else month_ends
    return dates, pd.DataFrame({heading: dates[:90], "y": 1.0}).drop(index=[20, 21])


def test_absent_months_of_four_or_five_weeks_get_their_dates(months):
    dates, table = months
    with pytest.warns(rf.RollfcWarning, match="2 absent dates"):
        frame = read_as_csv(table)
    assert (frame["ds"].tolist(), frame.attrs["period"]) == (dates[:90].tolist(), 12)


@pytest.mark.filterwarnings("ignore:The data has 2 absent dates")
def test_forecasts_go_on_in_months_of_four_or_five_weeks(months):
    dates, table = months
    ahead = rf.forecast(table, rf.Naive(), len(dates) - 90, n_jobs=1)
    assert ahead["ds"].tolist() == dates[90:].tolist()


ENDS = retail_month_ends([4, 5, 4], 1, "nearest")


def test_retail_months_add_up_to_their_quarters():
    ends = ENDS[:48]
    table = pd.DataFrame({"ds": ends, "y": np.arange(48.0)})
    quarters = read_as_csv(table, freq="QE-JAN", duplicates="sum")
    assert quarters["y"].tolist() == np.arange(48).reshape(-1, 3).sum(axis=1).tolist()
    assert quarters["ds"][1:].tolist() == (ends[2:-1:3] + DAY).tolist()


def test_retail_months_hold_their_holidays():
    ends = ENDS[:48]
    table = pd.DataFrame({"ds": ends, "y": np.arange(48.0)})
    days = pd.DatetimeIndex(sorted(holidays.US(years=range(2015, 2020), observed=False)))
    expected = np.diff(days.searchsorted(ends, side="right"))
    assert read_as_csv(table, holidays="US")["holiday"][1:].tolist() == expected.tolist()


def test_retail_months_on_sundays_are_asked_about():
    table = pd.DataFrame({"ds": ENDS[:90] + DAY, "y": 1.0})
    with pytest.warns(rf.RollfcWarning, match="taken as the start of its month"):
        read_as_csv(table, holidays="US")


def test_forecasts_go_on_in_retail_months_on_sundays():
    starts = ENDS + DAY
    table = pd.DataFrame({"ds": starts[:90], "y": 1.0})
    assert rf.forecast(table, rf.Naive(), 54, n_jobs=1)["ds"].tolist() == starts[90:].tolist()


def test_a_53rd_week_in_every_year_can_be_added_to_the_next_years_first():
    """By ISO's rule, 2021 and 2022 have 52 weeks each."""
    weeks = [(year, week, 1) for year in (2021, 2022) for week in range(1, 54)]
    frame = read_as_csv(pd.DataFrame(weeks, columns=["Year", "Week", "y"]), duplicates="sum")
    assert frame["y"].tolist() == [1] * 52 + [2] + [1] * 52
