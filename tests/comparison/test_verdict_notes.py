"""What the verdict's notes say: the forecasts that it left out, and its doubts about the lead."""

import numpy as np
import pandas as pd
import pytest
from simulated_scores import normal, run, scores, simulated

import rollfc as rf


def fragile(y, h):
    """Forecast the mean, but fail on a series that starts below zero."""
    return np.full(h, y.mean() if y[0] > 0 else 1 / 0)


def run_with_failures(**options):
    """Fragile fails on 8 of the 20 series, and Never on all."""
    rng = np.random.default_rng(0)
    y = np.vstack([50 + rng.normal(size=(12, 40)), -50 + rng.normal(size=(8, 40)).cumsum(axis=1)])
    models = {
        "Fragile": fragile,
        "Naive": rf.Naive(),
        "Mean": rf.Mean(),
        "Never": lambda y, h: 1 / 0,
    }
    with pytest.warns(rf.RollfcWarning, match="failed"):
        return run(y, models, **options)


@pytest.fixture(scope="module")
def failing():
    return run_with_failures(n_origins=10)


def test_failed_fits_are_counted_for_each_model(failing):
    c = failing.compare()
    n_missing = c.table.set_index("model")["n_missing"].to_dict()
    assert n_missing == {"Fragile": 80, "Mean": 0, "Naive": 0, "Never": 200}
    assert "failed fits, for Fragile (80)" in str(c)
    assert "Never is not ranked" in str(c)


def test_a_stand_in_makes_the_failed_fits_count(failing):
    """With Mean as the stand-in, Fragile and Never are the same as Mean."""
    filled = failing.compare(fill="Mean")
    assert filled.leader == "Naive"
    assert filled.table["score"][1:].tolist() == pytest.approx([filled.table["score"][1]] * 3)


def test_the_stand_in_must_be_a_model_of_the_run(failing):
    with pytest.raises(rf.InputError, match="fill must name one of"):
        failing.compare(fill="Theta")


def test_the_verdict_says_that_a_fallback_stood_in():
    assert "fallback stood in" in run_with_failures(n_origins=3, on_error=rf.Naive()).verdict()


@pytest.mark.parametrize(
    "history",
    [np.zeros(30), np.resize([1.1 + 2.2, 3.3], 30)],
    ids=["zeros", "flat but for rounding"],
)
@pytest.mark.parametrize("later", [0.0, 3.5])
def test_undefined_scales_are_left_out_for_every_model(history, later):
    y = np.random.default_rng(0).normal(10, size=(5, 31))
    sound = run(y, [rf.Naive(), rf.Mean()], n_origins=1)
    flawed = run([*y, [*history, later]], [rf.Naive(), rf.Mean()], n_origins=1)
    with pytest.warns(rf.RollfcWarning) as caught:
        table = flawed.accuracy()
    assert any("leave out 2 forecasts whose scale" in str(own.message) for own in caught)
    pd.testing.assert_frame_equal(table[["MASE", "RMSSE"]], sound.accuracy()[["MASE", "RMSSE"]])
    pd.testing.assert_frame_equal(flawed.compare().table, sound.compare().table)
    assert "1 forecast whose history is flat" in flawed.verdict()


def test_one_series_that_carries_the_lead_is_named():
    errors = np.random.default_rng(0).normal(size=(2, 15, 40, 1))
    errors[0] *= 1.4
    errors[1, 3] *= 20
    c = rf.compare(scores(errors))
    assert "One series ('3') carries the lead: without it, b would do better." in c.notes
    assert c.p_series > 0.5


def test_no_series_is_said_to_carry_a_lead_that_all_share():
    assert "carr" not in str(rf.compare(simulated(0, series=15, sizes=(1, 2))))


def scaled(errors):
    return scores(errors).rename(columns={"squared_error": "squared_scaled_error"})


@pytest.mark.parametrize("fault", [np.nan, 1e6])
def test_a_third_model_reverses_no_pair_in_silence(fault):
    """The third model's fault leaves out, or weighs down, the ten series on which a does badly."""
    errors = normal(3, 30, 10) * np.reshape([1, 1.3, 2], (3, 1, 1, 1))
    errors[0, :10] *= 2.5
    errors[2, :10] *= fault
    together = rf.compare(scaled(errors))
    alone = rf.compare(scaled(errors[:2]))
    assert (together.leader, alone.leader) == ("a", "b")
    assert together.notes[0].endswith("b does better than a.")


@pytest.fixture
def copies():
    """Errors of 50 series, which are five copies each of ten."""
    return normal(2, 10, 20).repeat(5, axis=1)


def test_series_that_are_copies_are_counted(copies):
    assert "copies: 40 of the 50" in str(rf.compare(scores(copies[:, :, :1])))


def test_series_that_move_together_are_pointed_out_until_they_are_grouped(copies):
    near = scores(copies + 0.2 * normal(2, 50, 20, seed=1))
    assert "move together" in str(rf.compare(near))
    assert "groups=" not in str(rf.compare(near, groups={i: i // 5 for i in range(50)}))


def test_groups_are_seldom_advised_for_independent_series():
    independent = [simulated(seed, series=30, origins=12, memory=0.7) for seed in range(100)]
    assert np.mean(["groups=" in str(rf.compare(table)) for table in independent]) <= 0.08


def test_a_reversal_at_the_latest_origins_is_said():
    errors = normal(2, 80, 72)
    errors[1] *= 1.3
    assert "reversed" not in str(rf.compare(scores(errors)))
    errors[0, :, -6:] *= 1.7
    assert "reversed at the latest 6 origins: there b" in str(rf.compare(scores(errors)))
