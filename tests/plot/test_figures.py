"""The plots, and the report in a browser."""

import shutil
from functools import partial

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.text import Text

import rollfc as rf
from rollfc.comparison.verdict.result import grounds_of
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.breakdown import BreakdownListener, details_of
from rollfc.view.run import view_of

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
def test_a_panel_draws_on_its_axes_with_literal_names_and_no_global_change(bt, name):
    before, (figure, ax) = dict(matplotlib.rcParams), pyplot.subplots()
    assert PANELS[name](bt, ax) is ax
    figure.canvas.draw()  # "$a_b^$" would not parse as a formula.
    assert any("_low" in text.get_text() for text in figure.findobj(Text))
    assert dict(matplotlib.rcParams) == before


def test_a_model_keeps_its_colour(bt):
    def colours(ax):
        box = ax.get_legend()
        return {
            text.get_text(): line.get_color()
            for text, line in zip(box.get_texts(), box.get_lines(), strict=False)
        }

    everyone = colours(rf.plot.error_by_horizon(bt))
    assert len(set(everyone.values())) == 3
    for ax in (
        bt.murphy(models=NAMES[2:]).plot(),
        rf.plot.forecasts(bt, models=NAMES[2]),
        rf.plot.calibration(bt),
    ):
        assert colours(ax)[NAMES[2]] == everyone[NAMES[2]]


def test_plots_show_the_numbers(bt, beer):
    scores = bt.score().groupby("model", observed=True)["squared_error"].sum()
    assert rf.plot.cumulative_difference(bt, *NAMES[:2]).lines[0].get_ydata()[-1] == pytest.approx(
        scores.iloc[0] - scores.iloc[1]
    )
    assert len(rf.plot.windows(bt).collections[0].get_segments()) == 8
    assert len(bt.pairwise(by="h").plot().axes) == 3
    from_july = pd.Series(np.arange(30.0), pd.date_range("2011-07", periods=30, freq="MS"))
    assert rf.plot.seasonal(from_july).lines[0].get_ydata()[6] == 0
    assert rf.plot.subseries(beer).get_xticklabels()[0].get_text() == "Q1"


def test_thinning_keeps_the_outline_of_a_curve():
    y = np.random.default_rng(0).standard_t(3, 100_000)
    m = rf.murphy(y, {"zero": np.zeros(y.size) + y / 3})
    x, drawn = m.plot().lines[0].get_data()
    assert x.size <= 6000
    assert drawn.max() >= m.curves["zero"].max()
    # The area under the elementary scores, between the ends of the figure.
    near, far = (np.abs(y - np.clip(ends, x[0], x[-1])) for ends in (y, y / 3))
    area = np.sum(np.diff(x) * (drawn[1:] + drawn[:-1]) / 2)
    assert area == pytest.approx(np.mean(np.abs(far**2 - near**2)) / 2, rel=0.005)


def test_notebook_representations_escape_names(bt):
    for result in (bt, bt.pairwise()):
        assert "&lt;b&gt;x" in result._repr_html_()
        assert "<b>" not in result._repr_html_()
        assert "<b>x</b>" in repr(result)


@pytest.mark.filterwarnings("ignore:.* fits failed")
@pytest.mark.parametrize(
    "models",
    [[rf.Naive()], [rf.Naive(), rf.Drift()], [rf.Naive(), lambda y, h: 1 / 0]],
    ids=["alone", "perfect", "broken"],
)
def test_a_report_needs_no_ranking(models, tmp_path):
    page = rf.backtest(np.arange(30), models).report(tmp_path / "r.html").read_text()
    assert (
        "Review of the backtest" in page
        or "nothing to compare" in page
        or "cannot be ranked" in page
    )


def test_the_report_in_a_browser(bt, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not chromium:
        pytest.skip("Chromium is not on the PATH")
    address, problems, requests = bt.report(tmp_path / "report.html").as_uri(), [], []
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 375, "height": 700}
        )
        page.on("console", lambda message: problems.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        sections = page.eval_on_selector_all("section", "all => all.map(section => section.id)")
        assert sections[:4] == ["verdict", "accuracy", "forecasts", "horizon"]
        assert page.inner_text(".verdict") == bt.verdict()
        assert page.locator("b").count() == 0
        for selector in ("#accuracy td", "#murphy svg text"):
            assert set(NAMES) <= set(page.locator(selector).all_text_contents())
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert page.locator(".answers").bounding_box()["y"] < 300
        assert page.inner_text("#accuracy td >> nth=0") == bt.compare().leader
        names = page.locator("#series tbody tr:visible td:first-child")
        page.click("#series th >> nth=0")
        assert names.all_text_contents() == ["$a^$", "b", "c"]
        page.click("#series th >> nth=1")
        scores = page.locator("#series td:nth-child(2)").all_text_contents()
        assert scores == sorted(scores, key=float)
        page.fill("#series input", "a^")
        assert names.all_text_contents() == ["$a^$"]
        plain = page.context.browser.new_page(java_script_enabled=False)
        plain.goto(address)
        assert plain.locator("#series tbody tr:visible").count() == 3
        assert not plain.is_visible("#series input")
    assert (problems, requests) == ([], [address])


@pytest.mark.parametrize(
    "verdict_options", [{}, {"weights": {"a": 5, "b": 1, "c": 0}, "fill": "Naive"}]
)
@pytest.mark.filterwarnings("ignore:.* failed", "ignore:Left out")
def test_the_reports_breakdown_adds_up_to_the_verdict(panel, verdict_options, tmp_path):
    models = {"Naive": rf.Naive(), "odd": lambda y, h: [y[-12]] * h if len(y) % 4 else 1 / 0}
    data = panel.assign(region=np.where(panel["unique_id"] == "a", "north", "south"))
    bt = rf.backtest(data, models, 2, n_origins=8, static="region", n_jobs=1)
    verdict = bt.compare(**verdict_options)
    view = view_of(bt)
    judgement = grounds_of(
        view.compare(VerdictOptions(**verdict_options), partial(BreakdownListener, view))
    ).ranking.judgement
    details = details_of(judgement)
    for totals in details.breakdown(judgement)[:3]:
        np.testing.assert_allclose(totals.sum() / totals.sum().iloc[0], verdict.table["ratio"])
    scores = bt.score().pivot(index=["unique_id", "cutoff", "ds"], columns="model")
    shared = scores["squared_scaled_error"].dropna()
    weights = shared.index.get_level_values("unique_id").map(
        verdict_options.get("weights", lambda _: 1)
    )
    sums = shared.mul(np.asarray(weights, float), axis=0).sum()
    ratios = details.tournament().ratios.set_index(["model", "compare_against"])
    assert ratios["mean_scores_ratio"]["odd", "Naive"] == pytest.approx(sums["odd"] / sums["Naive"])
    assert "By region" in bt.report(tmp_path / "r.html", **verdict_options).read_text(
        encoding="utf-8"
    )


def test_no_text_of_the_reports_figures_is_cut_off(panel, tmp_path, monkeypatch):
    boxes, save = [], Figure.savefig

    def measure_and_save(figure, *arguments, **options):
        boxes.append((figure.get_tightbbox(), figure.get_size_inches()))
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", measure_and_save)
    models = {"a model with quite a long name": rf.Naive(), "b": rf.Drift(), "c": rf.Mean()}
    rf.backtest(panel, models, 2, n_origins=8, quantiles=(0.1, 0.9), n_jobs=1).report(
        tmp_path / "r.html"
    )
    assert len(boxes) == 11
    for box, size in boxes:
        assert (box.min > -0.02).all() and (box.max < size + 0.02).all()
