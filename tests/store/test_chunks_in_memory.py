"""A run in memory is read in chunks of whole series, whose size changes no result."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

MODELS = [rf.AutoETS(), rf.Drift()]
OPTIONS = {
    "horizon": 3,
    "n_origins": 7,
    "quantiles": (0.1, 0.9),
    "samples": 4,
    "engine": "numba",
    "n_jobs": 1,
}


@pytest.fixture
def run(panel, monkeypatch):
    """Backtest four series, of which one is skipped. The chunks' size then holds for the test."""
    monkeypatch.setattr("rollfc.workers.plan.MOST_NUMBERS", 150)
    data = pd.concat([panel, panel.head(2).assign(unique_id="b, too short")])

    def run(*, chunk_numbers):
        monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", chunk_numbers)
        with pytest.warns(rf.RollfcWarning, match="Skipped"):
            return rf.backtest(data, MODELS, **OPTIONS)

    return run


def summaries(bt):
    return [bt.accuracy(), bt.score(), bt.pairwise().ratios]


def test_the_chunks_summaries_add_up_to_the_whole(run):
    chunked = summaries(run(chunk_numbers=1))
    whole = summaries(run(chunk_numbers=10**9))
    for of_chunks, of_whole in zip(chunked, whole, strict=True):
        pd.testing.assert_frame_equal(of_chunks, of_whole, rtol=1e-12)


def test_the_chunks_murphy_curves_add_up_to_the_whole(run):
    chunked = run(chunk_numbers=1).murphy()
    pd.testing.assert_frame_equal(chunked.curves, run(chunk_numbers=10**9).murphy().curves)


def test_the_chunks_tables_add_up_to_the_whole(run, assert_same):
    assert_same(run(chunk_numbers=1), run(chunk_numbers=10**9))


def test_each_chunk_is_saved_as_a_part(run, tmp_path, assert_same):
    stored = rf.load(run(chunk_numbers=1).save(tmp_path))
    assert len(list(tmp_path.glob("fits/*"))) == 4
    assert_same(stored, run(chunk_numbers=10**9))


def test_the_summaries_follow_an_edit_of_the_forecasts(run):
    chunked = run(chunk_numbers=1)
    chunked.forecasts["mean"] = chunked.forecasts["y"]
    assert chunked.accuracy()["MAE"].tolist() == [0, 0]


def test_a_chunked_run_in_memory_is_reused(run, panel, assert_same, caplog):
    reusing = rf.backtest(panel, MODELS, reuse=run(chunk_numbers=1), **OPTIONS)
    assert caplog.messages[-1] == "Reused 42 fits, and made 0."  # 3 series, 7 origins, 2 models.
    assert_same(reusing, rf.backtest(panel, MODELS, **OPTIONS))


def test_the_chunks_samples_add_up_to_the_whole(run):
    np.testing.assert_array_equal(run(chunk_numbers=1).samples, run(chunk_numbers=10**9).samples)
