"""Split a score into miscalibration, discrimination and uncertainty.

This is the CORP decomposition (Dimitriadis, Gneiting and Jordan 2021). A *case* is one outcome with
its forecasts. The forecasts are *recalibrated* by an isotonic regression of the outcomes on them.
With S for the mean score,

    miscalibration = S(forecasts) - S(recalibrated)
    discrimination = S(best constant) - S(recalibrated)
    uncertainty    = S(best constant)
"""

import math
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.comparison.reliability.cases import GroupOfCases
from rollfc.kernels.isotonic import isotonic_means, isotonic_quantiles

# With fewer cases, a rising curve passes through nearly all outcomes.
FEWEST_CASES = 5


class Recalibration(NamedTuple):
    """An isotonic regression of the outcomes `y` on the forecasts `x`, sorted by `x`.

    `fitted` holds the recalibrated forecasts: the values that fit `y` best without ever falling.
    `level` is that of a quantile, and None for a mean or a probability.
    """

    x: FloatArray
    y: FloatArray
    fitted: FloatArray
    level: float | None

    @classmethod
    def of(cls, group: GroupOfCases, forecast: str) -> "Recalibration":
        """Regress a group's outcomes on one of its forecasts, where it has both."""
        x = group.forecasts[forecast]
        y = group.y
        is_scored = group.is_scored(forecast)
        if not is_scored.all():
            x = x[is_scored]
            y = y[is_scored]
        order = np.argsort(x)
        x = x.take(order)
        y = y.take(order)
        level = group.levels.get(forecast)
        fitted = np.empty(x.size)
        if level is None:
            isotonic_means(x, y, np.empty(x.size), fitted)
        else:
            isotonic_quantiles(x, y, level, np.empty(x.size), np.empty(x.size), fitted)
        return cls(x, y, fitted, level)

    def score(self, forecasts: FloatArray | float) -> float:
        """Return the mean squared error, or for a quantile the mean pinball loss."""
        errors = self.y - forecasts
        if self.level is None:
            return float(np.square(errors, out=errors).mean())
        return float(np.maximum(self.level * errors, (self.level - 1) * errors).mean())

    def best_constant(self) -> float:
        """Return the one forecast for all cases that scores best: their mean or quantile."""
        if self.level is None:
            return float(self.y.mean())
        return float(np.quantile(self.y, self.level, method="inverted_cdf"))


class ScoreParts(NamedTuple):
    """A score on `n` cases, which equals miscalibration - discrimination + uncertainty.

    `share_at_or_below` is the share of outcomes at or below a quantile, and NaN for other
    forecasts. The fields are columns of `Reliability.table`.
    """

    score: float
    miscalibration: float
    discrimination: float
    uncertainty: float
    share_at_or_below: float
    n: int

    @classmethod
    def of(cls, group: GroupOfCases, forecast: str) -> "ScoreParts":
        """Split a forecast's score. Too few cases have a score, but no parts."""
        cases = Recalibration.of(group, forecast)
        n = cases.y.size
        if n == 0:
            return cls(math.nan, math.nan, math.nan, math.nan, math.nan, 0)
        score = cases.score(cases.x)
        share = math.nan if cases.level is None else float(np.mean(cases.y <= cases.x))
        if n < FEWEST_CASES:
            return cls(score, math.nan, math.nan, math.nan, share, n)
        uncertainty = cases.score(cases.best_constant())
        # The regression could have chosen the forecasts or a constant, as neither ever falls.
        # So only rounding could make those score better.
        recalibrated = min(cases.score(cases.fitted), score, uncertainty)
        return cls(score, score - recalibrated, uncertainty - recalibrated, uncertainty, share, n)
