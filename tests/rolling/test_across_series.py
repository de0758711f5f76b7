"""Shared cutoffs, the gap, and models that see all series."""

import os
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rollfc as rf

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*sat out some cutoffs"),
    pytest.mark.filterwarnings("ignore:The series end at different times"),
    pytest.mark.filterwarnings("ignore:MASE and RMSSE leave out"),
]
DAYS = pd.date_range("2024-01-01", periods=60)
CUTOFFS = ["2024-02-05", "2024-02-15"]


def ragged(seed=0):
    rng = np.random.default_rng(seed)
    spans = [(0, 60), (5, 60), (0, 44), (40, 60), (rng.integers(20), rng.integers(30, 60))]
    return pd.concat(
        pd.DataFrame(
            {
                "unique_id": f"s{i}",
                "ds": DAYS[a:b],
                "y": 50 + rng.normal(size=b - a).cumsum(),
                "price": rng.normal(size=b - a),
                "weather": rng.choice(["dry", "wet"], b - a),
                "region": "NS"[i % 2],
            }
        )
        for i, (a, b) in enumerate(spans)
    ).reset_index(drop=True)


COLUMNS = {"exog": "price", "past_exog": "weather", "static": "region"}


def everything_seen(history, future):
    seen = history["y"].mean() + history["weather"].cat.codes.mean() + history["price"].mean()
    return future.assign(mean=seen + future["price"]).sample(frac=1)


def last_value(history, future):
    return future.assign(mean=future["unique_id"].map(history.groupby("unique_id")["y"].last()))


def test_cutoffs_are_shared_and_those_who_sit_out_are_counted():
    with pytest.warns(rf.RollfcWarning, match="1 in all before starting and 1 for ending too soon"):
        bt = rf.backtest(
            ragged().query("unique_id < 's4'"),
            rf.Naive(),
            3,
            cutoffs=CUTOFFS,
            gap=2,
            target_col="y",
        )
    f, y = bt.forecasts, ragged().set_index(["unique_id", "ds"])["y"]
    assert f.groupby("unique_id", observed=True)["cutoff"].nunique().tolist() == [2, 2, 1, 1]
    assert ((f["ds"] - f["cutoff"]).dt.days == f["h"]).all()
    assert set(f["h"]) == {3, 4, 5}
    for column, date in (("mean", "cutoff"), ("y", "ds")):
        assert f[column].tolist() == y[list(zip(f["unique_id"], f[date], strict=True))].tolist()


@pytest.mark.parametrize("samples", [0, 2])
def test_a_gap_keeps_the_later_steps(samples, tmp_path):
    models = [rf.Theta(), rf.ARIMA((1, 0, 0)), rf.PooledAR(2)]
    options = {"exog": "price", "quantiles": (0.1, 0.9), "n_origins": 3, "engine": "numba"}
    late = rf.backtest(ragged(), models, 2, gap=3, samples=samples, **options)
    whole = rf.backtest(ragged(), models, 5, **options).forecasts
    pd.testing.assert_frame_equal(late.forecasts, whole[whole["h"] > 3].reset_index(drop=True))
    assert late.murphy(horizon=4).n == 15


@pytest.mark.filterwarnings("ignore::rollfc.RollfcWarning")
@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    shared=st.booleans(),
    refit=st.sampled_from([1, 2, False]),
    window=st.sampled_from([None, 14]),
)
def test_nothing_after_a_cutoff_reaches_a_forecast(seed, shared, refit, window):
    data, rng = ragged(seed), np.random.default_rng(seed)
    data.loc[rng.random(len(data)) < 0.03, "y"] = np.nan
    origins = {"cutoffs": DAYS[[25, 35, 45]]} if shared else {"n_origins": 4, "step": 5}

    def run(frame):
        models = [rf.Global(everything_seen), rf.PooledAR(), rf.Drift()]
        return rf.backtest(
            frame,
            models,
            2,
            gap=1,
            refit=refit,
            window=window,
            quantiles=0.9,
            n_jobs=1,
            **origins,
            **COLUMNS,
        ).forecasts

    before = run(data)
    cutoff = rng.choice(before["cutoff"].unique())
    later = data["ds"] > cutoff
    data.loc[later, "y"] *= 3
    data.loc[later, "weather"] = "a storm"
    kept, after = before["cutoff"] <= cutoff, run(data)
    pd.testing.assert_frame_equal(
        before[kept].drop(columns="y"), after[kept].drop(columns="y"), check_exact=True
    )


