"""The report of a backtest that is given the forecasts of the future."""

import re

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


@pytest.fixture(scope="module")
def y():
    """Six series of rising size. The first is flat."""
    y = np.random.default_rng(0).normal(size=(6, 20)) + 10.0 * np.arange(6)[:, None]
    y[0] = 0
    return y


@pytest.fixture(scope="module")
def page(y, tmp_path_factory):
    data = pd.DataFrame({"unique_id": np.repeat(list("abcdef"), 20), "y": y.ravel()})
    bt = rf.backtest(data, [rf.Naive(), rf.Mean(), rf.Drift()], n_origins=7)
    ahead = rf.forecast(data, rf.Naive(), 2)
    return bt.report(tmp_path_factory.mktemp("page") / "report.html", forecasts=ahead).read_text()


def test_forecasts_with_a_flat_history_are_not_counted_again_for_each_model(page):
    assert "7 forecasts whose history is flat" in page
    assert "21 forecasts" not in page


def test_the_future_shows_the_total_and_then_the_largest_series(page):
    assert re.findall(r">Forecast of ([\w ]+)<", page) == ["the total", "f", "e", "d"]


def test_the_expected_total_is_the_sum_of_the_naive_forecasts(page, y):
    assert f"expects {y[:, -1].sum():.3g} on average" in page


def test_the_squared_error_is_explained(page):
    assert "a few large misses count for much" in page
