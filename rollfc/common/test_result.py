"""The result of a hypothesis test."""

from __future__ import annotations

from dataclasses import dataclass

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class TestResult:
    """The result of a hypothesis test.

    Attributes
    ----------
    statistic, pvalue : float
        The test's statistic and its p-value.
    method : str
        The test in words.
    """

    __test__ = False  # Not for pytest to collect.

    statistic: float
    pvalue: float
    method: str

    def __repr__(self) -> str:
        return f"{self.method}: statistic {self.statistic:.4g}, p = {self.pvalue:.3g}"
