"""A figure's PDF has TrueType fonts (/FontFile2), as journals refuse those of Type 3."""

import matplotlib
import pytest
from matplotlib.backends.backend_pdf import PdfPages

import rollfc as rf

NAMES = ["WMW AUTOMATIC MODEL WITH A VERY LONG NAME", "Ensemble(AutoETS, AutoARIMA)", "b", "c", "d"]


@pytest.fixture
def bt(panel):
    models = [rf.Naive(), rf.Drift(), rf.Mean(), rf.SeasonalNaive(), rf.Naive2()]
    options = {"quantiles": (0.1, 0.25, 0.75, 0.9), "samples": 50, "n_jobs": 1}
    return rf.backtest(panel, dict(zip(NAMES, models, strict=True)), 2, n_origins=12, **options)


@pytest.mark.parametrize(
    "draw",
    [lambda bt: bt.compare().plot(kind="ranks"), lambda bt: bt.reliability().plot("pit")],
    ids=["ranks", "pit"],
)
def test_a_pdf_embeds_truetype_fonts_without_a_change_of_the_global_style(bt, draw, tmp_path):
    file = tmp_path / "figure.pdf"
    draw(bt).figure.savefig(file)
    assert b"/FontFile2" in file.read_bytes()
    assert b"/Type3" not in file.read_bytes()
    assert matplotlib.rcParams["pdf.fonttype"] == 3


def test_pages_of_one_pdf_follow_the_global_style(bt, tmp_path):
    figure = bt.compare().plot().figure
    with PdfPages(tmp_path / "pages.pdf") as pages:
        pages.savefig(figure)
    assert b"/FontFile2" not in (tmp_path / "pages.pdf").read_bytes()
