"""The short scripts in examples/ run, and find what the manual says that they find."""

import runpy
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def example(name):
    return runpy.run_path(str(EXAMPLES / f"{name}.py"))["main"]


def test_the_beer_example_gives_a_verdict_with_seven_figures(tmp_path, capsys):
    example("beer")(tmp_path)
    assert "is ahead" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == 7


def test_each_point_forecast_wins_on_its_own_loss(capsys):
    example("point_forecasts")()
    assert capsys.readouterr().out.endswith(
        "MSE: mean wins\nMAE: median wins\nMAPE: minus_one_median wins\n"
    )


def test_the_ensemble_is_ahead_on_a_tenth_of_m3(tmp_path, capsys):
    example("m3_families")(tmp_path, every=10)
    assert "Ensemble is ahead" in capsys.readouterr().out
    assert (tmp_path / "m3_tournament.png").exists()


def test_the_script_for_a_paper_has_at_most_25_lines():
    script = EXAMPLES / "m3_for_a_paper.py"
    assert len(script.read_text().splitlines()) <= 25


def test_the_script_for_a_paper_writes_its_table_and_figures(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / "m3_for_a_paper.py"))
    assert "h=18" in capsys.readouterr().out
    assert r"\begin{tabular}" in Path("m3_results.tex").read_text()
    assert {path.name for path in Path().glob("*.pdf")} == {"m3_ranks.pdf", "m3_reliability.pdf"}


def test_hyndmans_experiment_never_finds_that_ets_dominates(tmp_path, capsys):
    example("hyndman_repeated")(tmp_path, n_draws=5)
    printed = capsys.readouterr().out
    assert printed.startswith("AutoARIMA is ahead")
    assert printed.endswith("AutoETS dominates AutoARIMA in 0 of 5 draws.\n")
    assert len(list(tmp_path.glob("*.pdf"))) == 2
