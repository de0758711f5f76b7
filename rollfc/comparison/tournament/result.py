"""The result of a pairwise tournament."""

from __future__ import annotations

import html
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from rollfc.comparison.wording import spoken_measure
from rollfc.scoring.measures import Measure, plain_mean_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Tournament:
    """What `rf.pairwise_comparison` returns.

    Attributes
    ----------
    ratios : DataFrame
        For each pair of models, the ratio of their mean scores and its p-values.
    skill : DataFrame
        For each model, its relative skill and its share of wins.
    metric : str
        The score whose means were compared, or the measure if that is their root.
    by, unit : list of str
        The columns that make the groups, and those that identify a forecast.
    test : str
        The test behind the p-values.
    notes : list of str
        Its caveats.
    verdict : str
        Who is ahead, and how surely.
    """

    ratios: pd.DataFrame
    skill: pd.DataFrame
    metric: str
    by: list[str]
    unit: list[str]
    test: str
    notes: list[str] = field(default_factory=list)
    verdict: str = ""
    _measure: Measure | None = None

    def plot(self, kind: Literal["ratio", "pvalue"] = "ratio", ax: Axes | None = None) -> Any:
        """Draw the pairs as a heat map.

        Parameters
        ----------
        kind : {"ratio", "pvalue"}, default "ratio"
            Whether the cells show ratios or adjusted p-values.
        ax : Axes, optional
            The axes to draw on. By default a new figure is made.

        Returns
        -------
        Axes or Figure
            A figure if the tournament has groups.
        """
        from rollfc.drawing.heat_map import heat_map

        what = spoken_measure(self._measure or plain_mean_of(self.metric))
        return heat_map((self.skill, self.ratios), self.by, what, kind, ax)

    @property
    def method(self) -> str:
        """The metric, the columns that identify a forecast, and the test, in one line."""
        metric = self.metric if self._measure is None else self._measure.name
        return f"Metric: {metric}. Unit: {', '.join(map(str, self.unit))}. Test: {self.test}."

    def __repr__(self) -> str:
        table = self.skill.dropna(axis=1, how="all").to_string(index=False, max_rows=20)
        return "\n".join([table, self.method, *self.notes, *self.verdict.splitlines()[:10]])

    def _repr_html_(self) -> str:
        lines = [self.method, *self.notes, *self.verdict.splitlines()[:10]]
        table: str = self.skill.dropna(axis=1, how="all").to_html(index=False, max_rows=20)
        return table + "".join(f"<p>{html.escape(line)}</p>" for line in lines)
