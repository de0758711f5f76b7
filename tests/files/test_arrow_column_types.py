"""A column of any of Arrow's types is read, or refused with a cause."""

import uuid
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyarrow import parquet
from shop_table import EXPECTED, MONTHS, TABLE, assert_same_run_with_out, rows_of

import rollfc as rf

UUIDS = [uuid.UUID(int=number << 120 | 0xFEDC) for number in (0x91, 0xC4)]
IDS_OF_BYTES = {
    "uuid": (getattr(pa, "uuid", lambda: pa.binary(16))(), [key.bytes for key in UUIDS], UUIDS),
    "sixteen bytes": (pa.binary(16), [key.bytes for key in UUIDS], UUIDS),
    "text": (pa.binary(), [b"north", "süd".encode()], ["north", "süd"]),
    "bytes": (pa.large_binary(), [b"\0\1", b"\xff"], ["0x0001", "0xff"]),
}


@pytest.fixture(params=IDS_OF_BYTES)
def meters(request):
    """A table whose ids are bytes, and the names that they stand for."""
    kind, cells, names = IDS_OF_BYTES[request.param]
    ids = pa.array([cell for cell in cells for _ in MONTHS], kind)
    return pa.table(TABLE).set_column(0, "meter", ids), names


def test_ids_of_bytes_become_readable_names(meters, tmp_path):
    table, names = meters
    parquet.write_table(table, tmp_path / "in.parquet")
    for data in (table, tmp_path / "in.parquet"):
        assert rf.read(data)["unique_id"].unique().tolist() == list(map(str, names))


def test_ids_of_bytes_beside_another_id_can_be_streamed(meters, tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.streaming.regrouping.ROWS_IN_A_SHARD", 20)
    table, _ = meters
    parquet.write_table(table.append_column("phase", [["L1"] * 48]), tmp_path / "two.parquet")
    assert_same_run_with_out(lambda: tmp_path / "two.parquet", tmp_path, id_col=["meter", "phase"])


def test_a_long_table_keeps_its_column_of_lists():
    frame = rf.read(TABLE.assign(tags=[[1, 2]] * 48, about=[{"a": 1}] * 48))
    assert rows_of(frame) == EXPECTED
    assert list(frame["tags"][0]) == [1, 2]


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
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            frame = rf.read(table, **options)
        except rf.InputError as error:
            assert str(error).endswith((".", "?"))
        else:
            assert frame["y"].notna().any()
    for warning in caught:
        if warning.category is rf.RollfcWarning:
            assert str(warning.message).endswith((".", "?"))


def test_a_run_end_encoded_column_is_read():
    ids = pa.RunEndEncodedArray.from_arrays([24, 48], ["north", "south"])
    assert rows_of(rf.read(pa.table(TABLE).set_column(0, "shop", ids))) == EXPECTED


@pytest.mark.skipif(not hasattr(pa, "binary_view"), reason="this pyarrow has no views")
def test_a_column_of_binary_views_is_read():
    ids = pa.array([shop.encode() for shop in TABLE["shop"]], pa.binary_view())
    assert rows_of(rf.read(pa.table(TABLE).set_column(0, "shop", ids))) == EXPECTED
