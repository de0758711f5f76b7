"""`Croston` and `Counts`, the families for counts and intermittent demand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from made_up_series import daily, demand, long_frame
from scipy import stats

import rollfc as rf
from rollfc.models.counts.demand import NegativeBinomial

DECILES = np.arange(1, 10) / 10
RUN = {"engine": "numba", "n_jobs": 1}
COUNT_FAMILIES = [rf.Croston(), rf.Counts()]
FOR_SPARSE_DEMAND = [rf.Croston(), rf.Croston("tsb"), rf.Counts(), rf.Auto()]


def smoothed(values):
    return pd.Series(values, dtype=float).ewm(alpha=0.1, adjust=False).mean().iloc[-1]


@pytest.mark.parametrize("seed", range(5))
def test_croston_is_its_formulas(seed):
    y = demand(seed)
    size = smoothed(y[y > 0])
    interval = smoothed(np.diff(np.flatnonzero(y), prepend=-1))
    expected = {
        "classic": size / interval,
        "sba": 0.95 * size / interval,
        "tsb": size * smoothed(y > 0),
    }
    for method, mean in expected.items():
        np.testing.assert_allclose(rf.fit(y, rf.Croston(method)).forecast(2)["mean"], mean)


@pytest.mark.parametrize("method", ["classic", "sba", "tsb"])
@pytest.mark.parametrize("month", [0, 5, 29, 40])
def test_one_order_is_not_expected_every_month(method, month):
    y = 50.0 * (np.arange(60) == month)
    assert 0 < rf.forecast(y, rf.Croston(method), 1)["mean"].item() <= 50 / 20


@pytest.mark.parametrize("model", FOR_SPARSE_DEMAND, ids=repr)
def test_zeros_before_the_launch_are_not_demand(model):
    y = demand()
    plain, late = (rf.fit(np.append(np.zeros(k), y), model) for k in (0, 40))
    pd.testing.assert_frame_equal(late.forecast(3, DECILES), plain.forecast(3, DECILES))
    assert "40 zeros before the launch" in late.message


@pytest.mark.parametrize("model", FOR_SPARSE_DEMAND, ids=repr)
def test_the_quantiles_of_sparse_counts_are_whole_numbers_from_zero(model):
    quantiles = rf.fit(demand(), model).forecast(3, DECILES).filter(like="q0").to_numpy()
    assert (quantiles % 1 == 0).all()
    assert quantiles.min() == 0 < quantiles.max()


@pytest.mark.parametrize("model", COUNT_FAMILIES, ids=repr)
@pytest.mark.filterwarnings("ignore:The data has")
def test_gaps_are_passed_over(model):
    y = demand()
    holed = np.insert(y, [5, 5, 30], np.nan)
    whole, found = (rf.fit(own, model).forecast(1)["mean"] for own in (y, holed))
    np.testing.assert_allclose(found, whole, rtol=0.01)


@pytest.mark.parametrize("model", COUNT_FAMILIES, ids=repr)
def test_an_item_that_never_sold_is_forecast_to_sell_nothing(model):
    assert rf.fit(np.zeros(9), model).forecast(1, 0.99).iloc[0].tolist() == [1, 0, 0, 0]


@pytest.mark.parametrize("model", COUNT_FAMILIES, ids=repr)
def test_a_negative_value_is_refused(model):
    with pytest.raises(rf.InputError, match="non-negative values, and the window holds -2"):
        rf.fit(np.append(demand(), -2), model)


LEVELS = np.array([0.001, *DECILES, 0.999])


def test_negative_binomial_quantiles_are_scipys():
    means = np.repeat([1e-3, 0.4, 3.0, 80.0, 2500.0], 3)
    variances = means * np.tile([1.01, 2.0, 30.0], 5)
    shape = means**2 / (variances - means)
    chance = means / variances
    expected = stats.nbinom.ppf(LEVELS, shape[:, None], chance[:, None])
    np.testing.assert_array_equal(NegativeBinomial(means, variances).quantiles(LEVELS), expected)


def test_a_negative_binomial_with_a_huge_mean_has_normal_quantiles():
    huge = NegativeBinomial(np.array([1e9]), np.array([4e9])).quantiles(LEVELS)
    np.testing.assert_allclose(huge[0] - 1e9, stats.norm.ppf(LEVELS) * 4e9**0.5, atol=20)


WEEK = np.array([1, 1, 1, 2, 4, 6, 0.0])


@pytest.fixture
def weekly_and_flat():
    """One series of counts that follows `WEEK`, and a hundred that have no pattern."""
    rng = np.random.default_rng(0)
    return rng.poisson(np.tile(WEEK, 60)), rng.poisson(1.0, (100, 70))


def test_counts_finds_a_weekly_pattern(weekly_and_flat):
    y, _ = weekly_and_flat
    fit = rf.fit(y, rf.Counts(), 7)
    np.testing.assert_allclose(fit.forecast(7)["mean"], WEEK, rtol=0.3, atol=0.1)


def test_counts_seldom_invents_a_weekly_pattern(weekly_and_flat):
    _, rows = weekly_and_flat
    flat = rf.backtest(long_frame(rows), rf.Counts(), n_origins=1, period=7)
    assert (flat.fits["spec"] == "Counts").mean() > 0.9


def test_counts_finds_the_slopes_of_a_poisson_regression():
    rng = np.random.default_rng(0)
    exog = np.column_stack([rng.random(900) < 0.2, rng.uniform(2, 4, 900)])
    y = rng.poisson(np.exp(2 + exog @ [0.9, -0.4]))
    expected = sm.GLM(y, sm.add_constant(exog), sm.families.Poisson()).fit().params[1:]
    params = rf.fit(y, rf.Counts(), exog=exog).params
    np.testing.assert_allclose([params["exog1"], params["exog2"]], expected, atol=0.02)


@pytest.mark.parametrize(
    ("model", "level"), [(rf.Counts(), 3), (rf.Auto(), 3), (rf.Auto(), 400)], ids=repr
)
@pytest.mark.parametrize("refit", [1, 3])
def test_a_day_flagged_as_shut_sells_nothing(model, level, refit):
    rng = np.random.default_rng(1)
    shut = rng.random(300) < 0.15
    data = daily(rng.poisson(level, 300) * ~shut, shut=shut)
    rows = rf.backtest(data, model, 20, n_origins=3, exog="shut", refit=refit, **RUN).forecasts
    is_shut = rows["ds"].isin(data.loc[shut, "ds"])
    assert rows.loc[is_shut, "mean"].max() < 0.05 * level
    np.testing.assert_allclose(rows.loc[~is_shut, "mean"], level, rtol=0.2)


@pytest.mark.parametrize("model", [rf.Counts(), rf.Auto()], ids=repr)
def test_totals_of_counts_hold_their_coverage(model):
    rng = np.random.default_rng(5)
    y = rng.poisson(4 * np.exp(rng.normal(0, 0.05, (150, 150)).cumsum(axis=1)))
    options = {"n_origins": 1, "quantiles": (0.05, 0.95), "samples": 300, **RUN}
    totals = rf.backtest(
        pd.DataFrame(y.T).add_prefix("s"), model, 14, layout="wide", **options
    ).totals()
    assert 0.82 <= totals["y"].between(totals["q0.05"], totals["q0.95"]).mean() <= 0.96
