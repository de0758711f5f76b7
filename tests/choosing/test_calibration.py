"""Calibrated quantiles: their formulas, their coverage, and what they warn of."""

import numpy as np
import pandas as pd
import pytest
from daily_panels import RUN, frame_of, walks

import rollfc as rf

pytestmark = pytest.mark.filterwarnings("ignore:Too few errors")
EIGHTY = (0.1, 0.9)


def last_value(y, horizon):
    return np.full(horizon, y[-1])


def coverage(table):
    table = table.dropna(subset="q0.1")
    return table["y"].between(table["q0.1"], table["q0.9"]).mean()


def latest_known(table, row):
    """Return the rows whose errors calibrate this row: the latest known ones of its step."""
    known = table[(table["h"] == row.h) & (table["ds"] <= row.cutoff)]
    return known.tail(40 + 5 * (row.h - 1))


def test_a_model_without_quantiles_gets_those_of_its_scaled_errors():
    y = walks(1, 60)[0]
    levels = (0.1, 0.5, 0.9)
    with pytest.warns(rf.RollfcWarning, match="quantiles of 19 forecasts"):
        table = rf.backtest(y, last_value, 2, initial=5, n_jobs=1).calibrated(levels).forecasts
    scaled = table.assign(error=table.eval("(y - mean) / abs_scale"))
    quantiles = table.loc[:, "q0.1":"q0.9"].to_numpy(float)
    for row, found in zip(table.itertuples(), quantiles, strict=True):
        errors = latest_known(scaled, row)["error"]
        factors = np.quantile(errors, levels, method="weibull") if len(errors) >= 9 else np.nan
        np.testing.assert_allclose(found, row.mean + row.abs_scale * factors)


def test_a_models_own_interval_is_multiplied():
    y = np.exp(0.1 * np.random.default_rng(0).normal(size=70).cumsum())
    bt = rf.backtest(y, rf.BoxCox(rf.Naive(), 0), 2, initial=5, quantiles=EIGHTY)
    own = bt.forecasts.assign(
        below=lambda t: t["median"] - t["q0.1"], above=lambda t: t["q0.9"] - t["median"]
    )
    own["size"] = np.maximum(own.eval("(y - median) / above"), own.eval("(median - y) / below"))
    found = bt.calibrated(EIGHTY).forecasts
    for row in own.iloc[22:].itertuples():
        factor = np.quantile(latest_known(own, row)["size"], 0.8, method="weibull")
        expected = row.median + factor * np.array([-row.below, row.above])
        np.testing.assert_allclose(found.loc[row.Index, ["q0.1", "q0.9"]].astype(float), expected)


@pytest.mark.parametrize("own", [(), EIGHTY, (0.95,), (0.025, 0.5, 0.975)], ids=str)
def test_every_level_holds_under_heavy_tails(own):
    bt = rf.backtest(frame_of(walks(300, 120)), rf.Naive(), 3, n_origins=40, quantiles=own, **RUN)
    table = bt.calibrated((0.1, 0.25, 0.5, 0.9)).forecasts.dropna()
    for level in (0.1, 0.25, 0.5, 0.9):
        assert (table["y"] <= table[f"q{level}"]).mean() == pytest.approx(level, abs=0.015)
    assert (np.diff(table[["q0.1", "q0.25", "median", "q0.9"]]) >= 0).all()


@pytest.mark.parametrize("model", [rf.BoxCox(rf.Drift(), 0), rf.Drift(), last_value])
def test_intervals_follow_series_that_grow(model):
    rows = 100 * np.exp(np.random.default_rng(0).normal(0.015, 0.04, (40, 200)).cumsum(axis=1))
    table = rf.backtest(frame_of(rows), model, n_origins=160, quantiles=EIGHTY, **RUN)
    late = table.calibrated(EIGHTY).forecasts.groupby("unique_id", observed=True).tail(30)
    assert coverage(late) == pytest.approx(0.8, abs=0.06)


@pytest.fixture(scope="module")
def calibrated_counts():
    """The calibrated forecasts of a backtest of counts, and those of their future."""
    rng = np.random.default_rng(0)
    data = frame_of(rng.poisson(rng.uniform(0.2, 2, (50, 1)), (50, 60)))
    models = [rf.Mean(), rf.Counts(), last_value]
    bt = rf.backtest(data, models, 2, n_origins=14, quantiles=EIGHTY, **RUN)
    assert bt.forecasts["q0.1"].min() < 0
    future = rf.forecast(data, models, 2, EIGHTY, calibration=bt, **RUN)
    with pytest.warns(rf.RollfcWarning, match="Too few errors"):
        return bt.calibrated(EIGHTY).forecasts.dropna(), future


def test_counts_get_no_negative_quantile(calibrated_counts):
    for table in calibrated_counts:
        assert table["q0.1"].min() == 0


