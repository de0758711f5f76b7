"""Diagnostics of one series or of a model's residuals, computed by statsmodels.

`autocorrelation.py` has the autocorrelations and the Ljung-Box test, and `decomposition.py` has
STL. The two files are independent. Each checks its input and handles missing values, and imports
statsmodels only when it is called.
"""
