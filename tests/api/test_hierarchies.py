"""Sums as series, and forecasts that add up."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf

FORMULA = "state/region * kind"
RUN = {"hierarchy": FORMULA, "engine": "numba", "n_jobs": 1}
METHODS = ("mint", "bottom_up", "top_down", "ols", "wls_struct", "wls_var")
KEYS = ["state", "region", "kind"]
REFERENCE = Path(__file__).parents[3] / "shared" / "reference" / "hierarchies"


def sales(seed=0, n=24, level=20.0):
    """The state C has one region, so some sums are the same series."""
    rng, regions = np.random.default_rng(seed), ["A1", "A2", "B1", "B2", "C1"]
    dates, shock = pd.date_range("2020", periods=n, freq="QS"), rng.normal(size=n)
    return pd.concat(
        [
            pd.DataFrame({"state": region[0], "region": region, "kind": kind, "ds": dates}).assign(
                y=np.maximum(level + shock + rng.normal(size=n).cumsum() + rng.normal(size=n), 0)
            )
            for region in regions
            for kind in "xy"
        ],
        ignore_index=True,
    )


def summing(ids):
    """The matrix from the bottom series to all, from their names alone."""
    parts = [name.split("/") for name in ids if "*" not in name]
    return np.array(
        [
            [
                all(
                    key in ("*", of_part)
                    for key, of_part in zip(name.split("/"), part, strict=True)
                )
                for part in parts
            ]
            for name in ids
        ],
        dtype=float,
    )


def assert_adds_up(rows, values):
    for places in rows.groupby(
        [c for c in ("model", "cutoff", "h") if c in rows], observed=True
    ).indices.values():
        ids = rows["unique_id"].iloc[places].astype(str)
        bottom = values[places][~ids.str.contains("*", regex=False)]
        np.testing.assert_allclose(values[places], summing(ids) @ bottom, rtol=1e-12, atol=1e-12)


def test_every_sum_is_a_series_with_its_keys():
    data = sales()
    table = rf.read(data.assign(note="n"), hierarchy=FORMULA)
    assert table.groupby("level")["unique_id"].nunique().to_dict() == {
        "total": 1,
        "state": 3,
        "kind": 2,
        "state/region": 5,
        "state/kind": 6,
        "state/region/kind": 10,
    }
    rows = table[table["unique_id"] == "B/*/y"]
    assert rows[KEYS].drop_duplicates().to_numpy().tolist() == [["B", "*", "y"]]
    expected = data.query("state == 'B' and kind == 'y'").groupby("ds")["y"].sum()
    np.testing.assert_allclose(rows["y"], expected)
    assert table["note"].notna().equals(table["level"] == "state/region/kind")


@pytest.mark.parametrize(("formula", "n_series"), [("state", 14), (FORMULA, 27)])
def test_series_with_names_of_their_own_keep_them(formula, n_series):
    data = sales().assign(unique_id=lambda table: table["region"] + table["kind"])
    ahead = rf.forecast(data, rf.Reconciled(rf.Theta()), 1, **RUN | {"hierarchy": formula})
    means = ahead.set_index("unique_id")["mean"]
    assert len(means) == n_series
    assert means.max() == pytest.approx(means[data["unique_id"].unique()].sum())


def test_late_starts_early_ends_and_gaps_are_said():
    data = sales().drop(index=[0, 1, 47]).assign(y=1.0)
    data.loc[60, "y"] = np.nan
    with pytest.warns(rf.RollfcWarning) as said:
        table = rf.read(data, hierarchy=FORMULA)
    text = " ".join(str(warning.message) for warning in said)
    assert all(words in text for words in ("started later", "go on as zeros", "sums are missing"))
    total = table.loc[table["level"] == "total", "y"].to_numpy()
    np.testing.assert_array_equal(total[[0, 2, 12, 23]], [9, 10, np.nan, 9])


def test_every_sum_gets_a_regressor_of_its_parts():
    data = sales(n=40)
    data["offer"] = (
        data["ds"].dt.year * 4 + data["ds"].dt.quarter + data["state"].map(ord)
    ) % 3 == 0
    data["y"] += 50 * data["offer"]
    past, future = data[data["ds"] < "2029"], data[data["ds"] >= "2029"]
    ahead = rf.forecast(past, rf.Regression(rf.Naive()), 4, future=future.drop(columns="y"), **RUN)
    expected = future[future["state"] == "A"].groupby("ds")["y"].sum()
    np.testing.assert_allclose(ahead.loc[ahead["unique_id"] == "A/*/*", "mean"], expected, atol=25)
    total = ahead.loc[ahead["unique_id"] == "*/*/*", "mean"]
    np.testing.assert_allclose(total, future.groupby("ds")["y"].sum(), atol=25)


@pytest.mark.parametrize("method", ["ols", "wls_struct", "wls_var", "mint"])
def test_the_plain_formula(method):
    data, model = sales(n=16), rf.ETS("AAN")
    by_series = rf.read(data, hierarchy=FORMULA).groupby("unique_id")["y"]
    fits = [rf.Window(y, engine="numba").fit(model) for _, y in by_series]
    errors = np.array([y - fit.fitted for (_, y), fit in zip(by_series, fits, strict=True)])
    s, n = summing(by_series.groups), errors.shape[1]
    v = errors @ errors.T / n
    x, apart = errors / np.sqrt(np.diag(v))[:, None], ~np.eye(len(v), dtype=bool)
    r = x @ x.T / n
    shrinkage = ((x**2 @ x.T**2 - n * r**2) / (n * (n - 1)))[apart].sum() / (r**2)[apart].sum()
    w = {
        "ols": np.eye(len(v)),
        "wls_struct": np.diag(s.sum(axis=1)),
        "wls_var": np.diag(np.diag(v)),
        "mint": shrinkage * np.diag(np.diag(v)) + (1 - shrinkage) * v,
    }[method]
    base, weighed = np.array([fit.distribution(2).mean for fit in fits]), np.linalg.solve(w, s).T
    ahead = rf.forecast(data, rf.Reconciled(model, method), 2, **RUN)
    expected = s @ np.linalg.solve(weighed @ s, weighed @ base)
    np.testing.assert_allclose(ahead["mean"], expected.ravel(), rtol=1e-9)


def test_top_down_by_hand():
    data = pd.DataFrame(
        {"a": list("AAAABB"), "b": list("ppqqrr"), "ds": [1, 2] * 3, "y": [1, 0, 0, 3, 4, 2]}
    )
    model = rf.Reconciled(lambda y, h: [y.max()], "top_down")
    ahead = rf.forecast(data, model, 1, hierarchy="a/b").set_index("unique_id")["mean"]
    np.testing.assert_allclose(ahead[["*/*", "A/q", "B/r"]], [5, 5 * 3 / 7 * 3 / 4, 5 * 4 / 7])


@pytest.mark.parametrize(
    ("case", "formula"), [("nested12", "state/region"), ("grouped39", "state/region * channel")]
)
def test_fabletools(case, formula):
    if not REFERENCE.is_dir():
        pytest.skip("the reference results are not here")
    bottom, base, residuals, expected, matrix = (
        pd.read_csv(REFERENCE / case / f"{name}.csv")
        for name in ("bottom", "base", "residuals", "fabletools", "summing")
    )
    keys = list(bottom.columns[:-2])
    wide = bottom.assign(name=bottom[keys].agg("/".join, axis=1)).pivot(
        index="name", columns="quarter", values="y"
    )
    values = matrix[wide.index].to_numpy() @ wide.to_numpy()
    # The series reach the model in the order of their names. Some have the same values.
    ids = rf.read(bottom, hierarchy=formula)["unique_id"].unique()
    parts, nodes = summing(ids), []
    columns = [name for name in ids if "*" not in name]
    for name, row in zip(ids, parts, strict=True):
        same = (matrix[columns].to_numpy() == row).all(axis=1)
        named = (
            matrix["node"]
            .str.split("/")
            .map(lambda node, name=name: set(node) - {"total", "*"} == set(name.split("/")) - {"*"})
        )
        nodes.append(matrix.loc[same & named, "node"].item())
    waiting = iter(nodes)

    class Recorded(rf.Model):
        def fit(self, window):
            node = next(waiting)
            np.testing.assert_allclose(window.y, values[matrix["node"] == node][0])
            fitted = window.y - residuals.loc[residuals["node"] == node, "residual"].to_numpy()
            means = base.loc[base["node"] == node, "mean"].to_numpy()
            return rf.Estimate("Recorded", lambda horizon, exog: means, fitted=fitted)

    model, horizon = Recorded(), len(base) // len(nodes)
    models = {method: rf.Reconciled(model, method) for method in METHODS if method != "top_down"}
    ahead = rf.forecast(bottom, models, horizon, hierarchy=formula, n_jobs=1, on_error="raise")
    expected = expected.rename(columns={"mint_shrink": "mint"}).set_index("node").loc[nodes]
    for method in models:
        np.testing.assert_allclose(
            ahead.loc[ahead["model"] == method, "mean"], expected[method], rtol=1e-8
        )


@pytest.mark.filterwarnings("ignore:.*(started later|stood in|moved far|too far from)")
@settings(max_examples=12)
@given(
    seed=st.integers(0, 99),
    method=st.sampled_from(METHODS),
    level=st.sampled_from([0.0, 20.0]),
    refit=st.sampled_from([1, 2]),
    unit=st.sampled_from([2.0**-40, 2.0**40]),
)
def test_forecasts_add_up_and_know_nothing_of_later(seed, method, level, refit, unit):
    data = sales(seed, 16, level).drop(index=range(seed % 12))
    data.loc[data["region"] == "B2", "y"] = 3.0
    options = {"initial": 10, "step": 2, "refit": refit, "samples": 5, "quantiles": (0.1, 0.9)}

    def run(table):
        return rf.backtest(table, rf.Reconciled(rf.Drift(), method), 2, **options, **RUN)

    bt = run(data)
    rows, summaries = bt.forecasts, ["mean", "q0.1", "q0.9"]
    assert_adds_up(rows, np.column_stack([rows["mean"], bt.samples]))
    # Under bottom_up, the bottom series keep their base model's quantiles, even below zero.
    floored = ["mean"] if method == "bottom_up" else summaries
    assert rows[floored].to_numpy().min() >= 0 <= bt.samples.min()
    early = rows["cutoff"] < "2023"
    changed = run(data.assign(y=data["y"].where(data["ds"] < "2023", -7.0))).forecasts
    assert changed.loc[early, summaries].equals(rows.loc[early, summaries])
    scaled = run(data.assign(y=data["y"] * unit)).forecasts[summaries] / unit
    np.testing.assert_allclose(scaled, rows[summaries], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("model", [rf.Theta(), rf.PooledAR(2)])
def test_the_plain_model_is_as_it_would_be_alone(model):
    options = {
        "n_origins": 3,
        "refit": 1 + isinstance(model, rf.Theta),
        "gap": 1,
        "samples": 3,
        "quantiles": 0.9,
        **RUN,
    }
    alone = rf.backtest(sales(), model, 2, **options)
    both = rf.backtest(sales(), [model, rf.Reconciled(model, "ols")], 2, **options)
    is_plain = both.forecasts["model"] == model.name
    columns = ["mean", "median", "q0.9"]
    np.testing.assert_array_equal(both.forecasts.loc[is_plain, columns], alone.forecasts[columns])
    np.testing.assert_array_equal(both.samples[is_plain], alone.samples)
    assert_adds_up(both.forecasts[~is_plain], both.forecasts.loc[~is_plain, "mean"].to_numpy())


def test_base_fits_are_made_once_and_kept(tmp_path):
    calls = []

    class Peak:
        def __call__(self, y, horizon):
            calls.append(y.size)
            if len(calls) == 30:
                raise KeyboardInterrupt
            return np.full(horizon, y.max())

        def __reduce__(self):
            return str, ("the same model, however often it was called",)

    peak = Peak()
    models = {"base": peak} | {name: rf.Reconciled(peak, name) for name in ("ols", "top_down")}
    with pytest.raises(KeyboardInterrupt):
        rf.backtest(sales(), models, initial=22, out=tmp_path / "run", **RUN)
    first = rf.backtest(sales(), models, initial=22, out=tmp_path / "run", **RUN)
    assert calls[30:] == [23] * 27
    reusing = rf.backtest(sales(), models, initial=21, reuse=first, **RUN)
    assert calls[57:] == [21] * 27
    assert reusing.forecasts.equals(rf.backtest(sales(), models, initial=21, **RUN).forecasts)


@pytest.mark.slow
def test_workers_give_the_same_bits(eager_workers):
    options = {"n_origins": 2, "quantiles": (0.1, 0.9), "samples": 2}
    one, two = (
        rf.backtest(sales(), rf.Reconciled(rf.Theta()), 2, **options, **RUN | {"n_jobs": n_jobs})
        for n_jobs in (1, 2)
    )
    assert one.forecasts.equals(two.forecasts)


@pytest.mark.parametrize("method", METHODS)
def test_a_failed_fit_has_a_stand_in(method):
    class Picky(rf.Model):
        def fit(self, window):
            if window.y[0] > 150 or window.y[0] == 1:
                raise ValueError("no")
            return window.fit(rf.Naive())

    data = sales()
    data.loc[0, "y"] = 1.0
    with pytest.warns(rf.RollfcWarning, match="2 fits of a base model failed"):
        bt = rf.backtest(data, rf.Reconciled(Picky(), method), n_origins=1, quantiles=0.9, **RUN)
    assert_adds_up(bt.forecasts, bt.forecasts["mean"].to_numpy())
    np.testing.assert_allclose(bt.forecasts["q0.9"], bt.forecasts["y"], rtol=0.6)
    assert "the sum of its parts" in bt.fits["message"].iloc[0]


def test_the_verdict_weighs_levels_alike(cli, tmp_path):
    sales().to_csv(tmp_path / "sales.csv", index=False)
    run = tmp_path / "run"
    flags = "--hierarchy", FORMULA, "--models", "theta,reconciled(theta)", "--by", "model,level"
    cli(
        "backtest",
        tmp_path / "sales.csv",
        *flags,
        "--out",
        run,
        "--report",
        tmp_path / "report.html",
    )
    bt = rf.load(run)
    comparison, by_level = bt.compare("MASE"), bt.accuracy(by=["model", "level"])
    means = by_level.groupby("model", observed=True)["MASE"].mean()
    np.testing.assert_allclose(comparison.table["score"], np.sort(means))
    assert "state/region/kind" in (tmp_path / "report.html").read_text()
    cli(
        "forecast",
        tmp_path / "sales.csv",
        *flags[:2],
        "--models",
        "reconciled(theta)",
        "--horizon",
        2,
        "--out",
        tmp_path / "ahead.csv",
    )
    ahead = pd.read_csv(tmp_path / "ahead.csv")
    assert_adds_up(ahead, ahead["mean"].to_numpy())


@pytest.mark.slow
def test_equal_models_seldom_have_a_winner():
    """Each model's error is its own in each bottom series, and adds up with them."""
    winners = 0
    for seed in range(300):
        data = sales(seed, 40)
        rng = np.random.default_rng([1, seed])

        def noisy(history, future, rng=rng):
            errors = summing(future["unique_id"].astype(str)) @ rng.normal(0, 3, 10)
            return future.assign(
                mean=history.groupby("unique_id", observed=True)["y"].last().to_numpy() + errors
            )

        models = {name: rf.Global(lambda history, future: noisy(history, future)) for name in "ab"}
        comparison = rf.backtest(data, models, n_origins=16, **RUN).compare()
        winners += comparison.p_series < 0.05 or comparison.p_time < 0.05
    print("share of runs with a winner:", winners / 300)
    assert winners / 300 <= 0.08


