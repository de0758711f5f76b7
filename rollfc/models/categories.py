"""Encoding categorical regressors as dummies, which are columns of zeros and ones.

A categorical regressor arrives as one column of codes. Each code stands for a level, such as
"flyer". For a sum in a hierarchy, it may stand for a mixture, such as "1/3 flyer, 2/3 plain".
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.mixture import shares_in
from rollfc.models.messages import UNSEEN, join_messages

# For each categorical column of the regressors, the levels that its codes 0, 1, ... stand for.
CategoryLevels = dict[int, list[str]]


class _Seen(NamedTuple):
    """The `levels` of one category in a window, and the `shares` of its rows that have each."""

    levels: list[str]
    shares: FloatArray


def _counts_of_codes(codes: FloatArray) -> dict[int, int]:
    """Return how often each code appears, in the order in which they first do."""
    return Counter(codes.astype(np.int64).tolist())


class Encoder:
    """The encoding of categorical regressors by the levels that one window has seen.

    The levels count in the order in which they first appear beside a value that is not missing. The
    first is the base, and has no dummy. The dummy of the second takes the place of the column of
    codes. The other dummies follow the last regressor. With the levels plain, flyer and tv:

        offer, price   ->   offer=flyer, price, offer=tv

    If the window has only one level, the column becomes zeros. A level that the window has not seen
    gets the shares of the seen ones as its dummies, and so their average effect. A mixture gets its
    own shares in place of zeros and ones.
    """

    def __init__(self, levels: CategoryLevels, exog: FloatArray, y: FloatArray) -> None:
        self.levels = levels
        self.width = exog.shape[1]
        self._seen = {column: self._seen_in(column, exog[~np.isnan(y)]) for column in levels}

    def _seen_in(self, column: int, rows: FloatArray) -> _Seen:
        """Return the levels that one categorical column has in these rows, and their shares."""
        counts: defaultdict[str, float] = defaultdict(float)
        for code, count in _counts_of_codes(rows[:, column]).items():
            for level, share in shares_in(self.levels[column][code]).items():
                counts[level] += count * share
        return _Seen(list(counts), np.array(list(counts.values())) / max(len(rows), 1))

    def _dummies(self, column: int, rows: FloatArray) -> FloatArray:
        """Return one column's dummies, by row and seen level. The base level is included."""
        seen = self._seen[column]
        places = {level: place for place, level in enumerate(seen.levels)}
        codes, code_of_row = np.unique(rows[:, column], return_inverse=True)
        by_code = np.zeros((codes.size, len(places)))
        for dummies, code in zip(by_code, codes.tolist(), strict=True):
            for level, share in shares_in(self.levels[column][int(code)]).items():
                if level in places:
                    dummies[places[level]] += share
                else:
                    dummies += share * seen.shares
        return by_code[code_of_row]

    def encode(self, rows: FloatArray) -> FloatArray:
        """Return rows of regressors with dummies in place of the codes."""
        kept = np.array(rows)
        further = []
        for column, seen in self._seen.items():
            dummies = self._dummies(column, rows)
            kept[:, column] = dummies[:, 1] if len(seen.levels) > 1 else 0.0
            further.append(dummies[:, 2:])
        return np.hstack([kept, *further])

    def names(self, regressors: Sequence[str]) -> tuple[str, ...]:
        """Return the name of each encoded column, from those of the regressors."""
        if not regressors:
            return ()
        kept = list(regressors)
        further = []
        for column, seen in self._seen.items():
            levels = [f"{regressors[column]}={level}" for level in seen.levels]
            kept[column] = levels[1] if len(levels) > 1 else kept[column]
            further += levels[2:]
        return (*kept, *further)

    def totals(self, encoded: FloatArray) -> FloatArray:
        """Return a column for each original regressor: the sum of its encoded columns."""
        totals = encoded[:, : self.width].copy()
        first = self.width
        for column, seen in self._seen.items():
            # The first two levels have no column after the last regressor.
            stop = first + max(len(seen.levels) - 2, 0)
            totals[:, column] += encoded[:, first:stop].sum(axis=1)
            first = stop
        return totals

    def notes(self, rows: FloatArray) -> str:
        """Return a message about any levels in these rows that the window has not seen."""
        notes = []
        for column, seen in self._seen.items():
            for code in _counts_of_codes(rows[:, column]):
                for level in shares_in(self.levels[column][code]):
                    if level not in seen.levels:
                        notes.append(f"{level[:40]!r} {UNSEEN}, and gets the average effect")
        return str(join_messages(*notes))
