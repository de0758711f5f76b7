"""Which keys a hierarchy accepts, which parts it adds up, and what their sums get."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf
from rollfc.panel.reading import read_panel


def daily(**keys):
    days = pd.DataFrame({"ds": pd.date_range("2024", periods=6), "y": np.arange(1.0, 7)})
    return pd.DataFrame(keys).merge(days, "cross")


def test_the_values_are_no_key():
    with pytest.raises(rf.InputError, match="hierarchy names 'y', which holds the dates or the"):
        rf.read(daily(shop=["a", "b"]), hierarchy="y", id_col="shop")


def test_a_series_may_not_have_the_name_of_a_sum():
    table = daily(
        unique_id=["north/*", "b", "c"], region=["north", "north", "south"], shop=list("abc")
    )
    with pytest.raises(rf.InputError, match=r"Two series .* would be named 'north/\*'"):
        rf.read(table, hierarchy="region/shop", id_col="unique_id")


def test_a_changing_key_that_is_crossed_already_is_offered_no_other_formula():
    table = daily(shop=["a", "b"]).assign(region=["north"] * 3 + ["south"] * 9)
    with pytest.raises(rf.InputError, match=r"id_col=\['region', 'shop'\]") as refusal:
        rf.read(table, hierarchy="region * shop", id_col="shop")
    assert "hierarchy=" not in str(refusal.value)


def test_a_sum_gets_the_mean_of_a_regressor_that_is_known_only_for_the_past():
    table = daily(shop=["a", "b"], visits=[10.0, 30.0])
    table["visits"] += table["y"]
    panel = read_panel(table, {"hierarchy": "shop", "past_exog": "visits"})
    assert panel.ids[0] == "*"
    assert panel.past.values[:6, 0].tolist() == [21, 22, 23, 24, 25, 26]


def test_a_few_dates_do_not_show_that_a_part_is_the_total_of_the_others():
    table = daily(shop=["a", "b", "c"]).assign(y=[1, 2, 3, 4, 5, 6] + [3] * 6 + [4, 5, 6, 7, 8, 9])
    frame = rf.read(table, hierarchy="shop")
    assert frame.query("unique_id == '*'")["y"].tolist() == [8, 10, 12, 14, 16, 18]


def test_a_part_that_often_differs_from_the_total_of_the_others_is_no_total():
    """The shop c equals the sum of a and b on three days in four."""
    a, b = np.random.default_rng(0).integers(5, 50, (2, 20))
    c = a + b + np.tile([0, 0, 0, 30], 5)
    table = pd.DataFrame({"a": a, "b": b, "c": c}, pd.date_range("2024", periods=20, name="ds"))
    frame = rf.read(table.reset_index().melt("ds", var_name="shop"), hierarchy="shop")
    assert frame.query("unique_id == '*'")["y"].tolist() == (a + b + c).tolist()
