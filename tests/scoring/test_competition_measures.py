"""The measures of fev and of the M4 competition, with M4's benchmark Naive2."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

DATA = Path(__file__).parents[1] / "data" / "competition_measures"
sizes_differ = pytest.mark.filterwarnings("ignore:The series differ in size")


@pytest.fixture
def competition():
    return rf.read_table(DATA / "forecasts.csv", history=DATA / "series.csv")


@sizes_differ
def test_sql_and_wql_are_those_of_fev(competition):
    expected = pd.read_csv(DATA / "expected_fev.csv", index_col="model")
    found = rf.accuracy(competition.drop(columns=["q0.025", "q0.975"])).set_index("model")
    found["WAPE"] /= 100
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, rtol=1e-9)


@pytest.fixture(scope="module")
def naive2():
    return rf.backtest(DATA / "series.csv", rf.Naive2(), 8, n_origins=1)


def test_naive2_is_that_of_m4(naive2):
    expected = pd.read_csv(DATA / "expected_naive2.csv")
    np.testing.assert_allclose(naive2.forecasts["mean"], expected["naive2"], rtol=1e-9)


@sizes_differ
@pytest.mark.filterwarnings("ignore:WIS leaves out")
def test_owa_and_msis_are_those_of_m4(naive2, competition):
    expected = pd.read_csv(DATA / "expected_m4.csv", index_col="model")
    found = rf.combine(naive2, competition).accuracy().set_index("model")
    np.testing.assert_allclose(found.loc[expected.index, expected.columns], expected, rtol=1e-9)


@sizes_differ
def test_the_published_figures_of_m4_hourly_are_reproduced(reference):
    file = reference.parent / "data" / "m4_hourly.parquet"
    if not file.exists():
        pytest.skip("the M4 data are not here")
    models = [rf.Naive2(), rf.SeasonalNaive(), rf.Naive()]
    bt = rf.backtest(file, models, 48, n_origins=1, period=24, quantiles=(0.025, 0.975), n_jobs=1)
    table = bt.accuracy().set_index("model").round(3)
    assert table.loc["Naive2", ["sMAPE", "MASE"]].tolist() == [18.383, 2.395]
    assert table.loc["SeasonalNaive", "OWA"] == 0.628
    assert table.loc["Naive", "MSIS"] == 71.245


def test_naive2_adds_a_season_that_it_cannot_multiply():
    fit = rf.fit(np.resize([-5.0, 0, 3, 2], 24), rf.Naive2(), period=4)
    np.testing.assert_allclose(fit.forecast(4)["mean"], [-5, 0, 3, 2], atol=1e-12)
    assert "added and not multiplied" in fit.message


def test_naive2_needs_three_periods_for_a_season():
    y = np.resize([1.0, 1, 1, 1, 1, 1, 1, 9], 24)
    assert rf.fit(y, rf.Naive2(), period=8).forecast(1)["mean"][0] == pytest.approx(1)
    assert rf.fit(y[1:], rf.Naive2(), period=8).forecast(1)["mean"][0] == 9
