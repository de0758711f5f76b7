"""How the rows of another table are matched with the data's series."""

import pandas as pd
import pytest

import rollfc as rf
from rollfc.common.series_keys import SeriesKeys, find_heading, series_name

KEYS = SeriesKeys(pd.Index(["1/2", "2/1"]), ["store", "item"])


@pytest.mark.parametrize(("key", "name"), [(7.0, "7"), (7.5, "7.5"), (("a", 7.0), "a/7")], ids=str)
def test_an_id_is_named_as_a_file_would_spell_it(key, name):
    assert series_name(key) == name


def test_a_heading_is_found_whatever_its_case_or_spacing():
    assert find_heading("unique_id", ["y", "Unique ID"]) == "Unique ID"


def test_an_exact_heading_wins_over_a_similar_one():
    assert find_heading("store", ["Store", "store"]) == "store"


def test_id_columns_are_joined_in_the_order_of_the_data():
    table = pd.DataFrame({"Item": [2, 1], "Store": [1, 2], "weight": [0.5, 1.5]})
    assert KEYS.by_series(table, "weights").to_dict() == {"1/2": 0.5, "2/1": 1.5}


def test_columns_that_could_name_the_series_in_two_ways_are_refused():
    table = pd.DataFrame({"shop": [1, 2], "article": [2, 1]})
    with pytest.raises(rf.InputError, match="weights could be named by 'shop', 'article' or by"):
        KEYS.naming_columns(table, "weights")


def test_one_known_heading_settles_the_order_of_the_columns():
    table = pd.DataFrame({"article": [2, 1], "store": [1, 2]})
    assert KEYS.naming_columns(table, "weights") == ["store", "article"]


def test_a_wide_table_is_searched_in_few_columns_at_a_time():
    """Twelve columns have over a billion ordered choices, but only 132 of two."""
    table = pd.DataFrame({f"other {n}": ["x"] for n in range(10)}).assign(shop="a", article="b")
    assert SeriesKeys(pd.Index(["a/b"])).naming_columns(table, "weights") == ["shop", "article"]


def test_a_table_of_nothing_but_ids_is_refused():
    with pytest.raises(rf.InputError, match="weights needs a column beside those that name"):
        KEYS.by_series(pd.DataFrame({"store": [1], "item": [2]}), "weights")
