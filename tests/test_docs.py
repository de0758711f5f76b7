"""Every example and every code block of the manual runs."""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def users_folder(tmp_path, monkeypatch):
    rng, dates = np.random.default_rng(0), pd.date_range("2018-01", periods=72, freq="MS")
    season = 8 * np.sin(np.arange(72) * np.pi / 6)
    pd.concat(
        pd.DataFrame(
            {
                "unique_id": name,
                "ds": dates,
                "y": 100 + season + rng.normal(size=72).cumsum(),
                "price": rng.uniform(2, 3, 72),
            }
        )
        for name in ("north", "south")
    ).to_csv(tmp_path / "sales.csv", index=False)
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore::rollfc.RollfcWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_blocks_run_and_links_lead_somewhere(page, users_folder, cli):
    text, namespace = page.read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        assert language in ("python", "sh")
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for line in code.splitlines():
            if not line.startswith("python3 -m venv"):  # .ci/run runs those.
                program, *arguments = shlex.split(line)
                assert program == "rollfc"
                cli(*arguments)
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
