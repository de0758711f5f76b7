"""Origins on dates that all series share, and a gap before the first step."""

import numpy as np
import pandas as pd
import pytest
from ragged_series import CUTOFFS, ragged

import rollfc as rf


@pytest.fixture(scope="module")
def forecasts():
    """Of four series, 's2' ends before the second cutoff and 's3' starts after the first."""
    data = ragged().query("unique_id < 's4'")
    with pytest.warns(rf.RollfcWarning, match="1 in all before starting and 1 for ending too soon"):
        bt = rf.backtest(data, rf.Naive(), 3, cutoffs=CUTOFFS, gap=2, target_col="y")
    return bt.forecasts


def test_a_series_sits_out_the_cutoffs_that_it_does_not_span(forecasts):
    n_cutoffs = forecasts.groupby("unique_id", observed=True)["cutoff"].nunique()
    assert n_cutoffs.tolist() == [2, 2, 1, 1]


def test_the_steps_after_a_gap_are_counted_from_the_cutoff(forecasts):
    assert ((forecasts["ds"] - forecasts["cutoff"]).dt.days == forecasts["h"]).all()
    assert set(forecasts["h"]) == {3, 4, 5}


@pytest.mark.parametrize(("column", "date"), [("mean", "cutoff"), ("y", "ds")])
def test_naive_forecasts_and_outcomes_are_the_values_on_their_dates(forecasts, column, date):
    y = ragged().set_index(["unique_id", "ds"])["y"]
    rows = list(zip(forecasts["unique_id"], forecasts[date], strict=True))
    assert forecasts[column].tolist() == y[rows].tolist()


@pytest.mark.filterwarnings("ignore:The series end at different times")
@pytest.mark.parametrize("samples", [0, 2])
def test_a_gap_keeps_the_later_steps(samples):
    models = [rf.Theta(), rf.ARIMA((1, 0, 0)), rf.PooledAR(2)]
    options = {"exog": "price", "quantiles": (0.1, 0.9), "n_origins": 3, "engine": "numba"}
    late = rf.backtest(ragged(), models, 2, gap=3, samples=samples, **options)
    whole = rf.backtest(ragged(), models, 5, **options).forecasts
    pd.testing.assert_frame_equal(late.forecasts, whole[whole["h"] > 3].reset_index(drop=True))
    assert late.murphy(horizon=4).n == 15


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cutoffs": "2024-02-05 12:00"}, "not on the calendar"),
        ({"cutoffs": "2025-01-01"}, "No series has a value"),
        ({"cutoffs": "05/02/2024"}, "cutoffs takes dates"),
        ({"cutoffs": [pd.NaT]}, "cutoffs takes dates"),
        ({"cutoffs": []}, "cutoffs is empty"),
        ({"cutoffs": CUTOFFS, "n_origins": 2}, "leave out initial, n_origins"),
        ({"static": "weather"}, "'weather' varies within the series 's0'"),
        ({"on_error": rf.PooledAR()}, "all series at once"),
        ({"gap": -1}, "gap"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(rf.InputError, match=cause):
        rf.backtest(ragged(), rf.Naive(), **options)


def test_a_period_serves_as_a_cutoff(panel):
    bt = rf.backtest(panel, rf.Naive(), cutoffs=[pd.Period("2013-05", "M")])
    assert bt.fits["cutoff"].tolist() == [pd.Timestamp("2013-05-01")] * 3


def test_cutoffs_of_undated_data_are_positions():
    bt = rf.backtest(10.0 * np.arange(20), rf.Naive(), cutoffs=[15, 9.0, 15])
    assert bt.forecasts[["cutoff", "mean"]].to_numpy().tolist() == [[9, 90], [15, 150]]


@pytest.mark.parametrize("cutoff", [9.5, "2024-02-05"])
def test_a_cutoff_of_undated_data_must_be_a_whole_number(cutoff):
    with pytest.raises(rf.InputError, match="takes whole numbers, as the data has no dates"):
        rf.backtest(np.arange(20), rf.Naive(), cutoffs=[cutoff])