def test_what_a_global_function_is_given():
    calls = []

    def watched(history, future):
        calls.append((history, future))
        return last_value(history, future)

    data = ragged()
    bt = rf.backtest(
        data, [rf.Global(watched), rf.Naive()], 2, window=9, cutoffs=CUTOFFS, n_jobs=1, **COLUMNS
    )
    assert len(calls) == 2
    history, future = calls[1]
    expected = data[data["ds"].between("2024-02-07", "2024-02-15")].reset_index(drop=True)
    pd.testing.assert_frame_equal(history.astype(object), expected.astype(object))
    assert list(future) == ["unique_id", "ds", "price", "region"]
    assert "s2" in set(history["unique_id"]) - set(future["unique_id"])
    by_region = bt.accuracy(by=["region", "model"])
    assert by_region["region"].tolist() == ["N", "N", "S", "S"]
    assert by_region["MAE"].iloc[0] == by_region["MAE"].iloc[1]


def test_undated_series_are_aligned_at_their_ends_and_ragged_dates_are_said():
    calls = []

    def watched(history, future):
        calls.append(history.groupby("unique_id").size().tolist())
        return last_value(history, future)

    data = ragged()[["unique_id", "ds", "y"]].query("unique_id < 's3'")
    rf.backtest(data[["unique_id", "y"]], rf.Global(watched), n_origins=2, n_jobs=1)
    assert calls == [[58, 53, 42], [59, 54, 43]]
    with pytest.warns(rf.RollfcWarning, match="4 cutoffs.*4 fits.*cutoffs="):
        rf.backtest(data, rf.Global(last_value), n_origins=2, n_jobs=1)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda f: f.iloc[1:], "1 missing row, first series 's0'"),
        (lambda f: pd.concat([f, f.tail(1)]), "1 repeated row"),
        (lambda f: pd.concat([f, f.tail(1).assign(unique_id="x")]), "1 extra row"),
        (lambda f: f.drop(columns="mean"), "lacks the column 'mean'"),
        (lambda f: f["mean"].to_numpy(), "must return a frame"),
        (lambda f: f.assign(mean=np.nan), "not finite"),
    ],
)
def test_a_wrong_frame_is_named_recorded_or_replaced(spoil, cause):
    def run(on_error):
        models = [rf.Global(lambda *frames: spoil(last_value(*frames))), rf.Naive()]
        return rf.backtest(ragged(), models, 2, cutoffs=CUTOFFS, on_error=on_error, n_jobs=1)

    with pytest.raises(rf.InputError, match=cause):
        run("raise")
    with pytest.warns(rf.RollfcWarning, match=cause):
        assert run("record").forecasts.query("model == 'Global'")["mean"].isna().all()
    with pytest.warns(rf.RollfcWarning, match="the fallback stood in"):
        assert run(rf.Naive()).accuracy()["MAE"].nunique() == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cutoffs": "2024-02-05 12:00"}, "not on the calendar"),
        ({"cutoffs": "2025-01-01"}, "No series has a value"),
        ({"cutoffs": "05/02/2024"}, "cutoffs takes dates"),
        ({"cutoffs": CUTOFFS, "n_origins": 2}, "leave out initial, n_origins"),
        ({"static": "weather"}, "'weather' varies within the series 's0'"),
        ({"on_error": rf.PooledAR()}, "all series at once"),
        ({"gap": -1}, "gap"),
    ],
)
def test_bad_input_names_its_cause(options, cause):
    with pytest.raises(rf.InputError, match=cause):
        rf.backtest(ragged(), rf.Naive(), **options)


def test_unused_columns_are_said():
    with pytest.warns(rf.RollfcWarning, match="No model uses past_exog 'weather'"):
        bt = rf.backtest(ragged(), rf.Naive(), past_exog="weather", static="region")
    assert "no model uses 'region'" in bt.description


def test_pooled_ar_is_one_least_squares_fit():
    data = ragged().query("unique_id < 's2'")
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
    f = rf.backtest(data, rf.PooledAR(), 4, n_origins=1, quantiles=(0.1, 0.9)).forecasts
    assert f["y"].between(f["q0.1"], f["q0.9"]).mean() == pytest.approx(0.8, abs=0.02)


