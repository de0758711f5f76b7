"""Reconciling does not pass one series' bad forecast on to the others."""

import numpy as np
import pytest
from reconciling_examples import (
    BY_STATE,
    BY_STORE,
    METHODS,
    MOVING_METHODS,
    assert_adds_up,
    counts,
    of_model,
    quarterly_sales,
)

import rollfc as rf


@pytest.mark.parametrize("method", METHODS)
def test_a_failed_fit_has_a_stand_in(method):
    class Picky(rf.Model):
        """Fails for the total, and for the one bottom series whose first value is 1."""

        def fit(self, window):
            if window.y[0] > 150 or window.y[0] == 1:
                raise ValueError("no")
            return window.fit(rf.Naive())

    data = quarterly_sales()
    data.loc[0, "y"] = 1.0
    with pytest.warns(rf.RollfcWarning, match="2 fits of a base model failed"):
        bt = rf.backtest(
            data, rf.Reconciled(Picky(), method), n_origins=1, quantiles=0.9, **BY_STATE
        )
    assert_adds_up(bt.forecasts, bt.forecasts["mean"].to_numpy())
    np.testing.assert_allclose(bt.forecasts["q0.9"], bt.forecasts["y"], rtol=0.6)
    assert "the sum of its parts" in bt.fits["message"].iloc[0]


class RunsAway(rf.Model):
    """The mean, but `times` as much for the one series whose first value is 1."""

    def __init__(self, times):
        self.times = times

    def fit(self, window):
        mean = window.fit(rf.Mean())
        factor = self.times if window.y[0] == 1 else 1
        return rf.Estimate(
            "Runs away", lambda h, _: mean.distribution(h).mean * factor, fitted=mean.fitted
        )


def with_one_odd_series():
    data = counts({"cider": 30, "lager": 9000}).reset_index(drop=True)
    data.loc[0, "y"] = 1
    return data


@pytest.mark.parametrize("method", MOVING_METHODS)
@pytest.mark.parametrize("on_error", ["record", rf.Naive()], ids=["record", "fallback"])
def test_a_fit_that_the_guard_doubts_counts_as_failed(method, on_error):
    """The guard doubts a forecast that lies far outside anything in its window."""
    data = with_one_odd_series()
    model = RunsAway(1000)
    models = {"base": model, "whole": rf.Reconciled(model, method)}
    with pytest.warns(rf.RollfcWarning) as said:
        bt = rf.backtest(data, models, n_origins=1, on_error=on_error, **BY_STORE)
    assert any("1 fit of a base model failed" in str(warning.message) for warning in said)
    assert bt.fits.query("status != 'ok'")[["unique_id", "model"]].to_numpy().tolist() == [
        ["north/cider", "whole"]
    ]
    means = bt.forecasts.pivot(index="unique_id", columns="model", values="mean")
    assert means["base"]["north/cider"] > 20_000
    assert means["whole"]["north/cider"] < 60
    others = means.drop("north/cider")
    np.testing.assert_allclose(others["whole"], others["base"], rtol=0.15)


@pytest.mark.parametrize("method", MOVING_METHODS)
def test_a_runaway_that_the_guard_misses_is_shown_up_by_its_sums(method):
    model = RunsAway(10)
    models = {"base": model, "whole": rf.Reconciled(model, method)}
    with pytest.warns(rf.RollfcWarning, match="1 fit of a base model failed.*'north/cider'"):
        ahead = rf.forecast(with_one_odd_series(), models, 1, **BY_STORE)
    base, whole = (of_model(ahead, name)["mean"] for name in models)
    assert whole["north/cider"].item() < 45
    np.testing.assert_allclose(whole.drop("north/cider"), base.drop("north/cider"), rtol=0.15)


@pytest.mark.parametrize("method", ["ols", "wls_struct", "top_down"])
def test_a_sum_at_odds_with_its_parts_has_no_say(method):
    model = rf.Reconciled(lambda y, h: [y.mean() * (4 if y.mean() > 500 else 1)], method)
    data = counts({"jam": 100, "tea": 100})
    with pytest.warns(rf.RollfcWarning, match=r"1 fit of a sum lay too far.*'\*/\*'"):
        ahead = rf.forecast(data, model, 1, **BY_STORE)
    assert ahead["mean"][0] == pytest.approx(data["y"].sum() / 80)


def test_a_promotion_that_only_the_item_foresees_is_no_runaway():
    data = counts({"cider": 30, "lager": 300}, n=81).reset_index(drop=True)
    data["offer"] = (data["ds"] % 10 == 0) & (data["store"] == "north") & (data["item"] == "lager")
    data["y"] *= 1 + 4 * data["offer"]
    past = data[data["ds"] < 80]
    future = data[data["ds"] == 80].drop(columns="y")
    ahead = rf.forecast(past, rf.Reconciled(rf.Regression(rf.Mean())), 1, future=future, **BY_STORE)
    assert ahead.set_index("unique_id")["mean"]["north/lager"] == pytest.approx(1500, rel=0.2)


def test_a_return_on_one_item_does_not_let_the_others_go_negative():
    data = counts({"cider": 1, "lager": 900, "stout": 300}).reset_index(drop=True)
    data.loc[len(data) - 9, "y"] = -1
    model = rf.Reconciled(lambda y, h: [y.mean() * (0.97 if 1000 < y.mean() < 1400 else 1)], "ols")
    ahead = rf.forecast(data, model, 1, **BY_STORE)
    assert ahead["mean"].min() == 0 == ahead.set_index("unique_id")["mean"]["north/cider"]


@pytest.mark.filterwarnings("ignore:.*far outside anything")
def test_a_far_move_is_said():
    model = rf.Reconciled(lambda y, h: [np.quantile(y, 0.99) ** 1.01] * h, "ols")
    with pytest.warns(rf.RollfcWarning, match="moved far beyond.*'north/cider'"):
        rf.forecast(counts({"cider": 2, "lager": 9000, "stout": 7000}), model, 1, **BY_STORE)
