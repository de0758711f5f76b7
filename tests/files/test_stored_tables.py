"""Tables as warehouses, table formats and other libraries store them."""

import gzip
import io
import json
import uuid
import warnings

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import dataset, parquet

import rollfc as rf
from rollfc.common import locations

MONTHS = pd.date_range("2022-01", periods=24, freq="MS", unit="us")
TABLE = pd.DataFrame({"shop": ["north", "south"]}).merge(pd.DataFrame({"ds": MONTHS}), "cross")
TABLE["y"] = np.random.default_rng(0).poisson(40, 48)
RUN = {"models": rf.Drift(), "horizon": 2, "n_origins": 2, "n_jobs": 1}


def rows_of(frame):
    return frame[["unique_id", "ds", "y"]].astype({"unique_id": str}).to_numpy().tolist()


EXPECTED = TABLE.to_numpy().tolist()


def assert_same_run_with_out(make_data, tmp_path, **options):
    in_memory = rf.backtest(make_data(), **RUN, **options).forecasts
    in_folder = rf.backtest(make_data(), out=tmp_path / "run", **RUN, **options).forecasts
    assert rows_of(in_folder) == rows_of(in_memory)
    assert in_folder["mean"].tolist() == in_memory["mean"].tolist()


def delta_table(root, *commits):
    """Write a file for each shop, and a log with these lists of actions."""
    (root / "_delta_log").mkdir(parents=True)
    for shop, rows in TABLE.groupby("shop"):
        (root / f"shop={shop}").mkdir()
        rows.drop(columns="shop").to_parquet(root / f"shop={shop}" / "part 0.parquet", index=False)
    for version, actions in enumerate(commits):
        lines = "\n".join(map(json.dumps, actions))
        (root / "_delta_log" / f"{version:020d}.json").write_text(lines)


def action(kind, shop, **fields):
    return {kind: {"path": f"shop={shop}/part%200.parquet", **fields}}


BOTH = [{"commitInfo": {}}, action("add", "north"), action("add", "south")]
NAMES = ["lake/sales", "lake", "lake/sales/*/*.parquet", "lake/sales/shop=south", "**/*.parquet"]


@pytest.mark.parametrize("name", [*NAMES, "link"])
@pytest.mark.parametrize(
    "later",
    [
        [action("remove", "south")],
        [action("add", "south", deletionVector={"cardinality": 1}), action("remove", "south")],
    ],
)
def test_files_that_delta_has_removed_are_never_read(name, later, tmp_path):
    delta_table(tmp_path / "lake" / "sales", BOTH, later)
    (tmp_path / "link").symlink_to(tmp_path / "lake" / "sales" / "shop=south")
    with pytest.raises(rf.InputError, match="Delta Lake"):
        rf.read(tmp_path / name)
    with pytest.raises(rf.InputError, match="Delta Lake"):
        rf.backtest(tmp_path / name, out=tmp_path / ".run", **RUN)


def test_files_that_are_all_current_in_delta_are_read(tmp_path):
    delta_table(tmp_path, [], [action("add", "south")])
    checkpoint = pa.Table.from_pylist([action("add", "north"), {"add": None}])
    parquet.write_table(checkpoint, tmp_path / "_delta_log" / f"{0:020d}.checkpoint.parquet")
    assert rows_of(rf.read(tmp_path / "*" / "*.parquet")) == EXPECTED


@pytest.mark.parametrize(
    ("summary", "is_current"),
    [
        ({"total-data-files": "2", "total-delete-files": "0"}, True),
        ({"total-data-files": "1"}, False),
        ({"total-data-files": "2", "total-delete-files": "1"}, False),
        ({}, False),
    ],
)
@pytest.mark.parametrize("name", ["", "data", "data/*.parquet"])
def test_icebergs_files_are_read_only_if_all_are_current(summary, is_current, name, tmp_path):
    for folder in ("data", "metadata"):
        (tmp_path / folder).mkdir()
    for shop, rows in TABLE.groupby("shop"):
        rows.to_parquet(tmp_path / "data" / f"{shop}.parquet", index=False)
    record = {"current-snapshot-id": 7, "snapshots": [{"snapshot-id": 7, "summary": summary}]}
    (tmp_path / "metadata" / "v9.metadata.json").write_text("{}")
    (tmp_path / "metadata" / "v10.metadata.json").write_text(json.dumps(record))
    if is_current:
        assert rows_of(rf.read(tmp_path / name)) == EXPECTED
    else:
        with pytest.raises(rf.InputError, match="Iceberg"):
            rf.read(tmp_path / name)


