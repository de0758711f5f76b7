"""`PooledAR` against plain least squares."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

DAYS = pd.date_range("2024-01-01", periods=60)


def two_random_walks():
    """They start on different days, and end on the same."""
    rng = np.random.default_rng(0)
    return pd.concat(
        pd.DataFrame({"unique_id": name, "ds": days, "y": 50 + rng.normal(size=days.size).cumsum()})
        for name, days in (("s0", DAYS), ("s1", DAYS[5:]))
    )


def test_pooled_ar_is_one_least_squares_fit():
    data = two_random_walks()
    bt = rf.backtest(data, rf.PooledAR([1, 3]), n_origins=1)
    series = [rows["y"].to_numpy()[:-1] for _, rows in data.groupby("unique_id")]
    units = [(y.mean(), np.abs(np.diff(y)).mean()) for y in series]
    scaled = [(y - centre) / scale for y, (centre, scale) in zip(series, units, strict=True)]
    rows = np.vstack(
        [np.column_stack([z[3:], z[2:-1], z[:-3], np.ones(z.size - 3)]) for z in scaled]
    )
    weights = np.linalg.lstsq(rows[:, 1:], rows[:, 0], rcond=None)[0]
    expected = [
        c + s * (weights @ [z[-1], z[-3], 1]) for z, (c, s) in zip(scaled, units, strict=True)
    ]
    np.testing.assert_allclose(bt.forecasts["mean"], expected, rtol=1e-10)


def test_pooled_ar_intervals_cover():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(1500, 150)) * rng.uniform(1, 9, (1500, 1))
    for t in range(1, 150):
        y[:, t] += 0.6 * y[:, t - 1]
    data = pd.DataFrame({"unique_id": np.arange(1500).repeat(150), "y": 99 + y.ravel()})
    rows = rf.backtest(data, rf.PooledAR(), 4, n_origins=1, quantiles=(0.1, 0.9)).forecasts
    assert rows["y"].between(rows["q0.1"], rows["q0.9"]).mean() == pytest.approx(0.8, abs=0.02)


def test_pooled_ar_gives_the_fitted_values_of_least_squares(air):
    lagged = np.column_stack([air[11:-1], air[:-12], np.ones(air.size - 12)])
    expected = lagged @ np.linalg.lstsq(lagged, air[12:], rcond=None)[0]
    fit = rf.fit(air, rf.PooledAR([1, 12]))
    np.testing.assert_allclose(fit.fitted, np.append([np.nan] * 12, expected))


def test_pooled_ar_has_a_degree_of_freedom_for_each_lag(air):
    fit = rf.fit(air, rf.PooledAR([1, 12]))
    assert fit.dof == 2


def test_pooled_ar_fits_a_constant_series_exactly():
    np.testing.assert_array_equal(rf.fit([3.0] * 9, rf.PooledAR(1)).residuals[1:], 0.0)


def test_pooled_ars_residuals_weigh_its_forecasts_in_reconciling():
    """With one sum, each forecast takes a share of the mismatch in proportion to its variance."""
    parts = 50 + np.random.default_rng(0).normal(size=(2, 40)) * [[1], [5]]
    parts[0] = 50 + (parts[0] - 50).cumsum()
    data = pd.DataFrame(
        {"shop": np.repeat(["a", "b"], 40), "ds": [*range(40)] * 2, "y": parts.ravel()}
    )
    models = {"base": rf.PooledAR(1), "whole": rf.Reconciled(rf.PooledAR(1), "wls_var")}
    rows = rf.backtest(data, models, 1, n_origins=1, hierarchy="shop", on_error="raise").forecasts
    base, whole = (rows["mean"][rows["model"] == name].to_numpy() for name in models)
    series = np.vstack([parts.sum(axis=0), parts])[:, :-1]
    scales = np.abs(np.diff(series)).mean(axis=1, keepdims=True)
    scaled = (series - series.mean(axis=1, keepdims=True)) / scales
    line = np.polyfit(scaled[:, :-1].ravel(), scaled[:, 1:].ravel(), 1)
    variances = np.mean((scales * (scaled[:, 1:] - np.polyval(line, scaled[:, :-1]))) ** 2, axis=1)
    signs = np.array([1, -1, -1])
    np.testing.assert_allclose(whole - base, -signs * variances / variances.sum() * (signs @ base))
