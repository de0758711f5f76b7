"""Every example and every code block of the manual runs."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    shutil.copy(ROOT / "sales.csv", tmp_path)
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::rollfc.RollfcWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run_and_links_lead_somewhere(page, users_folder, cli, capsys):
    text, namespace, printed = page.read_text(encoding="utf-8"), {}, ""
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        assert language in ("python", "sh")
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            printed += capsys.readouterr().out
            continue
        for line in code.splitlines():
            if not line.startswith("python3 -m venv"):  # .ci/run runs those.
                program, *arguments = shlex.split(line)
                assert program == "rollfc"
                cli(*arguments)
    for quoted in re.findall(r"^> (?:    )?(.*)", text, re.MULTILINE):
        assert quoted in printed
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            assert anchor in re.findall(
                r"^#+-(.*)",
                linked.read_text(encoding="utf-8").lower().replace(" ", "-"),
                re.MULTILINE,
            )


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"]


def test_the_beer_example(tmp_path, capsys):
    example("beer")(tmp_path)
    assert "is ahead" in capsys.readouterr().out
    assert len(list(tmp_path.glob("*.png"))) == 7


def test_each_point_forecast_wins_on_its_own_loss(capsys):
    example("point_forecasts")()
    assert capsys.readouterr().out.endswith(
        "MSE: mean wins\nMAE: median wins\nMAPE: minus_one_median wins\n"
    )


def test_the_m3_example_on_a_tenth_of_the_series(tmp_path, capsys):
    example("m3_families")(tmp_path, every=10)
    assert "Ensemble is ahead" in capsys.readouterr().out
    assert (tmp_path / "m3_tournament.png").exists()


def test_m3_goes_to_a_paper_in_25_lines(users_folder, capsys):
    script = ROOT / "examples" / "m3_for_a_paper.py"
    assert len(script.read_text().splitlines()) <= 25
    runpy.run_path(str(script))
    assert "h=18" in capsys.readouterr().out
    assert r"\begin{tabular}" in Path("m3_results.tex").read_text()
    assert {path.name for path in Path().glob("*.pdf")} == {"m3_ranks.pdf", "m3_reliability.pdf"}


def test_hyndmans_experiment_is_repeated(tmp_path, capsys):
    example("hyndman_repeated")(tmp_path, n_draws=5)
    printed = capsys.readouterr().out
    assert printed.startswith("AutoARIMA is ahead")
    assert printed.endswith("AutoETS dominates AutoARIMA in 0 of 5 draws.\n")
    assert len(list(tmp_path.glob("*.pdf"))) == 2
