"""`rf.backtest` refuses what cannot work, before it fits anything."""

import numpy as np
import pytest

import rollfc as rf


@pytest.mark.parametrize(
    "arguments",
    [
        {"horizon": 0},
        {"horizon": 1.5},
        {"horizon": 10**9},
        {"horizon": 30},
        {"initial": 99},
        {"initial": 5, "n_origins": 2},
        {"step": 0},
        {"window": -1},
        {"refit": 0},
        {"period": 0},
        {"quantiles": (0.5, 1)},
        {"quantiles": "0.5"},
        {"samples": 10**9},
        {"engine": "r"},
        {"n_jobs": 0},
        {"on_error": "ignore"},
        {"seed": -1},
        {"timeout": 0},
        {"exog": ["price"]},
        {"horzon": 2},
        {"models": []},
        {"models": ["ets"]},
        {"models": [rf.Naive(), rf.Naive()]},
        {"models": [rf.ETS("ANA")]},
        {"data": np.ones((3, 3))},
        {"data": []},
        {"data": [1, np.inf, 3]},
        {"data": None},
        {"data": "no such file.csv"},
    ],
    ids=str,
)
def test_impossible_arguments_are_refused_before_any_work(arguments):
    calls = []
    with pytest.raises(rf.InputError):
        rf.backtest(**{"data": np.arange(30), "models": [lambda y, h: calls.append(h)]} | arguments)
    assert not calls