def two_files(folder, change=lambda rows: rows):
    folder.mkdir(exist_ok=True)
    TABLE[:24].to_parquet(folder / "1.parquet", index=False, row_group_size=12)
    change(TABLE[24:]).to_parquet(folder / "2.parquet", index=False, row_group_size=12)
    return folder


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
)
def test_a_dataset_is_what_its_table_is(change, narrow, tmp_path, small_shards):
    data = narrow(dataset.dataset(two_files(tmp_path / "in", change)))
    assert rows_of(rf.read(data)) == rows_of(rf.read(data.to_table()))
    assert_same_run_with_out(lambda: data, tmp_path)


def test_a_dask_series_keeps_its_index(tmp_path):
    totals = dd.from_pandas(TABLE, npartitions=2).groupby(["shop", "ds"])["y"].sum()
    assert rows_of(rf.read(totals)) == EXPECTED
    assert_same_run_with_out(lambda: totals, tmp_path)


@pytest.mark.filterwarnings("ignore:The data has 1 missing")
def test_parts_may_differ_between_whole_numbers_and_floats(tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 20)
    frame = dd.from_pandas(TABLE.assign(y=TABLE["y"].mask(TABLE.index == 30, -1)), npartitions=2)
    assert_same_run_with_out(lambda: frame.assign(y=frame["y"].where(frame["y"] >= 0)), tmp_path)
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
def test_arrow_streams(make_data, tmp_path):
    assert rows_of(rf.read(make_data())) == EXPECTED
    assert_same_run_with_out(make_data, tmp_path)


@pytest.mark.parametrize(
    "make_data",
    [
        lambda: duckdb.connect().from_df(TABLE).project("ds, CAST(shop AS INTEGER) AS y"),
        lambda: pl.from_pandas(TABLE).lazy().select("no such column"),
        lambda: pa.table(TABLE)[:0].to_reader(),
    ],
)
@pytest.mark.parametrize("has_out", [False, True])
def test_a_query_that_fails_is_bad_input(make_data, has_out, tmp_path):
    with pytest.raises(rf.InputError, match="cannot be read|no rows"):
        rf.backtest(make_data(), out=tmp_path / "run" if has_out else None, **RUN)


UUIDS = [uuid.UUID(int=number << 120 | 0xFEDC) for number in (0x91, 0xC4)]


@pytest.mark.parametrize(
    ("kind", "cells", "names"),
    [
        (getattr(pa, "uuid", lambda: pa.binary(16))(), [key.bytes for key in UUIDS], UUIDS),
        (pa.binary(16), [key.bytes for key in UUIDS], UUIDS),
        (pa.binary(), [b"north", "süd".encode()], ["north", "süd"]),
        (pa.large_binary(), [b"\0\1", b"\xff"], ["0x0001", "0xff"]),
    ],
    ids=["uuid", "sixteen bytes", "text", "bytes"],
)
def test_ids_of_bytes(kind, cells, names, tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 20)
    ids = pa.array([cell for cell in cells for _ in MONTHS], kind)
    table = pa.table(TABLE).set_column(0, "meter", ids)
    parquet.write_table(table, tmp_path / "in.parquet")
    for data in (table, tmp_path / "in.parquet"):
        assert rf.read(data)["unique_id"].unique().tolist() == list(map(str, names))
    parquet.write_table(table.append_column("phase", [["L1"] * 48]), tmp_path / "two.parquet")
    assert_same_run_with_out(lambda: tmp_path / "two.parquet", tmp_path, id_col=["meter", "phase"])


def as_arrays(**columns):
    targets = [rows["y"].tolist() for _, rows in TABLE.groupby("shop")]
    return pa.table({"item_id": ["north", "south"], "target": targets, **columns})


STARTS = [MONTHS[0]] * 2


def test_arrays_with_regressors_and_static_features(tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 1)
    prices = [np.arange(24.0) + shift for shift in (0, 100)]
    table = as_arrays(timestamp=[list(MONTHS)] * 2, price=prices, area=[3.5, 4.5], tags=[["a"], []])
    parquet.write_table(table, tmp_path / "in.parquet")
    frame = rf.read(tmp_path / "in.parquet")
    assert rows_of(frame) == EXPECTED
    assert frame["price"].tolist() == np.concatenate(prices).tolist()
    assert frame.groupby("unique_id")["area"].first().tolist() == [3.5, 4.5]
    assert_same_run_with_out(lambda: tmp_path / "in.parquet", tmp_path, static="area")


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
def test_arrays_with_their_stored_frequency(code, period):
    assert rf.read(as_arrays(start=STARTS, freq=[code] * 2)).attrs["period"] == period


