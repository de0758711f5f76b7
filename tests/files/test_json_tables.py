"""Tables in JSON are read in each usual shape, and other JSON is refused with a cause."""

import io

import numpy as np
import pytest
from shop_table import EXPECTED, TABLE, read_text, rows_of

import rollfc as rf


@pytest.mark.filterwarnings("ignore:.*'epoch' date format is deprecated")
@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "table", "values"])
@pytest.mark.parametrize("dates", ["iso", "epoch"])
def test_json_is_read_in_each_shape_that_pandas_writes(orient, dates):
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
        ('{"columns": ["y"], "index": ["a"], "data": [[1], [2]]}', "columns differ in length"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["cut off", "not all records", "two tables", "empty", "short index", "endless nesting"],
)
def test_faulty_json_is_named(text, message):
    with pytest.raises(rf.InputError, match=message):
        rf.read(io.StringIO(text))


@pytest.mark.parametrize("header", ["[Date],[Sales]", '{Date},"x"', '["Date"],Sales'])
def test_a_header_in_brackets_is_no_json(header):
    assert len(rf.read(io.StringIO(f"{header}\n2020-01,1\n2020-02,2\n2020-03,3\n"))) == 3


@pytest.mark.parametrize(
    "text", ["[1.5, 4, 2]", '{"ds": [1, 2, 3], "y": [1.5, 4, 2]}'], ids=["values", "columns"]
)
def test_plain_lists_are_read(text):
    assert read_text(text)["y"].tolist() == [1.5, 4, 2]


def test_lists_named_columns_and_data_are_columns_unless_they_fit_as_header_and_rows():
    frame = read_text('{"columns": [7, 8, 9], "data": [1.5, 4, 2]}', target_col="data")
    assert frame["y"].tolist() == [1.5, 4, 2]


@pytest.mark.parametrize(
    "text",
    ['[{"y": 1.5}, {"y": "NaN"}, {"y": 2}]', '[{"target": [1.5, "NaN", 2]}]'],
    ids=["records", "array"],
)
def test_nan_in_quotes_among_numbers_is_missing(text):
    with pytest.warns(rf.RollfcWarning, match="1 missing value"):
        np.testing.assert_array_equal(read_text(text)["y"], [1.5, np.nan, 2])
