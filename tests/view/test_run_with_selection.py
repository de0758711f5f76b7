"""A run with one more model, which takes the forecasts of the model selected at each origin."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from walks_to_derive_from import RUN, backtest_with_failures, walks

import rollfc as rf


def fussy(y, horizon):
    """Fail at every third origin."""
    return [y[-1]] * horizon if len(y) % 3 else 1 / 0


def backtest():
    return backtest_with_failures([fussy, rf.Mean()], n_origins=14, samples=2)


@pytest.fixture(scope="module")
def bt():
    return backtest()


@pytest.fixture(scope="module")
def selected(bt):
    return bt.with_selection("Pick")


def test_every_forecast_is_that_of_one_of_the_models(selected):
    wide = selected.forecasts.pivot(index=["unique_id", "cutoff", "h"], columns="model")["mean"]
    assert ((wide["Pick"] == wide["fussy"]) | (wide["Pick"] == wide["Mean"])).all()


def test_the_fits_name_the_selected_models(selected):
    specs = selected.fits.query("model == 'Pick' and status == 'ok'")["spec"]
    assert set(specs) == {"fussy", "Mean"}


def test_a_series_without_an_origin_gets_a_model_too(bt):
    assert bt.best().size == 13


def test_every_forecast_has_its_samples(selected):
    assert selected.samples.shape == (len(selected.forecasts), 2)


def test_the_selection_cannot_take_the_name_of_a_model(bt):
    with pytest.raises(rf.InputError, match="name that no model has"):
        bt.with_selection("Mean")


@pytest.mark.filterwarnings("ignore:Too few errors", "ignore:The size of the errors")
def test_a_folder_in_many_chunks_gives_the_same_selection(bt, selected, tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 500)
    stored = rf.load(backtest().save(tmp_path / "a"))
    again = rf.load(stored.with_selection("Pick").calibrated(0.9).save(tmp_path / "b"))
    best = stored.best()
    monkeypatch.undo()
    pd.testing.assert_frame_equal(again.forecasts, selected.calibrated(0.9).forecasts)
    pd.testing.assert_series_equal(best, bt.best())


def test_the_selection_follows_the_series_that_have_weight():
    """Mean suits the first 30 series, which are noise, and Naive the walks that follow them."""
    noise = np.random.default_rng(0).normal(size=(40, 60))
    data = pd.DataFrame(np.hstack([noise[:, :30], noise[:, 30:].cumsum(axis=0)])).add_prefix("s")
    bt = rf.backtest(data, [rf.Naive(), rf.Mean()], n_origins=3, layout="wide")
    weights = {f"s{i}": float(i < 30) for i in range(60)}
    for given, expected in ((None, "Naive"), (weights, "Mean")):
        fits = bt.with_selection(weights=given).fits
        last = fits.query("model == 'Selected' and cutoff == cutoff.max()")
        assert last["spec"].mode()[0] == expected


def test_a_series_that_starts_late_is_chosen_for_alike_in_a_chunk_of_its_own(monkeypatch):
    """Errors of the other series are known at all of its origins."""
    data = walks(4, 40)
    data["ds"] += pd.to_timedelta(np.where(data["unique_id"] == "s003", 20, 0), unit="D")
    run = partial(rf.backtest, data, [rf.Mean(), rf.Naive()], n_origins=6, **RUN)
    expected = run().with_selection().fits
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 1)
    pd.testing.assert_frame_equal(run().with_selection().fits, expected)


def test_a_selection_forecasts_alike_under_a_later_added_model():
    data = walks(4, 40)
    bt = rf.backtest(data, [rf.Mean(), rf.Naive()], n_origins=6, **RUN)
    found = bt.with_selection().with_combination().forecast(data, choice="Selected")
    pd.testing.assert_frame_equal(found, bt.forecast(data, choice="best"))
