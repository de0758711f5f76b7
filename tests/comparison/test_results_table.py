"""What a paper prints: the table of results, mean ranks, and the verdict's lines."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from simulated_scores import scores_table

import rollfc as rf

RANKS = Path(__file__).parents[1] / "data" / "ranks"


@pytest.fixture
def bt(sales):
    models = [rf.Mean(), rf.Naive(), rf.SeasonalNaive(), rf.Drift()]
    options = {"id_col": ["store", "item"], "target_col": "sales", "static": "coast"}
    return rf.backtest(sales, models, 3, n_origins=12, n_jobs=1, **options)


def test_each_cell_is_what_the_other_parts_give(bt):
    results = bt.results_table("RMSSE", "Naive")
    table = results.table
    assert list(table.columns) == ["model", "h", "score", "ratio", "pvalue", "in_confidence_set"]
    assert table["model"].unique().tolist() == bt.compare("RMSSE").table["model"].tolist()
    accuracy = bt.accuracy(["model", "h"]).set_index(["model", "h"])["RMSSE"]
    pairs = bt.pairwise("RMSSE", by="h").ratios.query("compare_against == 'Naive'")
    pairs = pairs.set_index(["model", "h"])
    kept = {h: rf.model_confidence_set(rows, "RMSSE") for h, rows in bt.score().groupby("h")}
    for row in table.itertuples():
        key = row.model, row.h
        assert row.score == pytest.approx(accuracy[key])
        assert row.ratio == pytest.approx(pairs["mean_scores_ratio"][key])
        expected = np.nan if row.model == "Naive" else pairs["pval"][key]
        assert row.pvalue == pytest.approx(expected, nan_ok=True)
        assert row.in_confidence_set == (row.model in kept[row.h])


def test_a_run_in_chunks_gives_what_its_table_gives(bt, monkeypatch, tmp_path):
    monkeypatch.setattr("rollfc.store.base.CHUNK_NUMBERS", 500)
    stored = rf.load(bt.save(tmp_path / "run"))
    weights = dict(zip(bt.fits["unique_id"].unique(), range(12), strict=True))
    options = {"metric": "WAPE", "weights": weights}
    found = stored.results_table(by=["coast", "h"], **options).table
    table = bt.forecasts.assign(coast=bt.forecasts["unique_id"].str.startswith("north"))
    expected = rf.results_table(table, by=["coast", "h"], **options).table
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    accuracy = bt.accuracy(["model", "coast", "h"], weights=weights)
    merged = found.merge(accuracy.astype({"model": str, "coast": bool}))
    assert len(merged) == len(found)
    np.testing.assert_allclose(merged["score"], merged["WAPE"])


@pytest.fixture
def hierarchy_run(sales):
    options = {"hierarchy": "store * item", "target_col": "sales", "n_jobs": 1}
    sales = sales[["store", "item", "date", "sales"]].query("store != 'south'")
    whole = sales.groupby(["store", "item"]).filter(lambda rows: len(rows) == 42)
    return rf.backtest(whole, [rf.Naive(), rf.Mean()], n_origins=10, **options)


def test_the_levels_of_a_hierarchy_go_from_the_total_down(hierarchy_run):
    table = hierarchy_run.results_table("MASE", by="level").table.query("model == 'Mean'")
    assert table["level"].tolist() == ["total", "store", "item", "store/item"]


def test_each_level_of_a_hierarchy_is_tested_on_its_own_series(hierarchy_run):
    table = hierarchy_run.results_table("MASE", by="level").table.query("model == 'Mean'")
    pairs = hierarchy_run.pairwise("MASE", by="level").ratios
    pairs = pairs.query("model == 'Mean' and compare_against == 'Naive'").set_index("level")
    np.testing.assert_allclose(table["pvalue"], pairs["pval"][table["level"]])


def test_the_formats_mark_the_tests_and_the_set(bt):
    results = bt.results_table("MAE", by=None)
    assert results.baseline == "SeasonalNaive"
    leader = results.table.iloc[0]
    assert leader["pvalue"] < 0.01
    ratio = f"{leader['ratio']:.3f}"
    assert f"[{ratio}]**" in str(results).splitlines()[1]
    assert f"| Mean | **{ratio}**\\*\\* |" in results.to_markdown()
    assert rf"Mean & \textbf{{{ratio}}}\rlap{{$^{{**}}$}} \\" in results.to_latex()
    assert "SeasonalNaive & 1.000 \\\\" in results.to_latex()


def odd_results(n_more=0, n_steps=30):
    """Return results whose names mean something in LaTeX, Markdown or HTML."""
    names = [f"model {number}" for number in range(n_more)]
    names += ["a_b & 5% #1 $x$", r"\input{x}~^", '[*]<b>|--"`', "Ölçüm ą 模型 α 😀\n", "*"]  # noqa: RUF001
    keys = pd.MultiIndex.from_product(
        [names, range(12), range(1, n_steps + 1)], names=["model", "unique_id", "h"]
    )
    scores = np.random.default_rng(0).exponential(size=len(keys))
    return rf.results_table(keys.to_frame(index=False).assign(wis=scores))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_latex_compiles_and_fits_the_page_whatever_the_names(tmp_path):
    from rollfc.common.typeset import latex_text

    letters = " ".join(latex_text(chr(code)) for code in range(1, 0x250))
    tables = odd_results().to_latex() + odd_results(55, 2).to_latex()
    body = f"{tables}\n{{\\raggedright {letters}\\par}}"
    source = f"\\documentclass{{article}}\\begin{{document}}\n{body}\n\\end{{document}}"
    (tmp_path / "t.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    assert b"Overfull" not in log


def test_names_stay_text_in_markdown_and_html():
    results = odd_results()
    rows = results.to_markdown().split("\n\n")[0].splitlines()
    assert {row.replace("\\|", "").count("|") for row in rows} == {32}
    assert "&lt;b&gt;" in results._repr_html_()


def test_an_unknown_baseline_is_refused(bt):
    with pytest.raises(rf.InputError, match="baseline 'ETS' is not among the models"):
        bt.results_table(baseline="ETS")


def test_an_unknown_column_to_split_by_is_refused(bt):
    with pytest.raises(rf.InputError, match="by needs the column 'town'"):
        bt.results_table(by="town")


def test_a_table_of_one_model_is_refused(bt):
    with pytest.raises(rf.InputError, match="at least two models"):
        rf.results_table(bt.forecasts.query("model == 'Mean'"))


def test_a_column_with_too_few_cases_has_no_test_and_says_why():
    bt = rf.backtest(rf.simulate_hyndman(40), [rf.Naive(), rf.Mean()], 2, n_origins=3)
    with pytest.warns(rf.RollfcWarning, match="In 1 of the 2 columns, there are too few"):
        table = bt.results_table().table.query("model == 'Mean'").set_index("h")
    assert table["pvalue"].isna().tolist() == [False, True]
    assert table["in_confidence_set"][2]


@pytest.fixture
def without_step_two(bt):
    scores = bt.score()
    scores.loc[scores["h"] == 2, "scaled_error"] = np.nan
    return scores


def test_a_group_without_any_score_leaves_the_others_their_results(without_step_two):
    with pytest.warns(rf.RollfcWarning, match="In 1 of the 3 columns, there is no score"):
        table = rf.results_table(without_step_two, "MASE").table
    assert table["score"].isna().tolist() == [False, True, False] * 4


def test_a_group_without_any_score_leaves_the_others_their_tournament(without_step_two):
    with pytest.warns(rf.RollfcWarning):
        skill = rf.pairwise_comparison(without_step_two, "MASE", by="h").skill
    assert skill["h"].unique().tolist() == [1, 3]


FLAGS = ["--metric", "MASE", "--baseline", "Drift", "--groups", "coast", "--results-table"]


@pytest.mark.parametrize("command", ["compare", "report"])
def test_the_commands_write_the_format_of_the_files_suffix(bt, cli, tmp_path, command):
    run = bt.save(tmp_path / "run")
    expected = bt.results_table("MASE", "Drift", groups="coast")
    texts = {"tex": expected.to_latex(), "md": expected.to_markdown(), "txt": f"{expected}\n"}
    for suffix, text in texts.items():
        file = tmp_path / f"results.{suffix}"
        cli(command, run, *FLAGS, file)
        assert file.read_text() == text


@pytest.mark.parametrize("command", ["compare", "report"])
def test_the_commands_split_the_results_by_a_static_column(bt, cli, tmp_path, command):
    file = tmp_path / "results.csv"
    cli(command, bt.save(tmp_path / "run"), "--by", "coast", "--results-table", file)
    assert pd.read_csv(file)["coast"].tolist() == [False, True] * 4


@pytest.mark.parametrize("command", ["compare", "report"])
def test_the_commands_refuse_an_unknown_suffix(bt, cli, tmp_path, command):
    run = bt.save(tmp_path / "run")
    assert "takes a .tex" in cli(command, run, *FLAGS, tmp_path / "results.doc", code=2).stderr


@pytest.fixture(params=["verdict", "leaderboard"])
def ranked(request):
    scores = pd.read_csv(RANKS / "scores.csv")
    if request.param == "verdict":
        return rf.compare(scores, "MASE")
    return rf.leaderboard(scores.rename(columns={"unique_id": "task"}))


def test_mean_ranks_are_those_of_tsutils(ranked):
    expected = pd.read_csv(RANKS / "expected.csv", index_col="model")
    ranks = ranked.table.set_index("model")["mean_rank"][expected.index]
    np.testing.assert_allclose(ranks, expected["mean_rank"], rtol=1e-9)
    np.testing.assert_allclose(ranked.friedman_pvalue, expected["friedman_pvalue"], rtol=1e-9)
    differs = ranks - ranks.min() > ranked.critical_distance
    assert differs.tolist() == expected["differs_from_best"].tolist()
    # R's qtukey stops its search at a quantile whose probability is 0.9500000016.
    np.testing.assert_allclose(ranked.critical_distance, expected["critical_distance"], rtol=5e-9)


def test_a_bar_in_the_figure_of_ranks_is_as_long_as_the_critical_distance(ranked):
    lines = ranked.plot(kind="ranks").lines
    assert np.ptp(lines[0].get_xdata()) == pytest.approx(ranked.critical_distance)


@pytest.mark.parametrize("k", [2, 3, 5, 20, 200])
def test_the_critical_distance_and_friedmans_test_are_scipys(k):
    values = np.random.default_rng(k).integers(1, 6, (15, k))
    scores = pd.DataFrame(values).rename_axis(index="task", columns="model").stack()
    board = rf.leaderboard(scores.rename("MASE").reset_index())
    expected = stats.studentized_range.ppf(0.95, k, np.inf) * np.sqrt(k * (k + 1) / (12 * 15))
    assert board.critical_distance == pytest.approx(expected, rel=1e-10)
    if k > 2:
        assert board.friedman_pvalue == pytest.approx(stats.friedmanchisquare(*values.T).pvalue)


def test_the_critical_distance_counts_groups_and_not_series(bt):
    """The 3 stores are a quarter as many as the 12 series, which doubles the distance."""
    stores = {name: name.split("/")[0] for name in bt.fits["unique_id"].unique()}
    grouped = bt.compare(groups=stores)
    assert grouped.critical_distance == pytest.approx(2 * bt.compare().critical_distance)


def test_the_test_of_ranks_needs_two_series(bt):
    alone = rf.compare(bt.forecasts.query("unique_id == 'west/tea'"))
    assert np.isnan(alone.critical_distance)
    with pytest.raises(rf.InputError, match="two independent series"):
        alone.plot(kind="ranks")


def test_the_verdict_is_three_short_lines_and_then_its_notes(bt):
    comparison = rf.compare(bt.forecasts.drop(columns=["abs_scale", "sq_scale"]))
    leader, across, over_time, *notes = str(comparison).splitlines()
    assert leader.startswith("Mean is ahead")
    assert across.startswith("Across series")
    assert over_time.startswith("Over time")
    assert max(len(line.split()) for line in (leader, across, over_time)) <= 25
    assert notes == comparison.notes != []


def test_negative_scores_are_shown_themselves_and_not_as_ratios():
    table = scores_table(spreads=(1, 2))
    table["log_score"] = table.pop("squared_error") - 10
    with pytest.warns(rf.RollfcWarning, match="no ratios, as scores are zero or negative"):
        results = rf.results_table(table, "log_score", "b")
    printed = str(results)
    mean_of_b = table.query("model == 'b'")["log_score"].mean()
    assert f"{mean_of_b:.4g}" in printed
    assert "Baseline's score" not in printed
    assert "over that of" not in printed


def test_a_column_whose_outcomes_are_all_zero_has_no_weighted_measure(bt):
    table = bt.forecasts.assign(y=bt.forecasts["y"].mask(bt.forecasts["h"] == 2, 0.0))
    with pytest.warns(rf.RollfcWarning, match="1 of the 3 columns.*all outcomes are zero"):
        found = rf.results_table(table, "WAPE").table
    assert found["score"].isna().tolist() == [False, True, False] * 4


def test_a_baseline_that_lacks_most_scores_is_refused():
    table = scores_table().query("model != 'c' or cutoff < 5")
    with pytest.raises(rf.InputError, match="baseline 'c' has no score on most"):
        rf.results_table(table, baseline="c")


def test_a_table_without_steps_gets_one_column_and_a_note():
    table = scores_table().drop(columns="h")
    results = rf.results_table(table)
    assert results.by == []
    assert any("tells no steps ahead" in note for note in results.notes)
    means = table.groupby("model")["squared_error"].mean()
    np.testing.assert_allclose(results.table["score"], means.sort_values())


def test_the_columns_of_the_results_join_a_unit_that_is_given():
    table = scores_table(series=3, horizon=2)
    found = rf.results_table(table, unit=["unique_id", "cutoff", "h"])
    pd.testing.assert_frame_equal(found.table, rf.results_table(table).table)
