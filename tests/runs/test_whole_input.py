"""What concerns the whole input is settled once, however the series are cut into slices."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

pytestmark = pytest.mark.usefixtures("one_series_at_a_time")
RUN = {"horizon": 2, "target_col": "sales", "id_col": "shop", "engine": "numba", "n_jobs": 1}
DAYS = pd.date_range("2024-01-01", periods=32, unit="us")


@pytest.fixture
def one_series_at_a_time(monkeypatch):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 1)
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 1)


def shops(**offers):
    """Each shop takes its three offers in turn, and sells 10, 20 and 40 under them."""
    cycle = np.arange(DAYS.size) % 3
    tables = [
        pd.DataFrame({"shop": name, "date": DAYS, "offer": pd.array(kinds, "string")[cycle]})
        for name, kinds in offers.items()
    ]
    return pd.concat(tables, ignore_index=True).assign(sales=np.tile(10.0 * 2**cycle, len(offers)))


def in_a_file(table, tmp_path):
    table.to_parquet(tmp_path / "data.parquet", row_group_size=20)
    return tmp_path / "data.parquet"


def test_one_shops_codes_of_digits_are_levels_like_the_others(tmp_path):
    table = shops(a=["no", "tv", "web"], b=["no", "tv", "web"], c=["1", "2", "3"])
    model = rf.Regression(rf.Mean())
    file = in_a_file(table, tmp_path)
    made = rf.backtest(file, model, n_origins=1, exog="offer", out=tmp_path / "run", **RUN)
    assert made.forecasts["mean"].tolist() == pytest.approx([10, 20] * 3)


def test_a_blank_is_a_level_in_the_future_of_a_shop_that_never_had_one(tmp_path):
    table = shops(a=[None, "tv", "web"], b=["no", "tv", "web"], c=[None, None, None])
    future = pd.DataFrame({"date": pd.date_range("2024-02-02", periods=2), "offer": ["tv", None]})
    call = RUN | {"models": rf.Regression(rf.Mean()), "future": future, "out": tmp_path / "ahead"}
    with pytest.warns(rf.RollfcWarning, match="taken as one more level|had not seen"):
        ahead = pd.read_parquet(rf.forecast(in_a_file(table, tmp_path), **call))
    average = table["sales"].mean()
    assert ahead["mean"].tolist() == pytest.approx([20, 10, 20, average, average, average])


def test_a_static_column_is_text_in_every_shard_if_one_cell_is_no_number(tmp_path):
    table = shops(a=list("xyz"), b=list("xyz"), c=list("xyz"))
    table["size"] = table["shop"].map({"a": "10", "b": "20", "c": "large"})
    with pytest.warns(rf.RollfcWarning, match="'size' stays text"):
        bt = rf.backtest(
            in_a_file(table, tmp_path), rf.Mean(), static="size", out=tmp_path / "run", **RUN
        )
    assert bt.accuracy("size")["size"].tolist() == ["10", "20", "large"]


@pytest.mark.parametrize("in_shards", [False, True])
def test_a_future_that_lacks_a_series_is_refused_before_any_part_is_written(tmp_path, in_shards):
    table = shops(a=list("xyz"), b=list("xyz"), c=list("xyz"))
    future = pd.DataFrame(
        {"shop": "a", "date": pd.date_range("2024-02-02", periods=2), "offer": "x"}
    )
    data = in_a_file(table, tmp_path) if in_shards else table
    with pytest.raises(rf.InputError, match="missing for 4 forecasts of the series 'b', 'c'"):
        rf.forecast(data, rf.Regression(rf.Mean()), future=future, out=tmp_path / "ahead", **RUN)
    assert not (tmp_path / "ahead").exists()


@pytest.mark.parametrize("in_shards", [False, True])
def test_made_up_dates_have_the_spacing_of_all_series(tmp_path, in_shards):
    """The shops' rows are about 2 and 10 days apart, and the median over both is 6."""
    days = np.array([0, 1, 4, 6, 0, 9, 20, 30]) * np.timedelta64(1, "D")
    table = pd.DataFrame({"shop": list("aaaabbbb"), "date": DAYS[0] + days, "sales": 1.0})
    data = in_a_file(table, tmp_path) if in_shards else table
    with pytest.warns(rf.RollfcWarning, match="made up|ended"):
        folder = rf.forecast(data, rf.Naive(), freq="rows", out=tmp_path / "ahead", **RUN)
    assert (pd.read_parquet(folder)["ds"] - DAYS[0]).dt.days.tolist() == [12, 18, 36, 42]


def test_a_lone_row_gets_the_date_of_its_week_like_the_totals_of_other_series(tmp_path):
    table = shops(a=list("xyz"), b=list("xyz"), c=list("xyz"))
    table = table[(table["shop"] != "c") | (table["date"] == DAYS[-1])]
    options = RUN | {"freq": "W", "duplicates": "sum", "out": tmp_path / "ahead"}
    with pytest.warns(rf.RollfcWarning, match="last total") as said:
        ahead = pd.read_parquet(rf.forecast(in_a_file(table, tmp_path), rf.Naive(), **options))
    assert ahead["ds"].dt.day.tolist() == [5, 12] * 3
    assert ["last total of 3 series" in str(warning.message) for warning in said] == [True]
