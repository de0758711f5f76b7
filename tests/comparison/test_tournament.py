"""The tournament of all pairs of models: its ratios, skills, p-values and refusals."""

import ast
import re
from functools import cache

import hypothesis
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from simulated_scores import run, scores_table, simulated

import rollfc as rf

seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize(("include", "suffix"), [(False, ""), (True, "_with_baseline")])
def test_hub_tournament_matches_scoringutils(reference, include, suffix):
    p = rf.pairwise_comparison(
        pd.read_csv(reference / "hub_scores.csv"),
        by=["model", "target_type"],
        baseline="EuroCOVIDhub-baseline",
        include_baseline=include,
        test="wilcoxon",
    )
    r = pd.read_csv(reference / "hub_pairwise.csv")
    ours = r[["target_type", "model", "compare_against"]].merge(p.ratios).merge(p.skill)
    assert len(ours) == len(p.ratios) == len(r)
    for name in ("mean_scores_ratio", "pval", "adj_pval"):
        np.testing.assert_allclose(ours[name], r[name], rtol=1e-8)
    for name in ("relative_skill", "scaled_relative_skill"):
        np.testing.assert_allclose(ours[name], r[name + suffix], rtol=1e-8)
    assert p.test.startswith("Wilcoxon")


@cache
def ragged_tournament(seed):
    """Return the scores of four models, each with gaps of its own, and their tournament.

    The tests that use it draw the same seeds, so each tournament is made once.
    """
    table = scores_table(seed, spreads=(1, 2, 3, 4)).sample(frac=0.7, random_state=seed % 1000)
    return table, rf.pairwise_comparison(table, baseline="b")


@hypothesis.seed(0)
@given(seeds)
def test_ragged_ratios_skill_and_win_rates_equal_the_formulas(seed):
    table, p = ragged_tournament(seed)
    wide = table.pivot(index="cutoff", columns="model", values="squared_error")
    pairs = [[wide[[a, b]].dropna().to_numpy().T for b in wide] for a in wide]
    ratios = np.array([[own.mean() / other.mean() for own, other in row] for row in pairs])
    wins = np.array([[np.mean(own < other) for own, other in row] for row in pairs])
    np.testing.assert_allclose(p.ratios["mean_scores_ratio"], ratios.ravel())
    skill = stats.gmean(ratios[:, [0, 2, 3]], axis=1)
    np.testing.assert_allclose(
        p.skill.iloc[:, 1:].T, [skill, skill / skill[1], wins.sum(axis=1) / 3]
    )


@hypothesis.seed(0)
@given(seeds)
def test_the_pvalues_are_adjusted_by_holms_method(seed):
    _, p = ragged_tournament(seed)
    pairs = p.ratios.query("model < compare_against").sort_values("pval")
    raw, adjusted = pairs[["pval", "adj_pval"]].to_numpy().T
    np.testing.assert_allclose(
        adjusted, np.minimum(np.maximum.accumulate(raw * np.arange(6, 0, -1)), 1)
    )


def test_pairs_without_overlap_are_left_out_of_skill():
    table = pd.DataFrame(
        {
            "model": list("aabbbbcc"),
            "day": [1, 2, 1, 2, 3, 4, 3, 4],
            "wis": [1, 1, 4, 4, 4, 4, 1, 1.0],
        }
    )
    p = rf.pairwise_comparison(table)
    assert p.skill["relative_skill"].tolist() == pytest.approx([0.5, 16 ** (1 / 3), 0.5])
    assert p.ratios.query("n == 0")["mean_scores_ratio"].isna().tolist() == [True, True]


def test_a_model_that_meets_no_other_has_no_skill():
    table = simulated(0, origins=20, sizes=(1, 2, 3))
    table["cutoff"] += 50 * (table["model"] == "c")
    with pytest.warns(rf.RollfcWarning, match="Not compared.*'c'"):
        skill = rf.pairwise_comparison(table).skill["relative_skill"]
    assert skill.isna().tolist() == [False, False, True]


@pytest.mark.parametrize("test", ["auto", "permutation", "wilcoxon"])
def test_row_order_changes_no_pvalue(test):
    table = scores_table(series=4, horizon=2)
    first, second = (
        rf.pairwise_comparison(rows, test=test, n_bootstrap=20)
        for rows in (table, table.sample(frac=1, random_state=0))
    )
    pd.testing.assert_frame_equal(first.ratios, second.ratios, check_exact=True)
    pd.testing.assert_frame_equal(first.skill, second.skill, check_exact=True)


