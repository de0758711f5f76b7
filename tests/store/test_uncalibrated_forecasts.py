"""The warning for forecasts to which a calibration can give no quantiles."""

import pytest

import rollfc as rf


def test_a_calibration_with_too_few_errors_says_why_quantiles_are_missing(air):
    options = {"quantiles": (0.01, 0.99), "engine": "numba"}
    bt = rf.backtest(air, rf.Naive(), n_origins=2, **options)
    with pytest.warns(rf.RollfcWarning, match="too few errors for the quantiles of 1 forecast"):
        ahead = rf.forecast(air, rf.Naive(), 1, calibration=bt, **options)
    assert ahead[["q0.01", "q0.99"]].isna().all(axis=None)