def test_workers_and_threads_give_the_same_tables(eager_workers):
    def run(n_jobs):
        models = [rf.Global(last_value), rf.Drift(), rf.PooledAR()]
        return rf.backtest(ragged(), models, 2, n_origins=3, refit=2, n_jobs=n_jobs)

    one, processes = run(1), run(2)
    with joblib.parallel_config(backend="threading"):
        threads = run(2)
    for other in (processes, threads):
        pd.testing.assert_frame_equal(one.forecasts, other.forecasts, check_exact=True)
        pd.testing.assert_frame_equal(one.fits, other.fits)


def test_a_global_fit_that_hangs_is_stopped():
    def hangs(history, future):
        time.sleep(600 * (history["ds"].max().day == 5))
        return last_value(history, future)

    with pytest.warns(rf.RollfcWarning, match="time limit"):
        fits = rf.backtest(ragged(), rf.Global(hangs), cutoffs=CUTOFFS, timeout=1.5, n_jobs=1).fits
    assert ((fits["status"] == "failed") == (fits["cutoff"] == CUTOFFS[0])).all()


def logged(history, future):
    log = Path(os.environ["CALLS"])
    if len(log.read_text()) == int(os.environ["STOP"]):
        raise KeyboardInterrupt
    log.write_text(log.read_text() + "x")
    return last_value(history, future)


def test_a_finished_global_fit_is_never_repeated(tmp_path, monkeypatch):
    def run(**options):
        models = [rf.Drift(), rf.Global(logged)]
        return rf.backtest(
            ragged(), models, 2, cutoffs=DAYS[30:34], static="region", n_jobs=1, **options
        )

    (log := tmp_path / "calls").touch()
    monkeypatch.setenv("CALLS", str(log))
    monkeypatch.setenv("STOP", "3")
    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path / "run")
    monkeypatch.setenv("STOP", "-1")
    run(out=tmp_path / "run")
    next((tmp_path / "run" / "fits").iterdir()).unlink()
    run(out=tmp_path / "run")
    assert log.read_text() == "xxxx"
    stored, fresh = rf.load(tmp_path / "run"), run()
    pd.testing.assert_frame_equal(stored.forecasts, fresh.forecasts)
    pd.testing.assert_frame_equal(stored.accuracy("region"), fresh.accuracy("region"))


def test_combined_runs_are_the_run_of_all_models(tmp_path, cli):
    def run(*models, **options):
        return rf.backtest(
            ragged(), models, 2, n_origins=5, quantiles=(0.1, 0.9), static="region", **options
        )

    whole = run(rf.Naive(), rf.Drift(), rf.Mean())
    run(rf.Drift(), out=tmp_path / "drift")
    table = run(rf.Mean()).forecasts.drop(columns=["abs_scale", "sq_scale", "h"]).sample(frac=1)
    joined = rf.combine(run(rf.Naive()), tmp_path / "drift", table)
    for bt in (joined, rf.load(joined.save(tmp_path / "all"))):
        pd.testing.assert_frame_equal(bt.forecasts, whole.forecasts)
        pd.testing.assert_frame_equal(bt.accuracy("region"), whole.accuracy("region"))
        assert bt.verdict() == whole.verdict()
    run(rf.Naive(), rf.Mean(), out=tmp_path / "others")
    assert whole.verdict() in cli("compare", tmp_path / "others", tmp_path / "drift").stdout
    with pytest.raises(rf.InputError, match="model named 'Drift'"):
        rf.combine(whole, tmp_path / "drift")
    with pytest.raises(rf.InputError, match="different outcomes"):
        rf.combine(tmp_path / "drift", table.assign(y=table["y"] + 1))
    with pytest.warns(rf.RollfcWarning, match="2 of 100 forecasts are missing"):
        fewer = rf.combine(tmp_path / "drift", table.sort_index().iloc[2:])
    assert fewer.compare().table["n"].tolist() == [48, 48]


def test_pooled_ar_gives_the_fitted_values_of_least_squares(air):
    lagged = np.column_stack([air[11:-1], air[:-12], np.ones(air.size - 12)])
    expected = lagged @ np.linalg.lstsq(lagged, air[12:], rcond=None)[0]
    fit = rf.fit(air, rf.PooledAR([1, 12]))
    np.testing.assert_allclose(fit.fitted, np.append([np.nan] * 12, expected))
    assert fit.dof == 2
    np.testing.assert_array_equal(rf.fit([3.0] * 9, rf.PooledAR(1)).residuals[1:], 0.0)


def test_pooled_ars_residuals_weigh_its_forecasts_in_reconciling():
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
