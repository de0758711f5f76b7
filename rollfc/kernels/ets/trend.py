"""Kernels that find false trends, and that compare the forms which could replace them.

A trend is *false* if the level did not follow it: the errors kept taking back what the trend added.
`rollfc.models.ets.false_trends` explains how that comes about.

A *form* names the kinds of error, trend and season, and a *point* holds a model's parameters and
states (see `recursion.py`). A point describes (y - offset) / scale, and a row of `units` holds
those two. `forms`, `points` and `units` have a row for each window. A row of `bounds` is a window's
start and end in `values`. `block` is scratch memory (see `toolkit/scratch.py`).
"""

import math

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.ets.forecast import spread_over_lanes
from rollfc.kernels.ets.recursion import (
    LEVEL,
    SEASONS,
    TREND,
    expect,
    form_of,
    observe,
    smoothing_of,
)
from rollfc.kernels.toolkit.jit import kernel
from rollfc.kernels.toolkit.lanes import splat
from rollfc.kernels.toolkit.scratch import floats_at, lanes_at, take_lanes

# The level must have made at least this share of the change that its trend added up to.
LEAST_SHARE_FOLLOWED = 0.5
# Forecasts inside the window reach this far, which is the longest cycle of the automatic search.
STEPS_AHEAD = 24


@kernel
def mark_false_trends(
    rows: IntArray,
    values: FloatArray,
    bounds: IntArray,
    extremes: FloatArray,
    forms: IntArray,
    points: FloatArray,
    units: FloatArray,
    block: FloatArray,
    marks: IntArray,
) -> None:
    """Mark those of the windows in `rows` whose level did not follow the trend.

    Only a trend that matters is marked. It adds up to more than the window has room for, and has
    not died away: at its last slope it would do so again. The room is the smaller of two ranges:
    the level's, and that of the values (`extremes` holds their lowest and highest). As spikes widen
    both, it is at most twice the mean level, which is the rise of a line from zero. That limit
    assumes an offset of zero, as forms with relative errors have.
    """
    slots = points.shape[1]
    lanes = take_lanes(block, slots)
    seasons = lanes_at(lanes, SEASONS)
    for i in range(rows.size):
        row = rows[i]
        form = form_of(forms, row)
        start = bounds[row, 0]
        end = bounds[row, 1]
        offset = units[row, 0]
        scale = units[row, 1]
        spread_over_lanes(form, floats_at(points, row * slots), lanes)
        rates = smoothing_of(lanes)
        level = lanes[LEVEL]
        trend = lanes[TREND]
        lowest = math.inf
        highest = -math.inf
        added = 0.0  # All that the trend has added to the level.
        mean_level = 0.0
        phase = 0
        for t in range(start, end):
            added += rates.phi[0] * trend[0]
            y = splat((values[t] - offset) / scale)
            if math.isnan(values[t]):
                y = expect(form, rates, level, trend, seasons[phase])
            level, trend, seasons[phase] = observe(form, rates, level, trend, seasons[phase], y)
            lowest = min(lowest, level[0])
            highest = max(highest, level[0])
            mean_level += abs(level[0]) / (end - start)
            phase = phase + 1 if phase + 1 < form.period else 0
        direction = math.copysign(1.0, added)
        # How far the level really moved in the trend's direction.
        followed = direction * (level[0] - points[row, LEVEL])
        at_last_slope = direction * trend[0] * (end - start)
        range_of_values = (extremes[1, row] - extremes[0, row]) / scale
        room = min(highest - lowest, range_of_values, 2.0 * mean_level)
        matters = min(abs(added), at_last_slope) > room
        marks[row] = matters and followed < LEAST_SHARE_FOLLOWED * abs(added)


@kernel
def sum_errors_ahead(
    values: FloatArray,
    bounds: IntArray,
    forms: IntArray,
    points: FloatArray,
    units: FloatArray,
    sinking: FloatArray,
    block: FloatArray,
    totals: FloatArray,
) -> None:
    """Write each window's total absolute error of forecasts made inside it, in the data's units.

    The forecasts are medians, from every time of the window and up to `STEPS_AHEAD` steps on. The
    first step's median is the mean. Each further step multiplies the ratio of median to mean by the
    window's `sinking`.
    """
    slots = points.shape[1]
    lanes = take_lanes(block, slots)
    seasons = lanes_at(lanes, SEASONS)
    for row in range(totals.size):
        form = form_of(forms, row)
        start = bounds[row, 0]
        end = bounds[row, 1]
        offset = units[row, 0]
        scale = units[row, 1]
        spread_over_lanes(form, floats_at(points, row * slots), lanes)
        rates = smoothing_of(lanes)
        level = lanes[LEVEL]
        trend = lanes[TREND]
        total = 0.0
        for t in range(start, end):
            # Forecast from the states before time t.
            later_level = level
            later_trend = trend
            median_share = 1.0
            for later in range(t, min(t + STEPS_AHEAD, end)):
                season = seasons[(later - start) % form.period]
                mean = expect(form, rates, later_level, later_trend, season)[0]
                if not math.isnan(values[later]):
                    total += abs((values[later] - offset) / scale - median_share * mean)
                median_share *= sinking[row]
                later_trend = rates.phi * later_trend
                later_level = later_level + later_trend
            # Then move the states past time t.
            phase = (t - start) % form.period
            y = splat((values[t] - offset) / scale)
            if math.isnan(values[t]):
                y = expect(form, rates, level, trend, seasons[phase])
            level, trend, seasons[phase] = observe(form, rates, level, trend, seasons[phase], y)
        totals[row] = total * scale
