"""`rollfc demo` and `rollfc diagnose` each print their findings and save figures."""

from pathlib import Path

import pytest
from command_line import run_command

BEER = Path(__file__).parents[2] / "examples" / "beer.csv"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    out = tmp_path_factory.mktemp("demo")
    return run_command("demo", "--out", out, "--engine", "numba", "--n-jobs", 1).stdout, out


def test_the_demo_finds_arima_ahead_at_270_origins(demo):
    output, _ = demo
    assert "270" in output
    assert output.splitlines()[-2].startswith("AutoARIMA is ahead")


def test_the_demo_saves_two_figures(demo):
    _, out = demo
    assert [path.read_bytes()[:4] for path in out.iterdir()] == [b"\x89PNG"] * 2


@pytest.fixture(scope="module")
def diagnosis(tmp_path_factory):
    out = tmp_path_factory.mktemp("diagnosis")
    return run_command("diagnose", BEER, "--model", "naive", "--out", out).stdout, out


def test_diagnose_gives_the_strength_of_the_season(diagnosis):
    output, _ = diagnosis
    assert "seasonal strength 0.9" in output


def test_diagnose_finds_the_pattern_that_a_model_leaves_unused(diagnosis):
    output, _ = diagnosis
    assert "The residuals are autocorrelated" in output


def test_diagnose_saves_six_figures_of_a_seasonal_series(diagnosis):
    _, out = diagnosis
    assert len(list(out.glob("*.png"))) == 6


@pytest.fixture
def two_values(tmp_path):
    (tmp_path / "short.csv").write_text("ds,y\n1,3\n2,5\n")
    return tmp_path / "short.csv"


def test_diagnose_leaves_out_what_a_short_series_does_not_allow(cli, two_values, tmp_path):
    output = cli("diagnose", two_values, "--model", "naive", "--out", tmp_path).stdout
    assert "No decomposition." in output
    assert "The residuals cannot be tested." in output
    assert [path.name for path in tmp_path.glob("*.png")] == ["time.png"]


def test_diagnose_fails_if_lags_are_given_for_a_test_that_cannot_be_made(cli, two_values, tmp_path):
    flags = "--model", "naive", "--lags", 10, "--out", tmp_path
    assert "Error: Autocorrelation needs" in cli("diagnose", two_values, *flags, code=2).stderr
