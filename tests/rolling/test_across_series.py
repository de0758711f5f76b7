"""Models that see all series: what they are given, what they must return, and where they run."""

import os
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ragged_series import COLUMNS, CUTOFFS, DAYS, ragged

import rollfc as rf

pytestmark = [
    pytest.mark.filterwarnings("ignore:.*sat out some cutoffs"),
    pytest.mark.filterwarnings("ignore:The series end at different times"),
    pytest.mark.filterwarnings("ignore:MASE and RMSSE leave out"),
]


def everything_seen(history, future):
    seen = history["y"].mean() + history["weather"].cat.codes.mean() + history["price"].mean()
    return future.assign(mean=seen + future["price"]).sample(frac=1, random_state=0)


def last_value(history, future):
    return future.assign(mean=future["unique_id"].map(history.groupby("unique_id")["y"].last()))


@pytest.mark.filterwarnings(
    "ignore:The data has .* missing value",
    "ignore:Fewer than .* origins fit",
    "ignore:.* fits? failed.*The first was (PooledAR|Drift)",  # A late start leaves short windows.
    "ignore:.* fits? forecast far outside",
)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    shared=st.booleans(),
    refit=st.sampled_from([1, 2, False]),
    window=st.sampled_from([None, 14]),
)
def test_nothing_after_a_cutoff_reaches_a_forecast(seed, shared, refit, window):
    data = ragged(seed)
    rng = np.random.default_rng(seed)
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
    kept = before["cutoff"] <= cutoff
    after = run(data)
    pd.testing.assert_frame_equal(
        before[kept].drop(columns="y"), after[kept].drop(columns="y"), check_exact=True
    )


@pytest.fixture(scope="module")
def watched_run():
    """A backtest of a global function and its twin, and the frames of each call to the function."""
    calls = []

    def watched(history, future):
        calls.append((history, future))
        return last_value(history, future)

    models = [rf.Global(watched), rf.Naive()]
    with pytest.warns(rf.RollfcWarning, match="sat out some cutoffs"):
        bt = rf.backtest(ragged(), models, 2, window=9, cutoffs=CUTOFFS, n_jobs=1, **COLUMNS)
    return bt, calls


def test_a_global_function_is_called_once_for_each_cutoff(watched_run):
    _, calls = watched_run
    assert len(calls) == 2


def test_the_history_is_the_window_of_every_series_with_all_columns(watched_run):
    _, calls = watched_run
    history, _ = calls[1]
    data = ragged()
    expected = data[data["ds"].between("2024-02-07", "2024-02-15")].reset_index(drop=True)
    pd.testing.assert_frame_equal(history.astype(object), expected.astype(object))


def test_the_future_has_only_the_columns_that_are_known_ahead(watched_run):
    _, calls = watched_run
    _, future = calls[1]
    assert list(future) == ["unique_id", "ds", "price", "region"]


def test_a_series_that_has_ended_is_in_the_history_but_not_in_the_future(watched_run):
    _, calls = watched_run
    history, future = calls[1]
    assert "s2" in set(history["unique_id"]) - set(future["unique_id"])


def test_a_global_function_is_scored_by_a_static_column_like_its_twin(watched_run):
    bt, _ = watched_run
    by_region = bt.accuracy(by=["region", "model"])
    assert by_region["region"].tolist() == ["N", "N", "S", "S"]
    assert by_region["MAE"].iloc[0] == by_region["MAE"].iloc[1]


def test_undated_series_are_aligned_at_their_ends():
    calls = []

    def watched(history, future):
        calls.append(history.groupby("unique_id").size().tolist())
        return last_value(history, future)

    data = ragged()[["unique_id", "y"]].query("unique_id < 's3'")
    rf.backtest(data, rf.Global(watched), n_origins=2, n_jobs=1)
    assert calls == [[58, 53, 42], [59, 54, 43]]


def test_the_further_fits_for_series_that_end_on_different_dates_are_warned_of():
    data = ragged()[["unique_id", "ds", "y"]].query("unique_id < 's3'")
    with pytest.warns(rf.RollfcWarning, match="4 cutoffs.*4 fits.*cutoffs="):
        rf.backtest(data, rf.Global(last_value), n_origins=2, n_jobs=1)


# How a function spoils the frame that it returns, by the cause that rollfc is to name.
SPOILERS = {
    "1 missing row, first series 's0'": lambda frame: frame.iloc[1:],
    "1 repeated row": lambda frame: pd.concat([frame, frame.tail(1)]),
    "1 extra row": lambda frame: pd.concat([frame, frame.tail(1).assign(unique_id="x")]),
    "lacks the column 'mean'": lambda frame: frame.drop(columns="mean"),
    "must return a frame": lambda frame: frame["mean"].to_numpy(),
    "not finite": lambda frame: frame.assign(mean=np.nan),
}