@pytest.mark.parametrize(
    ("design", "test"),
    [
        ({"origins": 100, "horizon": 6}, "cosine t-test of 100 origins"),
        ({"series": 40, "origins": 3, "horizon": 3}, "sign flips of 40 whole series"),
        ({"series": 30, "origins": 24, "shock": 1}, "cosine t-test of 24 origins"),
        ({"series": 40, "origins": 8, "horizon": 2, "shock": 1}, "cosine t-test of 8 origins"),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_default_test_is_honest_under_dependence(design, test):
    results = [
        rf.pairwise_comparison(scores_table(seed, spreads=(1, 1), **design), n_permutations=199)
        for seed in range(150)
    ]
    assert np.mean([p.ratios["pval"][1] <= 0.05 for p in results]) <= 0.08
    assert results[0].test.startswith(test)
    assert (
        "unlikely to be chance"
        in rf.pairwise_comparison(scores_table(spreads=(1, 4), **design)).verdict
    )


@pytest.mark.slow
def test_the_test_of_a_long_overlapping_series_uses_its_level():
    tables = (simulated(seed, origins=150, horizon=12) for seed in range(600))
    rejected = [rf.pairwise_comparison(table).ratios["pval"][1] < 0.05 for table in tables]
    assert 0.025 <= np.mean(rejected) <= 0.08


def test_too_few_blocks_are_said_plainly():
    p = rf.pairwise_comparison(scores_table(origins=10, horizon=6, spreads=(1, 5)))
    assert "too few independent blocks" in p.verdict
    assert any("Too few blocks" in note and "12 origins" in note for note in p.notes)
    assert p.ratios["pval"].isna().tolist() == [False, True, True, False]


def test_a_lead_that_a_common_shock_could_explain_is_called_that():
    table = scores_table(1, series=100, origins=3, horizon=3, spreads=(1, 1), shock=3)
    p = rf.pairwise_comparison(table)
    assert "cannot tell" in p.verdict
    assert "they may move together" in p.verdict
    assert rf.pairwise_comparison(table, blocks="series").ratios["pval"][1] == 0.002


@pytest.mark.parametrize("dated", [True, False])
def test_bootstrap_intervals_have_the_width_of_theory(dated):
    """The logarithm of a ratio of two means of n squared normals has a variance of about 4 / n."""
    table = scores_table(origins=2000, spreads=(1, 2)).rename(
        columns={} if dated else {"cutoff": "day"}
    )
    b = rf.pairwise_comparison(table, baseline="a", n_bootstrap=499).skill.iloc[1]
    assert (
        b["scaled_relative_skill_lower"]
        < b["scaled_relative_skill"]
        < b["scaled_relative_skill_upper"]
    )
    width = np.log(b["scaled_relative_skill_upper"] / b["scaled_relative_skill_lower"])
    assert width == pytest.approx(2 * 1.96 * np.sqrt(4 / 2000), rel=0.2)


@pytest.mark.slow
def test_skill_intervals_hold_under_a_common_shock():
    covered = []
    for seed in range(100):
        table = scores_table(seed, series=30, origins=6, spreads=(1, 1), shock=1)
        skill = rf.pairwise_comparison(table, baseline="a", n_bootstrap=1).skill.iloc[1]
        covered.append(
            skill["scaled_relative_skill_lower"] < 1 < skill["scaled_relative_skill_upper"]
        )
    assert np.mean(covered) >= 0.9


@pytest.fixture
def one_large_series():
    """Mean is better on 90 small series, and Naive on the large one that comes last."""
    rng = np.random.default_rng(0)
    return [*10 + rng.normal(size=(90, 60)), 5000 + 100 * rng.normal(size=60).cumsum()]


def test_the_tournament_says_when_the_verdict_names_another_leader(one_large_series):
    bt = run(one_large_series, [rf.Mean(), rf.Naive()], n_origins=20)
    of_run = bt.pairwise()
    assert of_run.verdict.startswith("Naive is ahead")
    for tournament in (of_run, rf.pairwise_comparison(bt.score().drop(columns="scaled_error"))):
        assert "the leader is Mean" in tournament.notes[-1] and "size" in tournament.notes[-1]


def test_the_tournament_has_no_note_when_the_verdict_agrees(one_large_series):
    assert not run(one_large_series[:30], [rf.Mean(), rf.Naive()], n_origins=20).pairwise().notes


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: pd.concat([t, t.tail(1)]), {}, "Duplicate forecast: model='c'.*cutoff='59'"),
        (lambda t: t, {"baseline": "z"}, "baseline 'z' is not among"),
        (
            lambda t: t.query("model != 'a' or cutoff < 9").assign(late=lambda t: t["cutoff"] > 9),
            {"baseline": "a", "by": "late"},
            "no scores for late=True",
        ),
        (lambda t: t.query("model == 'a'"), {}, "at least two models"),
        (
            lambda t: t.assign(squared_error=t["squared_error"] * (t["model"] != "b")),
            {},
            "All scores of 'b' are zero",
        ),
        (lambda t: t.assign(squared_error=t["squared_error"] - 1), {}, "mixed sign"),
        (
            lambda t: t.assign(seconds=np.arange(len(t))),
            {},
            "column 'seconds' differs between models",
        ),
        (lambda t: t, {"metric": "wis"}, "needs the column 'wis'"),
        (lambda t: t, {"test": "t"}, "test must be one of"),
    ],
)
def test_broken_tables_get_a_clear_message(change, options, message):
    with pytest.raises(rf.InputError, match=message):
        rf.pairwise_comparison(change(scores_table()), **options)


