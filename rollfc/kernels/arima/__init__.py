"""The compiled kernels of regression with seasonal ARIMA errors.

`rollfc.models.arima` calls them in this order, each time for a batch of windows:

1. `differencing.py` chooses the number of differences, where the user has not fixed it.
2. `regression.py` differences and scales each window, and fits its regressors by least squares.
3. `likelihood.py` estimates one order. `search.py` uses it to choose among many orders.
4. `forecast.py` runs the estimated model through the window, and forecasts from its end.

They share the ARMA model of `arma.py`. Start reading there, as it defines the notation. The errors
behind a likelihood come from `residuals.py` for a complete window, and from `gaps.py` for one with
missing values. `covariances.py` serves the default engine, which refits with statsmodels.

Most numbers here are `Lanes`: eight doubles side by side. The first lane holds the model itself,
so `value[0]` reads its number. During estimation, each other lane holds a copy of the model with
one parameter slightly nudged. One pass through the data then gives seven derivatives too.
Working rows are cut from `block`, the memory that Python hands in (see `toolkit/scratch.py`).
"""
