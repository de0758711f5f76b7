"""Regression with seasonal ARIMA errors: the families `ARIMA` and `AutoARIMA`.

This is the Python around `rollfc.kernels.arima`. Start reading at `families.py`, which takes a
batch of windows through these steps:

1. `differencing.py` chooses the differences, for `AutoARIMA`.
2. `regression.py` differences and scales the windows, and fits their regressors by least squares.
3. A kernel estimates the given order, or searches for the best.
4. Under the default engine, `refit.py` lets statsmodels improve on that estimate. It uses the
   likelihoods of `likelihoods.py`, of which the faster rests on `innovations.py`.
5. `fits.py` turns the estimates into forecasts, likelihoods and parameters by name.
"""
