"""What a paper prints: the table of results, mean ranks, and the verdict's lines."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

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
    scores = bt.score()
    for row in table.itertuples():
        key = row.model, row.h
        assert row.score == pytest.approx(accuracy[key])
        assert row.ratio == pytest.approx(pairs["mean_scores_ratio"][key])
        expected = np.nan if row.model == "Naive" else pairs["pval"][key]
        assert row.pvalue == pytest.approx(expected, nan_ok=True)
        kept = rf.model_confidence_set(scores[scores["h"] == row.h], "RMSSE")
        assert row.in_confidence_set == (row.model in kept)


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


def test_a_hierarchy_goes_from_the_total_down_and_tests_each_level_on_its_series(sales):
    options = {"hierarchy": "store * item", "target_col": "sales", "n_jobs": 1}
    sales = sales[["store", "item", "date", "sales"]].query("store != 'south'")
    whole = sales.groupby(["store", "item"]).filter(lambda rows: len(rows) == 42)
    bt = rf.backtest(whole, [rf.Naive(), rf.Mean()], n_origins=10, **options)
    table = bt.results_table("MASE", by="level").table.query("model == 'Mean'")
    assert table["level"].tolist() == ["total", "store", "item", "store/item"]
    pairs = bt.pairwise("MASE", by="level").ratios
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


def test_bad_input(bt):
    with pytest.raises(rf.InputError, match="baseline 'ETS' is not among the models"):
        bt.results_table(baseline="ETS")
    with pytest.raises(rf.InputError, match="by needs the column 'town'"):
        bt.results_table(by="town")
    with pytest.raises(rf.InputError, match="at least two models"):
        rf.results_table(bt.forecasts.query("model == 'Mean'"))


def test_a_column_with_too_few_cases_has_no_test_and_says_why():
    bt = rf.backtest(rf.simulate_hyndman(40), [rf.Naive(), rf.Mean()], 2, n_origins=3)
    with pytest.warns(rf.RollfcWarning, match="In 1 of the 2 columns, there are too few"):
        table = bt.results_table().table.query("model == 'Mean'").set_index("h")
    assert table["pvalue"].isna().tolist() == [False, True]
    assert table["in_confidence_set"][2]


def test_a_group_without_any_score_leaves_the_others_their_results(bt):
    scores = bt.score()
    scores.loc[scores["h"] == 2, "scaled_error"] = np.nan
    with pytest.warns(rf.RollfcWarning, match="In 1 of the 3 columns, there is no score"):
        table = rf.results_table(scores, "MASE").table
    assert table["score"].isna().tolist() == [False, True, False] * 4
    with pytest.warns(rf.RollfcWarning):
        skill = rf.pairwise_comparison(scores, "MASE", by="h").skill
    assert skill["h"].unique().tolist() == [1, 3]


@pytest.mark.parametrize("command", ["compare", "report"])
def test_the_commands_write_it(bt, cli, tmp_path, command):
    run = bt.save(tmp_path / "run")
    expected = bt.results_table("MASE", "Drift", groups="coast")
    flags = ["--metric", "MASE", "--baseline", "Drift", "--groups", "coast", "--results-table"]
    texts = {"tex": expected.to_latex(), "md": expected.to_markdown(), "txt": f"{expected}\n"}
    for suffix, text in texts.items():
        cli(command, run, *flags, file := tmp_path / f"results.{suffix}")
        assert file.read_text() == text
    cli(command, run, "--by", "coast", "--results-table", file := tmp_path / "results.csv")
    assert pd.read_csv(file)["coast"].tolist() == [False, True] * 4
    assert "takes a .tex" in cli(command, run, *flags, tmp_path / "results.doc", code=2).stderr


def test_mean_ranks_are_those_of_tsutils():
    scores = pd.read_csv(RANKS / "scores.csv")
    expected = pd.read_csv(RANKS / "expected.csv", index_col="model")
    board = rf.leaderboard(scores.rename(columns={"unique_id": "task"}))
    for result in (rf.compare(scores, "MASE"), board):
        ranks = result.table.set_index("model")["mean_rank"][expected.index]
        np.testing.assert_allclose(ranks, expected["mean_rank"], rtol=1e-9)
        np.testing.assert_allclose(result.friedman_pvalue, expected["friedman_pvalue"], rtol=1e-9)
        differs = ranks - ranks.min() > result.critical_distance
        assert differs.tolist() == expected["differs_from_best"].tolist()
        # R's qtukey stops its search at a quantile whose probability is 0.9500000016.
        np.testing.assert_allclose(
            result.critical_distance, expected["critical_distance"], rtol=5e-9
        )
        lines = result.plot(kind="ranks").lines
        assert np.ptp(lines[0].get_xdata()) == pytest.approx(result.critical_distance)


@pytest.mark.parametrize("k", [2, 3, 5, 20, 200])
def test_the_critical_distance_and_friedmans_test_are_scipys(k):
    values = np.random.default_rng(k).integers(1, 6, (15, k))
    scores = pd.DataFrame(values).rename_axis(index="task", columns="model").stack()
    board = rf.leaderboard(scores.rename("MASE").reset_index())
    expected = stats.studentized_range.ppf(0.95, k, np.inf) * np.sqrt(k * (k + 1) / (12 * 15))
    assert board.critical_distance == pytest.approx(expected, rel=1e-10)
    if k > 2:
        assert board.friedman_pvalue == pytest.approx(stats.friedmanchisquare(*values.T).pvalue)


def test_ranks_count_groups_and_need_two_series(bt):
    stores = {name: name.split("/")[0] for name in bt.fits["unique_id"].unique()}
    grouped = bt.compare(groups=stores)
    assert grouped.critical_distance == pytest.approx(2 * bt.compare().critical_distance)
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
