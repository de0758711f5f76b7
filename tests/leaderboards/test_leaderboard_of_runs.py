"""A leaderboard of rollfc's own runs, and the files that the command writes of it."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

# A name that means something to a spreadsheet, Markdown, HTML and LaTeX.
HOSTILE = "=a|<b>$x_1$ & 5%"
MODELS = {"Naive": rf.Naive(), HOSTILE: rf.Drift(), "SeasonalNaive": rf.SeasonalNaive()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The tests share the runs and the files in it, which the first test to need them writes."""
    return tmp_path_factory.mktemp("leaderboard")


@pytest.fixture(scope="module")
def finished():
    return {}


@pytest.fixture
def runs(panel, air, folder, finished):
    """A monthly panel, and a series without dates."""
    for name, data in (("panel", panel), ("air", air)):
        if name not in finished:
            finished[name] = rf.backtest(data, MODELS, 3, out=folder / name)
    return finished


@pytest.fixture
def command(runs, folder):
    return "leaderboard", folder / "panel", folder / "air", "--metric", "MASE"


@pytest.fixture
def written(command, cli, folder):
    """The folder, once the command has written its table, its page and its figures."""
    if not (folder / "board.html").exists():
        files = ["--out", folder / "board.tex", "--report", folder / "board.html"]
        cli(*command, *files, "--figures", folder)
    return folder


def test_runs_of_any_frequency_are_ranked_by_their_own_accuracy(runs):
    table = rf.leaderboard(runs, "MASE").table.set_index("model").loc[list(MODELS)]
    mase = np.array([bt.accuracy()["MASE"] for bt in runs.values()])
    np.testing.assert_allclose(table["skill"], 1 - np.sqrt((mase / mase[:, 2:]).prod(axis=0)))


def test_a_models_seconds_are_added_up_over_the_runs(runs):
    table = rf.leaderboard(runs, "MASE").table.set_index("model").loc[list(MODELS)]
    np.testing.assert_allclose(table["seconds"], sum(bt.seconds for bt in runs.values()))


def test_a_name_is_escaped_in_latex(written):
    escaped = r"=a\textbar{}\textless{}b\textgreater{}\$x\_1\$ \& 5\% &"
    assert escaped in (written / "board.tex").read_text()


def test_a_name_is_escaped_in_markdown(command, cli):
    assert r"| =a\|\<b\>\$x\_1\$ \& 5% |" in cli(*command, "--format", "markdown").stdout


def test_a_name_is_no_formula_in_csv(command, cli):
    table = pd.read_csv(io.StringIO(cli(*command, "--format", "csv").stdout))
    assert f"'{HOSTILE}" in table["model"].tolist()


def test_a_name_is_escaped_in_the_page(written):
    assert "<b>" not in (written / "board.html").read_text()


def test_each_figure_of_the_page_is_also_written_as_a_file(written):
    page = (written / "board.html").read_text()
    assert page.count("<svg") == len(list(written.glob("*.png"))) == 4


def test_a_run_from_before_times_were_recorded_has_none(tmp_path):
    old = rf.load(shutil.copytree(Path(__file__).parents[1] / "data" / "run_v3", tmp_path / "run"))
    assert old.seconds.isna().all()
    with pytest.raises(rf.InputError, match="No model has a time"):
        rf.leaderboard({"old": old}).plot_cost()


def test_runs_with_different_default_scores_are_pointed_out(runs):
    assert "The tasks have different scores by default" in str(rf.leaderboard(runs))


def test_missing_forecasts_are_added_up_over_the_runs():
    models = {"Naive": rf.Naive(), "odd": lambda y, h: [0.0] * h if len(y) % 2 else 1 / 0}
    with pytest.warns(rf.RollfcWarning, match="fits failed"):
        bt = rf.backtest(np.arange(20.0), models, n_origins=6, n_jobs=1)
    assert "as from failed fits, for odd (6)" in str(rf.leaderboard({"a": bt, "b": bt}))


def test_runs_without_names_are_refused(runs):
    with pytest.raises(rf.InputError, match="Give the runs by name"):
        rf.leaderboard(list(runs.values()))


def test_a_task_that_is_no_run_is_refused():
    with pytest.raises(rf.InputError, match="The task 'air' is a list, not a run or its folder"):
        rf.leaderboard({"air": [1.0, 2.0]})
