"""The table of a run's forecasts, summed over their steps."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from walks_to_derive_from import RUN, walks

import rollfc as rf


@pytest.fixture
def bt(panel):
    return rf.backtest(panel, [rf.Naive(), rf.Drift()], 3, quantiles=0.9, samples=50)


def sums_by_origin(bt):
    origins = bt.forecasts.groupby(["unique_id", "model", "cutoff"], observed=True)
    return origins[["y", "mean"]].sum()


def test_totals_sum_over_the_horizon(bt):
    np.testing.assert_allclose(bt.totals()[["y", "mean"]], sums_by_origin(bt))


def test_the_quantiles_of_totals_are_those_of_the_summed_samples(bt):
    totals = bt.totals()
    assert totals["q0.9"][0] == pytest.approx(np.quantile(bt.samples[:3].sum(axis=0), 0.9))


def test_each_total_is_scored_as_one_forecast(bt):
    totals = bt.totals()
    sums = sums_by_origin(bt)
    assert rf.compare(totals).table["n"][0] == rf.accuracy(totals)["n"][0] == len(sums) / 2


def test_totals_without_samples_have_no_quantiles(panel):
    with pytest.warns(rf.RollfcWarning, match="no quantiles"):
        assert "q0.9" not in rf.backtest(panel, rf.Naive(), 3, quantiles=0.9).totals()


@pytest.mark.filterwarnings("ignore:Skipped", "ignore:Too few errors")
def test_a_chunk_without_forecasts_does_not_change_the_calibration_of_totals(monkeypatch):
    """The last series is too short for an origin."""
    data = walks(6, 60)
    short = data[:1].assign(unique_id="z")
    ahead = partial(rf.forecast, data, rf.Naive(), 3, (0.1, 0.9), total=True, **RUN)
    run = partial(rf.backtest, models=rf.Naive(), horizon=3, n_origins=30, **RUN)
    expected = ahead(calibration=run(data))
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 50)
    pd.testing.assert_frame_equal(ahead(calibration=run(pd.concat([data, short]))), expected)
