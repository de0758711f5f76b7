"""The columns by which a hierarchy groups its series: how they are named, and who gets them."""

import ast
import re

import numpy as np
import pytest
from hierarchy_sales import DATES, ENDED_BEFORE, RUN, STARTED_LATER, weekly_sales

import rollfc as rf

each_choice_of_ids = pytest.mark.parametrize(
    "ids", [["store", "item"], ["region", "store", "item"]], ids=" ".join
)


@pytest.fixture
def moving_store():
    """The northern store moves from one region to another."""
    data = weekly_sales()
    has_moved = (data["store"] == "north") & (data["ds"] > DATES[20])
    return data.assign(region=np.where(has_moved, "hills", "coast"))


@STARTED_LATER
@ENDED_BEFORE
@each_choice_of_ids
def test_the_options_advised_for_a_store_that_moves_work(moving_store, ids):
    options = {"id_col": ids, "hierarchy": "region/store * item"}
    with pytest.raises(rf.InputError, match="write its present region in all its rows") as refusal:
        rf.read(moving_store, **options)
    advice = re.findall(r"(id_col|hierarchy)=(\[.*?\]|'.*?')", str(refusal.value))
    options |= {name: ast.literal_eval(value) for name, value in advice}
    ahead = rf.forecast(moving_store, rf.Naive(), 1, **options)
    last = moving_store[moving_store["ds"] == DATES[-1]].groupby("region")["y"].sum()
    assert ahead.set_index("unique_id")["mean"][["coast/*/*", "hills/*/*"]].tolist() == list(last)


@each_choice_of_ids
def test_a_store_that_moves_is_read_with_its_present_region_in_all_rows(moving_store, ids):
    options = {"id_col": ids, "hierarchy": "region/store * item"}
    moved = moving_store.assign(region=moving_store.groupby("store")["region"].transform("last"))
    assert rf.read(moved, **options)["unique_id"].nunique() == 20


@pytest.fixture
def awkward_names():
    return weekly_sales().rename(columns={"store": "Country/Region", "item": "owner's item"})


@pytest.mark.parametrize("quote", "\"'`")
def test_a_key_can_be_quoted(awkward_names, quote):
    frame = rf.read(awkward_names, hierarchy=f"({quote}Country/Region{quote}) * owner's item")
    assert frame["unique_id"].nunique() == 12
    assert rf.forecast(frame, rf.Reconciled(rf.Naive()), 1)["mean"].notna().sum() == 12


def test_quotes_are_advised_for_a_key_with_a_slash(awkward_names):
    with pytest.raises(rf.InputError, match='Write "Country/Region" in quotes'):
        rf.read(awkward_names, hierarchy="Country/Region")


def test_too_many_levels_are_refused():
    with pytest.raises(rf.InputError, match="1,024 levels, past the limit of 1,000"):
        rf.read(weekly_sales(), hierarchy=" * ".join("abcdefghij"))


def test_the_keys_are_columns_of_a_models_tables_only_if_they_are_static():
    seen = []

    def spy(history, future):
        seen.append(list(future.columns[2:]))
        return future.assign(mean=1.0)

    for static in (None, ["item", "level"]):
        rf.forecast(weekly_sales(), rf.Global(spy), 1, static=static, **RUN)
    assert seen == [[], ["level", "item"]]


def test_a_model_that_asks_for_a_key_gets_it():
    by_store = rf.Global(lambda history, future: future.assign(mean=future["store"].cat.codes))
    assert set(rf.forecast(weekly_sales(), by_store, 1, **RUN)["mean"]) == {0, 1, 2}
