"""What becomes of a fit that fails, under each `on_error`."""

import numpy as np
import pytest

import rollfc as rf


def flaky(y, horizon):
    """Raise an error on 12 values, and forecast NaN from 13."""
    if len(y) == 12:
        raise ZeroDivisionError("no luck")
    return np.full(horizon, np.nan if len(y) == 13 else 1.0)


@pytest.fixture(scope="module")
def bt():
    """A backtest in which two of one model's ten fits failed."""
    with pytest.warns(rf.RollfcWarning, match="2 fits failed.*no luck"):
        return rf.backtest(np.arange(1, 21), [flaky, rf.Naive()], initial=10)


def test_failed_fits_are_recorded_with_their_reasons(bt):
    failed = bt.fits.query("status == 'failed'")
    assert failed["message"].tolist() == [
        "ZeroDivisionError: no luck",
        "the forecast is not finite",
    ]


def test_failed_fits_keep_their_rows_among_the_forecasts(bt):
    assert len(bt.forecasts) == 20


def test_the_accuracy_tells_of_the_forecasts_that_failed_fits_left_out(bt):
    with pytest.warns(rf.RollfcWarning) as caught:
        table = bt.accuracy()
    assert any("different forecasts" in str(warning.message) for warning in caught)
    assert table[["n", "n_missing"]].to_numpy().tolist() == [[8, 2], [10, 0]]


def test_a_raised_failure_names_its_window():
    with pytest.raises(ZeroDivisionError, match="after 12 observations"):
        rf.backtest(np.arange(20), flaky, initial=10, on_error="raise")


def test_a_fallback_stands_in_for_failed_fits():
    with pytest.warns(rf.RollfcWarning, match="fallback stood in for 2"):
        bt = rf.backtest(np.arange(20), flaky, initial=10, on_error=rf.Naive())
    assert bt.forecasts["mean"].tolist()[1:5] == [1, 11, 12, 1]
    assert bt.fits["status"].tolist()[1:5] == ["ok", "fallback", "fallback", "ok"]


def test_a_fit_that_fails_in_a_batch_gives_its_reason_too():
    with pytest.warns(rf.RollfcWarning, match="a value for every season"):
        bt = rf.backtest(np.arange(15), rf.SeasonalNaive(), initial=10, period=12)
    assert bt.fits["status"].tolist() == ["failed"] * 2 + ["ok"] * 3


def test_a_fallback_that_fails_too_adds_its_reason():
    def no_better(y, horizon):
        raise ValueError("no more luck")

    with pytest.warns(rf.RollfcWarning, match="1 fit failed"):
        bt = rf.backtest(np.arange(13), flaky, initial=12, on_error=no_better)
    message = "ZeroDivisionError: no luck; the fallback failed too: ValueError: no more luck"
    assert bt.fits[["status", "message"]].to_numpy().tolist() == [["failed", message]]
