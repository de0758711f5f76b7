"""The figures of a backtest show its numbers."""

import numpy as np
import pytest

import rollfc as rf

NAMES = ["<b>x</b>", "_low", "$a_b^$"]


@pytest.fixture
def bt(panel):
    models = dict(zip(NAMES, (rf.Naive(), rf.AutoETS(), rf.Drift()), strict=True))
    return rf.backtest(
        panel.replace({"a": "$a^$"}), models, 3, n_origins=8, quantiles=(0.1, 0.9), engine="numba"
    )


def test_the_cumulative_difference_ends_at_the_difference_of_the_totals(bt):
    scores = bt.score().groupby("model", observed=True)["squared_error"].sum()
    line = rf.plot.cumulative_difference(bt, *NAMES[:2]).lines[0]
    assert line.get_ydata()[-1] == pytest.approx(scores.iloc[0] - scores.iloc[1])


def test_each_origin_has_a_bar_for_its_window(bt):
    assert len(rf.plot.windows(bt).collections[0].get_segments()) == 8


def test_a_tournament_by_step_has_a_panel_for_each_step(bt):
    assert len(bt.pairwise(by="h").plot().axes) == 3


def test_the_cumulative_difference_of_owa_weighs_its_parts_by_naive2(panel):
    bt = rf.backtest(panel, [rf.Naive(), rf.Mean(), rf.Naive2()], 2, n_origins=3, n_jobs=1)
    table = bt.accuracy().set_index("model")
    owa = (table[["sMAPE", "MASE"]] / table.loc["Naive2", ["sMAPE", "MASE"]]).mean(axis=1)
    line = rf.plot.cumulative_difference(bt, "Naive", "Mean", "OWA").lines[0]
    assert line.get_ydata()[-1] == pytest.approx(table["n"]["Naive"] * (owa["Naive"] - owa["Mean"]))


@pytest.fixture
def with_gap():
    """It forecasts the steps 2 and 3 of the squares, from four origins."""
    return rf.backtest(np.arange(12.0) ** 2, rf.Naive(), 2, n_origins=4, gap=1, n_jobs=1)


def test_the_forecasts_of_one_step_make_one_line(with_gap):
    ax = rf.plot.forecasts(with_gap, horizon=3)
    assert [25, 36, 49, 64] in [np.asarray(line.get_ydata()).tolist() for line in ax.lines]
    assert ax.get_title(loc="left") == "Forecasts, h = 3"


def test_a_step_within_the_gap_cannot_be_drawn(with_gap):
    with pytest.raises(rf.InputError, match="horizon must be a whole number of at least 2, not 1"):
        rf.plot.forecasts(with_gap, horizon=1)


@pytest.mark.parametrize(
    ("quantiles", "message"),
    [((), "have no intervals"), ((0.9,), "have no central interval")],
    ids=["no quantile", "one quantile"],
)
def test_a_figure_of_calibration_needs_a_central_interval(quantiles, message):
    bt = rf.backtest(np.arange(12.0) ** 2, rf.Naive(), quantiles=quantiles, n_jobs=1)
    with pytest.raises(rf.InputError, match=message):
        rf.plot.calibration(bt)
