"""`rollfc forecast --run` forecasts with exactly what was backtested."""

import io

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

RUN = {"horizon": 2, "engine": "numba", "n_jobs": 1}


@pytest.fixture
def shops():
    """The mean suits three steady shops, and the last value one that wanders."""
    rng = np.random.default_rng(0)
    days = pd.date_range("2024-01-01", periods=140, unit="us")
    values = {name: 50 + rng.normal(size=140) for name in ("a", "b", "c")}
    values["wanders"] = 50 + rng.normal(0.2, 1, 140).cumsum()
    tables = (pd.DataFrame({"shop": name, "date": days, "units": y}) for name, y in values.items())
    return pd.concat(tables, ignore_index=True)


def test_a_grid_and_names_of_ones_own_come_back_from_a_folder(shops, tmp_path, cli):
    models = rf.grid(rf.Recent, model=rf.Mean(), n=np.array([2, 9]))
    models |= {"my, log": rf.BoxCox(rf.Mean(), 0)}
    file = tmp_path / "shops.parquet"
    shops.to_parquet(file)
    rf.backtest(file, models, quantiles=0.9, window=50, gap=1, out=tmp_path / "run", **RUN)
    printed = cli("forecast", file, "--run", tmp_path / "run", "--choice", "all").stdout
    ahead = pd.read_csv(io.StringIO(printed)).query("shop == 'a'")
    y = shops.loc[shops["shop"] == "a", "units"].to_numpy()
    assert ahead["model"].unique().tolist() == list(models)
    assert ahead["h"].tolist() == [2, 3] * 3
    medians = [y[-2:].mean(), y[-9:].mean(), np.exp(np.log(y[-50:]).mean())]
    assert ahead["median"].tolist() == pytest.approx(np.repeat(medians, 2))
    assert "q0.9" in ahead


def test_a_weekly_backtest_forecasts_weeks(shops, tmp_path, cli):
    file = tmp_path / "shops.csv"
    shops.to_csv(file, index=False)
    flags = "--freq", "W", "--duplicates", "sum", "--models", "naive", "--horizon", 2
    cli("backtest", file, *flags, "--out", tmp_path / "run")
    ahead = pd.read_csv(io.StringIO(cli("forecast", file, "--run", tmp_path / "run").stdout))
    assert ahead["ds"].unique().tolist() == ["2024-05-20", "2024-05-27"]
    assert ahead["mean"][0] == pytest.approx(shops.loc[shops["shop"] == "a", "units"][-7:].sum())


def test_a_lone_series_stays_alone_when_its_regressor_is_not_needed(shops, tmp_path, cli):
    """Without the regressor's role, the columns 'a' and 'b' would pass for two series."""
    one = shops.loc[shops["shop"] == "a", ["date", "units"]].rename(columns={"units": "a"})
    file = tmp_path / "one.csv"
    one.assign(b=np.arange(140.0)).to_csv(file, index=False)
    models = "naive,regression(mean)"
    cli("backtest", file, "--models", models, "--exog", "b", "--out", tmp_path / "run")
    flags = "--run", tmp_path / "run", "--choice", "naive", "--figure", tmp_path / "ahead.png"
    printed = cli("forecast", "-", *flags, input=file.read_text()).stdout
    assert pd.read_csv(io.StringIO(printed))["mean"].tolist() == pytest.approx([one["a"][139]])
    assert (tmp_path / "ahead.png").stat().st_size > 0


def test_flags_beside_a_run_take_the_place_of_its_settings(shops, tmp_path, cli):
    file = tmp_path / "shops.csv"
    shops.to_csv(file, index=False)
    cli("backtest", file, "--models", "mean,naive", "--gap", 3, "--out", tmp_path / "run")
    flags = "--gap", 0, "--horizon", 2, "--models", "drift"
    from_the_run = cli("forecast", file, "--run", tmp_path / "run", *flags)
    assert from_the_run.stdout == cli("forecast", file, *flags).stdout
    assert "did not backtest 'Drift'" in from_the_run.stderr


def test_the_command_says_when_the_default_verdict_chooses(shops, tmp_path, cli):
    file = tmp_path / "shops.csv"
    shops.to_csv(file, index=False)
    cli("backtest", file, "--models", "mean,naive", "--metric", "MAPE", "--out", tmp_path / "run")
    words = "forecast", file, "--run", tmp_path / "run"
    assert "does not keep --metric" in cli(*words).stderr
    assert "does not keep --metric" not in cli(*words, "--metric", "MAPE").stderr
