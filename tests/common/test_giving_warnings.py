"""How warnings are worded, held back and merged. A warning that no test expects is an error."""

import pandas as pd
import pytest

import rollfc as rf
from rollfc.common import errors


def texts_of(caught):
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("count", "noun", "text"),
    [(1, "row", "1 row"), (1200, "row", "1,200 rows"), (2, "series", "2 series")],
)
def test_a_count_agrees_with_its_noun(count, noun, text):
    assert errors.counted(count, noun) == text


def test_a_long_list_counts_the_names_that_it_leaves_out():
    assert errors.listed("abcde", most=2) == "'a', 'b' and 3 more"


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(rf.RollfcWarning) as caught:
        errors.warn_of_count(2, "row", "Dropped {}.")
    assert caught[0].filename == __file__


def test_nothing_is_said_of_no_rows_or_no_series():
    with errors.held_warnings() as held:
        errors.warn_of_count(0, "row", "Dropped {}.")
        errors.warn_of_series([], "{count} ended: {names}.")
    assert held.texts() == []


def test_merged_warnings_add_up_their_counts():
    with pytest.warns(rf.RollfcWarning) as caught, errors.merged_warnings():
        errors.warn_of_count(1, "row", "Dropped {}.")
        errors.warn_of_count(2, "row", "Dropped {}.")
    assert texts_of(caught) == ["Dropped 3 rows."]


def test_held_warnings_are_each_given_once_at_the_end():
    with errors.held_warnings() as held:
        for name in "ab":
            errors.warn("Beware.")
            errors.warn_of_count(2, "row", "Dropped {}.")
            errors.warn_of_series([name], "{count} ended: {names}.")
    with pytest.warns(rf.RollfcWarning) as caught:
        held.say()
    assert texts_of(caught) == ["Beware.", "Dropped 4 rows.", "2 series ended: 'a', 'b'."]


def test_an_unavoidable_warning_is_given_once_for_each_table():
    first = pd.DataFrame()
    second = pd.DataFrame()
    with pytest.warns(rf.RollfcWarning) as caught:
        for table in (first, first, second):
            with errors.said_once(table) as notes:
                errors.warn(errors.Unavoidable("Some outcomes are zero."))
            assert notes == ["Some outcomes are zero."]
    assert len(caught) == 2
