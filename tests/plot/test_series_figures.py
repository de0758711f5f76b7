"""The figures of one series."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


def test_a_series_that_starts_in_july_starts_in_the_seventh_season():
    from_july = pd.Series(np.arange(30.0), pd.date_range("2011-07", periods=30, freq="MS"))
    assert rf.plot.seasonal(from_july).lines[0].get_ydata()[6] == 0


def test_the_seasons_of_a_quarterly_series_are_named_as_quarters(beer):
    assert rf.plot.subseries(beer).get_xticklabels()[0].get_text() == "Q1"


@pytest.mark.parametrize(
    ("start", "freq", "period", "season", "first_name"),
    [
        pytest.param("2024-03-06", "W-WED", 52, 9, "1", id="the tenth week of a year"),
        pytest.param("2024-01-03", "D", 7, 2, "Mon", id="a Wednesday"),
        pytest.param("2024-01-05", "B", 5, 4, "Mon", id="a Friday among business days"),
        pytest.param("2024-01-01 05:00", "h", 24, 5, "00:00", id="five o'clock"),
        pytest.param("2024-01-03", "D", 10, 0, "1", id="a cycle of no calendar"),
    ],
)
def test_the_dates_tell_the_season_of_the_first_value(start, freq, period, season, first_name):
    dates = pd.date_range(start, periods=period + 2, freq=freq)
    ax = rf.plot.seasonal(pd.Series(np.arange(period + 2.0), dates), period)
    assert ax.lines[0].get_ydata()[season] == 0
    assert ax.get_xticklabels()[0].get_text() == first_name


def test_a_seasonal_plot_needs_a_period():
    with pytest.raises(rf.InputError, match="needs a period above 1"):
        rf.plot.seasonal(np.arange(30.0))


def test_residuals_that_do_not_vary_are_not_plotted():
    with pytest.raises(rf.InputError, match="leaves no residuals that vary"):
        rf.plot.residuals(rf.fit(np.arange(30.0), rf.Naive()))


def test_the_future_of_a_series_without_forecasts_is_refused(panel):
    forecasts = rf.forecast(panel[panel["unique_id"] == "a"], rf.Naive(), 2)
    with pytest.raises(rf.InputError, match="no forecasts of 'b', only of 'a'"):
        rf.plot.future(forecasts, panel, "b")
