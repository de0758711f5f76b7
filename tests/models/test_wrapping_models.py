"""`Regression`, `NonNegative`, `Recent` and `Ensemble`, which wrap other models."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
from made_up_series import daily
from scipy import stats

import rollfc as rf


@pytest.mark.parametrize(
    "model",
    [rf.Theta(), rf.AutoETS(), lambda y, h: np.resize(y[-12:], h)],
    ids=["Theta", "AutoETS", "a function"],
)
def test_regression_takes_neither_trend_nor_season_for_an_effect(model):
    t = np.arange(132)
    rng = np.random.default_rng(2)
    season = np.sin(t * np.pi / 6)
    x = np.column_stack([0.05 * t + season + rng.normal(size=t.size), np.full(t.size, 4.99)])
    y = 100 + 0.3 * t + 9 * season - 3 * x[:, 0] + rng.normal(0, 0.3, t.size)
    fit = rf.fit(y[:120], rf.Regression(model), 12, "numba", exog=x[:120])
    assert fit.params["exog1"] == pytest.approx(-3, abs=0.1)
    assert "regressor 2 left out" in fit.message
    plain = rf.fit(y[:120], model, 12, "numba").forecast(12)["mean"]
    assert np.std(fit.forecast(12, exog=x[120:])["mean"] - y[120:]) < np.std(plain - y[120:])


@pytest.mark.parametrize("samples", [0, 2])
def test_a_regressor_far_outside_its_range_is_warned_of(samples):
    rng = np.random.default_rng(0)
    data = daily(rng.normal(100, 5, 60), price=np.append(rng.uniform(9.9, 10, 59), 9.6))
    with pytest.warns(rf.RollfcWarning, match="1 fit met a regressor far outside"):
        rf.backtest(data, rf.Regression(rf.Mean()), n_origins=5, exog="price", samples=samples)


@pytest.fixture
def plain_and_clipped():
    """The naive forecasts of a random walk that ends at 0.5, without and with `NonNegative`."""
    y = np.random.default_rng(0).normal(size=60).cumsum()
    y += 0.5 - y[-1]
    return [rf.fit(y, model).forecast(4, 0.1) for model in (rf.Naive(), rf.NonNegative(rf.Naive()))]


def test_non_negative_has_the_mean_of_the_clipped_distribution(plain_and_clipped):
    plain, clipped = plain_and_clipped
    sd = (plain["mean"] - plain["q0.1"]) / stats.norm.ppf(0.9)
    expected = 0.5 * stats.norm.cdf(0.5 / sd) + sd * stats.norm.pdf(0.5 / sd)
    np.testing.assert_allclose(clipped["mean"], expected, rtol=0.01)


def test_non_negative_moves_only_the_quantiles_below_zero(plain_and_clipped):
    _, clipped = plain_and_clipped
    assert (clipped["q0.1"] == 0).all()
    assert np.allclose(clipped["median"], 0.5)


@pytest.mark.parametrize("last", [-3.0, -0.5, 0.5, 2.0, 9.0])
def test_the_mean_of_a_clipped_normal_is_its_formula(last):
    y = last + np.tile([1.0, 0.0], 10)  # The naive method's standard deviation is 1.
    clipped = rf.fit(y, rf.NonNegative(rf.Naive())).forecast(1)["mean"].item()
    assert clipped == pytest.approx(last * stats.norm.cdf(last) + stats.norm.pdf(last), abs=5e-3)


@pytest.mark.parametrize("refit", [1, 3])
def test_recent_is_the_runs_window_for_one_model(air, refit):
    run = partial(rf.backtest, air, horizon=3, n_origins=7, refit=refit, period=12, engine="numba")
    np.testing.assert_array_equal(
        run(rf.Recent(rf.Theta(), 40)).forecasts["mean"],
        run(rf.Theta(), window=40).forecasts["mean"],
    )


MEMBERS = [rf.Naive(), rf.Mean(), rf.Drift()]


def test_the_median_ensemble_is_the_middle_member(air):
    own = [rf.fit(air, member).forecast(3, 0.9) for member in MEMBERS]
    found = rf.fit(air, rf.Ensemble(MEMBERS, how="median")).forecast(3, 0.9)
    np.testing.assert_allclose(found, np.median(own, axis=0))


def test_the_median_ensemble_takes_no_weights():
    with pytest.raises(rf.InputError, match="no weights"):
        rf.Ensemble(MEMBERS, [1, 2, 3], "median")


@pytest.fixture
def run_with_members(air):
    """A run of an ensemble beside its members, and the sizes of the windows that one member saw."""
    calls = []

    @dataclass(frozen=True)
    class Median(rf.Model):
        def fit(self, window):
            calls.append(window.y.size)
            return rf.Estimate(
                "Median", lambda horizon, exog: np.full(horizon, np.median(window.y))
            )

    models = [rf.Ensemble([Median(), rf.Naive()], [3, 1]), Median(), rf.Naive()]
    return rf.backtest(air, models, 2, n_origins=3, n_jobs=1), calls


def test_ensemble_members_in_the_run_are_fitted_once(run_with_members):
    _, calls = run_with_members
    assert calls == [140, 141, 142]


def test_an_ensemble_is_the_weighted_mean_of_its_members(run_with_members):
    bt, _ = run_with_members
    ensemble, median, naive = bt.forecasts["mean"].to_numpy().reshape(3, -1)
    np.testing.assert_allclose(ensemble, 0.75 * median + 0.25 * naive)


def test_subclasses_with_other_settings_do_not_share_a_fit():
    class Recent(rf.Mean):
        def __init__(self, count):
            self.count = count

        def fit(self, window):
            return super().fit(rf.Window(window.y[-self.count :]))

    models = {
        "a": Recent(1),
        "b": Recent(3),
        "c": rf.Ensemble([Recent(1)]),
        "d": rf.Ensemble([Recent(3)]),
    }
    got = rf.backtest([9, 1, 2, 6, 0.0], models, n_origins=1).forecasts["median"]
    assert got.tolist() == pytest.approx([6, 3, 6, 3])


POOLED = rf.PooledAR(2)
BLEND = rf.Ensemble([POOLED, rf.Drift()], [3, 1])


@pytest.fixture(params=[{}, {"refit": 2, "gap": 1}, {"samples": 5}], ids=str)
def forecasts_of(request, panel, monkeypatch):
    """A function that backtests a model in several tasks, on series around zero."""
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 200)
    data = panel.assign(y=panel["y"] - 100)
    run = {"cutoffs": ["2013-01", "2013-06", "2014-01"], "quantiles": (0.1, 0.9), "n_jobs": 1}

    def forecasts(model, out=None):
        bt = rf.backtest(data, model, 2, out=out, **run, **request.param)
        return bt.forecasts[["mean", "q0.1", "q0.9"]]

    return forecasts


def test_a_model_across_series_stands_in_an_ensemble(forecasts_of):
    expected = 0.75 * forecasts_of(POOLED) + 0.25 * forecasts_of(rf.Drift())
    np.testing.assert_allclose(forecasts_of(BLEND), expected)


def test_a_model_across_series_is_clipped_by_non_negative(forecasts_of, tmp_path):
    clipped = forecasts_of(rf.NonNegative(POOLED), out=tmp_path)
    np.testing.assert_array_equal(clipped, forecasts_of(POOLED).clip(0))


def test_box_cox_refuses_an_ensemble_with_a_model_across_series():
    with pytest.raises(rf.InputError, match="cannot be used in BoxCox"):
        rf.BoxCox(BLEND)


def test_a_member_across_series_is_fitted_once_even_where_it_fails(panel):
    calls = []

    def pooled(history, future):
        calls.append(len(history))
        return future.assign(mean=1 / (len(calls) - 1))  # Fails at the first cutoff.

    member = rf.Global(pooled)
    with pytest.warns(rf.RollfcWarning, match="6 fits failed.*ZeroDivisionError"):
        bt = rf.backtest(
            panel,
            [rf.Ensemble([member, rf.Naive()]), member],
            cutoffs=["2013-01", "2013-06"],
            n_jobs=1,
        )
    assert len(calls) == 2
    assert (bt.fits["status"] == "ok").sum() == 6
