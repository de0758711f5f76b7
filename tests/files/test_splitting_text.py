"""Text is split into the same cells whatever its size, within limits that are named."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from shop_table import read_text

import rollfc as rf


def test_an_empty_cell_in_aligned_columns_stays_in_its_column():
    values = np.random.default_rng(0).uniform(50, 99, (3, 36)).round(1)
    months = pd.period_range("2019-01", periods=36, freq="M")
    rows = [["Date", "elm", "oak", "yew"]]
    rows += [[month, *row] for month, row in zip(months, values.T, strict=True)]
    rows[5][1] = ""
    with pytest.warns(rf.RollfcWarning, match="1 missing value"):
        frame = read_text("".join("".join(f"{cell!s:>9}" for cell in row) + "\n" for row in rows))
    assert np.flatnonzero(frame["y"] != values.ravel()).tolist() == [4]


EIGHT_MONTHS = "ds,y\n" + "".join(f"2011-{month:02}-01,{month}\n" for month in range(1, 9))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        pytest.param("", "empty", id="empty"),
        pytest.param("ds,y\n", "no rows", id="only a header"),
        pytest.param(EIGHT_MONTHS.replace(",3", ",3,4"), "Row 4 has 3 cells", id="a cell too many"),
        pytest.param(
            EIGHT_MONTHS.replace(",3", "," + "3" * 20_000), "Row 4.*limit of 10,000", id="long cell"
        ),
        pytest.param("a," * 300_000, "limit of 250,000", id="wide header"),
        pytest.param(
            "Title\n" + "1," * 250_000 + "1\n", "250,001 columns", id="wide row under a title"
        ),
    ],
)
def test_text_that_is_no_table_is_refused_with_its_cause(content, message):
    with pytest.raises(rf.InputError, match=message):
        read_text(content)


def test_the_limit_on_a_cell_counts_characters_rather_than_bytes():
    name = "é" * 9000
    assert len(read_text("unique_id,ds,y\n" + "".join(f"{name},{t},{t}\n" for t in range(4)))) == 4


def test_a_gzip_bomb_is_refused():
    with pytest.raises(rf.InputError, match="unpack it first"):
        rf.read(io.BytesIO(gzip.compress(b"0" * 2**24) * 20))


@pytest.fixture(scope="module")
def many_rows():
    return "".join(f"{i // 100:07},{i % 100},{i}.125\n" for i in range(500_000))


def large_file(folder, rows, last):
    """Write a file of more than 8 MB, with `last` as its last cell."""
    path = folder / "large.csv"
    path.write_text(f"unique_id,ds,y\n{rows}last,0,{last}\n", "utf-8")
    assert path.stat().st_size > 2**23
    return path


@pytest.mark.parametrize("last", ["2.5", "", "n/a"])
@pytest.mark.filterwarnings("ignore:The data has")
def test_a_large_file_reads_like_a_small_one(tmp_path, many_rows, last):
    frame = rf.read(large_file(tmp_path, many_rows, last))
    assert frame["unique_id"][100] == "0000001"
    np.testing.assert_array_equal(
        frame["y"], [*np.arange(500_000) + 0.125, 2.5 if last == "2.5" else np.nan]
    )


def test_a_bad_cell_at_the_end_of_a_large_file_is_named(tmp_path, many_rows):
    path = large_file(tmp_path, many_rows, "é")
    with pytest.raises(rf.InputError, match="Row 500002, column 'y'"):
        rf.read(path)


def test_a_title_over_aligned_columns_is_not_split():
    rows = "".join(f"{year:>8}{year - 2000:>8}{2:>8}\n" for year in range(2001, 2009))
    frame = read_text(f"Our trees\n    Year     elm     oak\n{rows}")
    assert frame.groupby("unique_id")["y"].sum().to_dict() == {"elm": 36, "oak": 16}


def test_a_short_row_out_of_line_fills_aligned_columns_from_the_left():
    rows = [f"{year:>8}{year - 2000:>8}{2:>8}" for year in range(2001, 2009)]
    rows[2] = "    2003  3"
    with pytest.warns(rf.RollfcWarning, match="1 missing value"):
        frame = read_text("\n".join(["    Year     elm     oak", *rows]))
    assert frame.groupby("unique_id")["y"].sum().to_dict() == {"elm": 36, "oak": 14}


def test_an_unclosed_quote_is_suspected_in_an_endless_cell():
    with pytest.raises(rf.InputError, match="past the limit.*unclosed quote"):
        read_text('y\n1\n2\n"3\n' + "4\n" * 70_000)


def test_a_quote_that_is_unclosed_only_for_another_separator_does_no_harm():
    rows = "".join(f"{step};1.5;fine\n" for step in range(2, 20_000))
    assert len(read_text(f'ds;y;note\n1;1.5;pipes,"3 inches\n{rows}')) == 19_999


def test_the_first_rows_are_found_however_many_bytes_they_take(monkeypatch):
    monkeypatch.setattr("rollfc.files.delimited._TOP_BYTES", 4)
    assert read_text(EIGHT_MONTHS)["y"].tolist() == [*range(1, 9)]


@pytest.mark.parametrize("sep", ["tab", "\\t"])
def test_a_tab_can_be_named_as_the_separator(sep):
    assert read_text(EIGHT_MONTHS.replace(",", "\t"), sep=sep)["y"].tolist() == [*range(1, 9)]
