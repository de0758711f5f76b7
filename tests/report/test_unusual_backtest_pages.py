"""What the report of a backtest says when it has too much or too little to show."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


def text_of(file):
    """Return the words of a page, with single spaces in the place of its tags."""
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", file.read_text("utf-8"))).split())


def long_table(values):
    series, ds = np.indices(values.shape).reshape(2, -1)
    return pd.DataFrame({"unique_id": series, "ds": ds, "y": values.ravel()})


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    """The page of 7 models and 20 series, with limits so low that they are too many.

    The noise keeps growing, so all intervals are too narrow.
    """
    values = np.random.default_rng(0).normal(size=(20, 130)) * 1.05 ** np.arange(130)
    data = long_table(values).assign(area=lambda rows: 100 * (rows["unique_id"] + 1))
    models = {f"mean of {n}": rf.Recent(rf.Mean(), n) for n in range(40, 110, 10)}
    bt = rf.backtest(data, models, n_origins=30, quantiles=(0.1, 0.9), static="area", n_jobs=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rollfc.report.backtest_page.MOST_SERIES", 4)
        patch.setattr("rollfc.report.figures.MOST_MURPHY_VALUES", 1500)  # Half of five models'.
        patch.setattr("rollfc.report.why.MOST_MODELS", 2)
        return bt, text_of(bt.report(tmp_path_factory.mktemp("crowded") / "report.html"))


@pytest.mark.parametrize(
    "remark",
    [
        "Of 20 series, these are the worst and the best 2.",
        "The 5 closest rivals are drawn.",
        "Drawn from 10 series, evenly spaced.",
        "The 2 best models are checked.",
    ],
)
def test_a_crowded_page_says_what_it_leaves_out(crowded, remark):
    _, text = crowded
    assert remark in text


def test_a_static_column_of_many_numbers_is_cut_at_its_quartiles(crowded):
    _, text = crowded
    for group in ("100 to 500", "600 to 1,000", "1,100 to 1,500", "1,600 to 2,000"):
        assert group in text


def test_intervals_that_are_surely_too_narrow_are_called_so(crowded):
    bt, text = crowded
    leader = bt.compare().leader
    rows = bt.forecasts[bt.forecasts["model"] == leader]
    held = rows["y"].between(rows["q0.1"], rows["q0.9"]).mean()
    assert f"The 80% intervals of {leader} are too narrow: they held {held:.0%}" in text


@pytest.fixture(scope="module")
def of_twins(tmp_path_factory):
    """The page of one series and two equal models that give no quantiles, with their future."""
    y = np.arange(12.0) ** 2
    models = {"first": lambda y, h: [y[-1]] * h, "second": lambda y, h: [y[-1]] * h}
    bt = rf.backtest(y, models, n_origins=1, quantiles=(0.1, 0.9), n_jobs=1)
    file = tmp_path_factory.mktemp("twins") / "report.html"
    return text_of(bt.report(file, forecasts=rf.forecast(y, rf.Naive(), 2)))


def test_equal_murphy_curves_have_no_winner(of_twins):
    assert "No curve differs from that of first." in of_twins


def test_a_caption_is_silent_on_an_interval_that_the_model_does_not_give(of_twins):
    assert "first is off by 21 on average" in of_twins
    assert "interval holds" not in of_twins


def test_the_future_of_a_single_series_is_drawn_without_a_name(of_twins):
    assert "Naive expects 121 on average over the next 2 steps" in of_twins
    assert "Forecast of" not in of_twins


def test_two_thresholds_are_too_few_to_tell_low_from_high_values(tmp_path):
    models = {"right": rf.Naive(), "zero": lambda y, h: [0.0]}
    bt = rf.backtest([0.0, 0, 1, 1], models, n_origins=1, n_jobs=1)
    text = text_of(bt.report(tmp_path / "report.html"))
    assert "Murphy diagrams" in text
    assert "For decisions at" not in text


def test_calibration_is_not_checked_if_only_the_total_has_scores(tmp_path):
    data = long_table(np.random.default_rng(0).normal(10, 1, (2, 12)))
    data = data.rename(columns={"unique_id": "item"})
    models = {"Naive": rf.Naive(), "of totals": lambda y, h: [20.0] if y.mean() > 15 else 1 / 0}
    with pytest.warns(rf.RollfcWarning, match="fits failed"):
        bt = rf.backtest(data, models, hierarchy="item", n_origins=3, n_jobs=1)
    text = text_of(bt.report(tmp_path / "report.html"))
    assert f"Best model {bt.compare().leader}" in text
    assert "Why a model wins or loses" not in text


def test_without_outcomes_at_the_first_step_there_is_no_murphy_diagram(tmp_path):
    with pytest.warns(rf.RollfcWarning, match="missing"):
        bt = rf.backtest([1, 4, 2, np.nan, 5], [rf.Naive(), rf.Mean()], 2, n_origins=1, n_jobs=1)
    text = text_of(bt.report(tmp_path / "report.html"))
    assert "There is no Murphy diagram. No case has an outcome" in text


def test_a_series_of_weight_zero_may_fill_a_chunk(panel, tmp_path, monkeypatch):
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 1)
    bt = rf.backtest(panel, [rf.Naive(), rf.Mean()], n_origins=1, n_jobs=1)
    weights = {"a": 0, "b": 1, "c": 1}
    text = text_of(bt.report(tmp_path / "report.html", weights=weights))
    scores = bt.score().query("unique_id != 'a'").groupby("model", observed=True)
    totals = scores["squared_scaled_error"].sum()
    ratio = totals.max() / totals.min()
    assert f"{ratio:.2f}" in text.partition("Every pair of models")[2]
