"""Storing, loading and resuming."""

import json
import shutil
from pathlib import Path

import duckdb
import filelock
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pyarrow import parquet

import rollfc as rf

MODELS = [rf.AutoETS(), rf.Drift()]
OPTIONS = {
    "horizon": 3,
    "n_origins": 7,
    "quantiles": (0.1, 0.9),
    "samples": 4,
    "engine": "numba",
    "n_jobs": 1,
}


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 150)
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 1)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.forecasts, second.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(first.fits, second.fits, check_exact=True)
    np.testing.assert_array_equal(first.samples, second.samples)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t,
        lambda t: t.assign(ds=t["ds"].dt.tz_localize("Asia/Tokyo")),
        lambda t: t.assign(unique_id=t["unique_id"].map(ord)).drop(columns="ds"),
    ],
    ids=["dates", "zoned", "integers"],
)
def test_streamed_saved_and_copied_runs_equal_one_in_memory(panel, tmp_path, change):
    panel = change(panel)
    memory = rf.backtest(panel, MODELS, **OPTIONS)
    streamed = rf.backtest(panel, MODELS, out=tmp_path / "streamed", **OPTIONS)
    assert len(list((tmp_path / "streamed" / "forecasts").iterdir())) > 6
    for stored in (
        streamed,
        rf.load(memory.save(tmp_path / "saved")),
        rf.load(streamed.save(tmp_path / "copy")),
    ):
        assert_same(memory, stored)
    pd.testing.assert_frame_equal(
        memory.accuracy(["model", "h"]), streamed.accuracy(["model", "h"])
    )
    pd.testing.assert_frame_equal(
        memory.pairwise("crps", by="h").ratios, streamed.pairwise("crps", by="h").ratios
    )
    pd.testing.assert_frame_equal(memory.murphy().curves, streamed.murphy().curves)
    assert streamed.verdict() in streamed.report(tmp_path / "report.html").read_text()
    assert rf.plot.forecasts(streamed).lines
    assert "forecasts" not in vars(rf.load(tmp_path / "streamed"))


def test_other_tools_read_the_parts(panel, tmp_path):
    bt = rf.backtest(panel, MODELS, out=tmp_path, **OPTIONS)
    for table, column in (("forecasts", "mean"), ("fits", "n_obs")):
        pattern = tmp_path / table / "*.parquet"
        for frame in (
            pd.read_parquet(pattern.parent),
            pl.read_parquet(pattern).to_pandas(),
            duckdb.sql(f"from '{pattern}'").df(),
        ):
            assert sorted(frame[column]) == sorted(getattr(bt, table)[column])


def test_resuming_redoes_only_what_is_missing_or_damaged(panel, tmp_path):
    calls = []

    def last(y, horizon):
        calls.append(len(y))
        return np.full(horizon, y[-1])

    def run():
        return rf.backtest(panel, [last, rf.Drift()], out=tmp_path, **OPTIONS)

    whole = rf.load(run().save(tmp_path.with_name(tmp_path.name + "-copy")))
    calls.clear()
    assert_same(whole, run())
    assert not calls
    truncated, flipped, missing = (
        sorted((tmp_path / table).iterdir())[i]
        for i, table in enumerate(("forecasts", "samples", "fits"))
    )
    truncated.write_bytes(truncated.read_bytes()[:-100])
    with pytest.raises(rf.InputError, match="damaged"):
        rf.load(tmp_path).accuracy()
    raw = bytearray(flipped.read_bytes())
    raw[raw.index(np.float64(whole.samples[~np.isnan(whole.samples)][12]).tobytes())] ^= 1
    flipped.write_bytes(raw)
    missing.unlink()
    with pytest.raises(rf.InputError, match="unfinished"):
        rf.load(tmp_path)
    with pytest.warns(rf.RollfcWarning, match="2 damaged parts"):
        assert_same(whole, run())
    assert len(calls) == sum(
        int(path.stem[-12:]) - int(path.stem[5:17]) for path in (truncated, flipped, missing)
    )


