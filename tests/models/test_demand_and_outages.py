"""Closures, stock-outs, outages, regressors of counts, and totals over a lead time."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import rollfc as rf

RUN = {"engine": "numba", "n_jobs": 1}


def daily(y, **columns):
    return pd.DataFrame({"ds": pd.date_range("2023-01-02", periods=len(y)), "y": y, **columns})


def test_counts_finds_the_slopes_of_a_poisson_regression():
    rng = np.random.default_rng(0)
    exog = np.column_stack([rng.random(900) < 0.2, rng.uniform(2, 4, 900)])
    y = rng.poisson(np.exp(2 + exog @ [0.9, -0.4]))
    expected = sm.GLM(y, sm.add_constant(exog), sm.families.Poisson()).fit().params[1:]
    params = rf.fit(y, rf.Counts(), exog=exog).params
    np.testing.assert_allclose([params["exog1"], params["exog2"]], expected, atol=0.02)


@pytest.mark.parametrize(("model", "level"), [(rf.Counts(), 3), (rf.Auto(), 3), (rf.Auto(), 400)])
@pytest.mark.parametrize("refit", [1, 3])
def test_a_day_flagged_as_shut_sells_nothing(model, level, refit):
    rng = np.random.default_rng(1)
    shut = rng.random(300) < 0.15
    data = daily(rng.poisson(level, 300) * ~shut, shut=shut)
    rows = rf.backtest(data, model, 20, n_origins=3, exog="shut", refit=refit, **RUN).forecasts
    is_shut = rows["ds"].isin(data.loc[shut, "ds"])
    assert rows.loc[is_shut, "mean"].max() < 0.05 * level
    np.testing.assert_allclose(rows.loc[~is_shut, "mean"], level, rtol=0.2)


def test_stock_outs_leave_the_usual_day_alone():
    rng = np.random.default_rng(2)
    y = rng.poisson(60, 400) * (rng.random(400) > 0.2)
    ahead = rf.forecast(daily(y), rf.Auto(), 7, quantiles=(0.05, 0.9), **RUN).mean(
        numeric_only=True
    )
    expected = [y.mean(), *np.quantile(y, [0.5, 0.05, 0.9])]
    np.testing.assert_allclose(ahead[["mean", "median", "q0.05", "q0.9"]], expected, rtol=0.1)


@pytest.mark.parametrize("shape", ["block", "ramp"])
def test_zeros_on_a_schedule_are_no_sparse_demand(shape):
    hours = pd.date_range("2024-01-01", periods=168 * 6, freq="h")
    arc = np.maximum(np.cos((hours.hour.to_numpy() - 12) * np.pi / 5), 0)
    usual = 80 * (arc > 0 if shape == "block" else arc**3) * (np.abs(hours.hour - 12) < 3)
    y = pd.Series(usual * np.random.default_rng(0).normal(1, 0.05, hours.size), hours)
    np.testing.assert_allclose(rf.forecast(y, rf.Auto(), 24, **RUN)["mean"], usual[:24], atol=5)


@pytest.mark.parametrize(("end", "level"), [(-150, 50), (None, 10)])
def test_an_outage_is_no_season_but_a_new_level_stays(end, level):
    y = 50 + np.random.default_rng(0).normal(0, 1, 96 * 4)
    y[-190:end] -= 40
    y = pd.Series(y, pd.date_range("2024-01-01", periods=y.size, freq="15min"))
    assert abs(rf.forecast(y, rf.Auto(), 12, **RUN)["median"].mean() - level) < 4


@pytest.mark.parametrize("method", ["classic", "sba", "tsb"])
@pytest.mark.parametrize("month", [0, 5, 29, 40])
def test_one_order_is_not_expected_every_month(method, month):
    y = 50.0 * (np.arange(60) == month)
    assert 0 < rf.forecast(y, rf.Croston(method), 1)["mean"].item() <= 50 / 20


@pytest.mark.parametrize("samples", [0, 2])
def test_a_regressor_far_outside_its_range_is_warned_of(samples):
    rng = np.random.default_rng(0)
    data = daily(rng.normal(100, 5, 60), price=np.append(rng.uniform(9.9, 10, 59), 9.6))
    with pytest.warns(rf.RollfcWarning, match="1 fit met a regressor far outside"):
        rf.backtest(data, rf.Regression(rf.Mean()), n_origins=5, exog="price", samples=samples)


def test_totals_of_steps_drawn_one_by_one_are_warned_of():
    from statsmodels.tsa.ar_model import AutoReg

    models = [rf.Statsmodels(AutoReg, lags=1), rf.Naive()]
    options = {"n_origins": 2, "quantiles": (0.1, 0.9), "samples": 20}
    bt = rf.backtest(rf.simulate_hyndman(), models, 3, **options)
    with pytest.warns(rf.RollfcWarning, match="too narrow for 'AutoReg', whose"):
        bt.totals()


@pytest.mark.parametrize("model", [rf.Counts(), rf.Auto()])
def test_totals_of_counts_hold_their_coverage(model):
    rng = np.random.default_rng(5)
    y = rng.poisson(4 * np.exp(rng.normal(0, 0.05, (150, 150)).cumsum(axis=1)))
    options = {"n_origins": 1, "quantiles": (0.05, 0.95), "samples": 300, **RUN}
    totals = rf.backtest(
        pd.DataFrame(y.T).add_prefix("s"), model, 14, layout="wide", **options
    ).totals()
    assert 0.82 <= totals["y"].between(totals["q0.05"], totals["q0.95"]).mean() <= 0.96
