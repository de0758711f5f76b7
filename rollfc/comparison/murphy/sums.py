"""The sweep over theta, for checked arrays."""

from dataclasses import dataclass, replace

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels import murphy as kernels
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.lanes import WIDTH

OUTCOME = -1
_SweepArrays = tuple[
    FloatArray, FloatArray, tuple[IntArray, IntArray, IntArray], tuple[float, float], bool
]


@dataclass(frozen=True, eq=False)
class Sweep:
    """The cases in the order of the thresholds, over which Murphy curves are summed.

    `ranks` has a row for each forecaster, and last the outcomes'.
    """

    y: FloatArray
    thetas: FloatArray
    ranks: IntArray
    weights: tuple[float, float]
    sloped: bool

    @classmethod
    def of(
        cls, values: FloatArray, functional: str, level: float, grid: FloatArray | None
    ) -> "Sweep":
        """Rank the cases.

        `values` holds the forecasts and last the outcomes; without a `grid`, use every knot.
        """
        flat, ranks = values.ravel(), np.empty(values.size, dtype=np.int64)
        if grid is None:
            knots = np.empty(values.size)
            thetas = knots[: kernels.rank_knots(flat, np.argsort(flat), knots, ranks)]
        else:
            thetas = grid
            kernels.rank_on_grid(flat, grid, ranks)
        weights = {
            "mean": (1.0, 1.0),
            "expectile": (level, 1 - level),
            "quantile": (-level, 1 - level),
        }
        return cls(
            values[OUTCOME],
            thetas,
            ranks.reshape(values.shape),
            weights[functional],
            functional != "quantile",
        )

    def from_the_left(self) -> "Sweep":
        """The sweep of the left limits; only for one over every knot."""
        return replace(self, ranks=self.ranks + 1)

    def _cases(self, first: int, second: int) -> _SweepArrays:
        ranks = self.ranks[first], self.ranks[second], self.ranks[OUTCOME]
        return self.thetas, self.y, ranks, self.weights, self.sloped

    def new_ledger(self, columns: int = kernels.LINEAR_COLUMNS) -> FloatArray:
        """Every sum leaves it empty, so several can share one. It starts on a cache line."""
        memory = np.zeros(self.thetas.size * columns + WIDTH)
        return memory[-(memory.ctypes.data // memory.itemsize) % WIDTH :]

    def mean_difference(
        self,
        first: int,
        second: int = OUTCOME,
        case_weights: FloatArray | None = None,
        ledger: FloatArray | None = None,
    ) -> FloatArray:
        """First's mean elementary score less second's; against the outcome, first's curve."""
        ledger = self.new_ledger() if ledger is None else ledger
        out, block = np.empty(self.thetas.size), scratch.allocate(kernels.QUEUE_VECTORS)
        weights = np.ones(self.y.size) if case_weights is None else case_weights
        kernels.sum_differences(*self._cases(first, second), weights, block, ledger, out)
        out /= self.y.size
        return out

    def mean_and_error(
        self, first: int, second: int, series: IntArray, lags: int
    ) -> tuple[FloatArray, FloatArray]:
        """The mean difference and Bartlett's standard error, from sums of uncentred products."""
        n, ledger = self.y.size, self.new_ledger(kernels.QUADRATIC_COLUMNS)
        mean = self.mean_difference(first, second, ledger=ledger)
        if n < 2:
            return mean, np.full(mean.size, np.nan)
        products, block = np.empty(mean.size), scratch.allocate(kernels.QUEUE_VECTORS)
        kernels.sum_products(*self._cases(first, second), series, lags, block, ledger, products)
        products /= lags + 1
        if lags == 0:
            squares = np.multiply(mean, mean, out=ledger[: mean.size])
            products -= np.multiply(squares, n, out=squares)
        else:
            exposure = np.ones(n)  # Each case's total weight in the products.
            for lag in range(1, min(lags, n - 1) + 1):
                weight = (1 - lag / (lags + 1)) * (series[lag:] == series[:-lag])
                exposure[lag:] += weight
                exposure[:-lag] += weight
            products += mean * (
                exposure.sum() * mean
                - 2 * n * self.mean_difference(first, second, exposure, ledger)
            )
        np.maximum(products, 0.0, out=products)
        products /= n * (n - 1.0)
        return mean, np.sqrt(products, out=products)


def positive_area(thetas: FloatArray, values: FloatArray, left_limits: FloatArray) -> float:
    """The integral of the positive part of a curve that is linear between the knots."""
    start, end = values[:-1], left_limits[1:]
    high, low = np.maximum(np.maximum(start, end), 0.0), np.minimum(start, end)
    heights = np.where(
        low >= 0, high + low, np.divide(high**2, high - low, out=np.zeros_like(high), where=low < 0)
    )
    return 0.5 * float(heights @ np.diff(thetas))