def test_a_function_that_counts_its_calls_is_still_the_same_model(tmp_path):
    calls = 0

    def counting(y, horizon):
        nonlocal calls
        calls += 1
        return y[-horizon:]

    for _ in range(2):
        rf.backtest(np.arange(30), counting, out=tmp_path, n_jobs=1)
    assert calls == 15


def scaled_by(factor):
    return {"f": lambda y, h: y[-h:] * factor}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"data": np.arange(1, 31)}, "other data"),
        ({"horizon": 2}, "horizon=1, not 2"),
        ({"models": scaled_by(2)}, "other models"),
        ({"models": {"f": lambda y, h: y[:h]}}, "other models"),
        ({"on_error": rf.Naive()}, "other models"),
    ],
)
def test_another_run_is_refused(tmp_path, change, reason):
    call = {"data": np.arange(30), "models": scaled_by(1), "out": tmp_path}
    rf.backtest(**call)
    before = contents(tmp_path)
    with pytest.raises(rf.InputError, match=reason):
        rf.backtest(**call | change)
    assert contents(tmp_path) == before


def test_foreign_locked_and_newer_folders_are_refused(tmp_path):
    def run(folder):
        return rf.backtest(np.arange(30), rf.Naive(), out=folder)

    (notes := tmp_path / "notes.txt").write_text("mine")
    for folder, message in ((tmp_path, "not a rollfc run"), (notes, "is a file")):
        with pytest.raises(rf.InputError, match=message):
            run(folder)
    assert list(tmp_path.iterdir()) == [notes]
    run(folder := tmp_path / "run")
    with filelock.FileLock(folder / ".lock"), pytest.raises(rf.InputError, match="Another process"):
        run(folder)
    manifest = folder / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    for attempt in (run, rf.load):
        with pytest.raises(rf.InputError, match="format version 99"):
            attempt(folder)


@pytest.mark.filterwarnings("ignore::rollfc.RollfcWarning")
def test_a_run_of_format_version_1_opens_whole(tmp_path, air):
    bt = rf.load(shutil.copytree(Path(__file__).parents[1] / "data" / "run_v1", tmp_path / "run"))
    assert bt.models == ["AutoETS", "SeasonalNaive"]
    assert bt.fits["status"].value_counts().to_dict() == {"ok": 6, "skipped": 2}
    assert bt.samples.shape == (12, 3)
    naive = bt.forecasts.query("model == 'SeasonalNaive' and h == 2")
    assert naive["ds"].dt.strftime("%Y-%m").tolist() == ["1960-10", "1960-11", "1960-12"]
    assert (naive["y"].tolist(), naive["mean"].tolist()) == (
        air[-3:].tolist(),
        air[-15:-12].tolist(),
    )
    assert bt.accuracy()[["WIS", "CRPS", "MASE"]].notna().all(axis=None)
    assert "too short" in bt.report(tmp_path / "report.html").read_text()


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("name", ["a", np.uint64(2**63 + 5)])
def test_a_folder_keeps_the_types_of_dates_and_names(tmp_path, name, unit, zone):
    dates = pd.date_range("2020-03-20", periods=20, unit=unit, tz=zone)
    frame = pd.DataFrame({"unique_id": name, "ds": dates, "y": np.arange(20.0)})
    stored = rf.backtest(frame, rf.Naive(), 2, out=tmp_path)
    assert_same(stored, rf.backtest(frame, rf.Naive(), 2))
    assert stored.forecasts["ds"].dt.unit == unit


