"""What counts as one piece of evidence: a whole series, or an origin of all series together.

Series are safe against any dependence in time, and origins against any between series. Every test,
interval and band of a backtest takes its units from here.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from rollfc.common.errors import counted
from rollfc.comparison.cosine_test import Spread, cosine_test, cosines
from rollfc.comparison.timeline import Timeline
from rollfc.kernels.toolkit.jit import FloatArray, IntArray

Blocks = Literal["auto", "origins", "series"]
MOST_RUNS, FEWEST_ORIGINS, MANY_SERIES = 512, 3, 10


def sum_rows(values: FloatArray, groups: IntArray) -> FloatArray:
    totals = np.zeros((int(groups.max()) + 1, *values.shape[1:]))
    np.add.at(totals, groups, values)
    return totals


@dataclass(frozen=True, eq=False)
class Units:
    """`codes` gives the unit of each series or origin. Only origins have an `overlap`."""

    codes: IntArray
    overlap: int | None = None

    @classmethod
    def of_series(cls, counts: FloatArray, most: int | None = None) -> "Units":
        """The series that have `counts`, dealt out among at `most` so many units."""
        codes = np.maximum(np.cumsum(counts > 0) - 1, 0)
        return cls(codes % most if most else codes)

    @classmethod
    def of_origins(cls, counts: FloatArray, timeline: Timeline) -> "Units":
        """Thin origins, as at a ragged panel's edges, are pooled into runs of like weight."""
        shares = counts / counts.sum()
        wanted = min(round(1 / (shares @ shares)), MOST_RUNS)
        places = ((np.cumsum(shares) - shares / 2) * wanted).astype(np.int64)
        codes = np.zeros(counts.size, dtype=np.int64)
        codes[counts > 0] = np.unique(places[counts > 0], return_inverse=True)[1]
        return cls(codes, timeline.overlap(counts, codes))

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def in_time(self) -> bool:
        return self.overlap is not None

    @property
    def needed(self) -> int:
        """The fewest units on which a test holds its level."""
        return 2 if self.overlap is None else max(FEWEST_ORIGINS, 2 * self.overlap)

    @property
    def suffice(self) -> bool:
        return self.size >= self.needed

    @property
    def contrasts(self) -> FloatArray:
        """Orthonormal weights over the units, whose weighted sums tell how much a total varies."""
        if self.overlap is None:
            return cosines(self.size, self.size - 1)
        return cosine_test(self.size, self.overlap).weights

    def spread_of_contrasts(self, sums: Iterable[FloatArray]) -> Spread:
        if self.overlap is not None:
            return cosine_test(self.size, self.overlap).spread(sums)
        return self._independent(np.asarray(sum(own**2 for own in sums)))

    def spread(self, influences: FloatArray) -> Spread:
        """Of a statistic to which each unit, along the first axis, adds its influence."""
        if self.in_time:
            return self.spread_of_contrasts(np.tensordot(self.contrasts, influences, 1))
        return self._independent(np.sum((influences - influences.mean(axis=0)) ** 2, axis=0))

    def _independent(self, squares: FloatArray) -> Spread:
        se = np.sqrt(squares * self.size / (self.size - 1))
        return Spread(se, np.full(np.shape(se), self.size - 1.0))

    def __str__(self) -> str:
        if self.in_time:
            noun = "origin" if self.size == self.codes.size else "group"
            return f"cosine t-test of {counted(self.size, noun)}" + " of origins" * (
                noun == "group"
            )
        test = "sign flips" if self.size >= MANY_SERIES else "t-test"
        return f"{test} of {self.size:,} whole series"


class Design(NamedTuple):
    """Both ways to cut the same forecasts into units."""

    series: Units
    origins: Units

    def serving(self, blocks: Blocks = "auto") -> list[Units]:
        """The units behind a single p-value or interval, which is the most cautious of theirs.

        Origins too few for a claim of their own still guard the series against a common shock.
        With none, nothing can be claimed.
        """
        series, origins = self
        if blocks != "auto":
            chosen = series if blocks == "series" else origins
            return [chosen] * chosen.suffice
        if origins.suffice:
            return [origins, *[series] * (series.size >= MANY_SERIES)]
        return [series, *[origins] * (origins.size > 1)] if series.suffice else []

    def caveat(self) -> str:
        """What the automatic choice cannot speak for."""
        if self.origins.suffice:
            return ""
        if not self.series.suffice:
            return f"Too few blocks for a verdict. {self.cure()}"
        return f"Tests and intervals hold in these periods only, not at other times. {self.cure()}"

    def cure(self) -> str:
        origins = self.origins
        if origins.size == 1:
            return f"That takes at least {FEWEST_ORIGINS} origins whose forecasts do not overlap."
        if origins.overlap == 1:
            return f"That takes at least {origins.needed} origins."
        return (
            f"Each forecast overlaps those of {counted((origins.overlap or 1) - 1, 'later origin')}"
            f", so that takes at least {origins.needed} origins, or a larger step between them."
        )
