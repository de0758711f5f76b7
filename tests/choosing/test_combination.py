"""The weighted average of a run's models, in a backtest and beyond the data."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from daily_panels import MODELS, RUN, frame_of, walks

import rollfc as rf

NAMES = ["Naive", "Mean", "Drift"]


def plain_weights(scores):
    """The formula, for errors at steps 1 and 2."""
    totals = scores.pivot_table("squared_scaled_error", "unique_id", "model", "sum", observed=True)
    logs = np.log(totals[NAMES]).sub(np.log(totals).mean(axis=1), axis=0)
    n = scores["ds"].nunique() / 1.5
    weights = np.exp(-3 * (n / (n + 4) * logs + 4 / (n + 4) * logs.mean()))
    return weights.div(weights.sum(axis=1), axis=0)


@pytest.fixture(scope="module")
def bt():
    return rf.backtest(frame_of(walks(7, 40)), MODELS, 2, n_origins=6, **RUN)


def test_the_weights_equal_the_formula(bt):
    scores = bt.score()
    np.testing.assert_allclose(bt.combination(), plain_weights(scores))


def test_the_means_are_weighted_by_the_errors_known_at_each_cutoff(bt):
    scores = bt.score()
    means = bt.with_combination().forecasts.pivot(
        index=["cutoff", "h", "unique_id"], columns="model", values="mean"
    )
    for (cutoff, _), rows in means.groupby(["cutoff", "h"]):
        known = scores[scores["ds"] <= cutoff]
        members = rows[NAMES].to_numpy()
        if known.empty:
            expected = np.median(members, axis=1)
        else:
            expected = (members * plain_weights(known).to_numpy()).sum(axis=1)
        np.testing.assert_allclose(rows["Combined"], expected)


COUNT_MODELS = [rf.Counts(), rf.Mean(), rf.Naive(), rf.Theta()]


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    return frame_of(rng.negative_binomial(0.3, rng.uniform(0.3, 0.8, (150, 1)), (150, 50)))


@pytest.fixture(scope="module")
def run_of_counts(counts):
    return rf.backtest(counts, COUNT_MODELS, 2, n_origins=8, quantiles=np.arange(1, 10) / 10, **RUN)


def test_it_does_no_harm_to_the_quantiles_of_counts(run_of_counts):
    scores = run_of_counts.with_combination().compare("WIS").table.set_index("model")["score"]
    assert scores["Combined"] <= 1.01 * scores.drop("Combined").min()


def test_the_combined_quantiles_of_counts_are_counts(counts, run_of_counts):
    combined = run_of_counts.with_combination()
    weights = run_of_counts.combination()
    future = rf.forecast(counts, COUNT_MODELS, 2, (0.1, 0.9), choice=weights, **RUN)
    for table in (combined.forecasts.query("model == 'Combined'"), future):
        assert table["q0.1"].min() == 0 and (table["q0.9"] % 1 == 0).all()


WITH_QUANTILES = {"quantiles": (0.1, 0.9), **RUN}


@pytest.fixture(scope="module")
def known():
    """Six walks without their last day."""
    data = frame_of(walks(6, 50))
    return data[data["ds"] < data["ds"].max()]


@pytest.fixture(scope="module")
def earlier(known):
    return rf.backtest(known, MODELS, initial=30, **WITH_QUANTILES)


@pytest.fixture(scope="module")
def forecast_last_day(known, earlier):
    """Forecast with the earlier run's weights, whose rows and columns are in another order."""
    shuffled = earlier.combination().iloc[::-1, ::-1]
    return partial(rf.forecast, known, MODELS, 1, choice=shuffled, **WITH_QUANTILES)


@pytest.mark.filterwarnings("ignore:Too few errors")
@pytest.mark.parametrize("calibrated", [False, True], ids=["plain", "calibrated"])
def test_a_forecast_with_the_weights_is_what_a_backtest_gives_at_that_cutoff(
    earlier, forecast_last_day, calibrated
):
    run = rf.backtest(
        frame_of(walks(6, 50)), MODELS, initial=30, **WITH_QUANTILES
    ).with_combination()
    calibration = None
    if calibrated:
        run = run.calibrated((0.1, 0.9))
        calibration = earlier.with_combination()
    found = forecast_last_day(calibration=calibration)
    expected = run.forecasts.query("model == 'Combined' and ds == ds.max()")
    np.testing.assert_allclose(found.loc[:, "mean":"q0.9"], expected.loc[:, "mean":"q0.9"])
    assert set(found["model"]) == {"Combined"}


@pytest.mark.filterwarnings("ignore:Too few errors")
def test_a_run_without_the_combination_calibrates_it_to_about_the_same_width(
    earlier, forecast_last_day
):
    found = forecast_last_day(calibration=earlier.with_combination())
    plain = forecast_last_day(calibration=earlier)
    np.testing.assert_allclose(
        plain["q0.9"] - plain["q0.1"], found["q0.9"] - found["q0.1"], rtol=0.2
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: w.drop("s001"), "missing for the series 's001'"),
        (lambda w: w.assign(Mean=[0.5, 0.4, 0.5]), "not add up to 1 for the series 's001'.*0.9"),
        (lambda w: w.assign(Mean=[0.5, 0.5, np.nan]), "negative or missing for the series 's002'"),
        (lambda w: w.assign(Mean=-1, Naive=2), "negative or missing"),
        (lambda w: w.rename(columns={"Mean": "Theta"}), "names 'Theta', but the models"),
        (lambda w: pd.concat([w, w[:1]]), "'s000' twice"),
    ],
)
def test_a_bad_table_of_weights_is_refused(change, message):
    weights = pd.DataFrame(0.5, ["s000", "s001", "s002"], ["Naive", "Mean"])
    with pytest.raises(rf.InputError, match=message):
        rf.forecast(frame_of(walks(3, 20)), MODELS, 1, choice=change(weights))


def test_the_command_combines_by_weights_that_it_learns_or_reads(cli, panel, tmp_path):
    source = tmp_path / "in.csv"
    panel.to_csv(source, index=False)
    weights = rf.backtest(panel, MODELS, 2).combination()
    saved = tmp_path / "weights.csv"
    weights.to_csv(saved)
    with pytest.warns(rf.RollfcWarning, match="ended"):
        expected = rf.forecast(panel, MODELS, 2, choice=weights)
    for choice in ("combined", saved):
        flags = ("--models", "naive,mean,drift", "--horizon", 2, "--choice", choice)
        found = cli("forecast", source, *flags, "--report", tmp_path / "r.html").stdout
        np.testing.assert_allclose(pd.read_csv(io.StringIO(found))["mean"], expected["mean"])
