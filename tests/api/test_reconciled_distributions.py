"""Reconciling keeps each series' distribution, and does not pass on a bad forecast."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

RUN = {"hierarchy": "store * item", "engine": "numba", "n_jobs": 1, "period": 1}
LEVELS = (0.025, 0.1, 0.5, 0.9, 0.975)
COLUMNS = ["median", *(f"q{level}" for level in LEVELS)]
METHODS = ("mint", "top_down", "ols", "wls_struct", "wls_var")


def sales(rates, n=80, seed=0):
    """Counts whose rates move together from day to day."""
    rng = np.random.default_rng(seed)
    market = rng.gamma(30, 1 / 30, n)
    return pd.concat(
        pd.DataFrame(
            {"store": store, "item": item, "ds": range(n), "y": rng.poisson(rate * market)}
        )
        for store in ("north", "south", "west")
        for item, rate in rates.items()
    )


def of_model(ahead, name, only_bottom=False):
    rows = ahead[ahead["model"] == name].set_index(["unique_id", "h"])
    return rows[(rows["store"] != "*") & (rows["item"] != "*")] if only_bottom else rows


@pytest.mark.parametrize(
    "base", [rf.Counts(), rf.Drift(), rf.BoxCox(rf.Mean(), 0.5), rf.PooledAR(1)]
)
@pytest.mark.filterwarnings("ignore:.*unbounded upper tail")
def test_bottom_up_has_exactly_the_base_quantiles(base):
    models = {"base": base, "whole": rf.Reconciled(base, "bottom_up")}
    ahead = rf.forecast(sales({"jam": 0.8, "tea": 20}), models, 3, LEVELS, **RUN)
    base, whole = (of_model(ahead, name, only_bottom=True)[COLUMNS] for name in models)
    pd.testing.assert_frame_equal(whole, base, check_exact=True)


@pytest.mark.parametrize("method", METHODS)
def test_quantiles_ahead_of_the_move_follow_it_and_the_others_stay(method):
    base = rf.BoxCox(rf.Theta(), 0)
    models = {"base": base, "whole": rf.Reconciled(base, method)}
    ahead = rf.forecast(sales({"jam": 40, "tea": 90}), models, 2, LEVELS, **RUN)
    base, whole = (of_model(ahead, name) for name in models)
    move = whole["mean"] - base["mean"]
    assert move.abs().max() > 0.01
    for name in COLUMNS:
        side = {"q0.025": -1, "q0.1": -1, "q0.9": 1, "q0.975": 1}.get(name, 0)
        np.testing.assert_allclose(whole[name], base[name] + move * (side * move >= 0))


@pytest.mark.parametrize("method", ["mint", "bottom_up", "top_down"])
def test_counts_stay_whole_and_their_paths_add_up(method):
    model = rf.Reconciled(rf.Counts(), method)
    ahead = rf.forecast(sales({"jam": 0.1, "tea": 6}), model, 2, LEVELS, samples=4000, **RUN)
    paths = np.stack(ahead["samples"])
    assert (paths % 1 == 0).all() and (ahead[COLUMNS] % 1 == 0).all(axis=None)
    is_bottom = ~ahead["unique_id"].astype(str).str.contains("*", regex=False)
    np.testing.assert_array_equal(paths[:2], paths[is_bottom].reshape(6, 2, -1).sum(axis=0))
    errors = (paths.mean(axis=1) - ahead["mean"]) / paths.std(axis=1) * np.sqrt(4000)
    assert errors.abs().max() < 4.5


def test_paths_keep_their_own_draws_and_hang_together_as_the_data_do():
    rng = np.random.default_rng(1)
    steps = rng.normal(size=(150, 3)) @ np.array([[1, 0.8, -0.6], [0, 0.6, 0], [0, 0, 0.8]])
    walks = pd.DataFrame(500 + steps.cumsum(axis=0), columns=list("abc")).rename_axis("ds")
    data = walks.reset_index().melt("ds", var_name="shop", value_name="y")
    models = [rf.Naive(), rf.Reconciled(rf.Naive(), "bottom_up")]
    ahead = rf.forecast(data, models, 4, samples=3000, hierarchy="shop", n_jobs=1)
    base, whole = np.stack(ahead["samples"]).reshape(4, 2, 4, -1).swapaxes(0, 1)
    np.testing.assert_allclose(np.sort(whole[1:]), np.sort(base[1:]), rtol=1e-12)
    np.testing.assert_allclose(np.corrcoef(whole[1:, 0]), np.corrcoef(steps.T), atol=0.08)
    in_time = np.sqrt(
        np.minimum.outer(*[np.arange(1, 5)] * 2) / np.maximum.outer(*[range(1, 5)] * 2)
    )
    np.testing.assert_allclose(np.corrcoef(whole[1]), in_time, atol=0.06)
    np.testing.assert_allclose(whole[0].std(axis=1), base[0].std(axis=1), rtol=0.1)


def test_reconciled_forecasts_do_not_depend_on_what_else_is_asked_for():
    data, model = sales({"jam": 3, "tea": 9}), rf.Reconciled(rf.Theta(), "ols")
    alone = rf.forecast(data, {"whole": model}, 2, 0.9, samples=5, **RUN)
    beside = rf.forecast(data, {"own": rf.Theta(), "whole": model}, 2, (0.2, 0.9), samples=5, **RUN)
    beside = beside[beside["model"] == "whole"]
    np.testing.assert_array_equal(np.stack(beside["samples"]), np.stack(alone["samples"]))
    np.testing.assert_array_equal(beside["q0.9"], alone["q0.9"])
    np.testing.assert_array_equal(rf.forecast(data, model, 2, **RUN)["mean"], alone["mean"])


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
    data = sales({"cider": 30, "lager": 9000}).reset_index(drop=True)
    data.loc[0, "y"] = 1
    return data


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("on_error", ["record", rf.Naive()])
def test_a_fit_that_the_guard_doubts_counts_as_failed(method, on_error):
    data, model = with_one_odd_series(), RunsAway(1000)
    models = {"base": model, "whole": rf.Reconciled(model, method)}
    with pytest.warns(rf.RollfcWarning) as said:
        bt = rf.backtest(data, models, n_origins=1, on_error=on_error, **RUN)
    assert any("1 fit of a base model failed" in str(warning.message) for warning in said)
    assert bt.fits.query("status != 'ok'")[["unique_id", "model"]].to_numpy().tolist() == [
        ["north/cider", "whole"]
    ]
    means = bt.forecasts.pivot(index="unique_id", columns="model", values="mean")
    assert means["base"]["north/cider"] > 20_000 and means["whole"]["north/cider"] < 60
    others = means.drop("north/cider")
    np.testing.assert_allclose(others["whole"], others["base"], rtol=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_a_runaway_that_the_guard_misses_is_shown_up_by_its_sums(method):
    model = RunsAway(10)
    models = {"base": model, "whole": rf.Reconciled(model, method)}
    with pytest.warns(rf.RollfcWarning, match="1 fit of a base model failed.*'north/cider'"):
        ahead = rf.forecast(with_one_odd_series(), models, 1, **RUN)
    base, whole = (of_model(ahead, name)["mean"] for name in models)
    assert whole["north/cider"].item() < 45
    np.testing.assert_allclose(whole.drop("north/cider"), base.drop("north/cider"), rtol=0.15)


@pytest.mark.parametrize("method", ["ols", "wls_struct", "top_down"])
def test_a_sum_at_odds_with_its_parts_has_no_say(method):
    model = rf.Reconciled(lambda y, h: [y.mean() * (4 if y.mean() > 500 else 1)], method)
    data = sales({"jam": 100, "tea": 100})
    with pytest.warns(rf.RollfcWarning, match=r"1 fit of a sum lay too far.*'\*/\*'"):
        ahead = rf.forecast(data, model, 1, **RUN)
    assert ahead["mean"][0] == pytest.approx(data["y"].sum() / 80)


def test_a_promotion_that_only_the_item_foresees_is_no_runaway():
    data = sales({"cider": 30, "lager": 300}, n=81).reset_index(drop=True)
    data["offer"] = (data["ds"] % 10 == 0) & (data["store"] == "north") & (data["item"] == "lager")
    data["y"] *= 1 + 4 * data["offer"]
    past, future = data[data["ds"] < 80], data[data["ds"] == 80].drop(columns="y")
    ahead = rf.forecast(past, rf.Reconciled(rf.Regression(rf.Mean())), 1, future=future, **RUN)
    assert ahead.set_index("unique_id")["mean"]["north/lager"] == pytest.approx(1500, rel=0.2)


def test_a_return_on_one_item_does_not_let_the_others_go_negative():
    data = sales({"cider": 1, "lager": 900, "stout": 300}).reset_index(drop=True)
    data.loc[len(data) - 9, "y"] = -1
    model = rf.Reconciled(lambda y, h: [y.mean() * (0.97 if 1000 < y.mean() < 1400 else 1)], "ols")
    with warnings.catch_warnings(action="ignore"):
        ahead = rf.forecast(data, model, 1, **RUN)
    assert ahead["mean"].min() == 0 == ahead.set_index("unique_id")["mean"]["north/cider"]


def test_the_paths_of_fading_slow_movers_spread_as_their_total_does():
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(np.geomspace(2, 0.2, 50)[:, None], (50, 60)))
    data = counts.rename_axis("ds").reset_index().melt("ds", var_name="part", value_name="y")
    models = [rf.Counts(), rf.Reconciled(rf.Counts())]
    ahead = rf.forecast(
        data, models, 1, samples=2000, **RUN | {"hierarchy": "part", "id_col": "part"}
    )
    base, whole = ahead["samples"][:2]
    move = abs(ahead["mean"][1] - ahead["mean"][0])
    assert whole.std() == pytest.approx(base.std() + move / 1.28, rel=0.15)


@pytest.mark.filterwarnings("ignore:.*far outside anything")
def test_a_far_move_is_said():
    model = rf.Reconciled(lambda y, h: [np.quantile(y, 0.99) ** 1.01] * h, "ols")
    with pytest.warns(rf.RollfcWarning, match="moved far beyond.*'north/cider'"):
        rf.forecast(sales({"cider": 2, "lager": 9000, "stout": 7000}), model, 1, **RUN)


@pytest.mark.parametrize("total", [750.0, 1200.0, -40.0])
def test_top_down_keeps_signs(total):
    lines = {"orders": 600.0, "returns": -150.0, "services": 300.0}
    wobble = np.tile([100, -100], 5)
    ledger = pd.concat(
        pd.DataFrame({"line": line, "ds": range(10), "y": size + wobble})
        for line, size in lines.items()
    )
    model = rf.Reconciled(lambda y, h: [total if y.mean() == 750 else y.mean()], "top_down")
    whole, *parts = rf.forecast(ledger, model, 1, hierarchy="line", n_jobs=1)["mean"]
    orders, returns, services = np.divide(parts, list(lines.values()))
    assert whole == pytest.approx(total) and orders > 0
    assert [services, returns] == pytest.approx([orders, 1 / orders])


def test_a_model_without_residuals_is_refused():
    calls = []

    def last(y, horizon):
        calls.append(y)
        return y[-horizon:]

    for base in (rf.Ensemble([last, rf.Naive()]), rf.NonNegative(last)):
        with pytest.raises(rf.InputError, match="needs residuals"):
            rf.forecast(sales({"tea": 5}), [rf.Reconciled(base), base], 1, **RUN)
    assert not calls

    class Bare(rf.Model):
        def fit(self, window):
            return rf.Estimate("Bare", lambda horizon, exog: window.y[-horizon:])

    with pytest.raises(rf.InputError, match="Bare gives no fitted values"):
        rf.backtest(sales({"tea": 5}), rf.Reconciled(Bare()), **RUN)


@pytest.mark.filterwarnings("ignore:.*(undefined|differ in size)")
def test_mint_is_as_well_calibrated_as_its_base_on_slow_movers():
    rates = dict(enumerate(np.geomspace(0.05, 3, 12)))
    models = {"base": rf.Auto(), "mint": rf.Reconciled(rf.Auto())}
    bt = rf.backtest(sales(rates, n=120), models, 2, n_origins=15, quantiles=LEVELS, **RUN)
    table = bt.accuracy(["level", "model"]).set_index(["model", "level"])
    assert (table.loc["mint", "coverage_80"] >= table.loc["base", "coverage_80"] - 0.07).all()
    assert (table.loc["mint", "WIS"] / table.loc["base", "WIS"]).mean() <= 1.04
