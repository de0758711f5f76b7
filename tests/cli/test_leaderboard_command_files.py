"""How `rollfc leaderboard` names its tasks, and what it writes."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Two run folders, both named `run`, in which the drift is far ahead."""
    folder = tmp_path_factory.mktemp("tasks")
    for power in (2, 3):
        y = np.arange(20.0) ** power
        rf.backtest(y, [rf.Naive(), rf.Drift()], n_origins=4, out=folder / str(power) / "run")
    return folder / "2" / "run", folder / "3" / "run"


def test_runs_in_folders_of_one_name_are_separate_tasks(cli, runs):
    assert "2 tasks" in cli("leaderboard", *runs).stdout


def test_a_run_that_is_given_twice_is_refused(cli, runs):
    assert "A run is named twice" in cli("leaderboard", runs[0], runs[0], code=2).stderr


def test_the_table_is_written_as_csv(cli, runs, tmp_path):
    cli("leaderboard", *runs, "--out", tmp_path / "board.csv")
    assert pd.read_csv(tmp_path / "board.csv")["model"].tolist() == ["Drift", "Naive"]


def test_latex_is_printed_without_the_sentences(cli, runs):
    printed = cli("leaderboard", *runs, "--format", "latex").stdout
    assert printed.startswith(r"\begin{tabular}")
    assert printed.endswith("\\end{tabular}\n")


def test_a_file_of_an_unknown_format_is_refused(cli, runs, tmp_path):
    refusal = cli("leaderboard", *runs, "--out", tmp_path / "board.doc", code=2).stderr
    assert "--out takes a .csv, .md, .tex file" in refusal


def test_one_task_gets_no_figure_of_mean_ranks(cli, runs, tmp_path):
    cli("leaderboard", runs[0], "--figures", tmp_path)
    assert {path.stem for path in tmp_path.iterdir()} == {"skill", "pairs", "cost"}
