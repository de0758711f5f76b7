"""`Backtest.forecast` forecasts with exactly the models and settings that were backtested."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

RUN = {"horizon": 2, "engine": "numba", "n_jobs": 1}
MODELS = [rf.Mean(), rf.Naive()]


@pytest.fixture
def shops():
    """The mean suits three steady shops, and the last value one that wanders."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=140, unit="us")
    values = {name: 50 + rng.normal(size=140) for name in ("a", "b", "c")}
    values["wanders"] = 50 + rng.normal(0.2, 1, 140).cumsum()
    tables = (pd.DataFrame({"shop": name, "date": days, "units": y}) for name, y in values.items())
    return pd.concat(tables, ignore_index=True)


def with_a_new_shop(shops):
    """Put a shop of four days in the place of 'b'. Its mean is 4, and its last value 10."""
    new = shops[shops["shop"] == "a"].tail(4).assign(shop="new", units=[1.0, 2.0, 3.0, 10.0])
    return pd.concat([shops[shops["shop"] != "b"], new])


def last_value(y, horizon):
    return np.full(horizon, y[-1])


def test_a_new_series_gets_the_overall_winner(shops):
    bt = rf.backtest(shops, [rf.Naive(), rf.Recent(rf.Mean(), 30)], **RUN)
    leader = bt.compare().leader
    with pytest.warns(rf.RollfcWarning, match=f"never saw 1 series: 'new'.*winner, {leader}"):
        ahead = bt.forecast(with_a_new_shop(shops)).groupby("shop", observed=True).first()
    assert ahead["model"].to_dict() == bt.best().drop("b").to_dict() | {"new": leader}
    assert ahead.loc["new", "mean"] == {"Naive": 10.0, "Recent": 4.0}[leader]
    assert ahead["model"].nunique() == 2


def test_a_new_series_gets_the_weights_of_one_without_errors(shops):
    data = with_a_new_shop(shops)
    with pytest.warns(rf.RollfcWarning, match="Skipped 1 series"):
        weights = rf.backtest(data, MODELS, initial=100, **RUN).combination().loc["new"]
    bt = rf.backtest(data[data["shop"] != "new"], MODELS, initial=100, **RUN)
    with pytest.warns(rf.RollfcWarning, match="overall weights"):
        ahead = bt.forecast(data, "combined")
    assert ahead.loc[ahead["shop"] == "new", "mean"].tolist() == pytest.approx(
        [weights @ [4, 10]] * 2
    )


def test_a_model_of_ones_own_is_asked_for_only_if_it_is_chosen(shops):
    bt = rf.backtest(shops, {"mine": last_value, "Mean": rf.Mean()}, **RUN)
    assert bt.forecast(shops, "Mean")["model"].unique().tolist() == ["Mean"]
    with pytest.raises(rf.InputError, match="does not hold 'mine'.*models="):
        bt.forecast(shops)
    assert bt.forecast(shops, models=last_value)["model"].iloc[-1] == "mine"


def test_regressors_that_only_a_model_left_out_took_are_not_asked_for(shops):
    models = [rf.Naive(), rf.Global(lambda history, future: future.assign(mean=future["price"]))]
    bt = rf.backtest(shops.assign(price=50.0), models, exog="price", **RUN)
    assert bt.forecast(shops, "Naive")["mean"][0] == shops["units"][139]


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"mine": lambda y, h: y[-h:]}, "In the backtest, 'mine' is last_value, but here"),
        ([last_value, rf.Drift()], "did not test 'Drift'"),
    ],
)
def test_a_model_that_was_not_tested_is_refused(shops, given, reason):
    with pytest.raises(rf.InputError, match=reason):
        rf.backtest(shops, {"mine": last_value}, **RUN).forecast(shops, models=given)


def test_a_fallback_of_ones_own_is_asked_for(shops):
    bt = rf.backtest(shops, rf.Mean(), on_error=last_value, **RUN)
    with pytest.raises(rf.InputError, match="fallback 'last_value'.*on_error"):
        bt.forecast(shops)
    assert len(bt.forecast(shops, on_error=last_value)) == 8


def test_an_argument_that_no_forecast_takes_is_refused(shops):
    with pytest.raises(rf.InputError, match="takes no 'n_origins'"):
        rf.backtest(shops, MODELS, **RUN).forecast(shops, n_origins=3)


@pytest.mark.parametrize(
    ("add", "name", "word"),
    [
        (rf.Backtest.with_selection, "Selected", "best"),
        (rf.Backtest.with_combination, "Combined", "combined"),
    ],
)
def test_an_added_model_forecasts_by_its_rule(shops, add, name, word):
    bt = rf.backtest(shops, MODELS, **RUN)
    pd.testing.assert_frame_equal(add(bt).forecast(shops, name), bt.forecast(shops, word))


@pytest.mark.parametrize(
    ("add", "name"),
    [(rf.Backtest.with_selection, "Selected"), (rf.Backtest.with_combination, "Combined")],
)
def test_an_added_model_is_refused_once_its_run_was_saved(shops, tmp_path, add, name):
    bt = rf.backtest(shops, MODELS, **RUN)
    loaded = rf.load(add(bt).save(tmp_path))
    with pytest.raises(rf.InputError, match="a rule over the other models"):
        loaded.forecast(shops, name)


@pytest.fixture
def plain_and_calibrated(shops):
    bt = rf.backtest(shops, MODELS, quantiles=(0.1, 0.9), **RUN)
    with pytest.warns(rf.RollfcWarning, match="Too few errors"):
        return bt, bt.calibrated((0.25, 0.75))


def test_a_calibrated_run_forecasts_calibrated_quantiles(shops, plain_and_calibrated):
    bt, calibrated = plain_and_calibrated
    expected = rf.forecast(shops, MODELS, quantiles=(0.25, 0.75), calibration=bt, **RUN)
    pd.testing.assert_frame_equal(calibrated.forecast(shops, "all"), expected)


def test_a_saved_calibrated_run_warns_that_it_cannot_calibrate(
    shops, plain_and_calibrated, tmp_path
):
    _, calibrated = plain_and_calibrated
    with pytest.warns(rf.RollfcWarning, match="saved or joined after calibrating"):
        assert "q0.25" not in rf.load(calibrated.save(tmp_path)).forecast(shops)


def test_a_joined_run_asks_for_what_its_runs_disagree_on(shops):
    runs = rf.backtest(shops, rf.Mean(), window=9, **RUN), rf.backtest(shops, rf.Naive(), **RUN)
    with pytest.raises(rf.InputError, match="do not agree on 'window'"):
        rf.combine(*runs).forecast(shops)
    ahead = rf.combine(*runs).forecast(shops, "Mean", window=9)
    pd.testing.assert_frame_equal(ahead, runs[0].forecast(shops), check_categorical=False)
