"""A planner's overrides are judged only on the cells that they changed."""

import pandas as pd
import pytest

import rollfc as rf


@pytest.fixture
def planned():
    """A plan with an error of 2 in each of six weeks. The overrides halve it in two of them."""
    plan = pd.DataFrame({"model": "Plan", "ds": range(6), "y": 10.0, "mean": 12.0})
    return pd.concat([plan, plan.assign(model="Overrides", mean=[11.0, 11, 12, 12, 12, 12])])


def test_overrides_without_any_error_helped_by_no_stated_share(planned):
    said = str(rf.compare(planned.replace({"mean": {11.0: 10.0}})))
    assert "The overrides helped: on the 2 changed cells with an outcome" in said
    assert "is lower than the plan's." in said


def test_overrides_that_change_nothing_cannot_be_judged(planned):
    with pytest.raises(rf.InputError, match="The overrides changed 0 cells"):
        rf.compare(planned.assign(mean=12.0))


def test_overrides_of_only_the_total_are_judged_on_its_level(planned):
    total = planned.assign(unique_id="*", level="total")
    stores = [planned.assign(unique_id=name, level="store", y=5.0, mean=6.0) for name in "ab"]
    comparison = rf.compare(pd.concat([total, *stores]))
    assert "This is of the level total." in comparison.notes
    assert comparison.table["n"].tolist() == [2, 2]
