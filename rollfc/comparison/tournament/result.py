"""The result of a pairwise tournament."""

from __future__ import annotations

import html
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Tournament:
    """What `rf.pairwise_comparison` returns: the tables `ratios` and `skill`, and their method.

    `unit` lists the columns that identify a forecast, `test` names the test, `notes` its caveats,
    and `verdict` says who is ahead and how surely. Example: `print(p.verdict)`; `p.plot()`.
    """

    ratios: pd.DataFrame
    skill: pd.DataFrame
    metric: str
    by: list[str]
    unit: list[str]
    test: str
    notes: list[str] = field(default_factory=list)
    verdict: str = ""

    def plot(self, kind: Literal["ratio", "pvalue"] = "ratio", ax: Axes | None = None) -> Any:
        """The heat map of ratios or adjusted p-values: the axes, or with `by` a figure."""
        from rollfc.drawing.heat_map import heat_map

        return heat_map((self.skill, self.ratios), self.by, self.metric, kind, ax)

    @property
    def method(self) -> str:
        """The metric, the unit and the test in one line."""
        return f"Metric: {self.metric}. Unit: {', '.join(map(str, self.unit))}. Test: {self.test}."

    def __repr__(self) -> str:
        table = self.skill.dropna(axis=1, how="all").to_string(index=False, max_rows=20)
        return "\n".join([table, self.method, *self.notes, *self.verdict.splitlines()[:10]])

    def _repr_html_(self) -> str:
        lines = [self.method, *self.notes, *self.verdict.splitlines()[:10]]
        table: str = self.skill.dropna(axis=1, how="all").to_html(index=False, max_rows=20)
        return table + "".join(f"<p>{html.escape(line)}</p>" for line in lines)
