"""What all figures share: the user's axes, literal names, and a colour for each model."""

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import rollfc as rf

# matplotlib hides a label that starts with "_", and fails to parse "$a_b^$" as a formula.
NAMES = ["<b>x</b>", "_low", "$a_b^$"]


@pytest.fixture
def bt(panel):
    models = dict(zip(NAMES, (rf.Naive(), rf.AutoETS(), rf.Drift()), strict=True))
    return rf.backtest(
        panel.replace({"a": "$a^$"}), models, 3, n_origins=8, quantiles=(0.1, 0.9), engine="numba"
    )


PANELS = {
    "murphy": lambda bt, ax: bt.murphy().plot(ax),
    "difference": lambda bt, ax: bt.murphy().plot_difference(*NAMES[1:], ax=ax),
    "ratios": lambda bt, ax: bt.pairwise().plot(ax=ax),
    "pvalues": lambda bt, ax: bt.pairwise().plot("pvalue", ax),
    "forecasts": lambda bt, ax: rf.plot.forecasts(bt, ax=ax),
    "horizon": lambda bt, ax: rf.plot.error_by_horizon(bt, ax=ax),
    "cumulative": lambda bt, ax: rf.plot.cumulative_difference(bt, *NAMES[1:], ax=ax),
    "chosen": lambda bt, ax: rf.plot.chosen_models(bt, "_low", ax=ax),
    "calibration": lambda bt, ax: rf.plot.calibration(bt, ax),
    "future": lambda bt, ax: rf.plot.future(
        rf.forecast(range(9), {"_low": rf.Drift()}, 1, (0.1, 0.9)), range(9), ax=ax
    ),
}


@pytest.mark.parametrize("name", PANELS)
def test_a_panel_draws_literal_names_on_its_axes_without_a_global_change(bt, name):
    before = dict(matplotlib.rcParams)
    figure, ax = pyplot.subplots()
    assert PANELS[name](bt, ax) is ax
    figure.canvas.draw()
    assert any("_low" in text.get_text() for text in figure.findobj(Text))
    assert dict(matplotlib.rcParams) == before


def colours(ax):
    box = ax.get_legend()
    return {
        text.get_text(): line.get_color()
        for text, line in zip(box.get_texts(), box.get_lines(), strict=False)
    }


def test_each_model_keeps_a_colour_of_its_own_in_every_figure(bt):
    everyone = colours(rf.plot.error_by_horizon(bt))
    assert len(set(everyone.values())) == 3
    for ax in (
        bt.murphy(models=NAMES[2:]).plot(),
        rf.plot.forecasts(bt, models=NAMES[2]),
        rf.plot.calibration(bt),
    ):
        assert colours(ax)[NAMES[2]] == everyone[NAMES[2]]
