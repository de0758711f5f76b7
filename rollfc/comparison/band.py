"""How much the difference of two Murphy curves of a backtest varies, on the verdict's units."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.comparison.cosine_test import MOST_COSINES
from rollfc.comparison.murphy.sums import Sweep
from rollfc.comparison.timeline import Timeline
from rollfc.comparison.units import Design, Units


class CaseKeys(NamedTuple):
    """The series and the origin of each case."""

    series: IntArray
    origins: IntArray
    design: Design

    @classmethod
    def of(cls, series: IntArray, origins: IntArray, timeline: Timeline) -> "CaseKeys":
        counts = np.bincount(origins, minlength=timeline.cutoffs.size).astype(float)
        # Each contrast costs a sweep, so series are dealt into as many groups as time has cosines.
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
        return (sweep.mean_difference(*pair, self.weights(units, row)) for row in units.contrasts)

    def band(
        self, sweep: Sweep, pair: tuple[int, int], confidence: float
    ) -> tuple[FloatArray, FloatArray]:
        """The standard error and the margin at each theta; NaN if nothing can be claimed."""
        se, margin = np.full((2, sweep.thetas.size), np.nan)
        for units in self.design.serving():
            spread = units.spread_of_contrasts(self._contrasts(units, sweep, pair))
            margins = spread.margins(confidence)
            se, margin = np.where(margin >= margins, se, spread.se), np.fmax(margin, margins)
        return se, margin

    def null_weights(
        self, units: Units, sweep: Sweep, pair: tuple[int, int], rng: np.random.Generator
    ) -> Iterator[FloatArray]:
        """Endless case weights, under which the difference varies as one of mean zero would."""
        widths, contrasts = np.diff(sweep.thetas), units.contrasts
        sizes = np.sqrt([curve[:-1] ** 2 @ widths for curve in self._contrasts(units, sweep, pair)])
        se, dof = units.spread_of_contrasts(sizes)
        factor = se / np.linalg.norm(sizes) if sizes.any() else 0.0
        while True:
            draw = rng.standard_normal(len(contrasts)) * np.sqrt(dof / rng.chisquare(dof))
            yield self.weights(units, factor * draw @ contrasts)
