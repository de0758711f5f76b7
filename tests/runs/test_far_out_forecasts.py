"""A run doubts a forecast that lies far outside its window's values."""

import pytest

import rollfc as rf


@pytest.fixture
def wild_run(panel):
    """A run in which one forecast is a million and six are zero, and the warnings that it gave."""
    models = {"wild": lambda y, h: [1e6 if y.size == 47 else y[-1]], "zero": lambda y, h: [0]}
    with pytest.warns(rf.RollfcWarning, match=r"1 fit forecast far.*wild \(1\), on 'a'") as caught:
        bt = rf.backtest(panel, models, n_origins=2, n_jobs=1)
    return bt, caught


def test_a_far_out_forecast_brings_one_warning(wild_run):
    _, caught = wild_run
    assert len(caught) == 1


def test_a_far_out_forecast_is_not_altered(wild_run):
    bt, _ = wild_run
    assert bt.forecasts["mean"].max() == 1e6


def test_the_report_mentions_a_far_out_forecast(wild_run, tmp_path):
    bt, _ = wild_run
    assert "forecast far outside" in bt.report(tmp_path / "page.html").read_text()
