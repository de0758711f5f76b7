"""Faults of calibration that are too large and too lasting to be chance, in words.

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
from rollfc.comparison.wording import spoken_share
from rollfc.scoring.scales import ROUNDING
from rollfc.scoring.score import central_intervals

# A smaller fault, in standard deviations of one case, costs under 1% of the score.
LEAST_THAT_MATTERS = 0.1
# The levels that are checked are the outermost ones, and the nearest to these.
USUAL_LEVELS = (0.1, 0.9)
# The checks share the level, and none gets more than one of so many shares. At the whole level, a
# weak shock that lasts gave a false bias in 14% of simulated runs.
FEWEST_SHARES = 4


class Fault(NamedTuple):
    """One check of one group: its `kind`, its `words`, and its p-value, or 1 if it is small.

    The `kind` is "bias", "low" or "high" for a quantile, or "narrow" or "wide" for an interval.
    Those have their level in `percent`, and a bias has the `mean_error` that would cure it.
    """

    group: GroupOfCases
    kind: str
    words: str
    pvalue: float
    percent: float = math.nan
    mean_error: float = 0.0

    def __str__(self) -> str:
        return f"{self.group.name}: {self.words}."


def _pvalue(effect: float, spreads: list[Spread], deviation: float) -> float:
    if abs(effect) <= LEAST_THAT_MATTERS * deviation:
        return 1.0
    return max(float(spread.pvalues(np.array([effect]))[0]) for spread in spreads)


def _can_be_checked(group: GroupOfCases, is_scored: BoolArray) -> bool:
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
    standard = mean / deviation
    skew = float(np.mean(((errors - mean) / deviation) ** 3))
    corrected = standard + skew * standard**2 / 3 + skew**2 * standard**3 / 27
    return deviation * min(standard, corrected, key=abs)


def _sides(y: FloatArray, quantiles: FloatArray) -> tuple[BoolArray, BoolArray]:
    """Mark the outcomes below their quantiles, and those at or below, up to rounding."""
    slack = ROUNDING * np.abs(y)
    return y < quantiles - slack, y <= quantiles + slack


def _bias(group: GroupOfCases, forecast: str, unit: str) -> Iterator[Fault]:
    is_scored = group.is_scored(forecast)
    if _can_be_checked(group, is_scored):
        errors = group.y - group.forecasts[forecast]
        mean = float(errors[is_scored].mean())
        spreads = group.spreads_of_totals((errors - mean)[:, None] / is_scored.sum(), is_scored)
        what = "probabilities" if forecast == PROBABILITY else "forecasts"
        words = f"its {what} are too {'low' if mean > 0 else 'high'}, by {abs(mean):.3g}{unit}"
        deviation = float(errors[is_scored].std())
        pvalue = _pvalue(_allowing_for_skew(errors[is_scored]), spreads, deviation)
        yield Fault(group, "bias", f"{words} on average", pvalue, mean_error=mean)


def _share_check(
    group: GroupOfCases, events: tuple[BoolArray, BoolArray], nominal: float, is_scored: BoolArray
) -> tuple[float, float]:
    """Test that the `nominal` share lies between those of the strict and of the loose event.

    The two differ for counts, whose outcomes often equal a quantile. Return the share that is
    nearer to the nominal one, and the p-value.
    """
    strict, loose = events
    is_too_large = strict[is_scored].mean() > nominal
    event = strict if is_too_large else loose
    share = float(event[is_scored].mean())
    gap = share - nominal if is_too_large else min(share - nominal, 0.0)
    column = event[:, None].astype(float)
    if share * (1 - share) > nominal * (1 - nominal):
        # The rare event has come too often, so the cases show how much its share varies.
        spreads = group.spreads_of_totals((column - share) / is_scored.sum(), is_scored)
    else:
        spreads = group.spreads_of_shares(column, np.array([nominal]), is_scored)
    return share, _pvalue(gap, spreads, math.sqrt(nominal * (1 - nominal)))


def _quantile(group: GroupOfCases, forecast: str) -> Iterator[Fault]:
    is_scored = group.is_scored(forecast)
    if _can_be_checked(group, is_scored):
        level = group.levels[forecast]
        events = _sides(group.y, group.forecasts[forecast])
        share, pvalue = _share_check(group, events, level, is_scored)
        side, place = ("high", "below") if share > level else ("low", "at or below")
        words = (
            f"its {100 * level:g}% quantile is too {side}, with {spoken_share(share)} of the "
            f"outcomes {place} it"
        )
        yield Fault(group, side, words, pvalue, 100 * level)


def _intervals(group: GroupOfCases, percent: float, ends: tuple[str, str]) -> Iterator[Fault]:
    is_scored = group.is_scored(ends[0]) & group.is_scored(ends[1])
    if _can_be_checked(group, is_scored):
        below_lower, up_to_lower = _sides(group.y, group.forecasts[ends[0]])
        below_upper, up_to_upper = _sides(group.y, group.forecasts[ends[1]])
        events = below_upper & ~up_to_lower, up_to_upper & ~below_lower
        share, pvalue = _share_check(group, events, percent / 100, is_scored)
        kind = "wide" if 100 * share > percent else "narrow"
        words = (
            f"its {percent:g}% intervals are too {kind}, as they held {spoken_share(share)} of "
            "the outcomes"
        )
        yield Fault(group, kind, words, pvalue, percent)


def _checks(group: GroupOfCases, unit: str) -> Iterator[Fault]:
    for forecast in group.forecasts.keys() - group.levels.keys():
        yield from _bias(group, forecast, unit)
    present = {level: name for name, level in group.levels.items() if group.is_scored(name).any()}
    wanted = [0.0, *USUAL_LEVELS, 1.0] if present else []
    if present and "mean" not in group.forecasts:
        wanted.append(0.5)
    levels = sorted({min(present, key=lambda level: abs(level - aim)) for aim in wanted})
    for percent, ends in central_intervals({level: present[level] for level in levels}).items():
        yield from _intervals(group, percent, ends)
    for level in levels:
        yield from _quantile(group, present[level])


def find_faults(groups: list[GroupOfCases], scaled: bool) -> list[Fault] | None:
    """Return the faults that are sure, or None if there are too few origins to check any group."""
    unit = " times the series' usual change" if scaled else ""
    checks = [fault for group in groups for fault in _checks(group, unit)]
    if not checks:
        return None
    level = SIGNIFICANCE / max(len(checks), FEWEST_SHARES)
    return [fault for fault in checks if fault.pvalue < level]


def in_words(faults: list[Fault] | None) -> list[str]:
    """Return a line for each fault, or one that says why there is none."""
    if faults is None:
        return [
            "There are too few origins to tell a lasting fault in the forecasts from one shock "
            "in these periods."
        ]
    return [str(fault) for fault in faults] or [
        "No fault is sure: whatever the forecasts miss on average, or their intervals, could be "
        "chance."
    ]
