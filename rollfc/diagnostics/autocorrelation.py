"""The autocorrelations of a series, and the Ljung-Box test of whether residuals have any."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rollfc.common.arrays import FloatArray
from rollfc.common.checks import vector, whole_number
from rollfc.common.errors import InputError, warn_of_count
from rollfc.common.test_result import TestResult

FEWEST_VALUES = 4


def _observed_span(values: ArrayLike) -> FloatArray:
    """Return the values from the first known one to the last, or raise if too few or all equal.

    A model has no residuals where it starts, so missing values at the ends do not count as gaps.
    """
    series = vector("values", values, gaps=True)
    known = np.flatnonzero(~np.isnan(series))
    if known.size < FEWEST_VALUES or np.ptp(series[known]) == 0:
        raise InputError(
            f"Autocorrelation needs at least {FEWEST_VALUES} values that are not all equal."
        )
    return series[known[0] : known[-1] + 1]


def acf(values: ArrayLike, lags: int | None = None) -> pd.Series:
    """Return a series' autocorrelations.

    Parameters
    ----------
    values : array_like
        The series. Pairs with a missing value are left out, with a warning.
    lags : int, optional
        The last lag. By default it is 10 log10(n) for n values, and at most n - 1.

    Returns
    -------
    Series
        By lag, from 1.

    Notes
    -----
    r_k = sum (y_t - mean) (y_{t-k} - mean) / sum (y_t - mean)^2.

    Examples
    --------
    >>> rf.acf([1, -1, 1, -1], lags=1).round(2).tolist()
    [-0.75]
    """
    from statsmodels.tsa import stattools

    series = _observed_span(values)
    default = min(int(10 * np.log10(series.size)), series.size - 1)
    count = default if lags is None else whole_number("lags", lags, most=series.size - 1)
    warn_of_count(
        int(np.isnan(series).sum()), "missing value", "The autocorrelations pass over {}."
    )
    correlations = stattools.acf(
        series / np.nanmax(np.abs(series)), nlags=count, missing="conservative"
    )
    return pd.Series(correlations[1:], pd.RangeIndex(1, count + 1, name="lag"), name="acf")


def ljung_box(
    residuals: ArrayLike, lags: int | None = None, dof: int = 0, period: int = 1
) -> TestResult:
    """Test whether residuals are autocorrelated.

    Parameters
    ----------
    residuals : array_like
        The residuals, in time order.
    lags : int, optional
        The number of autocorrelations. By default 10, or two periods, and at most a fifth of the
        residuals; or `dof` + 3 if that would leave no degree of freedom.
    dof : int, default 0
        The number of parameters that the model estimated.
    period : int, default 1
        The seasonal period, for the default of `lags`.

    Returns
    -------
    TestResult
        A small p-value says that some pattern is left.

    Notes
    -----
    Q = T (T + 2) sum_k r_k^2 / (T - k) is compared with chi-squared with `lags` - `dof` degrees of
    freedom.

    References
    ----------
    Ljung and Box (1978), On a measure of lack of fit in time series models. Biometrika 65.

    Examples
    --------
    >>> rf.ljung_box(rf.simulate_hyndman()).pvalue < 0.01
    True
    """
    from scipy.special import chdtrc
    from statsmodels.tsa.stattools import q_stat

    series = _observed_span(residuals)
    dof = whole_number("dof", dof, 0)
    n = int(np.count_nonzero(~np.isnan(series)))
    if lags is None:
        usual = 2 * period if whole_number("period", period) > 1 else 10
        lags = min(usual, n // 5)
        if lags <= dof:
            lags = dof + 3
    if not dof < whole_number("lags", lags) < n:
        raise InputError(
            f"lags must exceed dof={dof} and stay below the {n} residuals, and is {lags}."
        )
    statistic = float(q_stat(acf(series, lags).to_numpy(), n)[0][-1])
    return TestResult(
        statistic,
        float(chdtrc(lags - dof, statistic)),
        f"Ljung-Box, {lags} lags, {lags - dof} degrees of freedom",
    )
