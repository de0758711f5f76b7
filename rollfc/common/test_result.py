"""The result of a hypothesis test."""

from dataclasses import dataclass

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class TestResult:
    """A test's `statistic`, its `pvalue`, and the `method` in words.

    Example: `rf.diebold_mariano(loss_a, loss_b).pvalue`.
    """

    __test__ = False  # Not for pytest to collect.

    statistic: float
    pvalue: float
    method: str

    def __repr__(self) -> str:
        return f"{self.method}: statistic {self.statistic:.4g}, p = {self.pvalue:.3g}"