def spoiled_run(cause, on_error):
    spoil = SPOILERS[cause]
    models = [rf.Global(lambda *frames: spoil(last_value(*frames))), rf.Naive()]
    return rf.backtest(ragged(), models, 2, cutoffs=CUTOFFS, on_error=on_error, n_jobs=1)


@pytest.mark.parametrize("cause", SPOILERS)
def test_a_wrong_frame_is_raised_with_its_cause(cause):
    with pytest.raises(rf.InputError, match=cause):
        spoiled_run(cause, "raise")


@pytest.mark.parametrize("cause", SPOILERS)
def test_a_wrong_frame_is_recorded_as_missing_forecasts(cause):
    with pytest.warns(rf.RollfcWarning, match=cause):
        bt = spoiled_run(cause, "record")
    assert bt.forecasts.query("model == 'Global'")["mean"].isna().all()


@pytest.mark.parametrize("cause", SPOILERS)
def test_the_fallback_stands_in_for_a_wrong_frame(cause):
    with pytest.warns(rf.RollfcWarning, match="the fallback stood in"):
        bt = spoiled_run(cause, rf.Naive())
    assert bt.accuracy()["MAE"].nunique() == 1


def test_columns_that_no_model_uses_are_named():
    with pytest.warns(rf.RollfcWarning, match="No model uses past_exog 'weather'"):
        bt = rf.backtest(ragged(), rf.Naive(), past_exog="weather", static="region")
    assert "no model uses 'region'" in bt.description


def test_workers_and_threads_give_the_same_tables(eager_workers):
    def run(n_jobs):
        models = [rf.Global(last_value), rf.Drift(), rf.PooledAR()]
        return rf.backtest(ragged(), models, 2, n_origins=3, refit=2, n_jobs=n_jobs)

    one = run(1)
    processes = run(2)
    with joblib.parallel_config(backend="threading"):
        threads = run(2)
    for other in (processes, threads):
        pd.testing.assert_frame_equal(one.forecasts, other.forecasts, check_exact=True)
        pd.testing.assert_frame_equal(one.fits, other.fits)


def test_a_global_fit_that_hangs_is_stopped():
    def hangs(history, future):
        if history["ds"].max().day == 5:
            time.sleep(600)
        return last_value(history, future)

    with pytest.warns(rf.RollfcWarning, match="time limit"):
        fits = rf.backtest(ragged(), rf.Global(hangs), cutoffs=CUTOFFS, timeout=1.5, n_jobs=1).fits
    assert ((fits["status"] == "failed") == (fits["cutoff"] == CUTOFFS[0])).all()


def logged(history, future):
    """Add an x to the file CALLS for each call, but interrupt the run once it has STOP of them."""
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

    log = tmp_path / "calls"
    log.touch()
    monkeypatch.setenv("CALLS", str(log))
    monkeypatch.setenv("STOP", "3")
    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path / "run")
    monkeypatch.setenv("STOP", "-1")
    run(out=tmp_path / "run")
    next((tmp_path / "run" / "fits").iterdir()).unlink()
    run(out=tmp_path / "run")
    assert log.read_text() == "xxxx"
    stored = rf.load(tmp_path / "run")
    fresh = run()
    pd.testing.assert_frame_equal(stored.forecasts, fresh.forecasts)
    pd.testing.assert_frame_equal(stored.accuracy("region"), fresh.accuracy("region"))


def test_a_task_with_only_a_skipped_series_takes_no_forecast_across_series(monkeypatch):
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 1)  # Each task has one origin.
    data = pd.DataFrame({"unique_id": list("aaaabcccc"), "y": np.arange(9.0)})
    with pytest.warns(rf.RollfcWarning, match="Skipped 1 series"):
        bt = rf.backtest(data, rf.Global(last_value), n_origins=1, n_jobs=1)
    assert bt.fits["status"].tolist() == ["ok", "skipped", "ok"]
    assert bt.forecasts["mean"].tolist() == [2, 7]


def test_a_static_category_has_no_level_of_a_series_that_has_not_started():
    levels = []

    def watched(history, future):
        levels.append(history["region"].cat.categories.tolist())
        return last_value(history, future)

    data = ragged().query("unique_id in ['s0', 's3']").astype({"region": "category"})
    options = {"static": "region", "target_col": "y", "n_jobs": 1}
    rf.backtest(data, rf.Global(watched), cutoffs=CUTOFFS, **options)
    assert levels == [["N"], ["N", "S"]]
