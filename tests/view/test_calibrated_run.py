"""A run whose quantiles are calibrated from its own earlier errors."""

import numpy as np
import pandas as pd
import pytest
from walks_to_derive_from import RUN, walks

import rollfc as rf

pytestmark = pytest.mark.filterwarnings("ignore:Too few errors")
EIGHTY = (0.1, 0.9)


def test_the_verdict_says_why_early_forecasts_have_no_score():
    bt = rf.backtest(walks(12, 70), [rf.Naive(), rf.Mean()], 3, n_origins=10, **RUN)
    assert "Left out for every model: 72 forecasts without quantiles." in (
        bt.calibrated(EIGHTY).compare().notes
    )


def backtest(**options):
    return rf.backtest(walks(12, 70), [rf.Naive(), rf.Mean()], n_origins=20, **options, **RUN)


def test_calibration_needs_a_level():
    with pytest.raises(rf.InputError, match="Calibration needs quantiles"):
        backtest().calibrated(())


def test_calibrating_again_learns_from_the_means_and_not_from_the_calibrated_quantiles():
    again = backtest(quantiles=EIGHTY).calibrated(EIGHTY).calibrated((0.2, 0.8)).forecasts
    expected = backtest().calibrated((0.2, 0.8)).forecasts
    np.testing.assert_allclose(again[["q0.2", "q0.8"]], expected[["q0.2", "q0.8"]])


def test_a_calibrated_run_in_many_chunks_keeps_the_scores_of_its_means(monkeypatch):
    expected = backtest().murphy().curves
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 500)
    pd.testing.assert_frame_equal(backtest().calibrated(EIGHTY).murphy().curves, expected)


def test_a_run_stays_calibrated_for_the_future_under_an_added_model():
    calibrated = backtest().calibrated(EIGHTY)
    found = calibrated.with_selection().forecast(walks(12, 70), choice="Naive")
    pd.testing.assert_frame_equal(found, calibrated.forecast(walks(12, 70), choice="Naive"))
    assert found["q0.9"].notna().all()
