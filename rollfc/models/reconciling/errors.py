"""What reconciling keeps of the base model's residuals."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.residuals import standardise_residuals

# Without any shrinkage, two series that are the same would make the covariance singular.
LEAST_SHRINKAGE = 1e-6
ROWS_AT_A_TIME = 256
# The dependence between the series' paths is that of so many of the latest residuals.
LATEST_RESIDUALS = 200


class Errors:
    """The residuals of some series at `n_times` times, which end together.

    Every method that weighs the series needs their `variances`, the mean squares. Only MinT needs
    the `shapes`, which are as large as the data: the residuals scaled to unit length, with zeros
    where one is missing. Their products are the correlations, not centred. Only paths need the
    `latest` residuals as they are. What is not asked for has no columns.
    """

    def __init__(self, n_series: int, n_times: int, with_shapes: bool, with_latest: bool) -> None:
        self.variances = np.zeros(n_series)
        self.counts = np.zeros(n_series, dtype=np.int64)
        self.shapes = np.zeros((n_series, n_times if with_shapes else 0))
        self.latest = np.full((n_series, min(n_times, LATEST_RESIDUALS) * with_latest), np.nan)
        self._n_times = n_times
        self._spare_shape = np.empty(n_times)
        # For each series, a bit for each time at which it has a residual.
        self._is_known = np.zeros((n_series, (self.shapes.shape[1] + 7) // 8), dtype=np.uint8)

    @classmethod
    def of(cls, residuals: FloatArray) -> Errors:
        """Return the variances and the shapes of residuals by series and time."""
        n_series, n_times = residuals.shape
        errors = cls(n_series, n_times, with_shapes=True, with_latest=False)
        for series, row in enumerate(residuals):
            errors.keep(series, row)
        return errors

    def keep(self, series: int, residuals: FloatArray) -> None:
        """Take a series' latest residuals, in place of any that it had."""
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
        for one in series.tolist() if self._n_times else ():
            self.keep(one, np.empty(0))

    @cached_property
    def shrinkage(self) -> float:
        """The weight of the diagonal that Schafer and Strimmer's rule gives.

        It counts the times at which any series has a residual.
        """
        shapes = self.shapes
        n_times = int(np.unpackbits(np.bitwise_or.reduce(self._is_known, axis=0)).sum())
        # The products of the series and those of the times have the same sum of squares.
        products = shapes @ shapes.T if len(shapes) < shapes.shape[1] else shapes.T @ shapes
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
