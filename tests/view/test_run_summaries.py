"""How summaries read a finished run."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


def test_a_held_table_is_summarised_in_chunks_with_the_users_changes(panel, monkeypatch):
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 100)
    bt = rf.backtest(panel, [rf.Naive(), rf.Drift()], 2, n_origins=8, samples=5, n_jobs=1)
    before = bt.accuracy()
    table = bt.forecasts
    pd.testing.assert_frame_equal(bt.accuracy(), before)
    table.loc[table["unique_id"] == "c", "mean"] += 7.0
    errors = (table["y"] - table["mean"]).groupby(table["model"], observed=True).mean()
    np.testing.assert_allclose(bt.accuracy()["ME"], errors)


def test_the_automatic_metric_of_a_runs_tournament_is_the_wis_if_it_has_quantiles(panel):
    bt = rf.backtest(panel, [rf.Naive(), rf.Drift()], quantiles=(0.1, 0.9))
    pd.testing.assert_frame_equal(bt.pairwise("auto").ratios, bt.pairwise("wis").ratios)


def test_a_report_refuses_options_under_which_the_models_cannot_be_ranked(panel, tmp_path):
    bt = rf.backtest(panel, [rf.Naive(), rf.Drift()])
    with pytest.raises(rf.InputError, match="fill must name one of"):
        bt.report(tmp_path / "report.html", fill="Theta")


def test_mostly_zero_outcomes_are_summarised_without_absolute_errors(cli, tmp_path):
    """Absolute errors would favour a forecast of zero."""
    y = np.resize([0, 0, 3, 0, 0, 0, 1], 60)
    pd.DataFrame({"ds": range(60), "y": y}).to_csv(tmp_path / "data.csv", index=False)
    printed = cli("backtest", tmp_path / "data.csv", "--models", "naive,mean").stdout
    headings = next(line for line in printed.splitlines() if "RMSE" in line).split()
    assert "ME" in headings
    assert not {"MAE", "MASE"} & set(headings)
