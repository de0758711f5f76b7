"""Which series are the sums of which."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import BoolArray, IntArray

LEVEL, TOTAL, ALL = "level", "total", "*"
ALL_IN_WORDS = "All"
# The level of a series that `rf.combine` has joined to a hierarchy.
OUTSIDE = "outside the hierarchy"
# The column in which `rf.read` marks the dates that a series of a hierarchy had no row for.
ABSENT_ROW = "absent_row"


def is_total(name: object) -> bool:
    """Tell whether a series' name is that of a hierarchy's total, such as "*/*"."""
    return set(str(name).split("/")) == {ALL}


def has_sums(names: Iterable[object]) -> bool:
    """Tell whether some series' names are those of a hierarchy's total and of other series."""
    names = list(names)
    return len(names) > 1 and any(map(is_total, names))


def readable_names(names: Iterable[object]) -> list[str]:
    """Return the series' names for a planner: "Total" for "*/*", and "north/All" for "north/*"."""
    texts = list(map(str, names))
    if not has_sums(texts):
        return texts

    def readable(name: str) -> str:
        keys = [ALL_IN_WORDS if key == ALL else key for key in name.split("/")]
        return "Total" if is_total(name) else "/".join(keys)

    return [readable(name) if ALL in name else name for name in texts]


def levels_from_the_top(levels: pd.Series) -> list[str]:
    """Order the levels of some series from the total down, which is by their numbers of series."""
    sizes = levels.astype(str).value_counts().to_dict()

    def place(level: str) -> tuple[bool, bool, int, int, str]:
        return level == OUTSIDE, level != TOTAL, sizes[level], level.count("/"), level

    return sorted(map(str, sizes), key=place)


def about_undeclared_sums(names: Iterable[object]) -> str | None:
    """Say that a plain table has the total of a hierarchy beside other series, if it has."""
    if not has_sums(names):
        return None
    return (
        "The table has the sums of a hierarchy beside their parts, so each value counts several "
        "times. Keep the rows of one level, or use the methods of the backtest, which know them."
    )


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

    def reduced(self, combine: np.ufunc, bottom: NDArray[Any]) -> NDArray[Any]:
        """Return a row for each series from one for each bottom series, such as their lowest."""
        rows = np.empty((self.size, *bottom.shape[1:]), dtype=bottom.dtype)
        rows[self.bottom] = bottom
        for sums in self.ancestors:
            order = np.argsort(sums, kind="stable")
            distinct, firsts = np.unique(sums[order], return_index=True)
            rows[distinct] = combine.reduceat(bottom[order], firsts)
        return rows

    def has_a_part_in(self, marks: BoolArray) -> BoolArray:
        """Extend marks of the bottom series to every sum that has a marked part."""
        return np.asarray(self.summing.astype(bool) @ marks)

    def shared_by_parts(self, column: pd.Series) -> pd.Series:
        """Extend a value of each bottom series to all. A sum has one if all its parts agree."""
        codes = pd.factorize(column)[0]
        differ = self.reduced(np.minimum, codes) < self.reduced(np.maximum, codes)
        examples = self.reduced(np.maximum, np.arange(codes.size))
        return column.reset_index(drop=True).reindex(np.where(differ, -1, examples))

    def among(self, kept: BoolArray) -> Hierarchy:
        """Return the hierarchy of some series, among which are all sums of the kept bottom ones."""
        numbers, parts = np.cumsum(kept) - 1, kept[self.bottom]
        bottom, ancestors = numbers[self.bottom[parts]], numbers[self.ancestors[:, parts]]
        return Hierarchy(bottom, ancestors, self.chain, int(kept.sum()))
