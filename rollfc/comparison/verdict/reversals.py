"""Where the order of two models turns round: at the latest origins, or without the other models."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.leads import ROUNDING, are_level
from rollfc.comparison.unit_sums import UnitSums
from rollfc.comparison.verdict.judgement import Judgement, caps_series
from rollfc.comparison.verdict.rules import LARGEST_MULTIPLE
from rollfc.kernels.all_pairs import NOT_REVERSED, REVERSED_BY_MISSING, mark_reversed_pairs

FEWEST_ORIGINS = 6
FEWEST_LATEST = 2


class ReversedPair(NamedTuple):
    """Two models whose order would be the other way round if they were judged alone."""

    behind: str
    ahead: str
    by_missing_forecasts: bool


def reversed_pairs(judgement: Judgement) -> Iterator[ReversedPair]:
    """Judge each pair alone, on all forecasts that both made. The leader's pairs come first."""
    standings, sums = judgement.uncapped, judgement.uncapped.sums
    is_capped = caps_series(judgement.verdict_options, judgement.measure)
    if len(judgement.order) < 3 or not (is_capped or standings.partly_shared):
        return
    order = np.array(judgement.order)
    n_models = order.size
    more = standings.partly_shared
    none = np.empty((0, n_models, n_models))
    marks = np.full((n_models, n_models), NOT_REVERSED)
    mark_reversed_pairs(
        np.ascontiguousarray(sums.by_series.T),
        sums.series_counts,
        order,
        np.concatenate([np.empty(0, dtype=np.int64), *(chunk.series for chunk in more)]),
        np.concatenate([none, *(chunk.totals for chunk in more)]),
        np.concatenate([none, *(chunk.counts for chunk in more)]),
        float(LARGEST_MULTIPLE) if is_capped else math.inf,
        ROUNDING,
        np.empty((4, sums.series_counts.size)),
        marks,
    )
    names = [standings.terms.ranked[place] for place in judgement.order]
    for ahead, behind in np.argwhere(marks).tolist():
        yield ReversedPair(
            names[behind], names[ahead], bool(marks[ahead, behind] == REVERSED_BY_MISSING)
        )


class LateReversal(NamedTuple):
    """The number of latest origins at which a rival is ahead, and the share by which it is."""

    n_origins: int
    lead: float


def _memory(residuals: FloatArray) -> float:
    """Return how many origins are worth one independent one, by their lag-1 autocorrelation."""
    correlation = residuals[1:] @ residuals[:-1] / (float(residuals @ residuals) or 1.0)
    # Fitting the two means makes this estimate too low by (2 + 4 rho) / n.
    correlation = np.clip(correlation + (2 + 4 * correlation) / residuals.size, 0, 0.95)
    return float((1 + correlation) / (1 - correlation))


def late_reversal(pair: UnitSums, n_rivals: int) -> LateReversal | None:
    """Find latest origins that the second model wins, after a change that chance does not explain.

    Every split in the second half of the origins is tried by a two-sample t-test. The level allows
    for that search, and for the number of rivals.
    """
    from scipy.special import stdtr

    units = pair.design.origins
    if units.size < FEWEST_ORIGINS:
        return None
    leader, rival = pair.over(units).T
    # As a share, a gap is bounded, so that one large error does not make a reversal.
    gaps = (rival - leader) / np.maximum(np.abs(rival) + np.abs(leader), 1e-300)

    n_late = np.arange(FEWEST_LATEST, units.size // 2 + 1)
    n_early = units.size - n_late
    late_means = np.cumsum(gaps[::-1])[n_late - 1] / n_late
    early_means = (gaps.sum() - n_late * late_means) / n_early
    late_totals = np.cumsum(np.array([leader, rival])[:, ::-1], axis=1)[:, n_late - 1]
    is_reversed = (late_totals[1] < late_totals[0]) & (late_means < 0) & ~are_level(*late_totals)
    changes = (early_means - late_means) / np.sqrt(1 / n_early + 1 / n_late) * is_reversed
    split = int(changes.argmax())
    if changes[split] <= 0:
        return None

    means = np.repeat([early_means[split], late_means[split]], [n_early[split], n_late[split]])
    residuals = gaps - means
    memory = max(_memory(residuals), (units.overlap or 1) / 2)
    dof = max(units.size / memory - 2, 1)  # Each of the two means takes one independent origin.
    se = math.sqrt(residuals @ residuals / dof)
    pvalue = stdtr(dof, -changes[split] / max(se, 1e-150))
    if pvalue * n_rivals * 2 * math.log2(units.size) >= SIGNIFICANCE:
        return None
    is_late = (units.codes >= n_early[split]) & (pair.origin_counts > 0)
    leaders_total, rivals_total = late_totals[:, split]
    lead = (leaders_total - rivals_total) / abs(leaders_total or rivals_total)
    return LateReversal(int(is_late.sum()), float(lead))
