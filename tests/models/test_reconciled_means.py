"""The reconciled means, against the formulas and against R's fabletools."""

import numpy as np
import pandas as pd
import pytest
from reconciling_examples import BY_STATE, FORMULA, METHODS, quarterly_sales, summing

import rollfc as rf


@pytest.mark.parametrize("method", ["ols", "wls_struct", "wls_var", "mint"])
def test_the_means_are_the_projection_of_the_plain_formula(method):
    """S (S' W^-1 S)^-1 S' W^-1 times the base forecasts (Wickramasuriya and others, 2019)."""
    data = quarterly_sales(n=16)
    model = rf.ETS("AAN")
    by_series = rf.read(data, hierarchy=FORMULA).groupby("unique_id")["y"]
    fits = [rf.Window(y, engine="numba").fit(model) for _, y in by_series]
    errors = np.array([y - fit.fitted for (_, y), fit in zip(by_series, fits, strict=True)])
    s = summing(by_series.groups)
    n = errors.shape[1]
    v = errors @ errors.T / n
    x = errors / np.sqrt(np.diag(v))[:, None]
    apart = ~np.eye(len(v), dtype=bool)
    r = x @ x.T / n
    shrinkage = ((x**2 @ x.T**2 - n * r**2) / (n * (n - 1)))[apart].sum() / (r**2)[apart].sum()
    w = {
        "ols": np.eye(len(v)),
        "wls_struct": np.diag(s.sum(axis=1)),
        "wls_var": np.diag(np.diag(v)),
        "mint": shrinkage * np.diag(np.diag(v)) + (1 - shrinkage) * v,
    }[method]
    base = np.array([fit.distribution(2).mean for fit in fits])
    weighed = np.linalg.solve(w, s).T
    ahead = rf.forecast(data, rf.Reconciled(model, method), 2, **BY_STATE)
    expected = s @ np.linalg.solve(weighed @ s, weighed @ base)
    np.testing.assert_allclose(ahead["mean"], expected.ravel(), rtol=1e-9)


def test_top_down_splits_by_the_forecasts_at_each_level():
    """The base forecasts are 5 for the total, 3 and 4 for A and B, and 1 and 3 for A's parts."""
    data = pd.DataFrame(
        {"a": list("AAAABB"), "b": list("ppqqrr"), "ds": [1, 2] * 3, "y": [1, 0, 0, 3, 4, 2]}
    )
    model = rf.Reconciled(lambda y, h: [y.max()], "top_down")
    ahead = rf.forecast(data, model, 1, hierarchy="a/b").set_index("unique_id")["mean"]
    np.testing.assert_allclose(ahead[["*/*", "A/q", "B/r"]], [5, 5 * 3 / 7 * 3 / 4, 5 * 4 / 7])


@pytest.mark.parametrize("total", [750.0, 1200.0, -40.0])
def test_top_down_keeps_signs(total):
    """Orders and services grow by one factor, and the negative returns by its inverse."""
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


@pytest.mark.parametrize(
    ("case", "formula"), [("nested12", "state/region"), ("grouped39", "state/region * channel")]
)
def test_the_means_are_those_of_fabletools(case, formula, reference):
    """A model plays back R's base forecasts and residuals, so only the reconciling is compared."""
    bottom, base, residuals, expected, matrix = (
        pd.read_csv(reference / "hierarchies" / case / f"{name}.csv")
        for name in ("bottom", "base", "residuals", "fabletools", "summing")
    )
    keys = list(bottom.columns[:-2])
    wide = bottom.assign(name=bottom[keys].agg("/".join, axis=1)).pivot(
        index="name", columns="quarter", values="y"
    )
    values = matrix[wide.index].to_numpy() @ wide.to_numpy()
    # The series reach the model in the order of their names. Some have the same values.
    ids = rf.read(bottom, hierarchy=formula)["unique_id"].unique()
    parts = summing(ids)
    nodes = []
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

    model = Recorded()
    horizon = len(base) // len(nodes)
    models = {method: rf.Reconciled(model, method) for method in METHODS if method != "top_down"}
    ahead = rf.forecast(bottom, models, horizon, hierarchy=formula, n_jobs=1, on_error="raise")
    expected = expected.rename(columns={"mint_shrink": "mint"}).set_index("node").loc[nodes]
    for method in models:
        np.testing.assert_allclose(
            ahead.loc[ahead["model"] == method, "mean"], expected[method], rtol=1e-8
        )
