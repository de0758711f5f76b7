"""A model's name is escaped in a notebook, and plain in a terminal."""

import pytest

import rollfc as rf


@pytest.fixture(params=["backtest", "tournament"])
def result(request, panel):
    models = {"<b>x</b>": rf.Naive(), "_low": rf.Mean(), "$a_b^$": rf.Drift()}
    bt = rf.backtest(panel, models, 3, n_origins=8, quantiles=(0.1, 0.9), n_jobs=1)
    return bt if request.param == "backtest" else bt.pairwise()


def test_the_html_of_a_result_escapes_names(result):
    assert "&lt;b&gt;x" in result._repr_html_()
    assert "<b>" not in result._repr_html_()


def test_the_text_of_a_result_keeps_names_as_they_are(result):
    assert "<b>x</b>" in repr(result)
