"""Arrow datasets, lazy frames and streams are read as the tables that they stand for."""

import errno

import dask.dataframe as dd
import duckdb
import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import dataset
from shop_table import EXPECTED, RUN, TABLE, assert_same_run_with_out, read_text, rows_of, two_files

import rollfc as rf


def first_row_groups(data):
    fragments = [part.subset(row_group_ids=[0]) for part in data.get_fragments()]
    return dataset.FileSystemDataset(fragments, data.schema, data.format, data.filesystem)


@pytest.mark.parametrize(
    ("change", "narrow"),
    [
        (lambda rows: rows.assign(loaded_by="job"), lambda data: data),
        (lambda rows: rows.astype({"y": "int16"}), lambda data: data),
        (lambda rows: rows.astype({"y": str}), lambda data: data),
        (lambda rows: rows, first_row_groups),
        (lambda rows: rows, lambda data: data.filter(dataset.field("shop") == "south")),
    ],
    ids=["further column", "narrower type", "text for numbers", "some row groups", "filtered"],
)
def test_a_dataset_is_read_like_its_table(change, narrow, tmp_path, small_shards):
    data = narrow(dataset.dataset(two_files(tmp_path / "in", change)))
    assert rows_of(rf.read(data)) == rows_of(rf.read(data.to_table()))
    assert_same_run_with_out(lambda: data, tmp_path)


def test_a_dask_series_keeps_its_index(tmp_path):
    totals = dd.from_pandas(TABLE, npartitions=2).groupby(["shop", "ds"])["y"].sum()
    assert rows_of(rf.read(totals)) == EXPECTED
    assert_same_run_with_out(lambda: totals, tmp_path)


@pytest.mark.filterwarnings("ignore:The data has 1 missing")
def test_a_dask_frame_may_have_whole_numbers_in_one_part_only(tmp_path, monkeypatch):
    """The missing value turns the second partition into floats."""
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 20)
    frame = dd.from_pandas(TABLE.assign(y=TABLE["y"].mask(TABLE.index == 30, -1)), npartitions=2)
    assert_same_run_with_out(lambda: frame.assign(y=frame["y"].where(frame["y"] >= 0)), tmp_path)


def test_parquet_files_may_differ_in_their_types_of_numbers_and_times(tmp_path):
    folder = two_files(tmp_path / "in", lambda rows: rows.astype({"y": float, "ds": "M8[ms]"}))
    assert rows_of(rf.read(folder)) == EXPECTED


class OnlyAStream:
    def __init__(self, table):
        self._table = table

    def __arrow_c_stream__(self, requested_schema=None):
        return self._table.__arrow_c_stream__(requested_schema)


@pytest.mark.parametrize(
    "make_data",
    [
        lambda: duckdb.connect().from_df(TABLE).aggregate("shop, ds, sum(y) AS y"),
        lambda: pa.table(TABLE).to_reader(5),
        lambda: OnlyAStream(pa.table(TABLE)),
    ],
    ids=["DuckDB", "reader", "any"],
)
def test_an_arrow_stream_is_read_like_its_table(make_data, tmp_path):
    assert rows_of(rf.read(make_data())) == EXPECTED
    assert_same_run_with_out(make_data, tmp_path)


@pytest.mark.parametrize(
    "make_data",
    [
        lambda: duckdb.connect().from_df(TABLE).project("ds, CAST(shop AS INTEGER) AS y"),
        lambda: pl.from_pandas(TABLE).lazy().select("no such column"),
        lambda: pa.table(TABLE)[:0].to_reader(),
    ],
    ids=["DuckDB", "Polars", "empty stream"],
)
@pytest.mark.parametrize("has_out", [False, True])
def test_a_query_that_fails_is_bad_input(make_data, has_out, tmp_path):
    with pytest.raises(rf.InputError, match="cannot be read|no rows"):
        rf.backtest(make_data(), out=tmp_path / "run" if has_out else None, **RUN)


def test_a_dataset_keeps_a_column_that_only_its_schema_has(tmp_path):
    stored = dataset.dataset(two_files(tmp_path))
    schema = stored.schema.append(pa.field("note", pa.float64()))
    frame = rf.read(dataset.dataset(tmp_path, schema=schema))
    assert rows_of(frame) == EXPECTED
    assert frame["note"].isna().all()


def test_a_dataset_without_files_has_no_rows(tmp_path):
    with pytest.raises(rf.InputError, match="no rows"):
        rf.read(dataset.dataset(tmp_path, schema=pa.table(TABLE).schema))


def test_a_stream_may_be_longer_than_the_rows_that_are_taken_at_a_time(tmp_path, monkeypatch):
    for module in ("lazy_frames", "parquet_files"):
        monkeypatch.setattr(f"rollfc.files.datasets.{module}.ROWS_AT_A_TIME", 12)
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 20)
    assert_same_run_with_out(lambda: pa.table(TABLE).to_reader(4), tmp_path)


class FailingStream:
    def __init__(self, error):
        self._error = error

    def __arrow_c_stream__(self, requested_schema=None):
        raise self._error


@pytest.mark.parametrize(
    "error", [MemoryError(), OSError(errno.ENOSPC, "No space left")], ids=["memory", "disk"]
)
def test_a_query_that_runs_out_of_room_is_no_bad_input(error):
    with pytest.raises(type(error)) as failure:
        rf.read(FailingStream(error))
    assert failure.value is error


class StreamWithColumns(OnlyAStream):
    """Like a frame of another library, which is in memory but has no `to_arrow`."""

    columns = tuple(TABLE)

    def __array__(self):
        return TABLE.to_numpy()


def test_a_frame_of_another_library_is_read_by_its_stream():
    assert rows_of(rf.read(StreamWithColumns(pa.table(TABLE)))) == EXPECTED


def test_a_table_of_many_rows_reads_the_same_though_it_lets_go_of_its_columns(monkeypatch):
    monkeypatch.setattr("rollfc.files.cell_table._MANY_ROWS", 10)
    frame = read_text(TABLE.assign(price=np.arange(48.0)).to_csv(index=False), exog="price")
    assert rows_of(frame) == EXPECTED
    assert frame["price"].tolist() == [*range(48)]
