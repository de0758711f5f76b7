"""Arguments that `rf.fit`, `rf.backtest` and `rf.forecast` check or interpret themselves."""

import numpy as np
import pandas as pd
import pytest

import rollfc as rf

Y = np.arange(20.0) ** 2


def test_reuse_takes_no_table():
    with pytest.raises(rf.InputError, match="a Backtest or its folder, not DataFrame"):
        rf.backtest(Y, rf.Naive(), reuse=pd.DataFrame({"y": Y}))


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ({"calibration": True}, "calibration takes a Backtest, not bool"),
        ({"total": "yes"}, "total must be True or False, not 'yes'"),
    ],
    ids=["calibration", "total"],
)
def test_a_forecasts_option_of_the_wrong_kind_is_refused(option, words):
    with pytest.raises(rf.InputError, match=words):
        rf.forecast(Y, rf.Naive(), 1, 0.9, **option)


def test_a_series_of_regressors_gives_the_model_its_name():
    seen = []

    class Spy(rf.Model):
        takes_exog = True

        def fit(self, window):
            seen.append(list(window.exog_names))
            return window.fit(rf.Regression(rf.Mean()))

    rf.fit(Y, Spy(), exog=pd.Series(np.cos(Y), name="price"))
    assert seen == [["price"]]


def test_a_fit_with_regressors_needs_their_future_values():
    fit = rf.fit(Y, rf.Regression(rf.Mean()), exog=np.cos(Y))
    with pytest.raises(rf.InputError, match="needs their future values in exog"):
        fit.forecast(2)


def test_a_fit_without_regressors_takes_no_future_ones():
    with pytest.raises(rf.InputError, match="takes no exog"):
        rf.fit(Y, rf.Mean()).forecast(2, exog=np.ones(2))
