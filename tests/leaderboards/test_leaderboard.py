"""Leaderboards against fev's figures and plain formulas, and each model's CPU time."""

import io
import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

FEVS_NAMES = {
    "skill": "skill_score",
    "skill_lower": "skill_score_lower",
    "skill_upper": "skill_score_upper",
}


def as_table(scores, models):
    return (
        pd.DataFrame(scores, columns=models)
        .rename_axis(index="task", columns="model")
        .stack()
        .reset_index(name="MASE")
    )


def assert_as_fev(ours, theirs):
    theirs = theirs.rename(columns={fevs: name for name, fevs in FEVS_NAMES.items()}).loc[
        ours.index
    ]
    np.testing.assert_allclose(
        ours[["skill", "win_rate"]], theirs[["skill", "win_rate"]], atol=1e-9, rtol=0
    )
    for name in ("skill", "win_rate"):
        ends = [f"{name}_lower", f"{name}_upper"]
        # The ends from fev's 1,000 resamples have a standard error of some 2% of the width.
        slack = 0.1 * np.diff(theirs[ends], axis=1) + (0.011 if name == "win_rate" else 1e-12)
        assert (np.abs(ours[ends] - theirs[ends]) <= slack).all(axis=None)


@pytest.mark.parametrize(("missing", "file"), [("baseline", "impute"), ("drop", "drop")])
def test_fevs_leaderboard(reference, missing, file):
    board = rf.leaderboard(reference / "leaderboard" / "scores.csv", missing=missing)
    theirs = pd.read_csv(reference / "leaderboard" / f"leaderboard_{file}.csv", index_col=0)
    assert_as_fev(table := board.table.set_index("model"), theirs)
    assert table["n_missing"].to_dict() == theirs["num_failures"].to_dict()
    assert str(board).startswith("TimesFM-2.5 leads over")
    if missing == "baseline":
        pairs = pd.read_csv(reference / "leaderboard" / "pairwise_impute.csv", index_col=[0, 1])
        assert_as_fev(board.pairwise.set_index(["model", "compare_against"]), pairs)


def test_by_hand():
    board = rf.leaderboard(as_table([[4, 2, 4], [1, 1e-5, 8]], ["a", "b", "c"]))
    assert (board.baseline, board.table["model"].tolist()) == ("a", ["b", "a", "c"])
    np.testing.assert_allclose(board.table["skill"], [1 - np.sqrt(0.5 * 0.01), 0, 1 - np.sqrt(8)])
    np.testing.assert_allclose(
        board.table[["win_rate", "mean_rank"]].T, [[1, 0.375, 0.125], [1, 2.25, 2.75]]
    )
    assert "only 2 tasks" in str(board)
    assert "1 score lay over 100 times" in str(board)


@pytest.mark.parametrize(
    ("scores", "options", "message"),
    [
        ([[1, 2], [1, np.nan]], {}, "task '1' has no score for 'b'"),
        (
            [[1, 2], [np.nan, 2]],
            {"missing": "baseline"},
            "baseline 'a' has no score on the task '1'",
        ),
        ([[1, 2], [0, 2]], {}, "score of zero.*task '1'"),
        ([[1, 2], [1, -2]], {}, "negative score"),
        ([[1, 2]], {"baseline": "z"}, "baseline 'z' is not among"),
        ([[1, 2]], {"metric": "WQL"}, "metric names 'WQL'"),
    ],
)
def test_bad_input(scores, options, message):
    with pytest.raises(rf.InputError, match=message):
        rf.leaderboard(as_table(scores, ["a", "b"]), **options)


@pytest.mark.slow
@pytest.mark.parametrize(("n_tasks", "n_models"), [(10, 2), (10, 8), (100, 2), (100, 8), (5, 3)])
def test_equal_models_seldom_have_a_sure_leader(n_tasks, n_models):
    rng, sure, claims = np.random.default_rng(0), 0, 0
    for _ in range(400):
        logs = rng.standard_t(4, (n_tasks, n_models)) * rng.uniform(0.02, 0.4, (n_tasks, 1))
        text = str(rf.leaderboard(as_table(np.exp(logs), list("abcdefgh")[:n_models])))
        sure += "unlikely to be chance" in text
        claims += "unlikely to be chance" in text or "It beats" in text
    assert sure <= claims <= 0.08 * 400


def test_runs_of_any_frequency_to_a_page_and_to_files(panel, air, tmp_path, cli):
    hostile = "=a|<b>$x_1$ & 5%"
    models = {"Naive": rf.Naive(), hostile: rf.Drift(), "SeasonalNaive": rf.SeasonalNaive()}
    runs = {
        name: rf.backtest(data, models, 3, out=tmp_path / name)
        for name, data in (("panel", panel), ("air", air))
    }
    board = rf.leaderboard(runs, "MASE")
    mase = np.array([bt.accuracy()["MASE"] for bt in runs.values()])
    table = board.table.set_index("model").loc[list(models)]
    np.testing.assert_allclose(table["skill"], 1 - np.sqrt((mase / mase[:, 2:]).prod(axis=0)))
    np.testing.assert_allclose(table["seconds"], sum(bt.seconds for bt in runs.values()))
    command = "leaderboard", tmp_path / "panel", tmp_path / "air", "--metric", "MASE"
    cli(
        *command,
        "--out",
        tmp_path / "board.tex",
        "--report",
        tmp_path / "board.html",
        "--figures",
        tmp_path,
    )
    assert (
        r"=a\textbar{}\textless{}b\textgreater{}\$x\_1\$ \& 5\% &"
        in (tmp_path / "board.tex").read_text()
    )
    assert r"| =a\|\<b\>\$x\_1\$ \& 5% |" in cli(*command, "--format", "markdown").stdout
    assert (
        f"'{hostile}"
        in pd.read_csv(io.StringIO(cli(*command, "--format", "csv").stdout))["model"].tolist()
    )
    assert "<b>" not in (page := (tmp_path / "board.html").read_text())
    assert page.count("<svg") == len(list(tmp_path.glob("*.png"))) == 4


def test_each_model_is_charged_what_it_would_cost_alone(air, tmp_path, eager_workers):
    class Busy(rf.Model):
        def fit(self, window):
            end = time.thread_time() + 0.01
            while time.thread_time() < end:
                pass
            return window.fit(rf.Naive())

    busy = Busy()
    models = {"busy": busy, "twice": rf.Ensemble([busy, busy]), "naive": rf.Naive()}
    for n_jobs, out in ((1, None), (2, tmp_path), (1, tmp_path)):
        seconds = rf.backtest(air, models, n_origins=20, n_jobs=n_jobs, out=out).seconds
        # The work is a fixed amount of CPU time, so these bounds do not depend on the machine.
        assert seconds["busy"] >= 0.2 and 0.2 <= seconds["twice"] < 1.8 * seconds["busy"]
        assert 0 < seconds["naive"] < seconds["busy"]
        if out:
            max(tmp_path.glob("fits/*")).unlink()


def test_a_run_from_before_times_were_recorded_has_none(tmp_path):
    old = rf.load(shutil.copytree(Path(__file__).parents[1] / "data" / "run_v3", tmp_path / "run"))
    assert old.seconds.isna().all()
    with pytest.raises(rf.InputError, match="No model has a time"):
        rf.leaderboard({"old": old}).plot_cost()
