"""Regressors that are names, as columns of zeros and ones."""

from collections.abc import Sequence

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.models.messages import UNSEEN, join_messages

# For each such column of the regressors, the names that its codes stand for.
CategoryLevels = dict[int, list[str]]


class Encoder:
    """Knows only the levels of one window, in the order in which it met them.

    The first is the base, the second keeps the column's place, and the others follow the last
    regressor. A level that the window has not seen gets the window's average effect.
    """

    def __init__(self, levels: CategoryLevels, exog: FloatArray, y: FloatArray) -> None:
        self.levels, self.width, self._seen = levels, exog.shape[1], {}
        for column in levels:
            codes = exog[~np.isnan(y), column]
            distinct, firsts, counts = np.unique(codes, return_index=True, return_counts=True)
            order = np.argsort(firsts)
            self._seen[column] = distinct[order], counts[order] / max(codes.size, 1)

    def encode(self, rows: FloatArray) -> FloatArray:
        kept, further = np.array(rows), []
        for column, (seen, shares) in self._seen.items():
            matches = rows[:, column, None] == seen
            dummies = np.where(matches.any(axis=1, keepdims=True), matches, shares)
            kept[:, column] = dummies[:, 1] if seen.size > 1 else 0.0
            further.append(dummies[:, 2:])
        return np.hstack([kept, *further])

    def names(self, regressors: Sequence[str]) -> tuple[str, ...]:
        """Return the name of each encoded column, from those of the regressors."""
        kept, further = list(regressors), []
        for column, (seen, _) in self._seen.items() if regressors else ():
            levels = [f"{regressors[column]}={self.levels[column][int(code)]}" for code in seen]
            kept[column] = levels[1] if seen.size > 1 else kept[column]
            further += levels[2:]
        return (*kept, *further)

    def totals(self, encoded: FloatArray) -> FloatArray:
        """Add up the encoded columns that belong to each regressor."""
        totals = encoded[:, : self.width].copy()
        first = self.width
        for column, (seen, _) in self._seen.items():
            stop = first + max(seen.size - 2, 0)
            totals[:, column] += encoded[:, first:stop].sum(axis=1)
            first = stop
        return totals

    def notes(self, rows: FloatArray) -> str:
        notes = (
            f"{self.levels[column][int(code)][:40]!r} {UNSEEN}, and gets the average effect"
            for column, (seen, _) in self._seen.items()
            for code in dict.fromkeys(rows[~np.isin(rows[:, column], seen), column].tolist())
        )
        return str(join_messages(*notes))
