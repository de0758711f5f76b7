"""The run folders that earlier releases wrote still open and resume."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

STORED = Path(__file__).parents[1] / "data"
# Whether this warning comes depends on the libraries that are installed.
may_have_other_versions = pytest.mark.filterwarnings("ignore:The run was started with other")


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 150)
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 1)


def quarters():
    """The input of the stored runs of formats 2 and 3."""
    keys = pd.DataFrame(
        {"store": list("NNS"), "item": ["jam", "tea", "tea"], "coast": ["yes", "yes", "no"]}
    )
    data = keys.merge(
        pd.DataFrame({"ds": pd.date_range("2020-01", periods=12, freq="QS", unit="us")}), "cross"
    )
    return data.assign(y=np.arange(36.0) ** 2 % 17)


def copy_of(name, tmp_path):
    return shutil.copytree(STORED / name, tmp_path / name)


def make_unfinished(folder):
    for part in folder.glob("fits/*"):
        part.unlink()


@pytest.fixture
def version_1(tmp_path):
    return rf.load(copy_of("run_v1", tmp_path))


def test_format_1_opens_with_all_its_fits(version_1):
    assert version_1.models == ["AutoETS", "SeasonalNaive"]
    assert version_1.fits["status"].value_counts().to_dict() == {"ok": 6, "skipped": 2}
    assert version_1.samples.shape == (12, 3)


def test_format_1_opens_with_its_forecasts(version_1, air):
    naive = version_1.forecasts.query("model == 'SeasonalNaive' and h == 2")
    assert naive["ds"].dt.strftime("%Y-%m").tolist() == ["1960-10", "1960-11", "1960-12"]
    assert naive["y"].tolist() == air[-3:].tolist()
    assert naive["mean"].tolist() == air[-15:-12].tolist()


def test_format_1_can_be_scored(version_1):
    assert version_1.accuracy()[["WIS", "CRPS", "MASE"]].notna().all(axis=None)


def test_the_report_of_format_1_mentions_its_skipped_series(version_1, tmp_path):
    assert "too short" in version_1.report(tmp_path / "report.html").read_text()


@may_have_other_versions
@pytest.mark.filterwarnings("ignore:Skipped 1 series")
def test_format_1_resumes(tmp_path, air):
    folder = copy_of("run_v1", tmp_path)
    before = rf.load(folder).forecasts
    make_unfinished(folder)
    dates = pd.date_range("1949-01", periods=144, freq="MS")
    frame = pd.DataFrame({"unique_id": "air", "ds": dates, "y": air})
    frame = pd.concat([frame, frame.head(2).assign(unique_id="short")])
    models = [rf.AutoETS(), rf.SeasonalNaive()]
    options = {"quantiles": (0.1, 0.9), "samples": 3}
    resumed = rf.backtest(frame, models, 2, n_origins=3, out=folder, **options)
    np.testing.assert_allclose(resumed.forecasts["mean"], before["mean"], rtol=1e-5)


@pytest.mark.parametrize("name", ["run_v2", "run_v3"])
def test_formats_2_and_3_open_with_their_forecasts(tmp_path, name):
    """The first series has 7², 8² and 9² modulo 17 at its three cutoffs."""
    forecasts = rf.load(copy_of(name, tmp_path)).forecasts
    assert forecasts.query("model == 'Naive' and h == 1")["mean"][:3].tolist() == [15, 13, 13]


def test_format_2_keeps_the_columns_that_describe_its_series(tmp_path):
    stored = rf.load(copy_of("run_v2", tmp_path))
    weights = pd.DataFrame({"item": ["jam", "tea", "tea"], "store": list("NNS"), "w": 2})
    assert "in 2 groups)" in str(stored.compare(groups="coast", weights=weights))


@may_have_other_versions
def test_format_2_resumes(tmp_path):
    folder = copy_of("run_v2", tmp_path)
    before = rf.load(folder).forecasts
    make_unfinished(folder)
    options = {"id_col": ["store", "item"], "static": "coast", "quantiles": (0.1, 0.9), "n_jobs": 1}
    models = [rf.Naive(), rf.PooledAR(1)]
    resumed = rf.backtest(quarters(), models, 2, n_origins=3, out=folder, **options)
    pd.testing.assert_frame_equal(resumed.forecasts, before)


def test_format_3_resumes_without_a_warning_under_the_same_libraries(tmp_path):
    folder = copy_of("run_v3", tmp_path)
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["versions"] = rf.backtest([1, 2, 3], rf.Naive()).versions
    (folder / "manifest.json").write_text(json.dumps(manifest))
    before = rf.load(folder).forecasts.query("model == 'Naive'")
    make_unfinished(folder)
    resumed = rf.backtest(quarters(), [rf.Naive(), rf.Auto()], 2, n_origins=3, out=folder, n_jobs=1)
    pd.testing.assert_frame_equal(resumed.forecasts.query("model == 'Naive'"), before)
