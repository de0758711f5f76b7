"""Trends that relative errors bring into a fit, though the series does not have them.

With relative (multiplicative) errors and no trend, a level keeps its mean but most of its paths
sink towards zero. A noisy series that returns to its usual level does not sink, so the likelihood
gains from a rising trend that holds the level up. In the window the errors take back what the trend
adds. In a forecast nothing does. Such a trend is called *false*.

`forms`, `points` and `units` have a row for each window. A form is (error, trend, season, period).
A *point* holds the parameters and states, as `rollfc.kernels.ets.recursion` lays them out. It
describes (y - offset) / scale, and the `units` are those two.
"""

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.kernels.ets.recursion import (
    ADDITIVE,
    ALPHA,
    LEVEL,
    MULTIPLICATIVE,
    NONE,
    PHI,
    TREND,
    Form,
)
from rollfc.kernels.ets.trend import mark_false_trends, sum_errors_ahead
from rollfc.kernels.toolkit import scratch
from rollfc.models.messages import FALSE_TREND, Texts, text_where
from rollfc.models.windows import Windows

NOT_FOLLOWED = "the level did not follow its trend in the window"
# A false trend brings a warning if it moves the forecast by more than this share of the level.
MOST_FALSE_CHANGE = 0.2
# Beyond this variance, relative errors often turn a path's sign, and the quantiles can grow
# without limit.
MOST_RELATIVE_VARIANCE = 1.0


def find_false_trends(
    windows: Windows, forms: IntArray, points: FloatArray, units: FloatArray
) -> BoolArray:
    """Mark the estimates that have relative errors, and a trend that the level did not follow.

    Additive errors need no check: a trend that they had to take back would only make them larger.
    """
    relative = forms[:, 0] == MULTIPLICATIVE
    has_trend = forms[:, 1] != NONE
    suspects = np.flatnonzero(relative & has_trend)
    if not suspects.size:  # Then the kernel need not be compiled.
        return np.zeros(len(windows), dtype=bool)
    marks = np.zeros(len(windows), dtype=np.int64)
    block = scratch.allocate(points.shape[1])
    mark_false_trends(
        suspects,
        windows.values,
        windows.bounds,
        windows.extremes,
        forms,
        points,
        units,
        block,
        marks,
    )
    return marks > 0


def safe_groups(candidates: tuple[Form, ...]) -> list[tuple[Form, ...]]:
    """Return the candidates that cannot have a false trend, in a group for each kind of error.

    The likelihood has misjudged relative errors in such a window, so it only ranks within a group.
    """
    additive = tuple(form for form in candidates if form.error == ADDITIVE)
    relative = tuple(form for form in candidates if form.error != ADDITIVE and form.trend == NONE)
    return [group for group in (additive, relative) if group]


def errors_ahead(
    windows: Windows, forms: IntArray, points: FloatArray, units: FloatArray, squares: FloatArray
) -> FloatArray:
    """Return for each window the total absolute error of median forecasts made inside it.

    They are made from every time, for up to 24 steps. `squares` are the sums of the squared
    one-step errors. Under relative errors the level is nearly lognormal, so each step lowers its
    median by half the variance that the step adds. The total is infinite where relative errors are
    too large to be of use.
    """
    relative = forms[:, 0] == MULTIPLICATIVE
    variances = squares / windows.counts
    sinking = np.where(relative, np.exp(-0.5 * points[:, ALPHA] ** 2 * variances), 1.0)
    totals = np.empty(len(windows))
    block = scratch.allocate(points.shape[1])
    sum_errors_ahead(windows.values, windows.bounds, forms, points, units, sinking, block, totals)
    return np.where(relative & (variances > MOST_RELATIVE_VARIANCE), np.inf, totals)


def forecast_notes(false_trends: BoolArray, finals: FloatArray, horizon: int) -> Texts:
    """Return a warning for each window whose false trend moves the forecast much.

    `finals` are the points after each window's last value.
    """
    states = finals[false_trends]
    # Over the horizon, the trend adds (phi + phi^2 + ... + phi^horizon) times its last value.
    damped_steps = (states[:, PHI, None] ** np.arange(1, horizon + 1)).sum(axis=1)
    change = np.abs(damped_steps * states[:, TREND])
    misled = false_trends.copy()
    misled[false_trends] = change > MOST_FALSE_CHANGE * np.abs(states[:, LEVEL])
    return text_where(misled, FALSE_TREND)