def test_whole_quantiles_of_counts_stay_whole(calibrated_counts):
    for table in calibrated_counts:
        assert (table.loc[table["model"] == "Counts", "q0.9"] % 1 == 0).all()


def test_a_forecast_is_calibrated_as_a_backtest_would_be_at_that_cutoff():
    data = frame_of(walks(5, 60))
    models = [rf.Drift(), last_value]
    known = data[data["ds"] < data["ds"].max()]
    whole = rf.backtest(data, models, initial=20, quantiles=EIGHTY, **RUN).calibrated((0.2, 0.8))
    earlier = rf.backtest(known, models, initial=20, quantiles=EIGHTY, **RUN)
    found = rf.forecast(known, models, 1, (0.2, 0.8), calibration=earlier, **RUN)
    expected = whole.forecasts[whole.forecasts["ds"] == data["ds"].max()][found.columns]
    pd.testing.assert_frame_equal(found, expected.reset_index(drop=True))


def test_a_table_without_scales_is_calibrated_by_each_series_own_errors():
    table = rf.backtest(frame_of(walks(3, 150)), last_value, n_origins=120, **RUN).forecasts
    bare = rf.combine(table.drop(columns=["abs_scale", "sq_scale"]))
    assert coverage(bare.calibrated(EIGHTY).forecasts) == pytest.approx(0.8, abs=0.06)


def test_an_interval_without_width_is_no_yardstick():
    """The series start as exact lines, on which the width of Drift's intervals is only rounding."""
    lines = np.outer(np.linspace(0.1, 0.9, 30), np.arange(40))
    rows = lines + np.random.default_rng(0).normal(size=(30, 40)) * (np.arange(40) > 9)
    bt = rf.backtest(frame_of(rows), rf.Drift(), initial=8, quantiles=EIGHTY, **RUN)
    assert (bt.forecasts["q0.9"] - bt.forecasts["q0.1"]).between(1e-18, 1e-9).any()
    table = bt.calibrated(EIGHTY).forecasts
    assert (table["q0.9"] - table["q0.1"]).max() < 1e4


@pytest.fixture(scope="module")
def solar():
    """Hourly values that are zero at night, and vary most at noon."""
    hours = pd.date_range("2024-03-01", periods=24 * 40, freq="h")
    sun = np.maximum(np.sin((hours.hour - 6) * np.pi / 12), 0).round(6)
    return pd.DataFrame(
        {"ds": hours, "y": sun * np.random.default_rng(0).uniform(1, 5, hours.size)}
    )


@pytest.fixture(scope="module")
def daily(solar):
    """A backtest with an origin at the end of each day."""
    return rf.backtest(solar, rf.SeasonalNaive(), 24, n_origins=30, step=24)


def test_errors_of_the_same_time_of_day_give_each_hour_its_width(solar, daily):
    ahead = rf.forecast(solar, rf.SeasonalNaive(), 24, EIGHTY, calibration=daily)
    assert (ahead["q0.9"] - ahead["q0.1"]).iloc[[1, 12]].round().tolist() in ([0, 4], [0, 5])


def test_errors_of_another_time_of_day_are_warned_of(solar, daily):
    with pytest.warns(rf.RollfcWarning, match="another time of day .'11:00'"):
        rf.forecast(solar[:-12], rf.SeasonalNaive(), 24, EIGHTY, calibration=daily)


def test_errors_of_another_day_of_the_week_are_warned_of(solar):
    weekly = rf.backtest(solar, rf.SeasonalNaive(), 24, n_origins=4, step=168)
    with pytest.warns(rf.RollfcWarning, match="another day of the week"):
        rf.forecast(solar, rf.SeasonalNaive(), 24, (0.3, 0.7), calibration=weekly)


def test_errors_that_mix_the_times_of_day_are_warned_of(solar):
    hourly = rf.backtest(solar, rf.SeasonalNaive(), n_origins=400)
    with pytest.warns(rf.RollfcWarning, match="depends on the time of day"):
        hourly.calibrated(EIGHTY)
    with pytest.warns(rf.RollfcWarning, match="depends on the time of day"):
        rf.forecast(solar, rf.SeasonalNaive(), 1, EIGHTY, calibration=hourly)


@pytest.fixture(scope="module")
def hourly(solar):
    return rf.backtest(solar, rf.Naive(), n_origins=20, step=24)


def test_errors_of_another_frequency_are_refused(solar, hourly):
    with pytest.raises(rf.InputError, match="'hourly', and the data's 'daily'"):
        rf.forecast(solar, rf.Naive(), 1, EIGHTY, calibration=hourly, freq="D", duplicates="sum")


def test_undated_values_are_taken_to_have_the_errors_frequency_with_a_warning(solar, hourly):
    with pytest.warns(rf.RollfcWarning, match="taken to be of the same frequency"):
        rf.forecast(solar["y"].to_numpy(), rf.Naive(), 1, EIGHTY, calibration=hourly)
