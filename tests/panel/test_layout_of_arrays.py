"""A table with a row for each series, whose cells hold whole arrays, as GluonTS and fev have it."""

import io
import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import rollfc as rf

MONTHS = pd.date_range("2022-01", periods=24, freq="MS", unit="us")
TABLE = pd.DataFrame({"shop": ["north", "south"]}).merge(pd.DataFrame({"ds": MONTHS}), "cross")
TABLE["y"] = np.random.default_rng(0).poisson(40, 48)
EXPECTED = TABLE.to_numpy().tolist()
STARTS = [MONTHS[0]] * 2


def rows_of(frame):
    return frame[["unique_id", "ds", "y"]].astype({"unique_id": str}).to_numpy().tolist()


def as_arrays(**columns):
    targets = [rows["y"].tolist() for _, rows in TABLE.groupby("shop")]
    return pa.table({"item_id": ["north", "south"], "target": targets, **columns})


PRICES = [np.arange(24.0) + shift for shift in (0, 100)]


@pytest.fixture
def file_of_arrays(tmp_path):
    table = as_arrays(timestamp=[list(MONTHS)] * 2, price=PRICES, area=[3.5, 4.5], tags=[["a"], []])
    parquet.write_table(table, tmp_path / "in.parquet")
    return tmp_path / "in.parquet"


def test_arrays_are_read_with_their_regressors_and_static_features(file_of_arrays):
    frame = rf.read(file_of_arrays)
    assert rows_of(frame) == EXPECTED
    assert frame["price"].tolist() == np.concatenate(PRICES).tolist()
    assert frame.groupby("unique_id")["area"].first().tolist() == [3.5, 4.5]


def test_arrays_give_the_same_run_when_they_are_streamed(file_of_arrays, tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 1)
    run = {"models": rf.Drift(), "horizon": 2, "n_origins": 2, "n_jobs": 1, "static": "area"}
    in_memory = rf.backtest(file_of_arrays, **run).forecasts
    in_folder = rf.backtest(file_of_arrays, out=tmp_path / "run", **run).forecasts
    assert rows_of(in_folder) == rows_of(in_memory)
    assert in_folder["mean"].tolist() == in_memory["mean"].tolist()


def test_longer_regressors_of_gluonts_reach_into_the_future():
    prices = np.random.default_rng(1).uniform(1, 9, 26)
    record = {"start": "2022-01-31", "target": list(10 * prices[:24]), "feat_static_cat": [3]}
    data = io.StringIO(json.dumps(record | {"feat_dynamic_real": [list(prices)]}))
    model = rf.Regression(rf.Mean())
    ahead = rf.forecast(data, model, 2, exog="feat_dynamic_real_1", freq="M", n_jobs=1)
    assert ahead["ds"].tolist() == list(pd.to_datetime(["2024-01-31", "2024-02-29"]))
    np.testing.assert_allclose(ahead["mean"], 10 * prices[24:])


@pytest.mark.parametrize(
    ("code", "period"), [("15T", 96), ("H", 24), ("Q-OCT", 4), ("W-SAT", 52), ("A-DEC", 1)]
)
def test_arrays_are_spaced_by_their_stored_frequency(code, period):
    assert rf.read(as_arrays(start=STARTS, freq=[code] * 2)).attrs["period"] == period


def test_the_entries_of_gluonts_tell_their_spacing():
    entries = [{"start": pd.Period("2022-01", "M"), "target": np.arange(5.0)}] * 2
    assert rf.read(entries)["ds"].tolist() == list(MONTHS[:5]) * 2


def test_the_future_may_be_arrays_too():
    """The values are ten times the price, so a forecast shows which price it was given."""
    prices = np.random.default_rng(1).uniform(1, 9, (2, 24))
    table = pd.DataFrame({"id": ["a", "b"], "timestamp": [MONTHS] * 2, "price": list(prices)})
    data, future = (
        table.assign(timestamp=[list(MONTHS[part])] * 2, price=list(prices[:, part]))
        for part in (slice(22), slice(22, None))
    )
    data["target"] = list(10 * prices[:, :22])
    ahead = rf.forecast(data, rf.Regression(rf.Mean()), 2, future=future, n_jobs=1)
    np.testing.assert_allclose(ahead["mean"], 10 * prices[:, 22:].ravel())


def test_arrays_without_names_or_dates_are_numbered():
    frame = rf.read(pd.DataFrame({"target": [[1.0, 2.0], [3.0, 4.0, 5.0]]}))
    assert rows_of(frame) == [["1", 0, 1], ["1", 1, 2], ["2", 0, 3], ["2", 1, 4], ["2", 2, 5]]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (as_arrays(timestamp=[list(MONTHS), list(MONTHS[1:])]), "Row 1.*23 cells.*24"),
        (pa.table({"target": [[1.0], None]}), "Row 1.*no values"),
        (as_arrays(start=STARTS, freq=["D", "M"]), "'D', 'M'"),
    ],
    ids=["too few dates", "no values", "two frequencies"],
)
def test_faulty_arrays_are_named(table, message):
    with pytest.raises(rf.InputError, match=message):
        rf.read(table)


def test_arrays_of_business_days_skip_the_weekend():
    frame = rf.read(pa.table({"start": ["2024-01-04"], "freq": ["B"], "target": [[1.0, 2.0, 3.0]]}))
    assert frame["ds"].tolist() == pd.bdate_range("2024-01-04", periods=3).tolist()


def test_arrays_cannot_start_at_a_number():
    with pytest.raises(rf.InputError, match="'start' holds numbers, which are no dates"):
        rf.read(as_arrays(start=[1, 2]), freq="D")


def test_a_target_that_is_not_among_the_arrays_is_named():
    with pytest.raises(rf.InputError, match="'sales'.*'target'"):
        rf.read(as_arrays(), target_col="sales")
