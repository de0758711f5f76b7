"""What the figures of comparisons show when there is too little or too much to draw."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import rollfc as rf


@pytest.fixture
def ax():
    return pyplot.subplots()[1]


def table_of(y, **means):
    """Return one-step forecasts of one series, given each model's means."""
    rows = pd.DataFrame({"unique_id": "a", "ds": np.arange(len(y)) + 1, "h": 1, "y": y})
    return pd.concat(
        [rows.assign(model=name, mean=mean) for name, mean in means.items()], ignore_index=True
    )


def texts_on(ax):
    return [text.get_text() for text in ax.texts]


def test_a_pair_without_a_p_value_has_no_text(ax):
    bt = rf.backtest([1.0, 4, 2, 8, 5], [rf.Naive(), rf.Mean()], n_origins=1)
    bt.pairwise().plot("pvalue", ax)
    assert texts_on(ax) == []


def test_many_models_are_numbered_in_a_tournament_without_text(ax, monkeypatch):
    monkeypatch.setattr("rollfc.drawing.heat_map.MOST_ANNOTATED", 1)
    rf.backtest(np.arange(20.0) ** 2, [rf.Naive(), rf.Mean()]).pairwise().plot(ax=ax)
    assert texts_on(ax) == []
    assert [name.get_text() for name in ax.get_yticklabels()] == ["Naive (1)", "Mean (2)"]


def test_several_tournaments_do_not_fit_on_one_ax(ax):
    by_step = rf.backtest(np.arange(20.0) ** 2, [rf.Naive(), rf.Mean()], 2).pairwise(by="h")
    with pytest.raises(rf.InputError, match="has 2 groups, too many for one ax"):
        by_step.plot(ax=ax)


def test_negative_scores_have_no_ratio(ax):
    table = table_of(np.arange(10.0), first=1.0, second=2.0)
    rf.compare(table.assign(loss=-table["mean"]), "loss").plot(ax)
    assert texts_on(ax) == ["no ratio", "no ratio"]


@pytest.fixture
def of_one_case():
    with pytest.warns(rf.RollfcWarning, match="too few cases"):
        return rf.reliability(table_of([1.0], f=2.0))


def test_one_case_makes_no_reliability_curve(of_one_case, ax):
    of_one_case.plot("curve", ax)
    assert texts_on(ax) == ["Too few cases"]


def test_the_curve_of_a_constant_forecast_lies_within_the_axes(ax):
    rf.reliability(table_of(np.arange(40.0), f=2.0)).plot("curve", ax)
    left, right = ax.get_xlim()
    assert left < 2 < right


def test_a_score_that_cannot_be_split_has_no_mark_for_the_best_constant(of_one_case, ax):
    of_one_case.plot("parts", ax)
    names = [text.get_text() for text in ax.get_legend().get_texts()]
    assert names == ["Recalibrated", "Miscalibration"]
    assert "best constant" not in ax.get_xlabel()
