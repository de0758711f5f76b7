"""Autocorrelation, the Ljung-Box test and STL, from statsmodels."""
