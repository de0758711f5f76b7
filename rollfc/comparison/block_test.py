"""Sign flips in blocks, for scores that depend on each other in time and across series.

Blocks of origins, shared by all series, are safe against overlapping horizons and common shocks.
Whole series are safe against any dependence in time. One of the two is flipped; if the sums of the
other vary significantly more, it is tested too, and the larger p-value stands.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from rollfc._errors import counted
from rollfc.comparison.margins import COUNTS, SUMS, Margins, sum_rows
from rollfc.comparison.paired_tests import sign_flip_pvalue, student_pvalue
from rollfc.kernels.jit import FloatArray

Blocks = Literal["auto", "origins", "series"]
ENOUGH_BLOCKS, MANY_SERIES = 8, 20
EVIDENCE = 0.05


def block_length(origins: int, overlap: int) -> int:
    """Twice the overlap, or the cube root of the origins if that is longer and leaves 12 blocks."""
    return max(2 * overlap if overlap > 1 else 1, min(round(origins ** (1 / 3)), origins // 12))


def flips_series(origins: int, overlap: int, series: int, series_origins: int) -> bool:
    """Whether series make better blocks: time gives few, or the series share few origins."""
    in_time = max(origins // block_length(origins, overlap), 1)
    shared = 2 * series_origins >= series * origins
    return series > min(in_time, ENOUGH_BLOCKS - 1) and not (
        in_time >= ENOUGH_BLOCKS and (shared or series <= in_time)
    )


class _Differences(NamedTuple):
    """A pair's summed differences in each block that it has, and those less their expectation."""

    sums: FloatArray
    centred: FloatArray

    @classmethod
    def of(cls, margin: FloatArray, i: int, j: int) -> "_Differences":
        shared = margin[:, COUNTS, i, j] > 0
        sums = (margin[:, SUMS, i, j] - margin[:, SUMS, j, i])[shared]
        counts = margin[shared, COUNTS, i, j]
        return cls(sums, sums - counts * sums.sum() / counts.sum())

    @property
    def variance_of_total(self) -> float:
        return float(self.centred @ self.centred) * self.sums.size / (self.sums.size - 1)

    def varies_more_than(self, other: "_Differences") -> bool:
        from scipy.special import fdtri

        if min(self.sums.size, other.sums.size) < 2:
            return False
        critical = float(fdtri(self.sums.size - 1, other.sums.size - 1, 1 - EVIDENCE))
        return self.variance_of_total > critical * other.variance_of_total


def _few_origins_pvalue(by_origin: _Differences, overlap: int) -> float:
    """A t-test of the origins' totals, allowing for the correlation 1 - k / overlap at lag k."""
    count = by_origin.sums.size
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    correlation = np.maximum(1 - lags / overlap, 0.0)
    centred = correlation - correlation.mean(axis=0)
    variance = float(by_origin.centred @ by_origin.centred) * correlation.sum() / np.trace(centred)
    dof = np.trace(centred) ** 2 / np.sum(centred * centred.T)  # Satterthwaite's.
    return student_pvalue(by_origin.sums.sum() / math.sqrt(variance), dof)


class BlockTest:
    """`flipped` holds the margins of the blocks that flip."""

    def __init__(self, margins: Margins, blocks: Blocks) -> None:
        origins = len(margins.by_origin)
        series = len(margins.by_series)
        self.overlap = margins.timeline.overlap
        count = max(origins // block_length(origins, self.overlap), 1)
        self.margins, self.automatic = margins, blocks == "auto"
        self.in_time = sum_rows(margins.by_origin, np.arange(origins) * count // origins)
        self.by_series = blocks == "series" or (
            self.automatic and flips_series(origins, self.overlap, series, margins.series_origins)
        )
        self.flipped = margins.by_series if self.by_series else self.in_time
        self.description = (
            f"sign flips of {series:,} whole series"
            if self.by_series
            else f"sign flips of {counted(count, 'block')} of {counted(origins // count, 'origin')}"
        )
        self.notes: set[str] = set()
        self.across_series_only: dict[tuple[int, int], float] = {}

    def pvalue(self, i: int, j: int, n_permutations: int, seed: int) -> float:
        flipped, margins = _Differences.of(self.flipped, i, j), self.margins
        pvalue = sign_flip_pvalue(flipped.sums, n_permutations, seed)
        if not self.automatic:
            return pvalue
        if not self.by_series:
            series = _Differences.of(margins.by_series, i, j)
            if series.sums.size >= MANY_SERIES and series.varies_more_than(flipped):
                self.notes.add(
                    "Which model is better differs between series, so whole series were flipped "
                    "as well."
                )
                return max(pvalue, sign_flip_pvalue(series.sums, n_permutations, seed))
        elif margins.series_origins < 2 * len(margins.by_series):
            self.notes.add(
                "With one origin a series, the test has to take the series as independent."
            )
        elif (origins := _Differences.of(margins.by_origin, i, j)).varies_more_than(flipped):
            self.notes.add(
                "The series move together, so the differences were tested over time as well."
            )
            blocks = _Differences.of(self.in_time, i, j).sums
            if blocks.size >= ENOUGH_BLOCKS:
                return max(pvalue, sign_flip_pvalue(blocks, n_permutations, seed))
            self.across_series_only[i, j] = pvalue
            return max(pvalue, _few_origins_pvalue(origins, self.overlap))
        return pvalue
