"""A run with one more model, which is the weighted average of the others."""

import numpy as np
import pandas as pd
import pytest
from walks_to_derive_from import backtest_with_failures

import rollfc as rf


def fussy(y, horizon):
    """Fail at every third origin."""
    return [y[-1] + 1] * horizon if len(y) % 3 else 1 / 0


def backtest():
    models = [fussy, rf.Naive(), rf.Mean(), rf.Drift()]
    return backtest_with_failures(models, n_origins=9, samples=20, quantiles=(0.1, 0.9))


@pytest.fixture(scope="module")
def bt():
    return backtest()


@pytest.fixture(scope="module")
def combined(bt):
    return bt.with_combination("Blend")


def test_the_combination_has_whole_distributions_though_a_member_fails(combined):
    blend = combined.forecasts.query("model == 'Blend'")
    assert (np.diff(blend[["q0.1", "median", "q0.9"]]) > 0).all() and blend["mean"].notna().all()
    assert np.isfinite(combined.samples[blend.index]).all()


def test_the_fits_say_that_the_median_stood_in_for_a_failure(combined):
    said = combined.fits.query("model == 'Blend' and status == 'ok'")["message"].value_counts()
    assert said["the median stood in for 1 of 4 models"] == 36


def test_the_weights_add_up_to_one_even_for_a_series_without_an_origin(bt):
    np.testing.assert_allclose(bt.combination().sum(axis=1), np.ones(13))


def test_a_folder_in_many_chunks_gives_the_same_combination(bt, combined, tmp_path, monkeypatch):
    weights = bt.combination()
    forecasts = combined.forecasts
    fits = combined.fits
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 5000)
    stored = rf.load(backtest().save(tmp_path / "a"))
    again = rf.load(stored.with_combination("Blend").save(tmp_path / "b"))
    pd.testing.assert_frame_equal(again.forecasts, forecasts)
    pd.testing.assert_frame_equal(again.fits, fits)
    pd.testing.assert_frame_equal(stored.combination(), weights)
