"""Mean ranks over series or tasks, with Nemenyi's critical distance and Friedman's test."""

from __future__ import annotations

import math
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.test_result import SIGNIFICANCE
from rollfc.comparison.wording import spoken_pvalue

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@cache
def _largest_range_by_chance(n_models: int) -> float:
    """Return the 95% point of the range of `n_models` independent standard normal values.

    The range of k values is below w if all others lie within w above the lowest one, x:

        P(range < w) = k * integral of pdf(x) * (cdf(x + w) - cdf(x))^(k - 1) dx

    The integral is a sum over a grid of x, and w is found by a search for the root.
    """
    from scipy.optimize import brentq
    from scipy.special import ndtr

    lowest, spacing = np.linspace(-12, 12, 2401, retstep=True)
    density = np.exp(-(lowest**2) / 2) / math.sqrt(2 * math.pi)

    def share_beyond(width: float) -> float:
        within = ndtr(lowest + width) - ndtr(lowest)
        return float(1 - n_models * spacing * density @ within ** (n_models - 1))

    return float(brentq(lambda width: share_beyond(width) - SIGNIFICANCE, 1, 20, xtol=1e-14))


class MeanRanks(NamedTuple):
    """The `models`' mean `ranks` over some `units`, such as "40 series".

    Two models differ if their mean ranks lie further apart than the `critical_distance`. `pvalue`
    is Friedman's, of the hypothesis that none differ. Both are NaN for one model or one unit.
    """

    models: list[Any]
    ranks: FloatArray
    critical_distance: float
    pvalue: float
    units: str

    @classmethod
    def of(
        cls, models: list[Any], ranks: FloatArray, n_independent: float, units: str
    ) -> MeanRanks:
        """Return the means of `ranks`, which are by [series or task, model], with their tests.

        The rows are worth `n_independent` independent ones. For n such rows and k models, with q
        the 95% point of the range of k standard normal values:

            critical distance = q * sqrt(k (k + 1) / (12 n))
            variance          = mean((rank - (k + 1) / 2)^2) * k / (k - 1)
            statistic         = n * sum((mean rank - (k + 1) / 2)^2) / variance

        Friedman's statistic is compared with chi-squared on k - 1 degrees of freedom.
        """
        from scipy.special import chdtrc

        n_models = len(models)
        means = ranks.mean(axis=0)
        if n_models < 2 or n_independent <= 1:
            return cls(models, means, math.nan, math.nan, units)
        error = math.sqrt(n_models * (n_models + 1) / (12 * n_independent))
        middle = (n_models + 1) / 2
        # The ranks' own variance allows for ties.
        variance = np.mean((ranks - middle) ** 2) * n_models / (n_models - 1)
        statistic = n_independent * np.sum((means - middle) ** 2) / (variance or 1.0)
        pvalue = float(chdtrc(n_models - 1, statistic))
        return cls(models, means, _largest_range_by_chance(n_models) * error, pvalue, units)

    def plot(self, metric: str, ax: Axes | None) -> Axes:
        """Draw the mean ranks, with a title that names the `metric` that they rank by."""
        from rollfc.drawing.ranks import mean_ranks

        title = f"Ranks by {metric} on {self.units} (Friedman {spoken_pvalue(self.pvalue)})"
        return mean_ranks(self.models, self.ranks, self.critical_distance, title, ax)
