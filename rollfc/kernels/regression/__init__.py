"""Least squares, on waves and regressors or on lags."""
