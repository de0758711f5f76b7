"""The result of a comparison."""

from __future__ import annotations

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from rollfc.comparison.wording import spoken_metric

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `rf.compare` and `Backtest.compare` return. `str` of it is the verdict.

    `leader` has the lowest mean `metric`. Two claims say that it beats every rival, and each is
    NaN where the data cannot support it: `p_series` across series in these periods, and `p_time`
    at other times. `table` ranks the models, and `notes` are the caveats that end the verdict.

    Example: `c = bt.compare()`; `print(c)`; `c.table`; `c.plot()`.
    """

    leader: Any
    metric: str
    p_series: float
    p_time: float
    table: pd.DataFrame
    notes: list[str]
    _findings: str
    _scope: str

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each model's ratio to the leader, with its 95% interval."""
        from rollfc.drawing.ratios import ratios_to_leader

        return ratios_to_leader(self.table, spoken_metric(self.metric), self._scope, ax)

    def __str__(self) -> str:
        return " ".join([self._findings, *self.notes])

    def __repr__(self) -> str:
        return f"{self.table.to_string(index=False, float_format='{:.4g}'.format)}\n{self}"

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False, float_format="{:.4g}".format)
        return f"<p>{html.escape(str(self))}</p>{table}"
