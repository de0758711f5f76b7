"""Leaderboards of a table of scores, against fev's figures and plain formulas."""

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
    """Return scores that are given as [task, model] as a long table."""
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
def test_the_standings_are_fevs(reference, missing, file):
    board = rf.leaderboard(reference / "leaderboard" / "scores.csv", missing=missing)
    theirs = pd.read_csv(reference / "leaderboard" / f"leaderboard_{file}.csv", index_col=0)
    table = board.table.set_index("model")
    assert_as_fev(table, theirs)
    assert table["n_missing"].to_dict() == theirs["num_failures"].to_dict()
    assert str(board).startswith("TimesFM-2.5 leads over")


def test_the_pairs_are_fevs(reference):
    board = rf.leaderboard(reference / "leaderboard" / "scores.csv", missing="baseline")
    pairs = pd.read_csv(reference / "leaderboard" / "pairwise_impute.csv", index_col=[0, 1])
    assert_as_fev(board.pairwise.set_index(["model", "compare_against"]), pairs)


@pytest.fixture(scope="module")
def board():
    """Against a, b has the ratios 0.5 and 1e-5, which counts as 0.01; c has 1 and 8."""
    return rf.leaderboard(as_table([[4, 2, 4], [1, 1e-5, 8]], ["a", "b", "c"]))


def test_models_are_ranked_against_the_first_if_none_is_naive(board):
    assert (board.baseline, board.table["model"].tolist()) == ("a", ["b", "a", "c"])


def test_skill_is_one_minus_the_geometric_mean_of_the_clipped_ratios(board):
    np.testing.assert_allclose(board.table["skill"], [1 - np.sqrt(0.5 * 0.01), 0, 1 - np.sqrt(8)])


def test_a_tie_counts_half_in_win_rates_and_ranks(board):
    np.testing.assert_allclose(
        board.table[["win_rate", "mean_rank"]].T, [[1, 0.375, 0.125], [1, 2.25, 2.75]]
    )


def test_the_verdict_warns_of_few_tasks(board):
    assert "only 2 tasks" in str(board)


def test_the_verdict_counts_the_clipped_ratios(board):
    assert "1 score lay over 100 times" in str(board)


def test_the_repr_has_the_table_above_the_verdict(board):
    heading, best, _, _, verdict = repr(board).split("\n", 4)
    assert heading.split()[:2] == ["model", "skill"]
    assert best.split()[:2] == ["b", "0.929"]
    assert verdict == str(board)


def test_many_models_are_numbered_in_a_heat_map_without_text():
    board = rf.leaderboard(as_table([range(1, 22)], list("abcdefghijklmnopqrstu")))
    ax = board.plot(kind="pairs")
    assert len(ax.texts) == 0
    assert ax.get_yticklabels()[-1].get_text() == "u (21)"


def test_a_page_leaves_out_the_figures_that_it_cannot_draw(tmp_path, monkeypatch):
    """There are no times, one task has no mean ranks, and the models are too many to pair."""
    monkeypatch.setattr("rollfc.leaderboards.page.MOST_PAIRED", 1)
    page = rf.leaderboard(as_table([[1, 2]], ["a", "b"])).report(tmp_path / "board.html")
    assert page.read_text("utf-8").count("<svg") == 1


TWO_MODELS = pd.DataFrame({"task": "t", "model": ["a", "b"], "MASE": [1.0, 2.0]})
BAD_TABLES = {
    "at least two models, and there is only 'a'": TWO_MODELS[:1],
    "score could be in 'MASE', 'RMSE'": TWO_MODELS.assign(RMSE=1.0),
    "needs rows with the columns task, model": TWO_MODELS.drop(columns="task"),
    "has no task or no model": TWO_MODELS.assign(model=["a", None]),
    "Every task lacks some model": TWO_MODELS.assign(task=["t", "u"]),
}


@pytest.mark.parametrize("message", BAD_TABLES)
def test_a_bad_table_is_refused_with_its_fault(message):
    with pytest.raises(rf.InputError, match=message):
        rf.leaderboard(BAD_TABLES[message], missing="drop")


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
    ids=["gap", "gap in baseline", "zero", "negative", "unknown baseline", "unknown metric"],
)
def test_scores_that_cannot_be_ranked_are_refused(scores, options, message):
    with pytest.raises(rf.InputError, match=message):
        rf.leaderboard(as_table(scores, ["a", "b"]), **options)


@pytest.mark.slow
@pytest.mark.parametrize(("n_tasks", "n_models"), [(10, 2), (10, 8), (100, 2), (100, 8), (5, 3)])
def test_equal_models_seldom_have_a_sure_leader(n_tasks, n_models):
    rng = np.random.default_rng(0)
    sure = 0
    claims = 0
    for _ in range(400):
        logs = rng.standard_t(4, (n_tasks, n_models)) * rng.uniform(0.02, 0.4, (n_tasks, 1))
        text = str(rf.leaderboard(as_table(np.exp(logs), list("abcdefgh")[:n_models])))
        sure += "unlikely to be chance" in text
        claims += "unlikely to be chance" in text or "It beats" in text
    assert sure <= claims <= 0.08 * 400
