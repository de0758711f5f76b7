"""A folder records how its data was read, and goes on only with the same call."""

import json
import shutil

import pandas as pd
import pytest

import rollfc as rf

RUN = {"horizon": 2, "target_col": "sales", "engine": "numba", "n_jobs": 1}


@pytest.fixture
def complete(sales):
    """Four series that have every date."""
    return sales[sales["store"] == "west"]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"hierarchy": "item * store"}, r"hierarchy='store \* item', not 'item \* store'"),
        ({"absent": "zero"}, "absent='missing', not 'zero'"),
        ({"duplicates": "sum"}, "duplicates='error', not 'sum'"),
        ({"freq": "D"}, "freq=None, not 'D'"),
        ({"na_values": -999}, r"na_values=\[\], not \[-999\]"),
    ],
)
def test_a_folder_refuses_other_reading_options_on_the_same_data(
    complete, tmp_path, change, reason
):
    call = RUN | {"models": rf.Naive(), "hierarchy": "store * item", "out": tmp_path}
    rf.backtest(complete, **call)
    with pytest.raises(rf.InputError, match=reason):
        rf.backtest(complete, **call | change)


def test_a_folder_refuses_the_same_instants_in_another_zone(complete, tmp_path):
    hours = complete["date"].min() + (complete["date"] - complete["date"].min()) / 24
    data = complete.assign(date=hours.dt.tz_localize("UTC"))
    rf.backtest(data, rf.Naive(), out=tmp_path, **RUN)
    moved = data.assign(date=data["date"].dt.tz_convert("Asia/Tokyo"))
    with pytest.raises(rf.InputError, match="time zone UTC"):
        rf.backtest(moved, rf.Naive(), out=tmp_path, **RUN)


def test_a_folder_takes_its_own_options_in_another_spelling(complete, tmp_path, assert_same):
    first = rf.backtest(complete, rf.Naive(), hierarchy="store * item", out=tmp_path, **RUN)
    options = RUN | {"hierarchy": "Store*Item", "time_col": "date"}
    assert_same(rf.backtest(complete, rf.Naive(), out=tmp_path, **options), first)


def test_a_refused_call_leaves_no_folder(complete, tmp_path):
    with pytest.raises(rf.InputError, match="no_such_column"):
        rf.backtest(complete, rf.Naive(), exog="no_such_column", out=tmp_path / "run", **RUN)
    assert not list(tmp_path.iterdir())


def test_a_damaged_manifest_is_named(complete, tmp_path):
    rf.backtest(complete, rf.Naive(), out=tmp_path, **RUN)
    record = json.loads((tmp_path / "manifest.json").read_text())
    del record["reading"]
    (tmp_path / "manifest.json").write_text(json.dumps(record))
    with pytest.raises(rf.InputError, match="manifest.json in .* is damaged"):
        rf.load(tmp_path)


@pytest.fixture
def calibrated_folder(complete, tmp_path):
    """Write a forecast folder, and return its calibration and the other options of the call."""
    bt = rf.backtest(complete, rf.Mean(), **RUN)
    call = RUN | {"quantiles": (0.1, 0.9), "out": tmp_path / "ahead"}
    rf.forecast(complete, rf.Mean(), calibration=bt, **call)
    return bt, call


def test_a_forecast_resumes_with_its_calibration_saved_and_loaded(
    complete, calibrated_folder, tmp_path
):
    bt, call = calibrated_folder
    first = pd.read_parquet(call["out"])
    loaded = rf.load(bt.save(tmp_path / "run"))
    folder = rf.forecast(complete, rf.Mean(), calibration=loaded, **call)
    pd.testing.assert_frame_equal(pd.read_parquet(folder), first)


def test_a_forecast_folder_refuses_another_calibration(complete, calibrated_folder):
    _, call = calibrated_folder
    other = rf.backtest(complete, rf.Mean(), n_origins=15, **RUN)
    with pytest.raises(rf.InputError, match="another calibration"):
        rf.forecast(complete, rf.Mean(), calibration=other, **call)


def test_a_forecast_refuses_the_folder_of_a_backtest(complete, tmp_path):
    bt = rf.backtest(complete, rf.Naive(), out=tmp_path / "run", **RUN)
    with pytest.raises(rf.InputError, match="holds a backtest, and not forecasts"):
        bt.forecast(complete, out=tmp_path / "run")


def test_load_refuses_a_folder_of_forecasts(complete, tmp_path):
    bt = rf.backtest(complete, rf.Naive(), out=tmp_path / "run", **RUN)
    folder = bt.forecast(complete, out=tmp_path / "ahead")
    with pytest.raises(rf.InputError, match="holds forecasts of the future, and not a backtest"):
        rf.load(folder)


def test_a_run_that_ended_after_its_manifest_starts_again(complete, tmp_path, assert_same):
    rf.backtest(complete, rf.Naive(), out=tmp_path / "whole", **RUN)
    (tmp_path / "begun").mkdir()
    shutil.copy(tmp_path / "whole" / "manifest.json", tmp_path / "begun")
    resumed = rf.backtest(complete, rf.Naive(), out=tmp_path / "begun", **RUN)
    assert_same(resumed, rf.load(tmp_path / "whole"))


def test_a_damaged_part_of_a_forecast_is_computed_again(complete, tmp_path):
    expected = pd.read_parquet(rf.forecast(complete, rf.Naive(), out=tmp_path, **RUN))
    min(tmp_path.glob("part-*")).write_bytes(b"cut short")
    with pytest.warns(rf.RollfcWarning, match="Found 1 damaged part"):
        folder = rf.forecast(complete, rf.Naive(), out=tmp_path, **RUN)
    pd.testing.assert_frame_equal(pd.read_parquet(folder), expected)
