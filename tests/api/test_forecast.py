"""Forecasts beyond the data, from Python and from the shell."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rollfc as rf

VALUES = ["unique_id", "model", "ds", "h", "mean", "median", "q0.1", "q0.9"]
CUTOFF = pd.Timestamp("2014-03-01")


@pytest.fixture
def priced(panel):
    rng = np.random.default_rng(0)
    return panel.assign(
        price=rng.uniform(2, 3, len(panel)), deal=rng.choice(["on", "off"], len(panel))
    )


def pooled_mean(history, future):
    return future[["unique_id", "ds"]].assign(mean=history["y"].mean() + len(history))


@pytest.mark.parametrize("route", ["future", "file", "empty rows"])
def test_it_gives_the_bits_of_a_backtest_at_that_cutoff(priced, route, engine, tmp_path):
    models = [rf.AutoARIMA(), rf.Regression(rf.Theta()), rf.PooledAR(2), rf.Global(pooled_mean)]
    options = {"quantiles": (0.1, 0.9), "exog": ["price", "deal"], "gap": 1, "engine": engine}
    expected = rf.backtest(priced, models, 3, cutoffs=CUTOFF, n_jobs=1, **options).forecasts
    known, future = priced["ds"] <= CUTOFF, priced.drop(columns="y").iloc[::-1]
    future.to_csv(tmp_path / "future.csv", index=False)
    data = priced.assign(y=priced["y"].where(known)) if route == "empty rows" else priced[known]
    given = {"future": future, "file": tmp_path / "future.csv"}.get(route)
    found = rf.forecast(data, models, 3, future=given, n_jobs=1, **options)
    pd.testing.assert_frame_equal(found, expected[[*VALUES, "cutoff"]], check_exact=True)


@pytest.mark.parametrize(
    "dates",
    [
        pd.date_range(end="2024-05-31", periods=16, freq="ME"),
        pd.date_range(end="2024-12-31", periods=16, freq="QE"),
        pd.date_range(end="2024-06-28", periods=16, freq="BME"),
        pd.date_range(end="2024-07-01", periods=16, freq="BMS"),
        pd.DatetimeIndex([pd.Timestamp("2022-03-30") + pd.DateOffset(months=i) for i in range(16)]),
        pd.bdate_range("2024-01-01", periods=19),
        pd.date_range("2023-10-01", periods=16, freq="W"),
        pd.date_range(end="2024-04-02", periods=16, tz="Europe/Berlin"),
        pd.date_range("2024-10-26 14:00", periods=16, freq="h", tz="Europe/Berlin"),
        pd.RangeIndex(0, 80, 5),
    ],
    ids=lambda dates: str(getattr(dates, "freqstr", "")),
)
def test_future_dates(dates):
    data = pd.DataFrame({"ds": dates[:-4], "y": np.arange(len(dates) - 4.0)})
    assert rf.forecast(data, rf.Naive(), 4)["ds"].tolist() == dates[-4:].tolist()


@pytest.mark.filterwarnings("ignore:1 series ended")
def test_choice_fits_only_the_chosen(panel):
    lengths = []
    models = {"last": lambda y, h: lengths.append(len(y)) or [y[-1]] * h, "Drift": rf.Drift()}
    choice = {"a": "Drift", "b": "last", "c": "Drift"}
    found = rf.forecast(panel, models, 2, choice=choice, n_jobs=1)
    assert lengths == [42] and found["model"].tolist() == np.repeat([*choice.values()], 2).tolist()
    every = rf.forecast(panel, models, 2, n_jobs=1)
    pd.testing.assert_frame_equal(
        found, found[["unique_id", "model", "h"]].merge(every)[found.columns]
    )
    for wrong, words in (({"a": "last"}, "series 'b', 'c'"), (choice | {"b": "ets"}, "'ets'")):
        with pytest.raises(rf.InputError, match=words):
            rf.forecast(panel, models, 2, choice=wrong)
    with pytest.warns(rf.RollfcWarning, match="'z', which the data does not have"):
        rf.forecast(panel, models, 2, choice=choice | {"z": "last"}, n_jobs=1)


def test_no_series_leaves_in_silence(priced):
    with pytest.raises(rf.InputError, match="'price' are missing .* 'a', 'b', first at 2015-01-01"):
        future = pd.DataFrame({"unique_id": "c", "ds": ["2014-08-01"], "price": 2.0})
        rf.forecast(priced, rf.AutoARIMA(), 1, future=future)
    data = priced.assign(y=priced["y"].where(priced["unique_id"] != "b"))
    with pytest.warns(rf.RollfcWarning) as caught:
        found = rf.forecast(data, rf.Naive(), 2)
    said = " ".join(str(own.message) for own in caught)
    assert "are NaN: 'b'" in said and "where others end: 'c'" in said
    assert found["mean"].isna().tolist() == [False, False, True, True, False, False]


def test_names_of_the_users_own_and_a_single_date(priced):
    data = priced.rename(columns={"unique_id": "store", "ds": "month"}).drop(columns="deal")
    past, future = data[data["month"] <= CUTOFF], data[data["month"] > CUTOFF].drop(columns="y")
    told = rf.forecast(past, rf.ARIMA((1, 0, 0)), 2, future=future, exog="price", id_col="store")
    pd.testing.assert_frame_equal(rf.forecast(past, rf.ARIMA((1, 0, 0)), 2, future=future), told)
    with pytest.raises(rf.InputError, match="Give freq"):
        rf.forecast(priced[:1], rf.Naive(), 1)
    assert rf.forecast(priced[:1], rf.Naive(), 1, freq="M")["ds"].item().month == 2


def test_calibration_uses_a_backtests_latest_errors():
    y, model = np.random.default_rng(0).normal(size=80).cumsum(), {"f": lambda y, h: [y[-1]] * h}
    bt = rf.backtest(y, model, 2, initial=10)
    found = rf.forecast(y, model, 2, (0.1, 0.9), calibration=bt)
    errors = bt.forecasts.eval("(y - mean) / abs_scale").to_numpy().reshape(-1, 2)
    latest = [errors[-40:, 0], errors[-45:, 1]]
    factors = np.array([np.quantile(step, [0.1, 0.9], method="weibull") for step in latest])
    np.testing.assert_allclose(found[["q0.1", "q0.9"]], y[-1] + np.abs(np.diff(y)).mean() * factors)
    with pytest.raises(rf.InputError, match="only for steps 1 to 2"):
        rf.forecast(y, model, 3, 0.9, calibration=bt)


def test_the_command_goes_from_an_export_to_a_file(cli, panel, tmp_path):
    panel.replace({"a": "=1+1", "b": "{=2}"}).to_csv(source := tmp_path / "in.csv", index=False)
    flags = ("--horizon", 3, "--models", "drift,snaive", "--quantiles", "0.1,0.9")
    piped = cli("forecast", "-", *flags, input=source.read_text())
    table = pd.read_csv(io.StringIO(piped.stdout))
    assert list(table) == [*VALUES, "cutoff"] and len(table) == 9 and "is ahead" in piped.stderr
    assert "'=1+1" in set(table["unique_id"])
    more = ("--report", tmp_path / "r.html", "--figure", tmp_path / "f.png")
    assert "is ahead" in cli("forecast", source, *flags, "--out", tmp_path / "f.xlsx", *more).stdout
    cells = openpyxl.load_workbook(tmp_path / "f.xlsx").active["A"]
    assert {(cell.value, cell.data_type) for cell in cells} >= {("=1+1", "s"), ("{=2}", "s")}
    assert "What lies ahead" in (tmp_path / "r.html").read_text(encoding="utf-8")
    cli("forecast", source, *flags, "--out", tmp_path / "f.parquet", "--calibration")
    np.testing.assert_allclose(pd.read_parquet(tmp_path / "f.parquet")["mean"], table["mean"])
    assert "would be lost" in cli("forecast", source, "--out", source, code=2).stderr
