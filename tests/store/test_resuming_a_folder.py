"""A folder resumes its own run, repairs what is damaged, and refuses anything else."""

import json
import os
import shutil

import filelock
import numpy as np
import pandas as pd
import pytest

import rollfc as rf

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


@pytest.fixture
def calls():
    """The length of each window that `run` has fitted with its own model."""
    return []


@pytest.fixture
def run(panel, tmp_path, calls):
    def last(y, horizon):
        calls.append(len(y))
        return np.full(horizon, y[-1])

    return lambda: rf.backtest(panel, [last, rf.Drift()], out=tmp_path, **OPTIONS)


@pytest.fixture
def whole(run, calls, tmp_path_factory):
    """Finish the run in `tmp_path`, and return a copy that the test's damage does not reach."""
    copy = rf.load(run().save(tmp_path_factory.mktemp("copy")))
    calls.clear()
    return copy


def part(folder, table, number):
    return sorted((folder / table).iterdir())[number]


def origins_in(path):
    """A part's name has its range of origins."""
    return int(path.stem[-12:]) - int(path.stem[5:17])


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-100])


def flip_a_bit_of(number, path):
    raw = bytearray(path.read_bytes())
    raw[raw.index(np.float64(number).tobytes())] ^= 1
    path.write_bytes(raw)


def test_resuming_a_finished_run_fits_nothing(whole, run, calls, assert_same):
    assert_same(whole, run())
    assert not calls


@pytest.mark.usefixtures("whole")
def test_a_part_that_is_cut_short_is_called_damaged(tmp_path):
    cut_short(part(tmp_path, "forecasts", 0))
    with pytest.raises(rf.InputError, match="damaged"):
        rf.load(tmp_path).accuracy()


@pytest.mark.usefixtures("whole")
def test_a_run_that_lacks_a_part_is_called_unfinished(tmp_path):
    part(tmp_path, "fits", 2).unlink()
    with pytest.raises(rf.InputError, match="unfinished"):
        rf.load(tmp_path)


def test_resuming_redoes_only_what_is_missing_or_damaged(whole, run, calls, tmp_path, assert_same):
    truncated = part(tmp_path, "forecasts", 0)
    flipped = part(tmp_path, "samples", 1)
    missing = part(tmp_path, "fits", 2)
    cut_short(truncated)
    flip_a_bit_of(whole.samples[~np.isnan(whole.samples)][12], flipped)
    missing.unlink()
    with pytest.warns(rf.RollfcWarning, match="2 damaged parts"):
        assert_same(whole, run())
    assert len(calls) == sum(origins_in(path) for path in (truncated, flipped, missing))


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


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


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
    ids=["data", "horizon", "closure", "code", "fallback"],
)
def test_another_run_is_refused(tmp_path, change, reason):
    call = {"data": np.arange(30), "models": scaled_by(1), "out": tmp_path}
    rf.backtest(**call)
    before = contents(tmp_path)
    with pytest.raises(rf.InputError, match=reason):
        rf.backtest(**call | change)
    assert contents(tmp_path) == before


def run_naive(folder):
    return rf.backtest(np.arange(30), rf.Naive(), out=folder)


@pytest.mark.parametrize(
    ("out", "message"),
    [(".", "not a rollfc run"), ("notes.txt", "is a file")],
    ids=["folder", "file"],
)
def test_nothing_is_written_among_other_files(tmp_path, out, message):
    notes = tmp_path / "notes.txt"
    notes.write_text("mine")
    with pytest.raises(rf.InputError, match=message):
        run_naive(tmp_path / out)
    assert list(tmp_path.iterdir()) == [notes]


def test_a_locked_folder_is_refused(tmp_path):
    run_naive(tmp_path)
    with (
        filelock.FileLock(tmp_path / ".lock"),
        pytest.raises(rf.InputError, match="Another process"),
    ):
        run_naive(tmp_path)


@pytest.mark.parametrize("attempt", [run_naive, rf.load], ids=["resume", "load"])
def test_a_folder_of_a_newer_format_is_refused(tmp_path, attempt):
    run_naive(tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(rf.InputError, match="format version 99"):
        attempt(tmp_path)


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(rf.InputError, match="Cannot write to .*run'"):
        run_naive(tmp_path / "file" / "run")


def test_resuming_deletes_a_half_written_file(tmp_path):
    run_naive(tmp_path)
    leftover = tmp_path / ".partial-of-a-killed-run"
    leftover.write_bytes(b"PAR1")
    run_naive(tmp_path)
    assert not leftover.exists()


def test_saving_a_run_again_leaves_its_parts_alone(tmp_path):
    bt = run_naive(None)
    bt.save(tmp_path)
    os.utime(part(tmp_path, "fits", 0), (0, 0))
    bt.save(tmp_path)
    assert part(tmp_path, "fits", 0).stat().st_mtime == 0


def test_parts_that_overlap_are_refused(tmp_path):
    run_naive(tmp_path)
    for table in ("forecasts", "fits"):
        shutil.copy(part(tmp_path, table, 0), tmp_path / table / f"part-{1:012}-{2:012}.parquet")
    with pytest.raises(rf.InputError, match="overlap, so files of two runs were mixed"):
        rf.load(tmp_path)


def test_damaged_static_columns_are_named(sales, tmp_path):
    rf.backtest(sales, rf.Naive(), n_origins=1, target_col="sales", static="coast", out=tmp_path)
    cut_short(tmp_path / "static.parquet")
    with pytest.raises(rf.InputError, match="static.parquet' is damaged"):
        rf.load(tmp_path)
