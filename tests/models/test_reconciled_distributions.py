"""Reconciling keeps each series' distribution, and its sample paths add up."""

import numpy as np
import pandas as pd
import pytest
from reconciling_examples import BY_STORE, MOVING_METHODS, counts, of_model

import rollfc as rf

LEVELS = (0.025, 0.1, 0.5, 0.9, 0.975)
COLUMNS = ["median", *(f"q{level}" for level in LEVELS)]


@pytest.mark.parametrize(
    "base",
    [rf.Counts(), rf.Drift(), rf.BoxCox(rf.Mean(), 0.5), rf.PooledAR(1)],
    ids=lambda model: model.name,
)
@pytest.mark.filterwarnings("ignore:.*unbounded upper tail")
def test_bottom_up_has_exactly_the_base_quantiles(base):
    models = {"base": base, "whole": rf.Reconciled(base, "bottom_up")}
    ahead = rf.forecast(counts({"jam": 0.8, "tea": 20}), models, 3, LEVELS, **BY_STORE)
    base, whole = (of_model(ahead, name, only_bottom=True)[COLUMNS] for name in models)
    pd.testing.assert_frame_equal(whole, base, check_exact=True)


@pytest.mark.parametrize("method", MOVING_METHODS)
def test_only_the_quantiles_on_the_side_of_the_move_follow_the_mean(method):
    base = rf.BoxCox(rf.Theta(), 0)
    models = {"base": base, "whole": rf.Reconciled(base, method)}
    ahead = rf.forecast(counts({"jam": 40, "tea": 90}), models, 2, LEVELS, **BY_STORE)
    base, whole = (of_model(ahead, name) for name in models)
    move = whole["mean"] - base["mean"]
    assert move.abs().max() > 0.01
    for name in COLUMNS:
        side = {"q0.025": -1, "q0.1": -1, "q0.9": 1, "q0.975": 1}.get(name, 0)
        np.testing.assert_allclose(whole[name], base[name] + move * (side * move >= 0))


@pytest.fixture(scope="module", params=["mint", "bottom_up", "top_down"])
def of_counts(request):
    model = rf.Reconciled(rf.Counts(), request.param)
    return rf.forecast(counts({"jam": 0.1, "tea": 6}), model, 2, LEVELS, samples=4000, **BY_STORE)


def test_counts_stay_whole(of_counts):
    assert (np.stack(of_counts["samples"]) % 1 == 0).all()
    assert (of_counts[COLUMNS] % 1 == 0).all(axis=None)


def test_the_paths_of_counts_add_up(of_counts):
    paths = np.stack(of_counts["samples"])
    is_bottom = ~of_counts["unique_id"].astype(str).str.contains("*", regex=False)
    # The first two rows are the two steps of the total.
    np.testing.assert_array_equal(paths[:2], paths[is_bottom].reshape(6, 2, -1).sum(axis=0))


def test_the_paths_of_counts_average_to_the_reconciled_mean(of_counts):
    paths = np.stack(of_counts["samples"])
    errors = (paths.mean(axis=1) - of_counts["mean"]) / paths.std(axis=1) * np.sqrt(4000)
    assert errors.abs().max() < 4.5  # In standard errors.


@pytest.fixture(scope="module")
def steps():
    """The correlated steps of three random walks."""
    rng = np.random.default_rng(1)
    return rng.normal(size=(150, 3)) @ np.array([[1, 0.8, -0.6], [0, 0.6, 0], [0, 0, 0.8]])


@pytest.fixture(scope="module")
def paths_of_walks(steps):
    """The base and the reconciled paths, each by series, step and draw. The total comes first."""
    walks = pd.DataFrame(500 + steps.cumsum(axis=0), columns=list("abc")).rename_axis("ds")
    data = walks.reset_index().melt("ds", var_name="shop", value_name="y")
    models = [rf.Naive(), rf.Reconciled(rf.Naive(), "bottom_up")]
    ahead = rf.forecast(data, models, 4, samples=3000, hierarchy="shop", n_jobs=1)
    return np.stack(ahead["samples"]).reshape(4, 2, 4, -1).swapaxes(0, 1)


def test_the_bottom_series_keep_their_own_draws(paths_of_walks):
    base, whole = paths_of_walks
    np.testing.assert_allclose(np.sort(whole[1:]), np.sort(base[1:]), rtol=1e-12)


def test_paths_are_correlated_across_series_as_the_data_are(paths_of_walks, steps):
    _, whole = paths_of_walks
    np.testing.assert_allclose(np.corrcoef(whole[1:, 0]), np.corrcoef(steps.T), atol=0.08)


def test_paths_keep_their_correlation_in_time(paths_of_walks):
    """A random walk's values at steps i <= j have the correlation sqrt(i / j)."""
    _, whole = paths_of_walks
    h = np.arange(1, 5)
    in_time = np.sqrt(np.minimum.outer(h, h) / np.maximum.outer(h, h))
    np.testing.assert_allclose(np.corrcoef(whole[1]), in_time, atol=0.06)


def test_the_summed_paths_spread_as_the_totals_own_do(paths_of_walks):
    base, whole = paths_of_walks
    np.testing.assert_allclose(whole[0].std(axis=1), base[0].std(axis=1), rtol=0.1)


def test_the_paths_of_fading_slow_movers_spread_as_their_total_does():
    rng = np.random.default_rng(0)
    sold = pd.DataFrame(rng.poisson(np.geomspace(2, 0.2, 50)[:, None], (50, 60)))
    data = sold.rename_axis("ds").reset_index().melt("ds", var_name="part", value_name="y")
    models = [rf.Counts(), rf.Reconciled(rf.Counts())]
    ahead = rf.forecast(
        data, models, 1, samples=2000, **BY_STORE | {"hierarchy": "part", "id_col": "part"}
    )
    base, whole = ahead["samples"][:2]
    move = abs(ahead["mean"][1] - ahead["mean"][0])
    assert whole.std() == pytest.approx(base.std() + move / 1.28, rel=0.15)


def test_reconciled_forecasts_do_not_depend_on_what_else_is_asked_for():
    data = counts({"jam": 3, "tea": 9})
    model = rf.Reconciled(rf.Theta(), "ols")
    alone = rf.forecast(data, {"whole": model}, 2, 0.9, samples=5, **BY_STORE)
    beside = rf.forecast(
        data, {"own": rf.Theta(), "whole": model}, 2, (0.2, 0.9), samples=5, **BY_STORE
    )
    beside = beside[beside["model"] == "whole"]
    np.testing.assert_array_equal(np.stack(beside["samples"]), np.stack(alone["samples"]))
    np.testing.assert_array_equal(beside["q0.9"], alone["q0.9"])
    np.testing.assert_array_equal(rf.forecast(data, model, 2, **BY_STORE)["mean"], alone["mean"])


@pytest.mark.filterwarnings("ignore:.*(undefined|differ in size)")
def test_mint_is_as_well_calibrated_as_its_base_on_slow_movers():
    rates = dict(enumerate(np.geomspace(0.05, 3, 12)))
    models = {"base": rf.Auto(), "mint": rf.Reconciled(rf.Auto())}
    bt = rf.backtest(counts(rates, n=120), models, 2, n_origins=15, quantiles=LEVELS, **BY_STORE)
    table = bt.accuracy(["level", "model"]).set_index(["model", "level"])
    assert (table.loc["mint", "coverage_80"] >= table.loc["base", "coverage_80"] - 0.07).all()
    assert (table.loc["mint", "WIS"] / table.loc["base", "WIS"]).mean() <= 1.04
