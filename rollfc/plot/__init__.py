"""Figures of a series, a fit, a backtest or a forecast.

A function that draws one chart takes `ax` and returns it. One that draws several returns the
figure. None of them changes matplotlib's global style. Murphy diagrams and tournaments have `plot`
methods.

`_series.py` draws a series or a fit's residuals, and is the simplest place to start. `_origins.py`
shows a backtest of one series, `_errors.py` sums up a backtest's errors, and `_future.py` draws
forecasts of the future. The style that they share is in `rollfc.drawing`.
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
