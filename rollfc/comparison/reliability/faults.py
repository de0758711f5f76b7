"""Find faults of calibration that are too large and too lasting to be chance, and word them.

A *case* is one outcome with its forecasts. Each group of cases, such as those of one model, is
checked for a bias, for the coverage of some central intervals, and for the share of outcomes below
some quantiles. Start with `check_calibration`, at the end.

A shock that all series share makes ideal forecasts miss together. So a fault is claimed only from
enough origins, and all claims about all groups together are wrong in at most 5% of runs.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.cosine_test import Spread
from rollfc.comparison.reliability.cases import PROBABILITY, GroupOfCases
from rollfc.comparison.reliability.parts import FEWEST_CASES
from rollfc.comparison.wording import spoken_amount, spoken_pvalue, spoken_share
from rollfc.scoring.scales import ROUNDING
from rollfc.scoring.score import central_intervals

# A smaller fault, in standard deviations of one case, costs under 1% of the score.
LEAST_THAT_MATTERS = 0.1
# The levels that are checked are the outermost ones, and those nearest to these.
USUAL_LEVELS = (0.1, 0.9)
# The level of significance is divided by the number of checks, but at least by this. Without that,
# a weak shock that lasts gave a false bias in 14% of simulated runs.
LEAST_DIVISOR = 4


class CalibrationCheck(NamedTuple):
    """One check of one group, with its p-value, which is 1 if the fault is too small to matter.

    Its `words` name the fault, and the `fact` is what happened. The `kind` is "bias", "low" or
    "high" for a quantile, or "narrow", "aside" or "wide" for an interval. "aside" is an interval
    that misses too often, mostly on one side. A quantile or an interval has its level in `percent`.
    A bias has its `mean_error`, outcome minus forecast.
    """

    group: GroupOfCases
    kind: str
    words: str
    fact: str
    pvalue: float
    percent: float = math.nan
    mean_error: float = 0.0


class Findings(NamedTuple):
    """The `faults` that are sure among `n_checks`, and `remarks` on what is not sure."""

    faults: list[CalibrationCheck]
    remarks: list[str]
    n_checks: int


class _Quantile(NamedTuple):
    """Where each case's outcome lies against one quantile of its forecast.

    `below` is 1 where the outcome is strictly below the quantile, and `up_to` is 1 where it is at
    or below it. For samples the two are equal, and may be fractions.
    """

    level: float
    below: FloatArray
    up_to: FloatArray
    is_scored: BoolArray


def _pvalue(effect: float, spreads: list[Spread], deviation: float) -> float:
    """Return the most cautious p-value of an effect, or 1 if the effect is too small to matter.

    Each of the `spreads` is a standard error of the effect, with its degrees of freedom.
    `deviation` is the standard deviation of one case.
    """
    if abs(effect) <= LEAST_THAT_MATTERS * deviation:
        return 1.0
    return max(float(spread.pvalues(np.array([effect]))[0]) for spread in spreads)


def _can_be_checked(group: GroupOfCases, is_scored: BoolArray) -> bool:
    """Tell whether the marked cases are enough, and come from enough origins, for a test."""
    return bool(is_scored.sum() >= FEWEST_CASES and group.design(is_scored).origins.suffice)


def _allowing_for_skew(errors: FloatArray) -> float:
    """Return the mean error, drawn towards zero as far as skewness explains it (Hall 1992).

    Where large errors are rare, as with intermittent demand, a run that has met few of them has
    both a bias and a small variance.
    """
    mean = float(errors.mean())
    deviation = float(errors.std())
    if deviation <= ROUNDING * abs(mean):
        return mean
    standardised = mean / deviation
    skew = float(np.mean(((errors - mean) / deviation) ** 3))
    corrected = standardised + skew * standardised**2 / 3 + skew**2 * standardised**3 / 27
    return deviation * min(standardised, corrected, key=abs)


def _quantiles_to_check(group: GroupOfCases) -> dict[float, _Quantile]:
    """Return a few of the group's quantiles by rising level, or else some from its samples.

    They are the outermost ones and the nearest to `USUAL_LEVELS`. Without a mean, the nearest to
    the median is checked too.
    """
    present = {level: name for name, level in group.levels.items() if group.is_scored(name).any()}
    quantiles = {}
    if present:
        aims = [0.0, *USUAL_LEVELS, 1.0]
        if "mean" not in group.forecasts:
            aims.append(0.5)
        nearest_levels = {min(present, key=lambda level: abs(level - aim)) for aim in aims}
        slack = ROUNDING * np.abs(group.y)  # An outcome this near to a quantile equals it.
        for level in sorted(nearest_levels):
            values = group.forecasts[present[level]]
            below = (group.y < values - slack).astype(float)
            up_to = (group.y <= values + slack).astype(float)
            quantiles[level] = _Quantile(level, below, up_to, group.is_scored(present[level]))
    elif group.is_sampled.any():
        shares = group.below_levels_of_samples(np.array(USUAL_LEVELS))
        for level, below in zip(USUAL_LEVELS, shares.T, strict=True):
            quantiles[level] = _Quantile(level, below, below, group.is_sampled)
    return quantiles


def _check_bias(group: GroupOfCases, forecast: str, unit: str) -> Iterator[CalibrationCheck]:
    """Yield the check that a mean or a probability is unbiased, if there are enough origins.

    `unit` is the text that follows the size of the bias.
    """
    is_scored = group.is_scored(forecast)
    if _can_be_checked(group, is_scored):
        errors = group.y - group.forecasts[forecast]
        mean = float(errors[is_scored].mean())
        spreads = group.spreads_of_totals((errors - mean)[:, None] / is_scored.sum(), is_scored)
        what = "probabilities" if forecast == PROBABILITY else "forecasts"
        size = f"{spoken_amount(abs(mean))}{unit}"
        words = f"its {what} are too {'low' if mean > 0 else 'high'}, by {size} on average"
        fact = f"the outcomes lay {size} {'above' if mean > 0 else 'below'} its {what} on average"
        deviation = float(errors[is_scored].std())
        pvalue = _pvalue(_allowing_for_skew(errors[is_scored]), spreads, deviation)
        yield CalibrationCheck(group, "bias", words, fact, pvalue, mean_error=mean)


def _test_share(
    group: GroupOfCases, events: tuple[FloatArray, FloatArray], nominal: float, is_scored: BoolArray
) -> tuple[float, float]:
    """Test that the `nominal` share lies between those of the strict and of the loose event.

    The strict event leaves out the outcomes that equal a quantile, and the loose one includes them.
    The two differ for counts, whose outcomes often equal a quantile. Return a share and the
    p-value. The share is the strict event's if that is above the nominal one, and otherwise the
    loose event's.
    """
    strict, loose = events
    is_too_large = strict[is_scored].mean() > nominal
    event = strict if is_too_large else loose
    share = float(event[is_scored].mean())
    gap = share - nominal if is_too_large else min(share - nominal, 0.0)
    column = event[:, None]
    if share * (1 - share) > nominal * (1 - nominal):
        # The rare event has come too often, so the cases show how much its share varies.
        spreads = group.spreads_of_totals((column - share) / is_scored.sum(), is_scored)
    else:
        spreads = group.spreads_of_shares(column, np.array([nominal]), is_scored)
    return share, _pvalue(gap, spreads, math.sqrt(nominal * (1 - nominal)))


def _check_quantile(group: GroupOfCases, quantile: _Quantile) -> Iterator[CalibrationCheck]:
    """Yield the check of the share of outcomes below a quantile, if there are enough origins."""
    level, below, up_to, is_scored = quantile
    if _can_be_checked(group, is_scored):
        share, pvalue = _test_share(group, (below, up_to), level, is_scored)
        side = "high" if share > level else "low"
        place = "below" if share > level else "at or below"
        name = f"its {100 * level:g}% quantile"
        outcomes = f"{spoken_share(share)} of the outcomes"
        words = f"{name} is too {side}, with {outcomes} {place} it"
        yield CalibrationCheck(
            group, side, words, f"{outcomes} lay {place} {name}", pvalue, 100 * level
        )


def _check_intervals(
    group: GroupOfCases, percent: float, lower: _Quantile, upper: _Quantile
) -> Iterator[CalibrationCheck]:
    """Yield the check of the intervals between two quantiles, if there are enough origins."""
    is_scored = lower.is_scored & upper.is_scored
    if _can_be_checked(group, is_scored):
        strictly_inside = np.maximum(upper.below - lower.up_to, 0)
        inside = np.maximum(upper.up_to - lower.below, 0)
        share, pvalue = _test_share(group, (strictly_inside, inside), percent / 100, is_scored)
        kind = "wide" if 100 * share > percent else "narrow"
        fault = f"are too {kind}"
        rarer_miss = min(lower.below[is_scored].mean(), 1 - upper.up_to[is_scored].mean())
        if kind == "narrow" and rarer_miss < lower.level / 2:
            # Intervals of the right width miss as often if they lie in the wrong place.
            kind = "aside"
            fault = "miss too often on one side"
        name = f"its {percent:g}% intervals"
        held = f"held {spoken_share(share)} of the outcomes"
        words = f"{name} {fault}, as they {held}"
        yield CalibrationCheck(group, kind, words, f"{name} {held}", pvalue, percent)


def _check_group(group: GroupOfCases, unit: str) -> Iterator[CalibrationCheck]:
    """Yield every check of one group, whether or not it finds a fault."""
    for forecast in group.forecasts.keys() - group.levels.keys():
        yield from _check_bias(group, forecast, unit)
    quantiles = _quantiles_to_check(group)
    for percent, (lower, upper) in central_intervals(quantiles).items():
        yield from _check_intervals(group, percent, lower, upper)
    for quantile in quantiles.values():
        yield from _check_quantile(group, quantile)


def check_calibration(groups: list[GroupOfCases], scaled: bool) -> Findings:
    """Check the groups' means, quantiles and intervals, allowing for the number of checks.

    `scaled` tells whether the values were divided by the scale of the MASE, which only changes the
    words. A fault is sure if its p-value is below the significance level divided by the number of
    checks (Bonferroni), or by `LEAST_DIVISOR` if that is more.
    """
    unit = " times the series' usual change" if scaled else ""
    checks = [fault for group in groups for fault in _check_group(group, unit)]
    if not checks:
        remark = (
            "There are too few origins to tell a lasting fault in the forecasts from one shock in "
            "these periods."
        )
        return Findings(faults=[], remarks=[remark], n_checks=0)
    level = SIGNIFICANCE / max(len(checks), LEAST_DIVISOR)
    faults = [fault for fault in checks if fault.pvalue < level]
    remarks = []
    if not faults:
        has_quantiles = any(fault.kind != "bias" for fault in checks)
        checked = "means and quantiles" if has_quantiles else "mean errors"
        remarks.append(f"No fault is sure in the {checked} that were checked.")
    at_fault = {fault.group.name for fault in faults}
    others = [fault for fault in checks if fault.group.name not in at_fault]
    nearest = min(others, key=lambda fault: fault.pvalue, default=None)
    if nearest is not None and nearest.pvalue < SIGNIFICANCE:
        remarks.append(
            f"Worth watching is {nearest.group.name}: {nearest.fact}. That could still be chance "
            f"({spoken_pvalue(nearest.pvalue)}, where a fault needs {level:.2g})."
        )
    return Findings(faults, remarks, len(checks))
