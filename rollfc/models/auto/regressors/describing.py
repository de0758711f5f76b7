"""One window's fitted values with the effects put back, and each regressor's share in them.

`Learned` (`learning.py`) holds the effects. Those on the `size` were taken out of the values before
the fit. The `rate` is the logarithm of a factor on the mean of counts, or on the chance of a zero.
A regressor's *baseline* is the value that its effect is measured from.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.models.auto.regressors.learning import Learned
from rollfc.models.auto.traits import Traits
from rollfc.models.effects import Effects, at_baseline, levels_of, numbered
from rollfc.models.fits import Details


class _FittedValues(NamedTuple):
    """One window's fitted values, as a function of its regressors.

    `exog` holds the true regressors. The `levels` are the fitted values before the effects on the
    size are put back. `from_rate` is the part of those levels that would vanish if the rate's
    factor were zero.
    """

    traits: Traits
    learned: Learned
    exog: FloatArray
    levels: FloatArray
    from_rate: FloatArray

    def fitted_with(self, rows: FloatArray) -> FloatArray:
        """Return what the fitted values would be with these rows of regressors."""
        learned = self.learned
        values = self.levels
        if learned.rate:
            change = np.expm1(learned.rate.at(rows) - learned.rate.at(self.exog))
            values = values + self.from_rate * change
        if learned.size:
            values = learned.scale.moved(values, learned.size.at(rows))
        return np.maximum(values, 0.0) if self.traits.non_negative else values

    def _each_at(self, values: FloatArray) -> dict[int, FloatArray]:
        """Return for each regressor j in use a copy of `exog` whose column j is `values[j]`."""
        used = {regressor for curve in self.learned.curves for regressor in curve.fit.regressors}
        return {j: rows for j, rows in enumerate(at_baseline(self.exog, values)) if j in used}

    def effects(self, baselines: FloatArray) -> FloatArray:
        """Return the effect of each regressor, by row and regressor.

        That is the fitted value, less what it would be with the regressor at its baseline.
        """
        whole = self.fitted_with(self.exog)
        effects = np.zeros(self.exog.shape)
        for regressor, rows in self._each_at(baselines).items():
            effects[:, regressor] = whole - self.fitted_with(rows)
        return effects

    def slopes(self) -> FloatArray:
        """Return the lasting change from each regressor's lowest value to its highest, per unit.

        It is the mean change of the fitted values when all rows change. For counts it is that of
        their logarithm, as in `Counts`. A regressor that is not used gets zero.
        """
        ranges = self.learned.ranges
        rate = self.learned.rate
        slopes = np.zeros(self.exog.shape[1])
        if ranges is None:
            return slopes
        outcome = rate.at if rate and self.traits.counts else self.fitted_with
        at_lows = self._each_at(ranges.lows)
        at_highs = self._each_at(ranges.highs)
        for j, rows in at_lows.items():
            change = np.mean(outcome(at_highs[j]) - outcome(rows))
            slopes[j] = change / (ranges.highs[j] - ranges.lows[j])
        return slopes


def described(
    traits: Traits, learned: Learned, y: FloatArray, exog: FloatArray, inner: Details
) -> Details:
    """Return the details of a window, from the `inner` ones of its fit without the effects.

    The slopes join the parameters. If effects on the size are put back, the innovations are
    dropped.
    """
    size = np.zeros(y.size) if learned.size is None else learned.size.at(exog)
    adjusted = learned.scale.moved(y, -size)
    from_rate = np.zeros(y.size)
    if inner.effects:
        # Its only regressor is the logarithm of the rate, so this baseline is a rate of zero.
        from_rate = np.nan_to_num(inner.effects.in_window(np.array([-np.inf]))[:, 0])
    if not traits.shuts:  # Zeros have no model of their own.
        # A zero may be the regressors' work, and then tells nothing of the level.
        adjusted = np.where(y == 0, np.nan, adjusted)
    levels = np.nan_to_num(levels_of(inner.fitted, adjusted))
    values = _FittedValues(traits, learned, exog, levels, from_rate)
    fitted = inner.fitted
    innovations = inner.innovations
    if learned.size and fitted is not None:
        fitted = np.where(np.isnan(fitted), np.nan, values.fitted_with(exog))
        innovations = None
    params = {**inner.params, **numbered(values.slopes())}
    return Details(params, fitted, innovations, inner.dof, Effects(values.effects))