def test_the_entries_of_gluonts_tell_their_spacing():
    entries = [{"start": pd.Period("2022-01", "M"), "target": np.arange(5.0)}] * 2
    assert rf.read(entries)["ds"].tolist() == list(MONTHS[:5]) * 2


def test_a_future_as_arrays():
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


def test_a_long_table_keeps_its_column_of_lists():
    frame = rf.read(TABLE.assign(tags=[[1, 2]] * 48, about=[{"a": 1}] * 48))
    assert rows_of(frame) == EXPECTED and list(frame["tags"][0]) == [1, 2]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (as_arrays(timestamp=[list(MONTHS), list(MONTHS[1:])]), "Row 1.*23 cells.*24"),
        (pa.table({"target": [[1.0], None]}), "Row 1.*no values"),
        (as_arrays(start=STARTS, freq=["D", "M"]), "'D', 'M'"),
    ],
)
def test_faulty_arrays_are_named(table, message):
    with pytest.raises(rf.InputError, match=message):
        rf.read(table)


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "values"])
@pytest.mark.parametrize("dates", ["iso", "epoch"])
def test_json_as_pandas_writes_it(orient, dates):
    with warnings.catch_warnings(action="ignore"):
        text = TABLE.to_json(
            orient=orient,
            index=orient in ("columns", "split") or None,
            date_format="iso" if orient == "table" else dates,
        )
    assert rows_of(rf.read(io.StringIO(text))) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"y": 1}\n{"y": 2', "line 2"),
        ('[{"y": 1}, 2]', "no table"),
        ('{"a": [{"y": 1}], "b": [{"y": 1}]}', "'a', 'b'"),
        ("[]", "no rows"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_faulty_json_is_named(text, message):
    with pytest.raises(rf.InputError, match=message):
        rf.read(io.StringIO(text))


@pytest.mark.parametrize("header", ["[Date],[Sales]", '{Date},"x"', '["Date"],Sales'])
def test_a_header_in_brackets_is_no_json(header):
    assert len(rf.read(io.StringIO(f"{header}\n2020-01,1\n2020-02,2\n2020-03,3\n"))) == 3


def write_files(folder, tables):
    for name, rows in tables.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        content = rows.to_csv(index=False).encode()
        (folder / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    return folder


YEARS = dict(list(TABLE.groupby(TABLE["ds"].dt.year)))
SHOPS = {shop: rows.drop(columns="shop") for shop, rows in TABLE.groupby("shop")}


@pytest.mark.parametrize(
    "tables",
    [
        {"2022.csv": YEARS[2022], "2023.csv.gz": YEARS[2023][["y", "ds", "shop"]]},
        {f"{shop}.csv": rows for shop, rows in SHOPS.items()},
        {f"shop={shop}/part-0": rows for shop, rows in SHOPS.items()},
    ],
    ids=["by year", "by series", "by partition"],
)
def test_a_folder_of_csv_files(tables, tmp_path):
    folder = write_files(tmp_path / "in", tables)
    frame = rf.read(folder)
    assert rows_of(frame) == EXPECTED and list(frame) == ["unique_id", "ds", "y"]
    assert_same_run_with_out(lambda: folder, tmp_path)


def test_the_files_of_one_series_name_no_series(tmp_path):
    north = SHOPS["north"]
    write_files(tmp_path, {"2022.csv": north[:13], "2023.csv": north[12:]})
    with pytest.raises(rf.InputError, match="row 2 of '2023.csv'.*row 14 of '2022.csv'"):
        rf.read(tmp_path)
    assert rf.read(tmp_path, duplicates="last")["y"].tolist() == north["y"].tolist()


def test_files_that_share_few_dates_are_asked_about(tmp_path):
    write_files(tmp_path, {"north.csv": SHOPS["north"][:14], "south.csv": SHOPS["south"][10:]})
    with pytest.raises(rf.InputError, match="If 'file' can tell their series apart"):
        rf.read(tmp_path)
    with pytest.warns(rf.RollfcWarning, match=r"id_col=\['file'\]"):
        rf.read(tmp_path, duplicates="sum")
    assert set(rf.read(tmp_path, id_col="file")["unique_id"]) == {"north", "south"}


def test_results_inside_the_datas_folder_are_no_data(tmp_path):
    write_files(tmp_path, {"2022.csv": YEARS[2022], "2023.csv": YEARS[2023]})
    rf.backtest(tmp_path, out=tmp_path / "run", **RUN).forecast(tmp_path, out=tmp_path / "ahead")
    assert rows_of(rf.read(tmp_path)) == EXPECTED


def test_the_file_at_fault_is_named(tmp_path):
    write_files(tmp_path, {"a.csv": YEARS[2022], "b.csv": YEARS[2023].assign(note=1)})
    with pytest.raises(rf.InputError, match="'a.csv' and 'b.csv'.*'note'"):
        rf.read(tmp_path)
    (tmp_path / "b.csv").write_text("")
    with pytest.raises(rf.InputError, match="'b.csv': The file is empty"):
        rf.read(tmp_path)


def test_what_other_programs_leave_does_no_harm(tmp_path):
    folder = two_files(tmp_path / "in")
    (tmp_path / "run").mkdir()
    for place in (folder, tmp_path / "run"):
        for name in (".DS_Store", "year=2022_$folder$", "Thumbs.db", "._1.parquet"):
            (place / name).write_bytes(b"\0\0\0\1")
    assert rows_of(rf.read(folder)) == EXPECTED
    assert_same_run_with_out(lambda: folder, tmp_path)


def test_brackets_in_a_folders_name_are_no_wildcards(tmp_path, monkeypatch):
    monkeypatch.chdir(two_files(tmp_path / "sales [2024]"))
    for pattern in ("*.parquet", "[12].parquet", tmp_path / "sales [2024]" / "*.parquet"):
        assert rows_of(rf.read(pattern)) == EXPECTED


def test_the_environments_region_is_not_forced_on_a_bucket(monkeypatch):
    monkeypatch.setenv("AWS_REGION", "eu-west-1")
    for name in ("AWS_ENDPOINT_URL", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    assert locations._spellings_to_try("s3://b/x") == ["s3://b/x", "s3://b/x?region=eu-west-1"]
    assert locations._spellings_to_try("s3://b/x?region=own") == ["s3://b/x?region=own"]
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:9")
    assert locations._spellings_to_try("s3://b/x") == ["s3://b/x?region=eu-west-1"]


DAYS = pd.date_range("2024-01-01", periods=6)
COLUMNS = [
    pa.array(DAYS),
    pa.array(DAYS.date),
    pa.array([2**62, 2**62 + 1] * 3, pa.timestamp("s")),
    pa.array([None, *DAYS[1:]], pa.timestamp("us", "Europe/Berlin")),
    pa.array(range(6), pa.time32("s")),
    pa.array(range(6), pa.duration("s")),
    pa.array([2**64 - n for n in range(1, 7)], pa.uint64()),
    pa.array(np.arange(6, dtype=np.float16)),
    pa.array([1.5, None, np.nan, 1e308, -1, 0]),
    pa.array(range(6)).cast(pa.decimal128(25, 2)),
    pa.array([True, False] * 3),
    pa.nulls(6),
    pa.array(list("aabbcc")).dictionary_encode(),
    pa.array([b"\xff", b"a"] * 3),
    pa.array([[1.0, 2.0]] * 6),
    pa.array([list(DAYS[:2])] * 6),
    pa.array([[[1.0, 2.0], [3.0]], None, []] * 2),
    pa.array([["a"], []] * 3),
    pa.array([{"a": 1}] * 6),
    pa.array([[("a", 1)]] * 6, pa.map_(pa.string(), pa.int8())),
]


@settings(max_examples=300)
@given(
    st.dictionaries(
        st.sampled_from(["unique_id", "ds", "y", "target", "start", "year", "hour", "other"]),
        st.integers(0, len(COLUMNS) - 1),
        min_size=1,
        max_size=4,
    ),
    st.sampled_from(
        [{}, {"freq": "D", "duplicates": "sum"}, {"exog": "other"}, {"static": "other"}]
    ),
)
def test_no_type_of_column_ends_in_another_librarys_exception(columns, options):
    table = pa.table({name: COLUMNS[index] for name, index in columns.items()})
    with warnings.catch_warnings(action="ignore"):
        try:
            frame = rf.read(table, **options)
        except rf.InputError as error:
            assert str(error).endswith((".", "?"))
        else:
            assert frame["y"].notna().any()