@pytest.mark.filterwarnings("ignore::rollfc.RollfcWarning")
def test_a_run_of_format_version_1_resumes(tmp_path, air):
    folder = shutil.copytree(Path(__file__).parents[1] / "data" / "run_v1", tmp_path / "run")
    before = rf.load(folder).forecasts
    for part in folder.glob("fits/*"):
        part.unlink()
    dates = pd.date_range("1949-01", periods=144, freq="MS")
    frame = pd.DataFrame({"unique_id": "air", "ds": dates, "y": air})
    frame = pd.concat([frame, frame.head(2).assign(unique_id="short")])
    models, options = [rf.AutoETS(), rf.SeasonalNaive()], {"quantiles": (0.1, 0.9), "samples": 3}
    resumed = rf.backtest(frame, models, 2, n_origins=3, out=folder, **options)
    np.testing.assert_allclose(resumed.forecasts["mean"], before["mean"], rtol=1e-5)


@pytest.mark.filterwarnings("ignore:Skipped")
def test_chunks_of_a_run_in_memory_add_up_to_the_whole(panel, tmp_path, monkeypatch):
    data = pd.concat([panel, panel.head(2).assign(unique_id="b, too short")])
    chunked = rf.backtest(data, MODELS, **OPTIONS)
    stored = rf.load(chunked.save(tmp_path))
    assert len(list(tmp_path.glob("fits/*"))) == 4
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 10**9)
    whole = rf.backtest(data, MODELS, **OPTIONS)
    for summary in (rf.Backtest.accuracy, rf.Backtest.score, lambda bt: bt.pairwise().ratios):
        pd.testing.assert_frame_equal(summary(chunked), summary(whole), rtol=1e-12)
    pd.testing.assert_frame_equal(chunked.murphy().curves, whole.murphy().curves)
    assert_same(chunked, whole)
    assert_same(stored, whole)
    chunked.forecasts["mean"] = chunked.forecasts["y"]
    assert chunked.accuracy()["MAE"].tolist() == [0, 0]


def test_a_run_resumes_with_its_dates_in_another_unit(tmp_path, monkeypatch):
    """pandas 2 makes dates in nanoseconds, and pandas 3 in microseconds."""
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 4)

    def run(unit):
        dates = pd.date_range("2020-01", periods=20, freq="MS", unit=unit)
        frame = pd.DataFrame({"ds": dates, "y": np.arange(20.0)})
        return rf.backtest(frame, rf.Naive(), n_origins=6, out=tmp_path, n_jobs=1).forecasts

    before = run("ns")
    max(tmp_path.glob("fits/*")).unlink()
    pd.testing.assert_frame_equal(run("us"), before)


def test_parts_that_another_program_wrote_again_still_open(panel, tmp_path):
    before = rf.backtest(panel, rf.Naive(), n_origins=3, out=tmp_path).forecasts
    for part in tmp_path.glob("forecasts/*"):
        parquet.write_table(parquet.read_table(part), part, store_schema=False)
    pd.testing.assert_frame_equal(rf.load(tmp_path).forecasts, before)


@pytest.mark.filterwarnings("ignore:The run was started with other")
def test_a_run_of_format_version_2_opens_whole_and_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data" / "run_v2", tmp_path / "run")
    keys = pd.DataFrame(
        {"store": list("NNS"), "item": ["jam", "tea", "tea"], "coast": ["yes", "yes", "no"]}
    )
    data = keys.merge(
        pd.DataFrame({"ds": pd.date_range("2020-01", periods=12, freq="QS", unit="us")}), "cross"
    )
    data["y"] = np.arange(36.0) ** 2 % 17
    stored = rf.load(folder)
    before = stored.forecasts
    assert before.query("model == 'Naive' and h == 1")["mean"][:3].tolist() == [15, 13, 13]
    assert "in 2 groups)" in str(
        stored.compare(groups="coast", weights=keys.iloc[:, 1::-1].assign(w=2))
    )
    for part in folder.glob("fits/*"):
        part.unlink()
    options = {"id_col": ["store", "item"], "static": "coast", "quantiles": (0.1, 0.9), "n_jobs": 1}
    resumed = rf.backtest(data, [rf.Naive(), rf.PooledAR(1)], 2, n_origins=3, out=folder, **options)
    pd.testing.assert_frame_equal(resumed.forecasts, before)
