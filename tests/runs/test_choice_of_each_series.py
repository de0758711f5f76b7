"""A forecast with a `choice` that was written by hand."""

import numpy as np
import pandas as pd
import pytest
from two_stores import two_stores

import rollfc as rf

MODELS = [rf.Naive(), rf.Drift()]
CHOICE = {"north": "Naive", "south": "Drift"}


def test_a_list_is_refused_as_a_choice():
    with pytest.raises(rf.InputError, match=r"choice must be what bt.best\(\)"):
        rf.forecast(two_stores(), MODELS, 1, choice=["Naive", "Drift"])


def test_two_columns_of_weights_for_one_model_are_refused():
    weights = pd.DataFrame({"Naive": 0.5, "naive": 0.5}, index=["north", "south"])
    with pytest.raises(rf.InputError, match="two columns for 'Naive'"):
        rf.forecast(two_stores(), MODELS, 1, choice=weights)


def test_different_models_in_a_hierarchy_are_warned_of():
    choice = CHOICE | {"*": "Naive"}
    with pytest.warns(rf.RollfcWarning, match="have different models, so .* need not add up"):
        ahead = rf.forecast(two_stores(), MODELS, 1, choice=choice, hierarchy="store")
    assert ahead["mean"].tolist() == [48 + 538, 48, 540]


def test_an_ended_series_gets_zero_from_a_reconciled_model_that_only_it_chose():
    stores = two_stores().iloc[:-8]
    models = {"Naive": rf.Naive(), "added up": rf.Reconciled(rf.Naive(), "bottom_up")}
    choice = {"*": "Naive", "north": "Naive", "south": "added up"}
    with pytest.warns(rf.RollfcWarning, match="different models|ended"):
        ahead = rf.forecast(stores, models, 1, choice=choice, hierarchy="store")
    assert ahead["mean"].tolist() == [48, 48, 0]


def test_a_model_that_only_a_series_without_values_chose_does_not_stop_the_run():
    stores = two_stores()
    stores.loc[stores["store"] == "south", "sales"] = np.nan
    with pytest.warns(rf.RollfcWarning, match="missing|1 fit failed"):
        ahead = rf.forecast(stores, MODELS, 1, choice=CHOICE, on_error="raise")
    np.testing.assert_array_equal(ahead["mean"], [48, np.nan])


def test_each_series_total_is_that_of_its_chosen_model(monkeypatch):
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 1)  # Each task has one series.
    ahead = rf.forecast(two_stores(), MODELS, 2, choice=CHOICE, total=True, n_jobs=1)
    assert ahead["mean"].tolist() == pytest.approx([48 + 48, 540 + 542])
