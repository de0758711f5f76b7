"""The columns, the order and the figures of the tables that `rf.backtest` gives."""

import numpy as np
import pytest

import rollfc as rf


@pytest.fixture
def bt(panel):
    """A backtest whose rows and quantiles were given out of order."""
    shuffled = panel.sample(frac=1, random_state=0)
    return rf.backtest(shuffled, [rf.Naive(), rf.Drift()], 2, n_origins=3, quantiles=(0.9, 0.1))


def test_the_forecasts_have_their_columns_in_order(bt):
    assert list(bt.forecasts) == [
        "unique_id",
        "model",
        "cutoff",
        "ds",
        "h",
        "y",
        "mean",
        "median",
        "q0.1",
        "q0.9",
        "abs_scale",
        "sq_scale",
    ]


def test_the_fits_have_their_columns_in_order(bt):
    assert list(bt.fits) == [
        "unique_id",
        "model",
        "cutoff",
        "n_obs",
        "spec",
        "loglik",
        "aicc",
        "status",
        "message",
    ]


def test_the_forecasts_are_sorted_by_series_model_cutoff_and_step(bt):
    in_order = bt.forecasts.sort_values(["unique_id", "model", "cutoff", "h"])
    assert in_order.index.is_monotonic_increasing


def test_each_forecast_has_the_outcome_of_its_date(bt, panel):
    joined = bt.forecasts.merge(panel, on=["unique_id", "ds"])
    assert len(joined) == 36
    assert (joined["y_x"] == joined["y_y"]).all()


def test_the_settings_have_the_period_that_the_dates_gave(bt):
    assert bt.settings["period"] == 12


def test_the_accuracy_on_the_beer_data_is_the_published_table(beer):
    """The figures are those of Hyndman and Athanasopoulos, Forecasting: Principles and Practice."""
    table = rf.backtest(
        beer, [rf.Mean(), rf.SeasonalNaive()], 10, n_origins=1, window=64
    ).accuracy()
    printed = table[["ME", "RMSE", "MAE", "MPE", "MAPE", "MASE", "RMSSE", "ACF1"]].map(
        lambda value: float(f"{value:.3g}")
    )
    assert printed.to_numpy().tolist() == [
        [-13.8, 38.4, 34.8, -3.97, 8.28, 2.20, 1.96, -0.0691],
        [5.2, 14.3, 13.4, 1.15, 3.17, 0.847, 0.729, 0.132],
    ]


def test_missing_outcomes_are_counted():
    y = np.arange(1.0, 21)
    y[15] = np.nan
    with pytest.warns(rf.RollfcWarning, match="1 missing value"):
        bt = rf.backtest(y, [rf.Naive(), rf.Drift()], initial=10)
    with pytest.warns(rf.RollfcWarning, match="2 forecasts whose outcome is missing"):
        table = bt.accuracy()
    assert table[["n", "n_missing", "MAE"]].to_numpy().tolist() == [[9, 1, 10 / 9], [9, 1, 0]]
