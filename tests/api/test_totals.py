"""The total over the horizon, against sums of the steps and against the backtest's own totals."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import rollfc as rf


def as_panel(values):
    series, ds = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"unique_id": series, "ds": ds, "y": values.ravel()})


@pytest.fixture
def steps_and_totals(panel):
    """Three series' forecasts for three steps, and for the total of those."""
    panel = panel[panel["ds"] < "2014-08"]
    options = {"quantiles": (0.1, 0.9), "gap": 1, "samples": 50}
    steps = rf.forecast(panel, rf.Drift(), 3, **options)
    return steps, rf.forecast(panel, rf.Drift(), 3, total=True, **options)


def test_a_totals_mean_is_the_sum_of_the_steps(steps_and_totals):
    steps, totals = steps_and_totals
    np.testing.assert_allclose(totals["mean"], steps["mean"].to_numpy().reshape(3, 3).sum(axis=1))


def test_a_totals_distribution_is_that_of_the_summed_paths(steps_and_totals):
    steps, totals = steps_and_totals
    paths = np.stack(steps["samples"]).reshape(3, 3, 50).sum(axis=1)
    np.testing.assert_allclose(np.stack(totals["samples"]), paths)
    np.testing.assert_allclose(totals["q0.9"], np.quantile(paths, 0.9, axis=1))


def test_a_total_is_the_row_of_its_last_step_with_the_first_step_added(steps_and_totals):
    steps, totals = steps_and_totals
    assert totals.columns.tolist() == [*steps.columns, "first_step"]
    assert totals[["first_step", "h"]].drop_duplicates().to_numpy().tolist() == [[2, 4]]
    assert totals["ds"].tolist() == steps["ds"][2::3].tolist()


def test_the_total_of_a_random_walk_has_the_spread_of_the_formula():
    """The shock of the last step is in the total once, that of the step before twice, and so on."""
    y = np.random.default_rng(0).normal(size=400).cumsum()
    total = rf.forecast(y, rf.Naive(), 5, quantiles=0.95, total=True)
    spread = np.sqrt(np.mean(np.diff(y) ** 2) * sum(step**2 for step in range(1, 6)))
    assert (total["q0.95"] - total["mean"]).item() == pytest.approx(norm.ppf(0.95) * spread, 0.1)
    assert "samples" not in total


@pytest.fixture(scope="module")
def counts():
    """Small counts in two stores, and a reconciled backtest of them."""
    data = as_panel(np.random.default_rng(1).poisson(0.4, (6, 70)))
    data["store"] = np.where(data["unique_id"] < 3, "north", "south")
    options = {"quantiles": (0.05, 0.95), "hierarchy": "store", "id_col": "unique_id"}
    return data, rf.backtest(data, rf.Reconciled(rf.Mean()), 4, n_origins=30, **options)


@pytest.fixture(scope="module", params=["own", "calibrated"])
def totals_of_counts(request, counts):
    data, bt = counts
    return bt.forecast(data, total=True, calibration=bt if request.param == "calibrated" else None)


def test_the_quantiles_of_a_total_of_counts_are_rising_counts(totals_of_counts):
    quantiles = totals_of_counts[["q0.05", "median", "q0.95"]].to_numpy()
    assert (quantiles == quantiles.round()).all()
    assert (quantiles >= 0).all()
    assert (np.diff(quantiles) >= 0).all()


def test_reconciled_totals_add_up(totals_of_counts):
    by_level = totals_of_counts.groupby("level", observed=True)["mean"].sum()
    np.testing.assert_allclose(by_level, by_level["total"])


def test_calibration_learns_from_totals_what_the_steps_do_not_show():
    """The errors of the mean persist, so totals vary far more than independent steps would."""
    rng = np.random.default_rng(2)
    values = rng.normal(size=(400, 90))
    for step in range(1, 90):
        values[:, step] += 0.8 * values[:, step - 1]
    known = as_panel(values[:, :-6])
    outcomes = values[:, -6:].sum(axis=1)
    bt = rf.backtest(known, rf.Mean(), 8, n_origins=20, quantiles=0.95, n_jobs=1)
    own = bt.forecast(known, horizon=6, total=True)
    calibrated = bt.forecast(known, horizon=6, total=True, calibration=bt)
    assert np.mean(outcomes > own["q0.95"]) > 0.15
    assert 0.02 < np.mean(outcomes > calibrated["q0.95"]) < 0.08


def test_a_launch_in_the_backtest_gives_no_absurd_stock():
    """The first series sells 50 a day since its launch, so about 350 in a week."""
    values = np.random.default_rng(3).poisson(50, (40, 120))
    values[0, :95] = 0
    values[0, 5] = 1
    data = as_panel(values)
    bt = rf.backtest(data, rf.Recent(rf.Mean(), 10), 7, n_origins=30, quantiles=0.95)
    stock = bt.forecast(data, total=True, calibration=bt)["q0.95"]
    assert 350 < stock[0] < 500


def test_a_folder_of_totals_takes_no_single_steps(panel, tmp_path):
    panel = panel[panel["ds"] < "2014-08"]
    rf.forecast(panel, rf.Naive(), 2, total=True, out=tmp_path)
    with pytest.raises(rf.InputError, match="total=True, not False"):
        rf.forecast(panel, rf.Naive(), 2, out=tmp_path)


def test_totals_are_not_drawn_after_single_dates(beer):
    with pytest.raises(rf.InputError, match="are totals over the horizon"):
        rf.plot.future(rf.forecast(beer, rf.Naive(), 4, total=True), beer)


def test_totals_are_judged_against_the_total_of_their_dates():
    y = np.arange(20.0) ** 2
    plan = rf.forecast(y[:12], rf.Naive(), 3, gap=1, total=True)
    assert rf.read_table(plan, history=y)["y"].tolist() == [y[13:16].sum()]


def test_plans_of_totals_are_not_read_together_with_plans_of_single_dates():
    y = np.arange(20.0) ** 2
    plan = rf.forecast(y[:12], rf.Naive(), 3, gap=1, total=True)
    with pytest.raises(rf.InputError, match="totals of 3 steps, but .* a forecast for each date"):
        rf.read_table([plan, rf.forecast(y[:13], rf.Naive(), 3)], history=y)
