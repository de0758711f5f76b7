"""The report of a backtest, as far as it can be checked without a browser."""

from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

import rollfc as rf
from rollfc.comparison.verdict.result import grounds_of
from rollfc.comparison.verdict.rules import VerdictOptions
from rollfc.report.breakdown import BreakdownListener, details_of
from rollfc.view.run import view_of


@pytest.mark.filterwarnings(r"ignore:.*\d+ fits failed")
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


@pytest.fixture
def with_failures(panel):
    """A backtest in two regions, in which every fourth fit of the model "odd" fails."""
    models = {"Naive": rf.Naive(), "odd": lambda y, h: [y[-12]] * h if len(y) % 4 else 1 / 0}
    data = panel.assign(region=np.where(panel["unique_id"] == "a", "north", "south"))
    with pytest.warns(rf.RollfcWarning, match="fits failed"):
        return rf.backtest(data, models, 2, n_origins=8, static="region", n_jobs=1)


@pytest.fixture(
    params=[{}, {"weights": {"a": 5, "b": 1, "c": 0}, "fill": "Naive"}], ids=["plain", "weighted"]
)
def verdict_options(request):
    return request.param


def judgement_with_details(bt, verdict_options):
    """Judge a backtest as its report does."""
    view = view_of(bt)
    comparison = view.compare(VerdictOptions(**verdict_options), partial(BreakdownListener, view))
    return grounds_of(comparison).ranking.judgement


def test_the_breakdown_adds_up_to_the_verdict(with_failures, verdict_options):
    verdict = with_failures.compare(**verdict_options)
    judgement = judgement_with_details(with_failures, verdict_options)
    for totals in details_of(judgement).breakdown(judgement)[:3]:
        np.testing.assert_allclose(totals.sum() / totals.sum().iloc[0], verdict.table["ratio"])


@pytest.mark.filterwarnings("ignore:Left out")
def test_the_tournament_is_on_the_forecasts_that_both_models_made(with_failures, verdict_options):
    scores = with_failures.score().pivot(index=["unique_id", "cutoff", "ds"], columns="model")
    shared = scores["squared_scaled_error"].dropna()
    weights = shared.index.get_level_values("unique_id").map(
        verdict_options.get("weights", lambda _: 1)
    )
    sums = shared.mul(np.asarray(weights, float), axis=0).sum()
    details = details_of(judgement_with_details(with_failures, verdict_options))
    ratios = details.tournament().ratios.set_index(["model", "compare_against"])
    assert ratios["mean_scores_ratio"]["odd", "Naive"] == pytest.approx(sums["odd"] / sums["Naive"])


def test_a_static_column_gets_a_table_of_its_groups(with_failures, verdict_options, tmp_path):
    file = with_failures.report(tmp_path / "r.html", **verdict_options)
    assert "By region" in file.read_text(encoding="utf-8")


def test_no_text_of_the_reports_figures_is_cut_off(panel, tmp_path, monkeypatch):
    boxes = []
    save = Figure.savefig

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
