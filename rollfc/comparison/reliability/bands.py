"""Compute reliability curves and PIT histograms, with their 95% bands.

A *case* is one outcome with its forecasts. The PIT (probability integral transform) of a case is
the level of its forecast distribution at which the outcome fell. The bands allow for dependence
between the cases, as `cases.py` explains. A *spread* is a standard error with its degrees of
freedom.
"""

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.comparison.cosine_test import Spread
from rollfc.comparison.murphy.limits import limits_of_a_figure
from rollfc.comparison.reliability.cases import GroupOfCases
from rollfc.comparison.reliability.parts import FEWEST_CASES, Recalibration
from rollfc.drawing.reliability_data import PitHistogram, ReliabilityCurve

CONFIDENCE = 0.95
MOST_BINS = 10
CASES_IN_A_BIN = 25  # This decides the number of bins, which is from 2 to MOST_BINS.


def _margins(spreads: list[Spread], size: int) -> FloatArray:
    """Return the half-widths of `size` intervals: the widest of any spread, or NaN without one."""
    margins = np.full(size, np.nan)
    for spread in spreads:
        margins = np.fmax(margins, spread.margins(CONFIDENCE))
    return margins


def _number_of_bins(n_cases: int) -> int:
    return int(np.clip(n_cases // CASES_IN_A_BIN, 2, MOST_BINS))


def _bins(x: FloatArray, is_scored: BoolArray) -> BoolArray:
    """Put the scored cases into bins by their forecasts `x`, and return the mask [case, bin].

    The bins hold about equally many cases. Equal forecasts stay together, and no bin is empty.
    """
    shares = np.linspace(0, 1, _number_of_bins(int(is_scored.sum())) + 1)[1:-1]
    edges = np.unique(np.quantile(x[is_scored], shares, method="lower"))
    bin_of_case = np.searchsorted(edges, x)
    members = (bin_of_case[:, None] == np.arange(edges.size + 1)) & is_scored[:, None]
    return np.asarray(members[:, members.any(axis=0)])


def _mean_errors(group: GroupOfCases, errors: FloatArray, members: BoolArray) -> FloatArray:
    """Return each bin's mean error with its interval, as the rows lower, mean and upper.

    `members` is the mask [case, bin] from `_bins`.
    """
    counts = members.sum(axis=0)
    means = np.where(members, errors[:, None], 0.0).sum(axis=0) / counts
    terms = np.where(members, errors[:, None] - means, 0.0) / counts
    margins = _margins(group.spreads_of_totals(terms, members.sum(axis=1) > 0), means.size)
    return np.array([means - margins, means, means + margins])


def _quantile_errors(
    group: GroupOfCases, errors: FloatArray, members: BoolArray, level: float
) -> FloatArray:
    """Return each bin's quantile of the errors with its interval, as rows lower, quantile, upper.

    First an interval is found for the share of errors below the quantile. The errors' quantiles at
    its two ends are then the interval of the quantile itself (Woodruff 1952).
    """
    by_bin = [errors[is_member] for is_member in members.T]
    quantiles = np.array([np.quantile(some, level, method="inverted_cdf") for some in by_bin])
    is_below = (errors[:, None] <= quantiles) & members
    counts = members.sum(axis=0)
    terms = np.where(members, is_below - is_below.sum(axis=0) / counts, 0.0) / counts
    margins = _margins(group.spreads_of_totals(terms, members.sum(axis=1) > 0), quantiles.size)
    ends = np.full((2, quantiles.size), np.nan)
    for place in np.flatnonzero(~np.isnan(margins)):
        levels = np.clip([level - margins[place], level + margins[place]], 0, 1)
        ends[:, place] = np.quantile(by_bin[place], levels, method="inverted_cdf")
    return np.array([ends[0], quantiles, ends[1]])


def reliability_curve(group: GroupOfCases, forecast: str) -> ReliabilityCurve | None:
    """Return the recalibrated forecast against the forecast, or None for too few cases."""
    is_scored = group.is_scored(forecast)
    if is_scored.sum() < FEWEST_CASES:
        return None
    cases = Recalibration.of(group, forecast)
    # The fitted values are a staircase, so its ends and both sides of each rise draw all of it.
    rises = np.flatnonzero(np.diff(cases.fitted))
    corners = np.unique(np.concatenate([[0, cases.x.size - 1], rises, rises + 1]))

    x = group.forecasts[forecast]
    members = _bins(x, is_scored)
    if cases.level is None:
        errors = _mean_errors(group, group.y - x, members)
    else:
        errors = _quantile_errors(group, group.y - x, members, cases.level)
    centres = np.array([np.median(x[is_member]) for is_member in members.T])
    lower, middle, upper = centres + errors
    low, high = limits_of_a_figure(cases.x, trim=None)
    return ReliabilityCurve(
        x=cases.x[corners],
        fitted=cases.fitted[corners],
        centres=centres,
        lower=lower,
        middle=middle,
        upper=upper,
        limits=(max(low, cases.x[0]), min(high, cases.x[-1])),
        share_cut=float(np.mean((cases.x < low) | (cases.x > high))),
        scope=group.design(is_scored).scope(),
    )


def _below_quantiles(
    y: FloatArray, quantiles: FloatArray, levels: FloatArray, is_scored: BoolArray
) -> FloatArray:
    """Return how much of each case lies below each quantile: [case, level].

    Quantiles that cross are sorted first. A few quantiles do not tell the forecast's distribution
    function at y - 1 and at y, which the PIT of a count needs. So the outcomes that equal a
    quantile are split between its two sides, in the shares that bring it nearest to its level.
    """
    quantiles = np.sort(quantiles, axis=1)
    is_below = y[:, None] < quantiles
    is_equal = y[:, None] == quantiles
    lacking = levels - is_below[is_scored].mean(axis=0)
    equal = is_equal[is_scored].mean(axis=0)
    split = np.divide(lacking, equal, out=np.zeros(levels.size), where=equal > 0)
    return np.asarray(is_below + np.clip(split, 0, 1) * is_equal)


def pit_histogram(group: GroupOfCases) -> PitHistogram | None:
    """Return the histogram of the group's PIT values, or None for too few cases.

    Samples give at least five bins of equal width. Without samples, the quantiles' levels are the
    bins' edges, and only the cases that have all quantiles count.
    """
    names = [name for name in group.levels if group.is_scored(name).any()]
    if group.is_sampled.any():
        is_scored = group.is_sampled
        n_bins = max(_number_of_bins(int(is_scored.sum())), 5)
        levels = np.linspace(0, 1, n_bins + 1)[1:-1]
        below = group.below_levels_of_samples(levels)
    elif names:
        is_scored = np.logical_and.reduce([group.is_scored(name) for name in names])
        levels = np.array([group.levels[name] for name in names])
        quantiles = np.column_stack([group.forecasts[name] for name in names])
        # If no case has all quantiles, all are marked, so that no mean is taken of nothing.
        below = _below_quantiles(group.y, quantiles, levels, is_scored | ~is_scored.any())
    else:
        return None
    if is_scored.sum() < FEWEST_CASES:
        return None
    edges = np.concatenate([[0.0], levels, [1.0]])
    widths = np.diff(edges)
    in_bins = np.diff(below, axis=1, prepend=0.0, append=1.0)  # [case, bin]
    margins = _margins(group.spreads_of_shares(in_bins, widths, is_scored), widths.size)
    heights = in_bins[is_scored].mean(axis=0) / widths
    return PitHistogram(edges, heights, margins / widths, group.design(is_scored).scope())
