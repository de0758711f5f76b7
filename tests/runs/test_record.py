"""A run knows how it read its data, and knows each model by what it is and not by its name."""

import dataclasses
import inspect
import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.statespace import exponential_smoothing, sarimax

import rollfc as rf
from rollfc.models.definitions import built_from, definition_of

RUN = {"horizon": 2, "target_col": "sales", "engine": "numba", "n_jobs": 1}
BUILT_IN = [
    *(rf.Mean(), rf.Naive(), rf.SeasonalNaive(), rf.Drift(), rf.Theta(), rf.Counts()),
    rf.Naive2(),
    rf.ETS("MAdM"),
    rf.AutoETS(damped=True, ic="bic"),
    rf.ARIMA((1, 0, 2), (0, 1, 1), constant=False),
    rf.AutoARIMA(stepwise=False, d=1, max_P=1),
    rf.Auto([24, 168]),
    rf.Harmonic(365.25),
    rf.Croston("tsb", 0.3),
    rf.BoxCox(rf.Recent(rf.Mean(), 7), np.float64(-0.1)),
    rf.MSTL(rf.Decomposed(rf.NonNegative(rf.Drift())), (4, 8)),
    rf.SpecialDays(rf.Regression(rf.Theta())),
    # Dividing these weights by their sum a second time changes their last bits.
    rf.Ensemble([rf.Mean(), rf.Naive(), rf.PooledAR([1, 7])], [0.1, 0.7, 0.3]),
    rf.Reconciled(rf.Ensemble([rf.Mean(), rf.Drift()], how="median"), "wls_var"),
    rf.Statsmodels(sarimax.SARIMAX, {"maxiter": 5}, order=(1, 0, 0), trend=[1, 0]),
    rf.Chronos("amazon/chronos-bolt-tiny"),
]


@pytest.fixture
def complete(sales):
    return sales[sales["store"] == "west"]


@pytest.mark.parametrize("model", BUILT_IN, ids=lambda model: model.name)
def test_a_built_in_model_is_made_again_from_its_definition(model):
    assert vars(built_from(definition_of(model))) == vars(model)


def test_every_family_is_among_those_that_are_made_again():
    public = (getattr(rf, name) for name in rf.__all__)
    families = {c.__name__ for c in public if inspect.isclass(c) and issubclass(c, rf.Model)}
    tried = " ".join(map(definition_of, BUILT_IN))
    assert {name for name in families if f"{name}(" not in tried} == {"Model", "Global"}


@pytest.mark.parametrize(
    "definition",
    [
        "print('run')",
        "backtest(data=[1, 2, 3], models=Naive())",
        "BoxCox(model=Mean(), lam=len('x'))",
        "Statsmodels(os.system, fit={}, **{})",
        definition_of(rf.BoxCox(lambda y, h: y[-h:], 0)),
        definition_of(rf.Statsmodels(exponential_smoothing.ExponentialSmoothing)),
    ],
)
def test_nothing_but_a_family_is_made_from_a_definition(definition):
    assert built_from(definition) is None


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"hierarchy": "item * store"}, r"hierarchy='store \* item', not 'item \* store'"),
        ({"absent": "zero"}, "absent='missing', not 'zero'"),
        ({"duplicates": "sum"}, "duplicates='error', not 'sum'"),
        ({"freq": "D"}, "freq=None, not 'D'"),
        ({"na_values": -999}, r"na_values=\[\], not \[-999\]"),
    ],
)
def test_a_folder_refuses_other_reading_options_on_the_same_data(
    complete, tmp_path, change, reason
):
    call = RUN | {"models": rf.Naive(), "hierarchy": "store * item", "out": tmp_path}
    rf.backtest(complete, **call)
    with pytest.raises(rf.InputError, match=reason):
        rf.backtest(complete, **call | change)


def test_a_folder_refuses_the_same_instants_in_another_zone(complete, tmp_path):
    hours = complete["date"].min() + (complete["date"] - complete["date"].min()) / 24
    data = complete.assign(date=hours.dt.tz_localize("UTC"))
    rf.backtest(data, rf.Naive(), out=tmp_path, **RUN)
    with pytest.raises(rf.InputError, match="time zone UTC"):
        moved = data.assign(date=data["date"].dt.tz_convert("Asia/Tokyo"))
        rf.backtest(moved, rf.Naive(), out=tmp_path, **RUN)


def test_a_folder_takes_its_own_options_in_another_spelling(complete, tmp_path, assert_same):
    first = rf.backtest(complete, rf.Naive(), hierarchy="store * item", out=tmp_path, **RUN)
    options = RUN | {"hierarchy": "Store*Item", "time_col": "date"}
    assert_same(rf.backtest(complete, rf.Naive(), out=tmp_path, **options), first)


