"""Find where two models swap their order: at the latest origins, or without the other models.

The *leader* is the model with the lowest mean score, and the other ranked models are its *rivals*.
A *unit* is what the test in time counts as one observation. It is usually one origin, of all series
together. Neighbouring origins with few forecasts are pooled into one unit (`comparison/units.py`).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.leads import ROUNDING, are_tied
from rollfc.comparison.unit_sums import UnitSums
from rollfc.comparison.verdict.judgement import Judgement, caps_series
from rollfc.comparison.verdict.rules import LARGEST_MULTIPLE
from rollfc.kernels.all_pairs import NOT_REVERSED, REVERSED_BY_MISSING, mark_reversed_pairs

# The fewest units that `late_reversal` needs: in all, and after the change.
FEWEST_ORIGINS = 6
FEWEST_LATEST = 2


class ReversedPair(NamedTuple):
    """Two models that would swap their order if they were judged alone.

    `behind` and `ahead` are as the verdict ranks them. `by_missing_forecasts` tells whether the two
    share forecasts that the verdict left out because another model lacks them. If not, the cause is
    that the other models' scores change which series are weighed down, or by how much.
    """

    behind: str
    ahead: str
    by_missing_forecasts: bool


def reversed_pairs(judgement: Judgement) -> Iterator[ReversedPair]:
    """Yield the pairs of models whose order would swap if they were judged alone.

    A pair alone can differ from the verdict in two ways. It is judged on all forecasts that both
    made, even those that another model lacks. And where the verdict *caps* series, the pair does so
    by its own scores: a series whose mean score is over `LARGEST_MULTIPLE` times the median of all
    series is weighed down to that (`rules.py`). The leader's pairs come first.
    """
    standings = judgement.uncapped
    sums = judgement.uncapped.sums
    is_capped = caps_series(judgement.verdict_options, judgement.measure)
    if len(judgement.order) < 3 or not (is_capped or standings.partly_shared):
        return
    order = np.array(judgement.order)
    n_models = order.size
    # For each chunk, every pair's sums of the forecasts that both have and some other model lacks.
    partly_shared = standings.partly_shared
    # An empty first piece lets the arrays be joined even if nothing is partly shared.
    empty = np.empty((0, n_models, n_models))
    # The kernel marks [i, j] if the j-th model in the order would beat the i-th.
    marks = np.full((n_models, n_models), NOT_REVERSED)
    mark_reversed_pairs(
        np.ascontiguousarray(sums.by_series.T),
        sums.series_counts,
        order,
        np.concatenate([np.empty(0, dtype=np.int64), *(chunk.series for chunk in partly_shared)]),
        np.concatenate([empty, *(chunk.totals for chunk in partly_shared)]),
        np.concatenate([empty, *(chunk.counts for chunk in partly_shared)]),
        float(LARGEST_MULTIPLE) if is_capped else math.inf,
        ROUNDING,
        np.empty((4, sums.series_counts.size)),  # Room for the kernel to work in.
        marks,
    )
    names = [standings.terms.ranked[place] for place in judgement.order]
    for ahead, behind in np.argwhere(marks).tolist():
        by_missing_forecasts = bool(marks[ahead, behind] == REVERSED_BY_MISSING)
        yield ReversedPair(names[behind], names[ahead], by_missing_forecasts)


class LateReversal(NamedTuple):
    """The number of latest origins at which a rival is ahead, and its `lead` there.

    The lead is a share of the leader's total score there, or of the rival's if that is zero.
    """

    n_origins: int
    lead: float


def _memory(residuals: FloatArray) -> float:
    """Return how many units are worth one independent one: (1 + rho) / (1 - rho).

    rho is the lag-1 autocorrelation of the residuals around the early mean and the late mean. It is
    corrected for its bias, and kept between 0 and 0.95.
    """
    correlation = residuals[1:] @ residuals[:-1] / (float(residuals @ residuals) or 1.0)
    # Fitting the two means makes this estimate too low by (2 + 4 rho) / n.
    correlation = np.clip(correlation + (2 + 4 * correlation) / residuals.size, 0, 0.95)
    return float((1 + correlation) / (1 - correlation))


def late_reversal(pair: UnitSums, n_rivals: int) -> LateReversal | None:
    """Return the latest origins at which the rival is ahead, if chance does not explain the change.

    `pair` has the leader's sums and the rival's, in that order. None means that there is no such
    reversal, or too few units to tell. Each of the n units has a gap between the two total scores,
    which is negative where the rival is better:

        gap = (rival - leader) / (|rival| + |leader|)

    Every split into early and late units is tried, with `FEWEST_LATEST` to n / 2 late ones. The
    rival must be ahead in the late ones, both in total and in the mean gap. Of those splits, the
    one with the largest change gets a one-sided two-sample t-test:

        change = (early mean - late mean) / sqrt(1 / n_early + 1 / n_late)
        dof    = n / memory - 2
        t      = change / sqrt(sum of squared residuals / dof)

    The *memory* is the number of units that are worth one independent unit (`_memory`). It is at
    least half the *overlap*, the number of units that one forecast reaches over: forecasts of the
    same dates have related errors, even if the residuals do not show it. dof is at least 1.

    The p-value is multiplied by 2 * log2(n) * n_rivals, to allow for the search and for the number
    of rivals.
    """
    from scipy.special import stdtr

    units = pair.design.origins
    if units.size < FEWEST_ORIGINS:
        return None
    leader, rival = pair.over(units).T  # Their totals, by [unit].
    # As a share, a gap is bounded, so that one large error does not make a reversal.
    gaps = (rival - leader) / np.maximum(np.abs(rival) + np.abs(leader), 1e-300)

    # These arrays are by [split]. A running sum from the end has the last k units at index k - 1.
    n_late = np.arange(FEWEST_LATEST, units.size // 2 + 1)
    n_early = units.size - n_late
    late_means = np.cumsum(gaps[::-1])[n_late - 1] / n_late
    early_means = (gaps.sum() - n_late * late_means) / n_early
    leader_late = np.cumsum(leader[::-1])[n_late - 1]
    rival_late = np.cumsum(rival[::-1])[n_late - 1]
    is_reversed = (rival_late < leader_late) & (late_means < 0) & ~are_tied(leader_late, rival_late)
    # A split after which the rival is not ahead gets a change of zero.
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

    is_late = (units.codes >= n_early[split]) & (pair.origin_counts > 0)  # [origin]
    leaders_total = leader_late[split]
    rivals_total = rival_late[split]
    lead = (leaders_total - rivals_total) / abs(leaders_total or rivals_total)
    return LateReversal(int(is_late.sum()), float(lead))
