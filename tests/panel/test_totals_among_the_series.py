"""An export may have totals among its series. A hierarchy must not add them up again."""

import numpy as np
import pandas as pd
import pytest
from hierarchy_sales import DATES, weekly_sales

import rollfc as rf


@pytest.mark.parametrize("name", ["Total", "All stores", "EU27"])
def test_sums_in_the_data_are_not_counted_twice(name):
    data = pd.concat(
        [weekly_sales(), weekly_sales().query("store == 'north'")[::-1].assign(store="west")]
    )
    data = data[["store", "item", "ds", "y"]].assign(y=lambda t: t["y"] + np.arange(len(t)) % 7)
    of_stores = data.groupby(["item", "ds"], as_index=False)["y"].sum().assign(store=name)
    export = pd.concat([data, of_stores])
    of_items = export.groupby(["store", "ds"], as_index=False)["y"].sum().assign(item=name)
    with pytest.warns(rf.RollfcWarning, match=f"Left out . series that other.*'{name}/"):
        frame = rf.read(pd.concat([export, of_items]), hierarchy="store * item")
    pd.testing.assert_frame_equal(frame, rf.read(data, hierarchy="store * item"))


def test_subtotals_inside_a_nested_key_are_left_out():
    data = weekly_sales().assign(item=lambda table: table["store"] + " " + table["item"])
    subtotals = data.groupby(["store", "ds"], as_index=False)["y"].sum().assign(item="Subtotal")
    with pytest.warns(rf.RollfcWarning, match="Left out 2 series"):
        frame = rf.read(pd.concat([data, subtotals]), hierarchy="store/item", target_col="y")
    np.testing.assert_array_equal(frame["y"][: len(DATES)], data.groupby("ds")["y"].sum())


@pytest.mark.parametrize("name", ["Total", "Company"])
def test_a_total_is_found_despite_rounding_a_wrong_cell_and_later_changes(name):
    data = (
        weekly_sales()[["item", "store", "ds", "y"]].query("store == 'north'").drop(columns="store")
    )
    total = data.groupby("ds", as_index=False)["y"].sum().assign(item=name)[1:]
    total["y"] += np.resize([1, 0, -1], len(total)) + 90 * ((total.index == 4) | (total.index > 22))
    with pytest.warns(rf.RollfcWarning, match=f"Left out 1 series that other.*'{name}'"):
        frame = rf.read(pd.concat([data, total]), hierarchy="item")
    assert frame["unique_id"].nunique() == 4


@pytest.fixture
def three_shops():
    """The large shop happens to sell as much as the other two together."""
    shape = 10 + np.sin(np.arange(len(DATES)))
    sizes = {"small": 1, "middle": 2, "large": 3}
    return pd.concat(
        pd.DataFrame({"shop": name, "ds": DATES, "y": size * shape}) for name, size in sizes.items()
    )


def test_a_series_that_only_happens_to_equal_a_total_stays(three_shops):
    assert rf.read(three_shops, hierarchy="shop")["unique_id"].nunique() == 4


def test_a_series_that_is_only_named_like_a_total_stays_with_a_warning(three_shops):
    with pytest.warns(rf.RollfcWarning, match="do not add up to it: 'Total'"):
        frame = rf.read(three_shops.replace({"shop": {"small": "Total"}}), hierarchy="shop")
    assert frame["unique_id"].nunique() == 4
