"""The weighted average of a run's models, in a backtest and beyond the data."""

import io

import numpy as np
import pandas as pd
import pytest
from test_choosing import MODELS, frame_of, walks

import rollfc as rf

RUN = {"period": 1, "n_jobs": 1, "engine": "numba"}
NAMES = ["Naive", "Mean", "Drift"]


def plain_weights(scores):
    """The formula, for errors at steps 1 and 2."""
    totals = scores.pivot_table("squared_scaled_error", "unique_id", "model", "sum", observed=True)
    logs = np.log(totals[NAMES]).sub(np.log(totals).mean(axis=1), axis=0)
    n = scores["ds"].nunique() / 1.5
    weights = np.exp(-3 * (n / (n + 4) * logs + 4 / (n + 4) * logs.mean()))
    return weights.div(weights.sum(axis=1), axis=0)


def test_the_weights_and_the_means_equal_the_formula():
    bt = rf.backtest(frame_of(walks(7, 40)), MODELS, 2, n_origins=6, **RUN)
    scores = bt.score()
    np.testing.assert_allclose(bt.combination(), plain_weights(scores))
    means = bt.with_combination().forecasts.pivot(
        index=["cutoff", "h", "unique_id"], columns="model", values="mean"
    )
    for (cutoff, _), rows in means.groupby(["cutoff", "h"]):
        known, members = scores[scores["ds"] <= cutoff], rows[NAMES].to_numpy()
        if known.empty:
            expected = np.median(members, axis=1)
        else:
            expected = (members * plain_weights(known).to_numpy()).sum(axis=1)
        np.testing.assert_allclose(rows["Combined"], expected)


@pytest.mark.filterwarnings("ignore:.* failed", "ignore:Skipped")
def test_the_median_stands_in_for_a_failure_in_memory_and_from_a_folder(tmp_path, monkeypatch):
    def fussy(y, horizon):
        return [y[-1] + 1] * horizon if len(y) % 3 else 1 / 0

    data = frame_of([*walks(12, 40), [1.0]])
    options = {"n_origins": 9, "samples": 20, "quantiles": (0.1, 0.9), **RUN}
    bt = rf.backtest(data, [fussy, *MODELS], 2, **options)
    combined = bt.with_combination("Blend")
    blend = combined.forecasts.query("model == 'Blend'")
    assert (np.diff(blend[["q0.1", "median", "q0.9"]]) > 0).all() and blend["mean"].notna().all()
    assert np.isfinite(combined.samples[blend.index]).all()
    said = combined.fits.query("model == 'Blend' and status == 'ok'")["message"].value_counts()
    assert said["the median stood in for 1 of 4 models"] == 36
    np.testing.assert_allclose(bt.combination().sum(axis=1), np.ones(13))

    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 5000)
    stored = rf.load(rf.backtest(data, [fussy, *MODELS], 2, **options).save(tmp_path / "a"))
    again = rf.load(stored.with_combination("Blend").save(tmp_path / "b"))
    pd.testing.assert_frame_equal(again.forecasts, combined.forecasts)
    pd.testing.assert_frame_equal(again.fits, combined.fits)
    pd.testing.assert_frame_equal(stored.combination(), bt.combination())


def test_it_does_no_harm_to_the_quantiles_of_counts():
    rng = np.random.default_rng(0)
    data = frame_of(rng.negative_binomial(0.3, rng.uniform(0.3, 0.8, (150, 1)), (150, 50)))
    models = [rf.Counts(), rf.Mean(), rf.Naive(), rf.Theta()]
    bt = rf.backtest(data, models, 2, n_origins=8, quantiles=np.arange(1, 10) / 10, **RUN)
    combined = bt.with_combination()
    scores = combined.compare("WIS").table.set_index("model")["score"]
    assert scores["Combined"] <= 1.01 * scores.drop("Combined").min()
    future = rf.forecast(data, models, 2, (0.1, 0.9), choice=bt.combination(), **RUN)
    for table in (combined.forecasts.query("model == 'Combined'"), future):
        assert table["q0.1"].min() == 0 and (table["q0.9"] % 1 == 0).all()


@pytest.mark.filterwarnings("ignore:Too few errors")
def test_a_forecast_with_the_weights_is_what_a_backtest_gives_at_that_cutoff():
    data, options = frame_of(walks(6, 50)), {"quantiles": (0.1, 0.9), **RUN}
    known = data[data["ds"] < data["ds"].max()]
    earlier = rf.backtest(known, MODELS, initial=30, **options)
    whole = rf.backtest(data, MODELS, initial=30, **options).with_combination()
    shuffled = earlier.combination().iloc[::-1, ::-1]
    for run, calibration in (
        (whole, None),
        (whole.calibrated((0.1, 0.9)), earlier.with_combination()),
    ):
        found = rf.forecast(known, MODELS, 1, choice=shuffled, calibration=calibration, **options)
        expected = run.forecasts.query("model == 'Combined' and ds == ds.max()")
        np.testing.assert_allclose(found.loc[:, "mean":"q0.9"], expected.loc[:, "mean":"q0.9"])
        assert set(found["model"]) == {"Combined"}
    plain = rf.forecast(known, MODELS, 1, choice=shuffled, calibration=earlier, **options)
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


def test_the_command_combines(cli, panel, tmp_path):
    panel.to_csv(source := tmp_path / "in.csv", index=False)
    weights = rf.backtest(panel, MODELS, 2).combination()
    weights.to_csv(saved := tmp_path / "weights.csv")
    with pytest.warns(rf.RollfcWarning, match="ended"):
        expected = rf.forecast(panel, MODELS, 2, choice=weights)
    for choice in ("combined", saved):
        flags = ("--models", "naive,mean,drift", "--horizon", 2, "--choice", choice)
        found = cli("forecast", source, *flags, "--report", tmp_path / "r.html").stdout
        np.testing.assert_allclose(pd.read_csv(io.StringIO(found))["mean"], expected["mean"])