def test_stray_columns_are_named_with_a_unit_that_works():
    """Timings differ between models, so taken as keys they leave no forecast to compare."""
    table = simulated(0, origins=20, sizes=(1, 2, 3)).rename(columns={"cutoff": "task"})
    seconds = np.random.default_rng(0).uniform(1, 9, 60)
    table.insert(0, "training", seconds * (table["model"] == "a"))
    for strayed in (table, table.assign(inference=seconds)):
        for verb in (rf.compare, rf.pairwise_comparison):
            with pytest.raises(rf.InputError, match="'training'") as refusal:
                verb(strayed)
            unit = ast.literal_eval(re.search(r"unit=(\[.*\])", str(refusal.value))[1])
            assert (rf.pairwise_comparison(strayed, unit=unit).ratios["n"] == 20).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.rename(columns={"squared_error": "cost"}), "none of the usual scores"),
        (lambda t: t.assign(wis=np.nan), "No forecast has a wis"),
        (lambda t: t[["model", "squared_error"]], "No column says which forecast"),
        (lambda t: t.assign(model=t["model"].mask(t.index == 7)), "Row 7 names no model"),
        (
            lambda t: t.query("(model == 'a') == (cutoff < 9) and model != 'c'"),
            "No two models share.*Give the columns",
        ),
        (
            lambda t: t.assign(cutoff=t["cutoff"].mask(t["cutoff"] == 7)),
            "'cutoff' has missing values",
        ),
        (
            lambda t: t.assign(cutoff="week " + t["cutoff"].astype(str)),
            "must hold dates or numbers",
        ),
        (lambda t: t.assign(y=np.arange(len(t))), "different outcomes"),
    ],
)
def test_tables_that_do_not_identify_their_scores_are_refused(change, message):
    with pytest.raises(rf.InputError, match=message):
        rf.pairwise_comparison(change(scores_table()))


def test_cutoffs_may_be_categories():
    table = scores_table()
    found = rf.pairwise_comparison(table.astype({"cutoff": "category"}))
    pd.testing.assert_frame_equal(found.ratios, rf.pairwise_comparison(table).ratios)


def test_a_test_across_series_is_withheld_on_one_series():
    p = rf.pairwise_comparison(scores_table(), blocks="series")
    assert any("takes at least two series" in note for note in p.notes)
    assert p.ratios.query("model != compare_against")["pval"].isna().all()


def test_too_few_forecasts_get_no_bootstrap_intervals():
    table = scores_table(origins=5).rename(columns={"cutoff": "day"})
    p = rf.pairwise_comparison(table, n_bootstrap=20)
    assert "Too few forecasts for bootstrap intervals." in p.notes
    assert p.skill["relative_skill_lower"].isna().all()


def test_without_a_test_the_lead_is_only_stated():
    p = rf.pairwise_comparison(scores_table(spreads=(1, 3)), test=None)
    assert p.ratios[["pval", "adj_pval"]].isna().all(axis=None)
    assert p.verdict.endswith("lower than that of b.")


def test_too_few_permutations_for_the_pairs_get_a_note():
    """The smallest p-value is 1 / 20, which Holm's method multiplies by the 3 pairs."""
    p = rf.pairwise_comparison(scores_table(series=40, origins=1), n_permutations=19)
    assert any(note.startswith("With 3 pairs, raise n_permutations") for note in p.notes)


def test_of_negative_scores_the_most_negative_is_ahead():
    table = scores_table(spreads=(1, 3))
    table["loss"] = -table.pop("squared_error")
    p = rf.pairwise_comparison(table, "loss")
    assert p.verdict.startswith("b is ahead")
    assert "The scores are negative, so a ratio above 1 is the better one." in p.notes


def test_the_tournament_needs_no_forecast_that_all_models_share():
    """The verdict, whose leader the tournament looks up, does need one."""
    table = scores_table()
    table["absolute_error"] = np.sqrt(table["squared_error"])
    table = table[table["cutoff"] % 3 != table["model"].map({"a": 0, "b": 1, "c": 2})]
    p = rf.pairwise_comparison(table)
    assert (p.ratios.query("model != compare_against")["n"] == 20).all()
    assert not any("the leader is" in note for note in p.notes)
