"""`rf.combine` joins runs of the same models at other origins and on other series."""

import pandas as pd
import pytest

import rollfc as rf

CUTOFFS = pd.to_datetime(["2024-01-20", "2024-01-27", "2024-02-03"])
RUN = {"horizon": 2, "target_col": "sales", "engine": "numba", "n_jobs": 1, "samples": 2}


@pytest.fixture(autouse=True, params=[10**9, 400], ids=["one chunk", "small chunks"])
def chunk_size(request, monkeypatch):
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", request.param)


def run(table, cutoffs, **options):
    columns = {"id_col": ["store", "item"], "static": "coast"}
    return rf.backtest(table, [rf.Mean(), rf.Theta()], cutoffs=cutoffs, **columns, **RUN, **options)


@pytest.fixture
def old(sales):
    """A run without tea, made before the last cutoff's data had come."""
    return run(sales[(sales["item"] != "tea") & (sales["date"] < "2024-02-01")], CUTOFFS[:2])


def test_runs_at_other_origins_and_on_other_series_join_into_the_whole(sales, old, assert_same):
    is_tea = sales["item"] == "tea"
    joined = rf.combine(run(sales[is_tea], CUTOFFS), old, run(sales[~is_tea], CUTOFFS[2:]))
    whole = run(sales, CUTOFFS)
    assert_same(joined, whole)
    assert joined.verdict() == whole.verdict()
    assert joined.settings == whole.settings


def test_runs_that_share_an_origin_are_refused(sales, old):
    whole = run(sales, CUTOFFS)
    with pytest.raises(rf.InputError, match="at the same origin"):
        rf.combine(old, whole)


def test_runs_with_different_windows_are_refused(sales, old):
    with pytest.raises(rf.InputError, match="differ in window"):
        rf.combine(old, run(sales, CUTOFFS[2:], window=9))
