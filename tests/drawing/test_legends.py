"""Legends keep clear of all else, however long the names are."""

from functools import partial
from itertools import combinations

import matplotlib
import pytest
from matplotlib import pyplot

import rollfc as rf
from rollfc.drawing.legends import wrapped

NAMES = ["WMW AUTOMATIC MODEL WITH A VERY LONG NAME", "Ensemble(AutoETS, AutoARIMA)", "b", "c", "d"]


@pytest.fixture
def bt(panel):
    models = [rf.Naive(), rf.Drift(), rf.Mean(), rf.SeasonalNaive(), rf.Naive2()]
    options = {"quantiles": (0.1, 0.25, 0.75, 0.9), "samples": 50, "n_jobs": 1}
    return rf.backtest(panel, dict(zip(NAMES, models, strict=True)), 2, n_origins=12, **options)


def curve_on_axes(reliability, ax):
    return reliability.plot("curve", ax or pyplot.subplots()[1])


# Each takes a backtest, and returns a function that draws on `ax`.
DRAWINGS = {
    "murphy": lambda bt: partial(bt.murphy().plot, trim=0.02),
    "difference": lambda bt: partial(bt.murphy().plot_difference, *NAMES[:2], trim=0.02),
    "horizon": lambda bt: partial(rf.plot.error_by_horizon, bt),
    "forecasts": lambda bt: partial(rf.plot.forecasts, bt, series="a"),
    "calibration": lambda bt: partial(rf.plot.calibration, bt),
    "curve": lambda bt: partial(curve_on_axes, bt.reliability()),
    "parts": lambda bt: partial(bt.reliability().plot, "parts", forecast="mean"),
}


@pytest.fixture(scope="module")
def prepared():
    """The functions from `DRAWINGS` that have been made, which all layouts share."""
    return {}


@pytest.fixture(params=DRAWINGS)
def draw(request, prepared):
    if request.param not in prepared:
        prepared[request.param] = DRAWINGS[request.param](request.getfixturevalue("bt"))
    return prepared[request.param]


def assert_legends_keep_clear(panels):
    """They lie within the figure, and touch no axes, numbers, title or other legend."""
    figure = panels[0].figure
    figure.draw_without_rendering()
    legends = [ax.get_legend().get_window_extent() for ax in panels]
    others = [box for ax in panels for box in (ax.bbox, ax.xaxis.get_tightbbox())]
    others += [ax.title.get_window_extent() for ax in panels]
    for legend in legends:
        assert figure.bbox.contains(*legend.min)
        assert figure.bbox.contains(*legend.max)
        assert not any(legend.overlaps(box) for box in others)
    assert not any(first.overlaps(second) for first, second in combinations(legends, 2))


def test_a_legend_keeps_clear_in_a_new_figure_with_a_large_font(draw):
    with matplotlib.rc_context({"font.size": 15}):
        ax = draw(ax=None)
    assert_legends_keep_clear([ax])


@pytest.mark.parametrize("layout", ["constrained", "tight", None])
def test_legends_keep_clear_in_the_users_grid(draw, layout):
    _, grid = pyplot.subplots(2, 2, figsize=(11, 9), layout=layout)
    assert_legends_keep_clear([draw(ax=ax) for ax in grid.flat])


def test_legends_keep_clear_in_a_grid_that_is_tightened_afterwards(draw):
    figure, grid = pyplot.subplots(2, 2, figsize=(11, 9))
    panels = [draw(ax=ax) for ax in grid.flat]
    figure.tight_layout()
    assert_legends_keep_clear(panels)


def test_a_legend_keeps_clear_on_axes_that_were_placed_by_hand(bt):
    ax = pyplot.figure(figsize=(11, 9)).add_axes((0.05, 0.5, 0.3, 0.4))
    assert_legends_keep_clear([rf.plot.error_by_horizon(bt, ax=ax)])


def test_a_long_name_breaks_between_its_words():
    assert wrapped("SeasonalNaiveWithALongName", 20) == "SeasonalNaiveWith\nALongName"
    assert wrapped("reconciled(regression(mean),ols)", 25) == "reconciled(regression(\nmean),ols)"
