"""Which series are the sums of which."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rollfc.common.arrays import IntArray

LEVEL, TOTAL, ALL = "level", "total", "*"


def is_total(name: object) -> bool:
    """Tell whether a series' name is that of a hierarchy's total, such as "*/*"."""
    return set(str(name).split("/")) == {ALL}


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """Series are numbered as in their panel. Those that are no sums are the `bottom`.

    `ancestors` has a row for each level of sums, the total first, with the sum that each bottom
    series is a part of. The rows `chain` lead down from the total, one key at a time.
    """

    bottom: IntArray
    ancestors: IntArray
    chain: tuple[int, ...]
    size: int

    @cached_property
    def summing(self) -> Any:
        """The sparse matrix that turns the bottom series into all series."""
        from scipy.sparse import csr_array

        rows = np.append(self.ancestors.ravel(), self.bottom)
        columns = np.arange(rows.size) % self.bottom.size
        return csr_array((np.ones(rows.size), (rows, columns)), (self.size, self.bottom.size))

    @cached_property
    def sums(self) -> IntArray:
        return np.unique(self.ancestors)

    @cached_property
    def level_sizes(self) -> NDArray[np.float64]:
        """For each series, the number of series in its level."""
        sizes = np.empty(self.size)
        for level in (*self.ancestors, self.bottom):
            sizes[level] = np.unique(level).size
        return sizes

    def among(self, kept: NDArray[np.bool_]) -> Hierarchy:
        """Return the hierarchy of some series, among which are all sums of the kept bottom ones."""
        numbers, parts = np.cumsum(kept) - 1, kept[self.bottom]
        bottom, ancestors = numbers[self.bottom[parts]], numbers[self.ancestors[:, parts]]
        return Hierarchy(bottom, ancestors, self.chain, int(kept.sum()))
