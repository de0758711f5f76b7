"""Which mark in a number is the decimal one, and what is said if the cells disagree."""

import io

import pytest
from ways_to_read import read_text

import rollfc as rf


def test_commas_inside_the_numbers_of_a_csv_file_separate_thousands():
    frame = read_text('ds,y\n2001,"1,234"\n2002,"2,345"\n2003,"3,456"')
    assert frame["y"].tolist() == [1234, 2345, 3456]
    assert "read as thousands separators" in frame.attrs["description"]


def test_three_digits_after_a_point_are_decimals():
    assert read_text("y\n1.234\n 2.345 €\n3.456 €")["y"].tolist() == [1.234, 2.345, 3.456]


def test_a_column_with_both_decimal_marks_is_refused():
    with pytest.raises(rf.InputError, match="Row 3.*'2,5'.*Write all numbers with the same mark"):
        read_text("ds;y\n2001;1.5\n2002;2,5\n2003;3.5")


def test_a_word_among_the_numbers_of_a_table_of_scores_is_refused():
    rows = "".join(f"a,{year},1.5\n" for year in range(2001, 2009))
    with pytest.raises(rf.InputError, match="Row 10, column 'wis' holds 'lost'"):
        rf.read_table(io.StringIO(f"model,cutoff,wis\n{rows}a,2009,lost\n"))
