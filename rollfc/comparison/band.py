"""The confidence band for the difference of two Murphy curves, and draws for the dominance test.

Both count whole series or whole origins as observations, the *units* of `units.py`. A *case* is one
outcome with its forecasts. The difference at a threshold theta is the mean of the cases'
differences d_i. Its standard error comes from a few *contrasts*, which are sums over the units with
weights that add up to zero. Each case takes the weight w_i of its unit:

    c(theta) = mean over the cases of (w_i - mean(w)) * d_i(theta)

One pass through the cases, a *sweep* (`murphy/sums.py`), gives a contrast at all thresholds, so no
array of units by thresholds is needed.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.comparison.cosine_test import MOST_COSINES
from rollfc.comparison.murphy.sums import Sweep
from rollfc.comparison.timeline import Timeline
from rollfc.comparison.units import Design, Units


class CaseKeys(NamedTuple):
    """The codes of each case's series and origin, and the `design` that makes units of them."""

    series: IntArray
    origins: IntArray
    design: Design

    @classmethod
    def of(cls, series: IntArray, origins: IntArray, timeline: Timeline) -> "CaseKeys":
        """Return the keys of the cases, whose `origins` are positions on the `timeline`."""
        counts = np.bincount(origins, minlength=timeline.cutoffs.size).astype(float)
        # Each contrast costs a sweep, so the series are dealt into groups, which give at most
        # `MOST_COSINES` contrasts, as the origins do.
        each_series = Units.of_series(np.bincount(series).astype(float))
        groups = Units(each_series.codes % (MOST_COSINES + 1))
        return cls(series, origins, Design(groups, Units.of_origins(counts, timeline)))

    def weights(self, units: Units, by_unit: FloatArray) -> FloatArray:
        """Return each case's weight from that of its unit.

        The weights are centred, so that a curve's own mean drops out of the weighted sum.
        """
        weights = by_unit[units.codes][self.origins if units.in_time else self.series]
        return np.asarray(weights - weights.mean())

    def _contrasts(self, units: Units, sweep: Sweep, pair: tuple[int, int]) -> Iterator[FloatArray]:
        """Yield each contrast of the pair's difference, as a curve over the thetas."""
        return (sweep.mean_difference(*pair, self.weights(units, row)) for row in units.contrasts)

    def band(
        self, sweep: Sweep, pair: tuple[int, int], confidence: float
    ) -> tuple[FloatArray, FloatArray]:
        """Return the standard error of the difference, and the band's half-width, at each theta.

        `pair` has the two forecasters' rows in the sweep. Where both series and origins are used as
        units, each theta takes both values from the kind with the wider band. Both are NaN if the
        units are too few.
        """
        se = np.full(sweep.thetas.size, np.nan)
        margin = np.full(sweep.thetas.size, np.nan)
        for units in self.design.units_to_use():
            spread = units.spread_of_contrasts(self._contrasts(units, sweep, pair))
            new_margin = spread.margins(confidence)
            se = np.where(margin >= new_margin, se, spread.se)
            margin = np.fmax(margin, new_margin)
        return se, margin

    def null_weights(
        self, units: Units, sweep: Sweep, pair: tuple[int, int], rng: np.random.Generator
    ) -> Iterator[FloatArray]:
        """Yield, without end, case weights that give a draw of the difference of two equal models.

        A draw is a random mixture of the contrast curves c_k, so its mean is zero:

            sum over k of factor * z_k * c_k(theta) * sqrt(dof / chi2(dof))

        The z_k are standard normal, and the last term makes the mixture a t variable. The size of a
        curve is the root of the area under its square. `factor` scales the mixture to the standard
        error that the sizes of the contrasts give.
        """
        widths = np.diff(sweep.thetas)
        contrasts = units.contrasts
        curves = self._contrasts(units, sweep, pair)
        sizes = np.sqrt([curve[:-1] ** 2 @ widths for curve in curves])  # [contrast]
        se, dof = units.spread_of_contrasts(sizes)
        factor = se / np.linalg.norm(sizes) if sizes.any() else 0.0
        while True:
            draw = rng.standard_normal(len(contrasts)) * np.sqrt(dof / rng.chisquare(dof))
            yield self.weights(units, factor * draw @ contrasts)
