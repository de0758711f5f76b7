"""Figures that are fit to print: whole curves, real fonts, and legends that keep clear."""

from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages
from scipy import stats

import rollfc as rf
from rollfc.drawing.legends import wrapped

NAMES = ["WMW AUTOMATIC MODEL WITH A VERY LONG NAME", "Ensemble(AutoETS, AutoARIMA)", "b", "c", "d"]


@pytest.fixture
def bt(panel):
    models = [rf.Naive(), rf.Drift(), rf.Mean(), rf.SeasonalNaive(), rf.Naive2()]
    options = {"quantiles": (0.1, 0.25, 0.75, 0.9), "samples": 50, "n_jobs": 1}
    return rf.backtest(panel, dict(zip(NAMES, models, strict=True)), 2, n_origins=12, **options)


DRAWINGS = {
    "murphy": lambda bt, ax: bt.murphy().plot(ax, trim=0.02),
    "difference": lambda bt, ax: bt.murphy().plot_difference(*NAMES[:2], ax=ax, trim=0.02),
    "horizon": lambda bt, ax: rf.plot.error_by_horizon(bt, ax=ax),
    "forecasts": lambda bt, ax: rf.plot.forecasts(bt, series="a", ax=ax),
    "calibration": lambda bt, ax: rf.plot.calibration(bt, ax),
    "curve": lambda bt, ax: bt.reliability().plot("curve", ax or pyplot.subplots()[1]),
    "parts": lambda bt, ax: bt.reliability().plot("parts", ax, "mean"),
}


@pytest.mark.parametrize("draw", DRAWINGS.values(), ids=DRAWINGS)
@pytest.mark.parametrize("layout", ["own", "constrained", "tight", "afterwards", None])
def test_legends_keep_clear_of_all_else(bt, draw, layout):
    if layout == "own":
        with matplotlib.rc_context({"font.size": 15}):
            panels = [draw(bt, None)]
    else:
        engine = None if layout == "afterwards" else layout
        figure, grid = pyplot.subplots(2, 2, figsize=(11, 9), layout=engine)
        panels = [draw(bt, ax) for ax in grid.flat]
        if layout == "afterwards":
            figure.tight_layout()
    figure = panels[0].figure
    figure.canvas.draw()
    legends = [ax.get_legend().get_window_extent() for ax in panels]
    others = [box for ax in panels for box in (ax.bbox, ax.xaxis.get_tightbbox())]
    others += [ax.title.get_window_extent() for ax in panels]
    for legend in legends:
        assert figure.bbox.contains(*legend.min)
        assert figure.bbox.contains(*legend.max)
        assert not any(legend.overlaps(box) for box in others)
    assert not any(first.overlaps(second) for first, second in combinations(legends, 2))


def test_a_pdf_embeds_truetype_fonts_and_leaves_the_style_alone(bt, tmp_path):
    for drawn in (bt.compare().plot(kind="ranks"), bt.reliability().plot("pit")):
        drawn.figure.savefig(file := tmp_path / "figure.pdf")
        assert b"/FontFile2" in file.read_bytes()
        assert b"/Type3" not in file.read_bytes()
    assert matplotlib.rcParams["pdf.fonttype"] == 3


def test_pages_of_one_pdf_follow_the_global_style(bt, tmp_path):
    figure = bt.compare().plot().figure
    with PdfPages(tmp_path / "pages.pdf") as pages:
        pages.savefig(figure)
    assert b"/FontFile2" not in (tmp_path / "pages.pdf").read_bytes()


@pytest.mark.parametrize("n", [270, 5000])
def test_murphy_curves_run_from_zero_to_zero(n):
    y, noise = np.random.default_rng(0).normal(size=(2, n))
    murphy = rf.murphy(y, {"wild": y + 2 * noise, "calm": y / 2})
    for ax in (murphy.plot(), murphy.plot_difference("wild", "calm")):
        assert "Cut off" not in ax.get_xlabel()
        for line in ax.lines[:2]:
            x, height = line.get_data()
            assert [x[0], x[-1]] == pytest.approx([min(y + 2 * noise), max(y + 2 * noise)])
            assert [height[0], height[-1]] == pytest.approx([0, 0], abs=1e-12)


def test_only_outliers_are_cut_unless_trim_says_otherwise():
    y = np.append(np.linspace(0, 1, 199), 1000)
    murphy = rf.murphy(y, {"f": np.full(200, 0.5)})
    ax = murphy.plot()
    assert (min(ax.lines[0].get_xdata()), max(ax.lines[0].get_xdata())) == (0, 1)
    assert "Cut off: 0.25%" in ax.get_xlabel()
    assert max(murphy.plot(trim=0).lines[0].get_xdata()) == 1000
    assert "Cut off: 20%" in murphy.plot(trim=0.1).get_xlabel()
    with pytest.raises(rf.InputError, match="trim must be a share"):
        murphy.plot(trim=5)


@pytest.mark.parametrize("functional", ["quantile", "expectile"])
def test_murphy_curves_come_from_samples(bt, functional):
    is_drawn = (bt.forecasts["model"] == "b").to_numpy()
    y = bt.forecasts["y"][is_drawn]
    samples = bt.samples[is_drawn]
    if functional == "quantile":
        values = np.quantile(samples, 0.8, axis=1)
    else:
        values = [stats.expectile(row, 0.8) for row in samples]
    options = {"functional": functional, "level": 0.8, "thetas": np.linspace(80.1, 120, 30)}
    expected = rf.murphy(y, {"b": values}, **options).curves
    for murphy in (bt.murphy(models=["b"], **options), rf.murphy(y, {"b": samples}, **options)):
        np.testing.assert_allclose(murphy.curves, expected, atol=1e-9)


def test_a_level_needs_its_functional(bt):
    for murphy in (bt.murphy, lambda level: rf.murphy([1, 2], {"f": [2, 1]}, level=level)):
        with pytest.warns(rf.RollfcWarning, match="level=0.9 is not used"):
            murphy(level=0.9)


def test_a_long_name_breaks_between_its_words():
    assert wrapped("SeasonalNaiveWithALongName", 20) == "SeasonalNaiveWith\nALongName"
    assert wrapped("reconciled(regression(mean),ols)", 25) == "reconciled(regression(\nmean),ols)"
