"""The result of a comparison."""

from __future__ import annotations

import html
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import pandas as pd

from rollfc.common.checks import one_of
from rollfc.comparison.wording import spoken_measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from rollfc.comparison.verdict.ranking import Ranking


@dataclass(frozen=True, eq=False)
class Grounds:
    """What a verdict rests on, for the report and the commands to build on.

    The two flags tell whether the verdict has a note that the series are copies or move together,
    and one that a rival is ahead at the latest origins.
    """

    ranking: Ranking
    series_are_alike: bool
    lead_has_reversed: bool

    @property
    def about_intervals(self) -> str:
        """A sentence on where the table's intervals hold: across series, or at other times."""
        if all(math.isnan(rival.lower) for rival in self.ranking.rivals):
            return "There are no intervals."
        return f"Each 95% interval is for one pair, {self.ranking.design.scope()}."


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The result of `rf.compare` and `Backtest.compare`. Printing it gives the verdict.

    Attributes
    ----------
    leader : str
        The model with the lowest value of the metric.
    metric : str
        The score or measure that ranks the models.
    p_series : float
        The p-value of the claim that the leader beats every rival across series, in these
        periods. It is NaN for one series.
    p_time : float
        The p-value of the claim that it does so at other times. It is NaN for too few origins.
    table : DataFrame
        The models from the best on: their `score`, its `ratio` to the leader's with a 95% interval
        (`lower`, `upper`), `series_won`, `mean_rank`, and the forecasts used (`n`) and `n_missing`.
    notes : list of str
        The caveats that end the verdict, each on a line of its own.

    Examples
    --------
    >>> comparison = rf.backtest(rf.simulate_hyndman(120), [rf.Naive(), rf.Mean()]).compare()
    >>> comparison.table["model"].tolist()
    ['Mean', 'Naive']
    """

    leader: str
    metric: str
    p_series: float
    p_time: float
    table: pd.DataFrame
    notes: list[str]
    _findings: list[str]
    _grounds: Grounds

    @property
    def critical_distance(self) -> float:
        """How far apart two of the table's mean ranks must be to differ at 5% (Nemenyi's test).

        It speaks across series, in these periods, and is NaN for one series.
        """
        return self._grounds.ranking.mean_ranks.critical_distance

    @property
    def friedman_pvalue(self) -> float:
        """The p-value of the hypothesis that all models have the same mean rank."""
        return self._grounds.ranking.mean_ranks.pvalue

    def plot(self, ax: Axes | None = None, kind: Literal["ratios", "ranks"] = "ratios") -> Axes:
        """Draw each model's ratio to the leader with its 95% interval, or its mean rank.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. By default, a new figure.
        kind : {"ratios", "ranks"}, default "ratios"
            Which of the two figures to draw. Each mean rank has half of the critical distance on
            each side.

        Returns
        -------
        Axes
        """
        from rollfc.drawing.ratios import ratios_to_leader

        one_of("kind", kind, ("ratios", "ranks"))
        ranking = self._grounds.ranking
        metric = spoken_measure(ranking.judgement.measure)
        if kind == "ranks":
            return ranking.mean_ranks.plot(metric, ax)
        return ratios_to_leader(self.table, metric, self._grounds.about_intervals, ax)

    def __str__(self) -> str:
        return "\n".join([*self._findings, *self.notes])

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.4g}".format)
        return f"{table}\n{self._grounds.about_intervals}\n{self}"

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False, float_format="{:.4g}".format)
        lines = "<br>".join(map(html.escape, [*self._findings, *self.notes]))
        return f"<p>{lines}</p>{table}<p>{self._grounds.about_intervals}</p>"


def grounds_of(comparison: Comparison) -> Grounds:
    """Return what the verdict rests on, which `Comparison` keeps out of its public attributes."""
    return comparison._grounds
