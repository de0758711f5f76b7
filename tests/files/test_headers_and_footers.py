"""Where a table starts and ends among the rows of a file, and what its headings are."""

import re

import numpy as np
import pandas as pd
import pytest
from shop_table import read_text

import rollfc as rf


@pytest.mark.parametrize(
    "content",
    [
        "1.5\n2\n-3\n4\n",
        "y\n1,5\n2\n-3\n4\n",
        "Title\n\nSales\n1.5\n2\n-3\n4\n\n",
        "t,v\n1,1.5\n2,2\n3,-3\n4,4",
        "1,5\n2\n-3\n4",
    ],
    ids=["no header", "decimal comma", "title", "counted", "decimal comma and no header"],
)
def test_bare_values_are_read_with_or_without_a_header(content):
    assert read_text(content)["y"].tolist() == [1.5, 2, -3, 4]


def test_times_without_a_header_are_not_decimal_commas():
    frame = read_text("201111,284\n201112,213\n201201,227\n201202,308\n201203,262")
    assert frame["y"].tolist() == [284, 213, 227, 308, 262]


def test_units_under_the_header_are_no_header():
    frame = read_text("year,north,south\nAD,kg,t\n2001,1,2\n2002,3,4\n2003,5,6")
    assert frame["unique_id"].unique().tolist() == ["north", "south"]
    assert "1 row of metadata" in frame.attrs["description"]


@pytest.mark.parametrize(
    "notes",
    [["Einheit;kg;t"], ["Unité;kg;kg", "Décimales;2;2"], [";ein Text;", "Stand;03.01.2022;"]],
    ids=["units", "two rows", "remark and date"],
)
def test_notes_under_a_header_are_known_by_their_shape(notes):
    rows = [f"2020-{month:02};{month};1" for month in range(1, 9)]
    frame = read_text("\n".join(["Zeit;Nord;Süd", *notes, *rows]))
    assert frame.groupby("unique_id")["y"].sum().to_dict() == {"Nord": 36, "Süd": 8}


REPEATED_HEADING = "Date,Used,Flag,Back,Flag\n" + "".join(
    f"2024-03-0{d},{d},N,1,Y\n" for d in range(1, 9)
)


def test_a_repeated_heading_that_is_not_used_gets_a_number():
    assert read_text(REPEATED_HEADING, target_col="Used")["Flag (repeat 1)"].tolist() == ["Y"] * 8


def test_a_repeated_heading_that_is_used_is_refused():
    with pytest.raises(rf.InputError, match="Two columns are named 'Flag'"):
        read_text(REPEATED_HEADING, target_col="Used", exog="Flag")


def test_a_repeated_heading_of_the_values_is_refused():
    with pytest.raises(rf.InputError, match="Two columns are named 'y'"):
        read_text("y,y\n" + "".join(f"2011-{month:02}-01,{month}\n" for month in range(1, 9)))


VALUES = np.random.default_rng(0).uniform(50, 99, (3, 36)).round(1)
THREE_SERIES = pd.DataFrame(VALUES.T, pd.period_range("2019-01", periods=36, freq="M")).to_csv(
    header=False
)


def proposed_count(content, option):
    """Return the number of rows that the refusal of this file says to skip."""
    with pytest.raises(rf.InputError) as refusal:
        read_text(content)
    return {option: int(re.search(rf"{option}=(\d+) \(--", str(refusal.value))[1])}


def test_a_short_header_is_no_title():
    content = "Date,elm\n" + THREE_SERIES
    frame = read_text(content, **proposed_count(content, "skip_rows"))
    assert frame["y"].tolist() == VALUES.ravel().tolist()


def test_a_footer_with_numbers_gets_its_count():
    notes = "".join(f"{number},text,2,3\n" for number in range(8))
    content = f"Date,elm,oak,yew\n{THREE_SERIES}\nNotes\n{notes}\nEnd\n"
    frame = read_text(content, **proposed_count(content, "skip_footer"))
    assert frame["y"].tolist() == VALUES.ravel().tolist()


def test_skip_footer_may_not_take_all_rows():
    with pytest.raises(rf.InputError, match="skip_footer leaves none of the 3 rows"):
        read_text("y\n1\n2\n3\n", skip_footer=3)


def test_data_after_an_empty_row_is_not_counted_into_the_footer():
    rows = [f"{year},1" for year in range(2001, 2021)]
    content = "\n".join(["ds,y", *rows[:17], "", *rows[17:], "Total,20"])
    assert proposed_count(content, "skip_footer") == {"skip_footer": 1}


def test_of_two_rows_of_words_over_undated_columns_the_first_is_the_header():
    with pytest.raises(rf.InputError, match="Row 2, column 'elm' holds 'kg'"):
        read_text("elm,oak,yew\nkg,kg,t\n" + "1.5,2.5,3.5\n4.5,1.5,2.5\n" * 4)


def test_dates_in_digits_can_be_the_header():
    frame = read_text("shop,202401,202402,202403\na,1,2,3\nb,4,5,6\nc,7,8,9\n")
    assert frame["ds"].tolist() == 3 * pd.date_range("2024-01", periods=3, freq="MS").tolist()
    assert frame["y"].tolist() == [*range(1, 10)]


def test_no_row_is_taken_for_empty_in_a_large_file_that_begins_with_y(monkeypatch):
    """In a large file, the column y is parsed as numbers at once."""
    monkeypatch.setattr("rollfc.files.delimited._SMALLEST_BLOCK", 8)
    assert read_text("y,ds\n1.5,1\n0,2\n3.5,3\n")["y"].tolist() == [1.5, 0, 3.5]
