"""The revision in which rollfc last changed how a model, or one inside it, computes."""

import pytest

import rollfc as rf
from rollfc.rolling.revisions import last_changed


@pytest.mark.parametrize(
    ("model", "has_changed"),
    [
        (rf.BoxCox(rf.Mean()), True),
        (rf.Reconciled(rf.BoxCox(rf.Recent(rf.Mean(), 4)), "ols"), True),
        (rf.BoxCox(rf.Drift()), False),
        (rf.Recent(rf.Mean(), 4), False),
    ],
    ids=str,
)
def test_box_cox_has_changed_since_revision_5_only_around_mean(model, has_changed):
    assert (last_changed(model) > 5) == has_changed


@pytest.mark.parametrize(
    ("model", "has_changed"),
    [
        (rf.Auto(), True),
        (rf.MSTL(), True),
        (rf.BoxCox(rf.Harmonic()), True),
        (rf.Reconciled(rf.PooledAR(), "ols"), True),
        (rf.PooledAR(), False),
        (rf.Croston(), False),
        (rf.NonNegative(rf.Drift()), False),
        (rf.SeasonalNaive(), False),
    ],
    ids=str,
)
def test_revision_7_reaches_the_models_that_hold_a_changed_one(model, has_changed):
    assert (last_changed(model) == 7) == has_changed
