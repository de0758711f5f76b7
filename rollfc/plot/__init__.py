"""Figures. One of a single panel takes `ax` and returns it; one of several returns the figure.

None changes matplotlib's global style. Murphy diagrams and tournaments have `plot` methods.
"""

from rollfc.plot._errors import calibration, cumulative_difference, error_by_horizon
from rollfc.plot._future import future
from rollfc.plot._origins import chosen_models, forecasts, windows
from rollfc.plot._series import acf, decomposition, residuals, seasonal, subseries, time

__all__ = [
    "acf",
    "calibration",
    "chosen_models",
    "cumulative_difference",
    "decomposition",
    "error_by_horizon",
    "forecasts",
    "future",
    "residuals",
    "seasonal",
    "subseries",
    "time",
    "windows",
]
