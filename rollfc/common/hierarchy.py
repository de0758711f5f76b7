"""The structure of a hierarchy: which series are the sums of which, and how sums are named.

A series' name joins its keys with "/". A sum has "*" for each key that it adds up over, so
"north/*" is the sum of all series in the north. The *bottom* series are those that are no sums, and
the *parts* of a sum are the bottom series in it. A *level* has all series that keep the same keys,
such as the sums by region.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.arrays import BoolArray, IntArray

# The column that names each series' level, and the name of the top level.
LEVEL = "level"
TOTAL = "total"
# The key of a sum over all values of that key, and how a planner reads it.
ALL = "*"
ALL_IN_WORDS = "All"
# The level of a series that `rf.combine` has joined to a hierarchy.
OUTSIDE = "outside the hierarchy"
# The column in which `rf.read` marks the dates that a series of a hierarchy had no row for.
ABSENT_ROW = "absent_row"


def is_total(name: object) -> bool:
    """Tell whether a series' name is that of a hierarchy's total, such as "*/*"."""
    return set(str(name).split("/")) == {ALL}


def has_sums(names: Iterable[object]) -> bool:
    """Tell whether the names include a hierarchy's total and at least one other series."""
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
    """Return the distinct levels from the top down, given the level of each series.

    The total comes first and `OUTSIDE` last. Between them, levels with fewer series come first.
    """
    sizes = levels.astype(str).value_counts().to_dict()

    def place(level: str) -> tuple[bool, bool, int, int, str]:
        return level == OUTSIDE, level != TOTAL, sizes[level], level.count("/"), level

    return sorted(map(str, sizes), key=place)


def about_undeclared_sums(names: Iterable[object]) -> str | None:
    """Return a warning's text if the names include a total beside other series, and else None."""
    if not has_sums(names):
        return None
    return (
        "The table has the sums of a hierarchy beside their parts, so each value counts several "
        "times. Keep the rows of one level, or use the methods of the backtest, which know them."
    )


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The sums of a panel's `size` series, which are numbered as in that panel.

    `bottom` has the numbers of the series that are no sums. `ancestors` has a row for each level of
    sums, the total first, and a column for each bottom series. It holds the number of the sum that
    the bottom series is a part of. `chain` lists the rows of `ancestors` that lead down from the
    total, one key at a time.

    For the series */*, north/*, south/*, north/a, north/b and south/c, in that order:

        bottom    = [3, 4, 5]
        ancestors = [[0, 0, 0],
                     [1, 1, 2]]
    """

    bottom: IntArray
    ancestors: IntArray
    chain: tuple[int, ...]
    size: int

    @cached_property
    def summing(self) -> Any:
        """The sparse matrix, of shape (size, bottom.size), that sums the parts of each series."""
        from scipy.sparse import csr_array

        rows = np.append(self.ancestors.ravel(), self.bottom)
        # Each level, and then the bottom itself, has one entry for each bottom series in turn.
        columns = np.arange(rows.size) % self.bottom.size
        return csr_array((np.ones(rows.size), (rows, columns)), (self.size, self.bottom.size))

    @cached_property
    def sums(self) -> IntArray:
        """The numbers of the series that are sums, in rising order."""
        return np.unique(self.ancestors)

    def reduced(self, combine: np.ufunc, bottom: NDArray[Any]) -> NDArray[Any]:
        """Return a row for each series, given a row for each bottom series.

        A sum gets the rows of its parts, reduced with `combine`: np.minimum gives their lowest.
        """
        rows = np.empty((self.size, *bottom.shape[1:]), dtype=bottom.dtype)
        rows[self.bottom] = bottom
        for sums in self.ancestors:
            # Put the parts of each sum of this level side by side, and reduce each such run.
            order = np.argsort(sums, kind="stable")
            distinct, firsts = np.unique(sums[order], return_index=True)
            rows[distinct] = combine.reduceat(bottom[order], firsts)
        return rows

    def has_a_part_in(self, marks: BoolArray) -> BoolArray:
        """Extend marks of the bottom series to every sum that has a marked part."""
        return np.asarray(self.summing.astype(bool) @ marks)

    def shared_by_parts(self, column: pd.Series) -> pd.Series:
        """Return a value for each series, given one for each bottom series.

        A sum gets the value that all its parts share, or a missing value if they differ.
        """
        codes = pd.factorize(column)[0]
        differ = self.reduced(np.minimum, codes) < self.reduced(np.maximum, codes)
        last_parts = self.reduced(np.maximum, np.arange(codes.size))
        # No row has the label -1, so it gives a missing value.
        return column.reset_index(drop=True).reindex(np.where(differ, -1, last_parts))

    def among(self, kept: BoolArray) -> Hierarchy:
        """Return the hierarchy of the `kept` series, which are numbered anew.

        Every sum of a kept bottom series must be kept too.
        """
        new_numbers = np.cumsum(kept) - 1
        is_kept_bottom = kept[self.bottom]
        bottom = new_numbers[self.bottom[is_kept_bottom]]
        ancestors = new_numbers[self.ancestors[:, is_kept_bottom]]
        return Hierarchy(bottom, ancestors, self.chain, int(kept.sum()))