@pytest.mark.parametrize(
    ("change", "formula", "words"),
    [
        ({}, "state/county", "county"),
        ({}, "state//region", "is no formula"),
        ({}, "state * state", "twice"),
        ({}, "kind/region", "The region 'A1' lies in more than one kind"),
        ({"state": {"C": "*"}}, FORMULA, "'state' of the hierarchy is '\\*'"),
        ({"state": {"C": ""}}, FORMULA, "'state'.* (empty|missing)"),
        ({}, None, "needs to know which series add up"),
    ],
)
def test_bad_hierarchies_are_refused(change, formula, words):
    with pytest.raises(rf.InputError, match=words):
        rf.backtest(sales().replace(change), rf.Reconciled(rf.Naive()), hierarchy=formula)


def test_methods_without_residuals_are_named():
    with pytest.raises(rf.InputError, match="need none: bottom_up, top_down, ols, wls_struct"):
        rf.backtest(sales(), rf.Reconciled(lambda y, h: y[-h:]), **RUN)


def test_other_calendars_are_refused_with_the_cure():
    data = sales().assign(ds=np.tile(pd.date_range("2024", periods=24, freq="W"), 10))
    data.loc[data["state"] == "C", "ds"] += pd.Timedelta(days=-1)
    with pytest.raises(rf.InputError, match="do not lie on one calendar.*freq="):
        rf.read(data, hierarchy=FORMULA)
    assert rf.read(data, hierarchy=FORMULA, freq="W")["unique_id"].nunique() == 27
