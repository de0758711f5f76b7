"""The sample paths that `rf.forecast` returns."""

import numpy as np

import rollfc as rf


def test_a_forecasts_samples_are_those_of_a_backtest(air):
    ahead = rf.forecast(air[:-3], rf.Naive(), 3, samples=4)
    np.testing.assert_array_equal(
        np.stack(ahead["samples"]), rf.backtest(air, rf.Naive(), 3, n_origins=1, samples=4).samples
    )
