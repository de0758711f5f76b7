"""The tournament and the tests of equal accuracy."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import rollfc as rf
from rollfc.comparison.paired_tests import wilcoxon_pvalue

seeds = st.integers(0, 2**32 - 1)


def scores_table(seed=0, series=1, origins=60, horizon=1, spreads=(1, 1, 1.5), shock=0.0):
    """Squared errors that overlap across horizons, and share a shock across series."""
    rng = np.random.default_rng(seed)
    size = (len(spreads), series, origins + horizon - 1)
    shocks = (rng.normal(size=size) + shock * rng.normal(size=(size[0], 1, size[2]))) * np.array(
        spreads
    )[:, None, None]
    errors = np.lib.stride_tricks.sliding_window_view(shocks, horizon, axis=-1).cumsum(axis=-1)
    keys = [list("abcd")[: len(spreads)], range(series), range(origins), range(1, horizon + 1)]
    index = pd.MultiIndex.from_product(keys, names=["model", "unique_id", "cutoff", "h"])
    return pd.DataFrame({"squared_error": errors.ravel() ** 2}, index).reset_index()


@pytest.mark.parametrize("include", [False, True])
def test_hub_tournament_matches_scoringutils(reference, include):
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
    for name in (
        "mean_scores_ratio",
        "pval",
        "adj_pval",
        "relative_skill",
        "scaled_relative_skill",
    ):
        np.testing.assert_allclose(
            ours[name], r[name + "_with_baseline" * (include and "skill" in name)], rtol=1e-8
        )
    assert p.test.startswith("Wilcoxon")


@given(seeds)
def test_ragged_ratios_skill_and_win_rates_equal_the_formulas(seed):
    table = scores_table(seed, spreads=(1, 2, 3, 4)).sample(frac=0.7, random_state=seed % 1000)
    wide = table.pivot(index="cutoff", columns="model", values="squared_error")
    pairs = [[wide[[a, b]].dropna().to_numpy().T for b in wide] for a in wide]
    ratios = np.array([[own.mean() / other.mean() for own, other in row] for row in pairs])
    wins = np.array([[np.mean(own < other) for own, other in row] for row in pairs])
    p = rf.pairwise_comparison(table, baseline="b")
    np.testing.assert_allclose(p.ratios["mean_scores_ratio"], ratios.ravel())
    skill = stats.gmean(ratios[:, [0, 2, 3]], axis=1)
    np.testing.assert_allclose(
        p.skill.iloc[:, 1:].T, [skill, skill / skill[1], wins.sum(axis=1) / 3]
    )
    raw, adjusted = (
        p.ratios.query("model < compare_against")
        .sort_values("pval")[["pval", "adj_pval"]]
        .to_numpy()
        .T
    )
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


@given(seeds, st.integers(2, 80), st.booleans())
def test_wilcoxon_equals_scipy(seed, n, ties):
    d = np.random.default_rng(seed).normal(0.3, 2, n)
    d = np.append(d.round(), [0, 1]) if ties else d
    method = "exact" if n < 50 and not ties else "approx"
    assert wilcoxon_pvalue(d) == pytest.approx(
        stats.wilcoxon(d, correction=True, method=method).pvalue
    )


@given(seeds, st.integers(1, 9))
def test_small_permutation_tests_are_exact(seed, n):
    a, b = np.random.default_rng(seed).integers(0, 4, (2, n))
    sums = np.array(list(itertools.product((1, -1), repeat=n))) @ (a - b)
    assert rf.permutation_test(a * 0.1, b * 0.1).pvalue == np.mean(
        np.abs(sums) >= abs(np.sum(a - b))
    )


def test_random_sign_flips_approach_the_normal_limit():
    d = np.random.default_rng(0).normal(0.03, 1, 1001)
    result = rf.permutation_test(d, 0 * d, 99_999)
    assert result.statistic == d.mean()
    assert result.pvalue == pytest.approx(
        2 * stats.norm.sf(abs(d.sum()) / np.linalg.norm(d)), abs=0.006
    )
    assert rf.permutation_test(d + 9, 0 * d).pvalue == 0.001


def test_blocks_flip_as_one():
    a = np.random.default_rng(0).normal(size=80)
    summed = rf.permutation_test(a.reshape(8, 10).sum(axis=1), np.zeros(8)).pvalue
    assert rf.permutation_test(a, 0 * a, blocks=10).pvalue == summed
    assert rf.permutation_test(a, 0 * a, blocks=np.repeat(list("abcdefgh"), 10)).pvalue == summed
    with pytest.warns(rf.RollfcWarning, match="Too few blocks"):
        rf.permutation_test(a, 0 * a, blocks=20)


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


def test_too_few_blocks_are_said_plainly():
    p = rf.pairwise_comparison(scores_table(origins=10, horizon=6, spreads=(1, 5)))
    assert "too few independent blocks" in p.verdict
    assert any("Too few blocks" in note and "12 origins" in note for note in p.notes)
    assert p.ratios["pval"].isna().tolist() == [False, True, True, False]


@pytest.mark.parametrize("dated", [True, False])
def test_bootstrap_intervals_have_the_width_of_theory(dated):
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


@pytest.mark.parametrize(
    ("key", "power", "options"),
    [
        ("h1_squared", 2, {}),
        ("h3_absolute", 1, {"horizon": 3}),
        ("h3_squared_bartlett", 2, {"horizon": 3, "variance": "bartlett"}),
    ],
)
def test_diebold_mariano_matches_r(hyndman, r_values, key, power, options):
    rows, r = hyndman.dropna(), r_values["hyndman_dm_ets_vs_arima"][key]
    result = rf.diebold_mariano(
        *((rows["y"] - rows[name]).abs() ** power for name in ("ets", "arima")), **options
    )
    assert (result.statistic, result.pvalue) == pytest.approx(
        (r["statistic"], r["pvalue"]), rel=1e-8
    )


def test_the_confidence_set_keeps_the_best_and_drops_the_worst():
    sets = [
        rf.model_confidence_set(
            scores_table(seed, origins=150, horizon=2, spreads=(1, 1, 2)),
            "squared_error",
            n_bootstrap=199,
        )
        for seed in range(100)
    ]
    assert 0.82 <= np.mean([set(found) == {"a", "b"} for found in sets]) <= 0.97
    assert not any("c" in found for found in sets)


def test_the_confidence_set_keeps_identical_models():
    table = scores_table(spreads=(1,))
    assert list(rf.model_confidence_set(pd.concat([table, table.assign(model="twin")]))) == [
        "a",
        "twin",
    ]


def test_a_lead_that_a_common_shock_could_explain_is_called_that():
    table = scores_table(1, series=100, origins=3, horizon=3, spreads=(1, 1), shock=3)
    p = rf.pairwise_comparison(table)
    assert "cannot tell" in p.verdict
    assert "they may move together" in p.verdict
    assert rf.pairwise_comparison(table, blocks="series").ratios["pval"][1] == 0.002


@pytest.mark.slow
def test_sets_and_skill_intervals_hold_under_a_common_shock():
    kept, covered = [], []
    for seed in range(100):
        table = scores_table(seed, series=30, origins=6, spreads=(1, 1), shock=1)
        kept.append(len(rf.model_confidence_set(table, n_bootstrap=199)) == 2)
        skill = rf.pairwise_comparison(table, baseline="a", n_bootstrap=1).skill.iloc[1]
        covered.append(
            skill["scaled_relative_skill_lower"] < 1 < skill["scaled_relative_skill_upper"]
        )
    assert np.mean(kept) >= 0.85
    assert np.mean(covered) >= 0.9


def test_the_confidence_set_is_withheld_on_too_few_origins_and_takes_a_block_length():
    table = scores_table(origins=40, spreads=(1, 3, 3, 3))
    assert list(rf.model_confidence_set(table)) == ["a"]
    assert list(rf.model_confidence_set(table.rename(columns={"cutoff": "day"}))) == ["a"]
    with pytest.warns(rf.RollfcWarning, match="No model is ruled out"):
        assert len(rf.model_confidence_set(table, block_length=30)) == 4
