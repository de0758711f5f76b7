"""The rules by which models are ranked. The verdict and the choice of models both follow them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.series_keys import SeriesKeys
from rollfc.comparison.leads import are_tied
from rollfc.scoring.by_series import Grouping, SeriesGroups, Weights

# Under the default metric, no series' mean score counts for more than this many times the median of
# all series' means.
LARGEST_MULTIPLE = 20


@dataclass(frozen=True)
class VerdictOptions:
    """The user's options for a verdict, as `rf.compare` describes them."""

    metric: str = "auto"
    weights: Weights | None = None
    fill: str | None = None
    groups: Grouping | None = None

    @property
    def is_default(self) -> bool:
        options = (self.weights, self.fill, self.groups)
        return self.metric == "auto" and all(option is None for option in options)

    def by_names(self, keys: SeriesKeys) -> "VerdictOptions":
        """Return the options with weights and groups by series name, if they came by id columns."""
        weights = keys.by_series(self.weights, "weights")
        groups = keys.by_series(self.groups, "groups")
        return replace(self, weights=weights, groups=groups)


def level_weights(levels: pd.Series) -> pd.Series:
    """Return weights for the series of a hierarchy under which every level weighs the same.

    `levels` has the level of each series, and a weight is 1 over the number of series on that
    level.
    """
    return 1 / levels.map(levels.value_counts()).astype(float)


def as_one_group(levels: pd.Series, keys: SeriesKeys) -> SeriesGroups:
    """Return the series of a hierarchy as one group, because each lies in the total."""
    return SeriesGroups(pd.Series(0, levels.index), keys)


def capping_weights(totals: FloatArray, counts: FloatArray) -> FloatArray:
    """Return a weight for each series, at most 1, that keeps it from deciding a panel alone.

    `totals` are each series' scores added up over all models, from `counts` forecasts. A product
    whose history is nearly all zero before its launch has a tiny scale, and so huge scaled errors.
    Among the series whose mean score is positive,

        weight = min(LARGEST_MULTIPLE * median of the means / mean, 1)
    """
    weights = np.ones(totals.size)
    scored = np.flatnonzero((totals > 0) & (counts > 0))
    if scored.size:
        means = totals[scored] / counts[scored]
        weights[scored] = np.minimum(LARGEST_MULTIPLE * np.median(means) / means, 1.0)
    return weights


def can_be_ranked(n_scored: IntArray) -> np.ndarray:
    """Mark the models that have at least half as many scores as the model with the most.

    If that would mark fewer than two, all are marked. Models are judged on the forecasts that they
    share, so one that hardly ever forecasts would leave the others with little evidence.
    """
    well_covered = 2 * n_scored >= n_scored.max()
    return well_covered if well_covered.sum() >= 2 else np.ones(n_scored.size, dtype=bool)


def best_first(totals: FloatArray) -> list[int]:
    """Return the models' indices from the lowest total to the highest.

    If several are tied with the lowest, the first of them leads, so that rounding does not choose
    the leader.
    """
    leader = int(are_tied(totals, totals.min()).argmax())
    return [leader, *(int(i) for i in np.argsort(totals, kind="stable") if i != leader)]
