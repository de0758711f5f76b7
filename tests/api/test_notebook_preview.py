"""What a notebook shows of a backtest."""

import numpy as np
import pytest

import rollfc as rf


@pytest.mark.parametrize(("limit", "has_table"), [(6, True), (5, False)])
def test_only_a_backtest_within_the_limit_is_scored_to_be_shown(monkeypatch, limit, has_table):
    monkeypatch.setattr("rollfc.api.result._MAX_FORECASTS_FOR_PREVIEW", limit)
    shown = rf.backtest(np.arange(20.0), rf.Naive(), 2, n_origins=3)._repr_html_()
    assert "Naive" in shown
    assert ("<table" in shown) == has_table
