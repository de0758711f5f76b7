"""The regressions that are fitted by least squares, from sums of products of their columns.

Read `least_squares` first: it sums the products, and solves the equations. Three files build on it:

- `waves` regresses a window on regressors and Fourier pairs;
- `lags` fits a robust regression on earlier values for each step ahead;
- `shrinkage` chooses among groups of columns, and shrinks their slopes.

`smoothing` prepares columns for `shrinkage`, by exponential smoothing.
"""
