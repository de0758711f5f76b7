"""`rollfc backtest`: what it prints, in each format, and what it refuses."""

import io
import json

import pandas as pd
import pytest

# The last ten quarters of the beer data, forecast from the 64 before.
ONE_ORIGIN = ("--models", "mean,snaive", "--horizon", 10, "--n-origins", 1, "--window", 64)


def test_it_says_what_it_read(cli, beer):
    result = cli("backtest", beer, *ONE_ORIGIN)
    assert "dates in 'Quarter', values in 'Beer'; quarterly, period 4; no gaps" in result.stderr


def test_it_prints_the_accuracy_as_a_table(cli, beer):
    result = cli("backtest", beer, *ONE_ORIGIN)
    assert "38.45" in result.stdout  # The RMSE of the mean.


@pytest.fixture
def from_csv(cli, beer):
    return pd.read_csv(io.StringIO(cli("backtest", beer, *ONE_ORIGIN, "--format", "csv").stdout))


def test_it_prints_the_accuracy_as_csv(from_csv):
    assert from_csv["MASE"].round(2).tolist() == [2.20, 0.85]


def test_json_from_a_pipe_has_the_same_table_as_csv_from_a_file(cli, beer, from_csv):
    piped = cli("backtest", "-", *ONE_ORIGIN, "--format", "json", input=beer.read_text())
    from_json = pd.DataFrame(json.loads(piped.stdout))
    pd.testing.assert_frame_equal(from_json, from_csv)


@pytest.mark.parametrize(
    "flags",
    [
        "--models prophet",
        "--models model",
        "--models arima(x)",
        "--horizon 0",
        "--quantiles a",
        "--refit x",
        "--by colour",
        "--target-col gin",
        "--report no/such/r.html",
    ],
)
def test_bad_input_gives_one_message_with_exit_code_2(cli, beer, flags):
    result = cli("backtest", beer, *flags.split(), code=2)
    remarks = [line for line in result.stderr.splitlines() if not line.startswith("Read ")]
    assert [line[:6] for line in remarks] == ["Error:"]
    assert not result.stdout


@pytest.fixture
def arguments(panel, tmp_path):
    """A backtest of series named like a formula, like markup and like a terminal's command."""
    names = {"a": "=1+1", "b": "[bold]x[/]", "c": "\x1b[2Jc"}
    panel.replace(names).to_csv(tmp_path / "p.csv", index=False)
    return "backtest", tmp_path / "p.csv", "--models", "naive", "--by", "unique_id"


def test_names_in_a_table_cannot_steer_the_terminal(cli, arguments):
    table = cli(*arguments).stdout
    assert all(name in table for name in ("=1+1", "[bold]x[/]", r"\x1b[2Jc"))


def test_a_name_in_csv_cannot_run_as_a_formula(cli, arguments):
    assert "\n'=1+1," in cli(*arguments, "--format", "csv").stdout


def test_a_point_that_needs_samples_is_refused_without_them(cli, beer):
    refusal = cli("backtest", beer, "--point", "matched", code=2).stderr
    assert "with --samples, also minus_one_median or matched" in refusal
