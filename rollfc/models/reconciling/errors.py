"""What reconciling keeps of the residuals of the base model, whose forecasts it adjusts."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.residuals import standardise_residuals

# Without any shrinkage, two series that are the same would make the covariance singular.
LEAST_SHRINKAGE = 1e-6
# The residuals of this many series are squared at a time, which bounds the temporary array.
ROWS_AT_A_TIME = 256
# The dependence between the series' sample paths is estimated from this many of the last residuals.
LATEST_RESIDUALS = 200


class Residuals:
    """The residuals of some series at `n_times` times, kept only as far as they are needed.

    Each array has a row for each series, and all series end at the last column. An array that is
    not asked for has no columns.

        variances  The mean squares, for every method that weighs the series by their errors.
        counts     The numbers of residuals that are not missing.
        shapes     The residuals scaled to unit length, with zeros where one is missing. So
                   shapes @ shapes.T has the correlations, not centred. They are as large as the
                   data, and only MinT needs them.
        latest     The latest residuals as they are, with NaN where one is missing. Only sample
                   paths need them.
    """

    def __init__(self, n_series: int, n_times: int, with_shapes: bool, with_latest: bool) -> None:
        self.variances = np.zeros(n_series)
        self.counts = np.zeros(n_series, dtype=np.int64)
        self.shapes = np.zeros((n_series, n_times if with_shapes else 0))
        n_latest = min(n_times, LATEST_RESIDUALS) if with_latest else 0
        self.latest = np.full((n_series, n_latest), np.nan)
        self._n_times = n_times
        self._spare_shape = np.empty(n_times)  # For the kernel to write to, if no shapes are kept.
        # For each series, a bit for each time at which it has a residual.
        self._is_known = np.zeros((n_series, (self.shapes.shape[1] + 7) // 8), dtype=np.uint8)

    @classmethod
    def of(cls, residuals: FloatArray) -> Residuals:
        """Return the variances and the shapes of residuals by series and time."""
        n_series, n_times = residuals.shape
        errors = cls(n_series, n_times, with_shapes=True, with_latest=False)
        for series, row in enumerate(residuals):
            errors.keep(series, row)
        return errors

    def keep(self, series: int, residuals: FloatArray) -> None:
        """Store one series' residuals, which end at the last time, in place of any that it had."""
        residuals = np.require(residuals[-self._n_times :], np.float64, ["C", "W"])
        has_shapes = self.shapes.size > 0
        shape = self.shapes[series] if has_shapes else self._spare_shape
        squares, self.counts[series] = standardise_residuals(residuals, shape)
        self.variances[series] = squares / max(self.counts[series], 1)
        if has_shapes:  # The bits run from the latest time back.
            bits = np.packbits(~np.isnan(residuals[::-1]))
            self._is_known[series, : bits.size] = bits
            self._is_known[series, bits.size :] = 0
        if self.latest.size:
            row = self.latest[series]
            n_latest = min(row.size, residuals.size)
            row[: row.size - n_latest] = np.nan
            row[row.size - n_latest :] = residuals[residuals.size - n_latest :]

    def forget(self, series: IntArray) -> None:
        """Leave some series without residuals."""
        if not self._n_times:
            return
        for one in series.tolist():
            self.keep(one, np.empty(0))

    @cached_property
    def shrinkage(self) -> float:
        """The weight of the diagonal in MinT's covariance, by Schafer and Strimmer's rule.

        With z the `shapes` by series i and time t, and T the number of times at which any series
        has a residual:

            a = the sum of the squared correlations between different series
            b = sum_t (sum_i z[i, t]^2)^2 - sum_t sum_i z[i, t]^4
            shrinkage = (T b - a) / ((T - 1) a), kept between `LEAST_SHRINKAGE` and 1
        """
        shapes = self.shapes
        n_times = int(np.unpackbits(np.bitwise_or.reduce(self._is_known, axis=0)).sum())
        # z z' and z' z have the same sum of squares, so the smaller one is made.
        products = shapes @ shapes.T if len(shapes) < shapes.shape[1] else shapes.T @ shapes
        # Take off each series' correlation of 1 with itself.
        squared_correlations = np.vdot(products, products) - np.count_nonzero(self.variances)
        if n_times < 2 or squared_correlations <= 0:
            return 1.0
        squares_by_time = np.zeros(shapes.shape[1])
        fourth_powers = 0.0
        for first in range(0, len(shapes), ROWS_AT_A_TIME):
            squares = np.square(shapes[first : first + ROWS_AT_A_TIME])
            squares_by_time += squares.sum(axis=0)
            fourth_powers += float(np.vdot(squares, squares))
        noise = n_times * (squares_by_time @ squares_by_time - fourth_powers) - squared_correlations
        return float(np.clip(noise / ((n_times - 1) * squared_correlations), LEAST_SHRINKAGE, 1))
