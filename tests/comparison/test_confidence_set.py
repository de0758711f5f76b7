"""The model confidence set: which models it keeps, and what it says of its limits."""

import numpy as np
import pandas as pd
import pytest
from simulated_scores import scores_table

import rollfc as rf


def test_the_confidence_set_keeps_the_best_and_drops_the_worst():
    """The set's confidence is 90%, so it should hold both equal models about that often."""
    sets = [
        rf.model_confidence_set(
            scores_table(seed, origins=150, horizon=2, spreads=(1, 1, 2)),
            "squared_error",
            n_bootstrap=199,
        )
        for seed in range(100)
    ]
    assert 0.82 <= np.mean([set(found) == {"a", "b"} for found in sets]) <= 0.97
    assert not any("c" in found for found in sets)


def test_the_confidence_set_keeps_identical_models():
    table = scores_table(spreads=(1,))
    twins = pd.concat([table, table.assign(model="twin")])
    assert list(rf.model_confidence_set(twins)) == ["a", "twin"]


@pytest.mark.slow
def test_the_confidence_set_holds_under_a_common_shock():
    kept = []
    for seed in range(100):
        table = scores_table(seed, series=30, origins=6, spreads=(1, 1), shock=1)
        kept.append(len(rf.model_confidence_set(table, n_bootstrap=199)) == 2)
    assert np.mean(kept) >= 0.85


def test_far_worse_models_are_ruled_out_with_or_without_cutoffs():
    table = scores_table(origins=40, spreads=(1, 3, 3, 3))
    assert list(rf.model_confidence_set(table)) == ["a"]
    assert list(rf.model_confidence_set(table.rename(columns={"cutoff": "day"}))) == ["a"]


def test_no_model_is_ruled_out_when_the_origins_are_too_few_for_the_block_length():
    table = scores_table(origins=40, spreads=(1, 3, 3, 3))
    with pytest.warns(rf.RollfcWarning, match="No model is ruled out"):
        assert len(rf.model_confidence_set(table, block_length=30)) == 4


def test_the_confidence_set_names_the_verdicts_other_leader():
    """On intermittent demand, a forecast of zero wins by absolute errors but not by squared."""
    data = pd.DataFrame(np.random.default_rng(0).poisson(0.4, (120, 20))).add_prefix("item")
    models = {"Mean": rf.Mean(), "zero": lambda y, h: np.zeros(h)}
    bt = rf.backtest(data, models, n_jobs=1, layout="wide")
    with pytest.warns(rf.RollfcWarning, match="the outcome is zero"):
        scores = bt.score()
    kept = rf.model_confidence_set(scores)
    assert kept.models == ["zero"]
    assert "the leader is Mean" in kept.notes[0]
    assert rf.model_confidence_set(scores, "scaled_error").notes == []


def test_forecasts_that_not_every_model_made_are_left_out_with_a_warning():
    table = scores_table()
    with pytest.warns(rf.RollfcWarning, match="Left out 5 forecasts that not every model made"):
        found = rf.model_confidence_set(table.query("model != 'a' or cutoff >= 5"))
    expected = rf.model_confidence_set(table.query("cutoff >= 5"))
    pd.testing.assert_frame_equal(found.table, expected.table)


def test_the_confidence_set_needs_a_forecast_that_every_model_made():
    with pytest.raises(rf.InputError, match="No forecast was made by every model"):
        rf.model_confidence_set(
            scores_table().query("model == 'c' or (model == 'a') == (cutoff < 30)")
        )
