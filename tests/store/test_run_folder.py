"""A run in a folder has the results of the same run in memory."""

from pathlib import Path
from typing import NamedTuple

import duckdb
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
TIMES = {
    "dates": lambda t: t,
    "zoned": lambda t: t.assign(ds=t["ds"].dt.tz_localize("Asia/Tokyo")),
    "integers": lambda t: t.assign(unique_id=t["unique_id"].map(ord)).drop(columns="ds"),
}
each_kind_of_time = pytest.mark.parametrize("runs", TIMES, indirect=True)


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 150)
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 1)


class Runs(NamedTuple):
    memory: rf.Backtest
    streamed: rf.Backtest
    folder: Path


@pytest.fixture(scope="module")
def made_runs():
    return {}


@pytest.fixture
def runs(request, made_runs, small_parts, panel, tmp_path_factory):
    """One backtest in memory and streamed to a folder, made once for each kind of time."""
    kind = getattr(request, "param", "dates")
    if kind not in made_runs:
        data = TIMES[kind](panel)
        folder = tmp_path_factory.mktemp(kind)
        memory = rf.backtest(data, MODELS, **OPTIONS)
        made_runs[kind] = Runs(memory, rf.backtest(data, MODELS, out=folder, **OPTIONS), folder)
    return made_runs[kind]


@each_kind_of_time
def test_a_run_streamed_in_many_parts_equals_one_in_memory(runs, assert_same):
    assert len(list((runs.folder / "forecasts").iterdir())) > 6
    assert_same(runs.memory, runs.streamed)


@each_kind_of_time
def test_a_run_saved_from_memory_loads_unchanged(runs, tmp_path, assert_same):
    assert_same(runs.memory, rf.load(runs.memory.save(tmp_path / "saved")))


@each_kind_of_time
def test_a_run_saved_from_a_folder_loads_unchanged(runs, tmp_path, assert_same):
    assert_same(runs.memory, rf.load(runs.streamed.save(tmp_path / "copy")))


@each_kind_of_time
@pytest.mark.parametrize(
    "summary",
    [
        lambda bt: bt.accuracy(["model", "h"]),
        lambda bt: bt.pairwise("crps", by="h").ratios,
        lambda bt: bt.murphy().curves,
    ],
    ids=["accuracy", "pairwise", "murphy"],
)
def test_a_streamed_run_has_the_summaries_of_one_in_memory(runs, summary):
    pd.testing.assert_frame_equal(summary(runs.memory), summary(runs.streamed))


@each_kind_of_time
def test_the_report_of_a_streamed_run_has_its_verdict(runs, tmp_path):
    streamed = runs.streamed
    assert streamed.verdict() in streamed.report(tmp_path / "report.html").read_text()


@each_kind_of_time
def test_a_streamed_run_can_be_plotted(runs):
    assert rf.plot.forecasts(runs.streamed).lines


@each_kind_of_time
def test_loading_a_run_does_not_read_its_forecasts(runs):
    assert "forecasts" not in vars(rf.load(runs.folder))


@pytest.mark.parametrize(("table", "column"), [("forecasts", "mean"), ("fits", "n_obs")])
@pytest.mark.parametrize(
    "read",
    [
        lambda pattern: pd.read_parquet(pattern.parent),
        lambda pattern: pl.read_parquet(pattern).to_pandas(),
        lambda pattern: duckdb.sql(f"from '{pattern}'").df(),
    ],
    ids=["pandas", "polars", "duckdb"],
)
def test_other_tools_read_the_parts(runs, read, table, column):
    frame = read(runs.folder / table / "*.parquet")
    assert sorted(frame[column]) == sorted(getattr(runs.streamed, table)[column])


def test_parts_that_another_program_wrote_again_still_open(panel, tmp_path):
    before = rf.backtest(panel, rf.Naive(), n_origins=3, out=tmp_path).forecasts
    for part in tmp_path.glob("forecasts/*"):
        parquet.write_table(parquet.read_table(part), part, store_schema=False)
    pd.testing.assert_frame_equal(rf.load(tmp_path).forecasts, before)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize("name", ["a", np.uint64(2**63 + 5)])
def test_a_folder_keeps_the_types_of_dates_and_names(tmp_path, assert_same, name, unit, zone):
    dates = pd.date_range("2020-03-20", periods=20, unit=unit, tz=zone)
    frame = pd.DataFrame({"unique_id": name, "ds": dates, "y": np.arange(20.0)})
    stored = rf.backtest(frame, rf.Naive(), 2, out=tmp_path)
    assert_same(stored, rf.backtest(frame, rf.Naive(), 2))
    assert stored.forecasts["ds"].dt.unit == unit