def test_a_refused_call_leaves_no_folder(complete, tmp_path):
    with pytest.raises(rf.InputError, match="no_such_column"):
        rf.backtest(complete, rf.Naive(), exog="no_such_column", out=tmp_path / "run", **RUN)
    assert not list(tmp_path.iterdir())


def test_a_damaged_manifest_is_named(complete, tmp_path):
    rf.backtest(complete, rf.Naive(), out=tmp_path, **RUN)
    record = json.loads((tmp_path / "manifest.json").read_text())
    del record["reading"]
    (tmp_path / "manifest.json").write_text(json.dumps(record))
    with pytest.raises(rf.InputError, match="manifest.json in .* is damaged"):
        rf.load(tmp_path)


def scaled_by(factor):
    return lambda y, horizon: np.full(horizon, y[-5:].mean() * factor)


NAMESAKES = [
    (rf.Recent(rf.Mean(), 2), rf.Recent(rf.Mean(), 30), r"is Recent.*n=2\), but here .*n=30"),
    (scaled_by(1.0), scaled_by(1.1), "other code or settings"),
]


@pytest.mark.parametrize(("tested", "other", "reason"), NAMESAKES)
@pytest.mark.parametrize("argument", ["calibration", "best", "combination"])
def test_another_model_of_the_same_name_is_refused(complete, tested, other, reason, argument):
    bt = rf.backtest(complete, {"a": tested, "b": scaled_by(2.0)}, **RUN)
    options = {"calibration": bt, "quantiles": 0.9}
    if argument != "calibration":
        options = {"choice": getattr(bt, argument)()}
    with pytest.raises(rf.InputError, match=reason):
        rf.forecast(complete, {"a": other, "b": scaled_by(2.0)}, **RUN, **options)


@pytest.mark.parametrize("learn", [rf.Backtest.best, rf.Backtest.combination])
def test_choice_and_calibration_follow_models_whose_names_are_swapped(complete, learn):
    bt = rf.backtest(complete, {"a": rf.BoxCox(rf.Mean(), 0), "b": rf.Naive()}, **RUN)
    options = RUN | {"choice": learn(bt), "calibration": bt, "quantiles": (0.1, 0.9)}
    same = rf.forecast(complete, {"a": rf.BoxCox(rf.Mean(), 0), "b": rf.Naive()}, **options)
    swapped = rf.forecast(complete, {"b": rf.BoxCox(rf.Mean(), 0.0), "a": rf.Naive()}, **options)
    pd.testing.assert_frame_equal(swapped.drop(columns="model"), same.drop(columns="model"))


def test_a_users_class_is_not_taken_for_the_family_of_its_name(complete):
    @dataclasses.dataclass(frozen=True)
    class Mean(rf.Model):
        def fit(self, window):
            return rf.Estimate("mine", lambda horizon, exog: np.full(horizon, window.y.max()))

    Mean.__qualname__ = "Mean"
    with pytest.raises(rf.InputError, match="does not hold 'Mean'"):
        rf.backtest(complete, Mean(), **RUN).forecast(complete)


def test_a_calibration_with_another_window_warns(complete):
    bt = rf.backtest(complete, rf.Mean(), window=5, **RUN)
    with pytest.warns(rf.RollfcWarning, match="has the window 5, and the forecasts have None"):
        rf.forecast(complete, rf.Mean(), quantiles=0.9, calibration=bt, **RUN)


def test_a_joined_run_still_knows_its_models(complete):
    def run(factor, cutoff):
        return rf.backtest(complete, {"f": scaled_by(factor)}, cutoffs=cutoff, **RUN)

    joined = rf.combine(run(1.0, "2024-01-20"), run(1.0, "2024-01-27"))
    with pytest.raises(rf.InputError, match="differ in definition"):
        rf.combine(joined, run(1.1, "2024-02-03"))


def test_runs_with_other_holidays_are_not_one_model(complete):
    runs = [
        rf.backtest(complete, rf.Regression(rf.Mean()), cutoffs=cutoff, holidays=place, **RUN)
        for cutoff, place in (("2024-01-20", "US"), ("2024-01-27", "DE"))
    ]
    with pytest.raises(rf.InputError, match="differ in holidays"):
        rf.combine(*runs)


def test_a_forecast_resumes_with_its_calibration_saved_and_loaded(complete, tmp_path):
    bt = rf.backtest(complete, rf.Mean(), **RUN)
    call = RUN | {"quantiles": (0.1, 0.9), "out": tmp_path / "ahead"}
    rf.forecast(complete, rf.Mean(), calibration=bt, **call)
    rf.forecast(complete, rf.Mean(), calibration=rf.load(bt.save(tmp_path / "run")), **call)
    other = rf.backtest(complete, rf.Mean(), n_origins=15, **RUN)
    with pytest.raises(rf.InputError, match="another calibration"):
        rf.forecast(complete, rf.Mean(), calibration=other, **call)
