"""Regressors and static columns that cannot serve are refused before any fit."""

import pytest
from two_stores import two_stores

import rollfc as rf


@pytest.mark.parametrize(("option", "value"), [("exog", "price"), ("holidays", "US")])
def test_regressors_that_no_model_takes_are_refused(option, value):
    data = two_stores().assign(price=lambda rows: rows.index % 3 + 1.0)
    with pytest.raises(rf.InputError, match=f"{option} is given, but none of the models takes"):
        rf.backtest(data, rf.Naive(), target_col="sales", **{option: value})


@pytest.mark.parametrize("option", ["exog", "past_exog", "static"])
def test_values_in_the_place_of_column_names_are_refused(option):
    with pytest.raises(rf.InputError, match=f"{option} takes the names of columns in the data"):
        rf.backtest(two_stores(), rf.Naive(), **{option: [1.5, 2.5]})


@pytest.mark.parametrize("option", ["past_exog", "static"])
def test_a_column_with_the_name_of_one_in_the_results_is_refused(option):
    data = two_stores().assign(model="basic")
    with pytest.raises(rf.InputError, match=f"{option} names 'model', but rollfc's own tables"):
        rf.backtest(data, rf.Naive(), **{option: "model"})
