"""A run knows each model by what it is, and not by its name."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

RUN = {"horizon": 2, "target_col": "sales", "engine": "numba", "n_jobs": 1}


@pytest.fixture
def complete(sales):
    """Four series that have every date."""
    return sales[sales["store"] == "west"]


def scaled_by(factor):
    return lambda y, horizon: np.full(horizon, y[-5:].mean() * factor)


NAMESAKES = [
    (rf.Recent(rf.Mean(), 2), rf.Recent(rf.Mean(), 30), r"is Recent.*n=2\), but here .*n=30"),
    (scaled_by(1.0), scaled_by(1.1), "other code or settings"),
]


@pytest.mark.parametrize(("tested", "other", "reason"), NAMESAKES, ids=["built in", "own"])
@pytest.mark.parametrize("argument", ["calibration", "best", "combination"])
def test_another_model_of_the_same_name_is_refused(complete, tested, other, reason, argument):
    bt = rf.backtest(complete, {"a": tested, "b": scaled_by(2.0)}, **RUN)
    options = {"calibration": bt, "quantiles": 0.9}
    if argument != "calibration":
        options = {"choice": getattr(bt, argument)()}
    with pytest.raises(rf.InputError, match=reason):
        rf.forecast(complete, {"a": other, "b": scaled_by(2.0)}, **RUN, **options)


@pytest.mark.parametrize("learn", [rf.Backtest.best, rf.Backtest.combination])
def test_choice_and_calibration_follow_models_whose_names_are_swapped(complete, learn):
    bt = rf.backtest(complete, {"a": rf.BoxCox(rf.Mean(), 0), "b": rf.Naive()}, **RUN)
    options = RUN | {"choice": learn(bt), "calibration": bt, "quantiles": (0.1, 0.9)}
    same = rf.forecast(complete, {"a": rf.BoxCox(rf.Mean(), 0), "b": rf.Naive()}, **options)
    swapped = rf.forecast(complete, {"b": rf.BoxCox(rf.Mean(), 0.0), "a": rf.Naive()}, **options)
    pd.testing.assert_frame_equal(swapped.drop(columns="model"), same.drop(columns="model"))


def test_a_users_class_is_not_taken_for_the_family_of_its_name(complete):
    @dataclasses.dataclass(frozen=True)
    class Mean(rf.Model):
        def fit(self, window):
            return rf.Estimate("mine", lambda horizon, exog: np.full(horizon, window.y.max()))

    Mean.__qualname__ = "Mean"
    with pytest.raises(rf.InputError, match="does not hold 'Mean'"):
        rf.backtest(complete, Mean(), **RUN).forecast(complete)


def test_a_joined_run_still_knows_its_models(complete):
    def run(factor, cutoff):
        return rf.backtest(complete, {"f": scaled_by(factor)}, cutoffs=cutoff, **RUN)

    joined = rf.combine(run(1.0, "2024-01-20"), run(1.0, "2024-01-27"))
    with pytest.raises(rf.InputError, match="differ in definition"):
        rf.combine(joined, run(1.1, "2024-02-03"))


def test_runs_with_other_holidays_are_not_one_model(complete):
    runs = [
        rf.backtest(complete, rf.Regression(rf.Mean()), cutoffs=cutoff, holidays=place, **RUN)
        for cutoff, place in (("2024-01-20", "US"), ("2024-01-27", "DE"))
    ]
    with pytest.raises(rf.InputError, match="differ in holidays"):
        rf.combine(*runs)


def test_a_choice_in_a_table_follows_models_whose_names_are_swapped(complete):
    bt = rf.backtest(complete, {"a": rf.Mean(), "b": scaled_by(2.0)}, **RUN)
    choice = bt.best().reset_index()
    ahead = rf.forecast(complete, {"b": rf.Mean(), "a": scaled_by(2.0)}, choice=choice, **RUN)
    assert set(ahead["model"]) == {"b"}
    means = complete.groupby("item")["sales"].mean()
    assert ahead["mean"].tolist() == pytest.approx(means.repeat(2).tolist())


def test_a_choice_of_a_model_that_is_not_given_is_refused(complete):
    bt = rf.backtest(complete, {"a": rf.Mean(), "b": scaled_by(2.0)}, **RUN)
    with pytest.raises(rf.InputError, match="choice names 'a', but the models are 'Drift'"):
        rf.forecast(complete, rf.Drift(), choice=bt.best(), **RUN)
