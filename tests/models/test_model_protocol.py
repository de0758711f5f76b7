"""`Window`, `Estimate` and `Model`, against which users write their own models."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from made_up_series import seasonal

import rollfc as rf

BAD_CALLS = {
    "negative period": lambda y: rf.Window(y, -3),
    "fractional period": lambda y: rf.Window(y, 2.5),
    "unknown engine": lambda y: rf.Window(y, 4, "fast"),
    "two series": lambda y: rf.Window([y, y]),
    "infinite value": lambda y: rf.Window([1, np.inf]),
    "no values": lambda y: rf.AutoETS().fit(rf.Window([])),
    "short regressor": lambda y: rf.AutoARIMA().fit(rf.Window(y, exog=np.ones((3, 1)))),
    "negative horizon": lambda y: rf.AutoETS().fit(rf.Window(y)).predict(-1, None),
    "short update": lambda y: rf.Window(y[:2], 4).update(rf.Window(y, 4).fit(rf.AutoARIMA())),
    "another period": lambda y: rf.Window(y, 9).update(rf.Window(y, 4).fit(rf.AutoETS())),
}


@pytest.mark.parametrize("call", BAD_CALLS.values(), ids=list(BAD_CALLS))
def test_arguments_are_checked_before_a_kernel_sees_them(call):
    with pytest.raises(rf.InputError):
        call(seasonal(0))


def test_a_window_has_its_dates_and_the_names_of_its_regressors(sales):
    seen = []

    class Spy(rf.Model):
        takes_exog = True

        def fit(self, window):
            first = str(window.ds[0].date())
            last = str(window.ds[-1].date())
            seen.append((first, last, len(window.ds), sorted(window.exog_names)))
            return window.fit(rf.Naive())

    one = sales[:42].assign(offer=["none", "flyer", "shelf"] * 14)
    rf.backtest(
        one,
        rf.BoxCox(rf.Recent(Spy(), 10), 1),
        n_origins=1,
        target_col="sales",
        exog=["price", "offer"],
    )
    assert seen == [("2024-02-01", "2024-02-10", 10, ["offer=flyer", "offer=shelf", "price"])]


def test_a_window_needs_a_date_for_each_value():
    with pytest.raises(rf.InputError, match="ds has 2 dates for 3 values"):
        rf.Window([1, 2, 3], ds=pd.date_range("2024", periods=2))


def test_a_forecast_needs_a_value_for_each_step():
    estimate = rf.Estimate("Short", lambda horizon, exog: [1.0, 2.0])
    with pytest.raises(rf.InputError, match=r"shape \(2,\), not \(3,\)"):
        estimate.distribution(3)


def test_an_estimate_without_an_update_cannot_be_carried_on():
    estimate = rf.Estimate("Zero", lambda horizon, exog: np.zeros(horizon))
    with pytest.raises(rf.InputError, match="Zero cannot be updated without refitting"):
        rf.Window([1, 2, 3]).update(estimate)


def test_a_fit_must_return_an_estimate():
    class Careless(rf.Model):
        def fit(self, window):
            return [1.0]

    with pytest.raises(rf.InputError, match="fit must return an rf.Estimate, not list"):
        rf.Window([1, 2, 3]).fit(Careless())


@pytest.mark.parametrize(
    ("model", "closes"),
    [
        (rf.ARIMA((0, 0, 0)), False),
        (rf.Counts(), False),
        (rf.Regression(rf.Mean()), False),
        (rf.Auto(), False),
        (rf.Auto(), True),
    ],
    ids=["ARIMA", "Counts", "Regression", "Auto with an effect", "Auto with closures"],
)
def test_an_estimate_with_regressors_needs_their_future(model, closes):
    flag = np.arange(120) % 11 == 3
    y = np.random.default_rng(0).poisson(100, 120) * np.where(flag, 0 if closes else 2, 1)
    estimate = rf.Window(y, engine="numba", exog=1.0 * flag[:, None]).fit(model)
    with pytest.raises(rf.InputError, match="needs their future values"):
        estimate.distribution(2)


def test_a_window_fits_a_model_only_once():
    window = rf.Window(seasonal(0))
    assert window.fit(rf.Naive()) is window.fit(rf.Naive())


def test_models_that_differ_only_in_a_slot_do_not_share_a_fit():
    @dataclass(frozen=True, slots=True)
    class Constant(rf.Model):
        value: float

        def fit(self, window):
            return rf.Estimate("Constant", lambda horizon, exog: np.full(horizon, self.value))

    window = rf.Window([1, 2, 3])
    means = [window.fit(Constant(value)).distribution(1).mean.item() for value in (1.0, 2.0)]
    assert means == [1, 2]
