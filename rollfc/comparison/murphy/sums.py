"""Compute Murphy curves and their standard errors, from arrays that are already checked.

A *case* is one outcome with its forecasts. A threshold is called theta, and a *knot* is the value
of any forecast or outcome. No array of cases by thresholds is ever made. Each case adds a simple
piece to a curve over a range of theta. The kernels note in a *ledger*, which has a row for each
theta, where each piece starts and ends. One pass over the ledger, the *sweep*, then adds them up
(see `kernels/murphy.py`).
"""

from dataclasses import dataclass, replace

import numpy as np

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels import murphy as kernels
from rollfc.kernels.toolkit import scratch
from rollfc.kernels.toolkit.lanes import WIDTH

OUTCOME = -1  # The outcomes' row, after those of the forecasters.
_KernelArguments = tuple[
    FloatArray, FloatArray, tuple[IntArray, IntArray, IntArray], tuple[float, float], bool
]


@dataclass(frozen=True, eq=False)
class Sweep:
    """The cases, placed among the thresholds so that the kernels can sum their Murphy curves.

    `thetas` are the rising thresholds. `ranks` is [forecaster, case], with a last row for the
    outcomes `y`. A rank is the index of the first theta at or above the value.

    Between a forecast and its outcome, the elementary score is |weight * (theta - y)| if it is
    `sloped`, and |weight| if not. The two `weights` are for a theta below and above the outcome.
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
        """Rank the `values` among the thresholds, and return their sweep.

        `values` is [forecaster, case], with a last row for the outcomes. The thresholds are the
        rising `grid`, or every knot if that is None.
        """
        flat = values.ravel()
        ranks = np.empty(values.size, dtype=np.int64)
        if grid is None:
            knots = np.empty(values.size)
            n_knots = kernels.rank_knots(flat, np.argsort(flat), knots, ranks)
            thetas = knots[:n_knots]
        else:
            thetas = grid
            kernels.rank_on_grid(flat, grid, ranks)
        weights = {
            "mean": (1.0, 1.0),
            "expectile": (level, 1 - level),
            "quantile": (-level, 1 - level),
        }
        return cls(
            y=values[OUTCOME],
            thetas=thetas,
            ranks=ranks.reshape(values.shape),
            weights=weights[functional],
            sloped=functional != "quantile",
        )

    def from_the_left(self) -> "Sweep":
        """Return the sweep that gives the curves' limits from the left of each knot.

        This is only right for a sweep over every knot, in which each value equals its theta.
        """
        return replace(self, ranks=self.ranks + 1)

    def _kernel_arguments(self, first: int, second: int) -> _KernelArguments:
        """Return the leading arguments of both summing kernels, for two rows of `ranks`."""
        ranks = self.ranks[first], self.ranks[second], self.ranks[OUTCOME]
        return self.thetas, self.y, ranks, self.weights, self.sloped

    def new_ledger(self, columns: int = kernels.LINEAR_COLUMNS) -> FloatArray:
        """Return zeroed working memory for the kernels, with `columns` numbers for each theta.

        Every sum leaves a ledger empty, so several can share one. It starts on a cache line.
        """
        memory = np.zeros(self.thetas.size * columns + WIDTH)
        address_in_doubles = memory.ctypes.data // memory.itemsize
        to_next_cache_line = -address_in_doubles % WIDTH
        return memory[to_next_cache_line:]

    def mean_difference(
        self,
        first: int,
        second: int = OUTCOME,
        case_weights: FloatArray | None = None,
        ledger: FloatArray | None = None,
    ) -> FloatArray:
        """Return the first forecaster's mean elementary score less the second's, at each theta.

        The outcomes score zero, so by default this is the first one's own curve. `case_weights`
        multiply the cases' differences, and the sum is still divided by the number of cases.
        """
        ledger = self.new_ledger() if ledger is None else ledger
        out = np.empty(self.thetas.size)
        block = scratch.allocate(kernels.QUEUE_VECTORS)
        weights = np.ones(self.y.size) if case_weights is None else case_weights
        kernels.sum_differences(*self._kernel_arguments(first, second), weights, block, ledger, out)
        out /= self.y.size
        return out

    def mean_and_error(
        self, first: int, second: int, series: IntArray, lags: int
    ) -> tuple[FloatArray, FloatArray]:
        """Return the mean difference of two curves and its standard error, at each theta.

        `series` has the code of each case's series. Let d_i be the difference in case i, and m its
        mean. Bartlett's weight w_ij is 1 - |i - j| / (lags + 1) for two cases of one series at most
        `lags` apart, and else 0. Then

            n (n - 1) se^2 = sum_ij w_ij (d_i - m) (d_j - m)
                           = sum_ij w_ij d_i d_j + m (m sum_i e_i - 2 sum_i e_i d_i),

        where e_i = sum_j w_ij is the `exposure` of case i. The kernel gives the uncentred first
        sum. Without lags, the rest is -n m^2. For fewer than two cases, se is NaN.
        """
        n = self.y.size
        ledger = self.new_ledger(kernels.QUADRATIC_COLUMNS)
        mean = self.mean_difference(first, second, ledger=ledger)
        if n < 2:
            return mean, np.full(mean.size, np.nan)
        products = np.empty(mean.size)
        block = scratch.allocate(kernels.QUEUE_VECTORS)
        arguments = self._kernel_arguments(first, second)
        kernels.sum_products(*arguments, series, lags, block, ledger, products)
        products /= lags + 1
        if lags == 0:
            # The ledger is no longer needed, so it lends its memory.
            squares = np.multiply(mean, mean, out=ledger[: mean.size])
            products -= np.multiply(squares, n, out=squares)
        else:
            exposure = np.ones(n)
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
    """Return the integral of the positive part of a curve that is linear between the knots.

    Each segment runs from the curve's value at one knot to its left limit at the next.
    """
    start = values[:-1]
    end = left_limits[1:]
    high = np.maximum(np.maximum(start, end), 0.0)
    low = np.minimum(start, end)
    # The positive part is a trapezium, or a triangle if the segment goes below zero.
    doubled_heights = np.where(
        low >= 0, high + low, np.divide(high**2, high - low, out=np.zeros_like(high), where=low < 0)
    )
    return 0.5 * float(doubled_heights @ np.diff(thetas))
