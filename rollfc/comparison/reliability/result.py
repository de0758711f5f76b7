"""`rf.reliability` and its result.

A *case* is one outcome with its forecasts.
"""

from __future__ import annotations

import html
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from rollfc.common.checks import names_of, one_of
from rollfc.common.errors import Unavoidable, counted, said_once, warn
from rollfc.common.types import Frame, Names
from rollfc.comparison.reliability.cases import GroupOfCases, groups_of_cases
from rollfc.comparison.reliability.faults import check_calibration
from rollfc.comparison.reliability.parts import FEWEST_CASES, ScoreParts
from rollfc.scoring.accuracy import DIFFERENT_FORECASTS
from rollfc.scoring.by_series import SeriesGroups
from rollfc.scoring.forecast_table import Forecasts
from rollfc.scoring.tables.reading import read_forecasts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With fewer cases, ideal forecasts seem to lose a quarter or more of their score to miscalibration.
FEW_CASES = 30
MOST_PRINTED_FAULTS = 40


def _have_different_cases(groups: list[GroupOfCases]) -> bool:
    """Tell whether rival models seem to be scored on different cases.

    Rivals are groups whose labels differ only in the model. They are compared by the number of
    their outcomes, and by the total of their absolute values.
    """
    if len(groups) < 2:
        return False
    rivals: dict[str, list[tuple[float, float]]] = {}
    for group in groups:
        others = repr([value for name, value in group.labels.items() if name != "model"])
        is_scored = np.logical_or.reduce([group.is_scored(name) for name in group.forecasts])
        outcomes = np.abs(group.y[is_scored])
        rivals.setdefault(others, []).append((outcomes.size, outcomes.sum()))
    return any(not np.allclose(sums, sums[0], rtol=1e-6, atol=0) for sums in rivals.values())


def _about_the_cases(groups: list[GroupOfCases], counts: pd.Series[int], scaled: bool) -> list[str]:
    """Return notes on which cases were left out, and on where too few remain.

    `counts` is the table's column `n`: the number of cases of each forecast, group after group.
    """
    by_group = counts.to_numpy().reshape(len(groups), -1)  # [group, forecast]
    most = by_group.max(axis=1)
    notes: list[str] = []
    if n_left_out := sum(group.y.size for group in groups) - int(most.sum()):
        lacking = "an outcome, a forecast or a scale" if scaled else "an outcome or a forecast"
        notes.append(Unavoidable(f"Left out: {counted(n_left_out, 'case')} without {lacking}."))
    if _have_different_cases(groups):
        notes.append(DIFFERENT_FORECASTS)
    if n_partial := int((most - by_group.min(axis=1)).sum()):
        notes.append(f"Some quantiles or the mean are missing in {counted(n_partial, 'case')}.")
    has_tiny_row = ((by_group > 0) & (by_group < FEWEST_CASES)).any(axis=1)
    if n_tiny := int(np.sum(has_tiny_row | (most == 0))):
        notes.append(
            f"The parts are NaN for {counted(n_tiny, 'group')} with too few cases. That takes at "
            f"least {FEWEST_CASES}, so group by fewer columns."
        )
    if n_small := int(np.sum((most >= FEWEST_CASES) & (most < FEW_CASES))):
        notes.append(
            f"In {counted(n_small, 'group')} of fewer than {FEW_CASES} cases, much of the "
            "miscalibration and the discrimination is chance."
        )
    return notes


class Reliability:
    """What `rf.reliability` returns. Printing it gives its table and any faults that are sure.

    Attributes
    ----------
    table : DataFrame
        A row for each group and `forecast`, such as "mean" or "q0.9". Its `score` is
        `miscalibration` - `discrimination` + `uncertainty`. A quantile also has the
        `share_at_or_below` it among the outcomes. `n` counts the cases.
    notes : list of str
        What was left out, and where there are too few cases.
    """

    def __init__(
        self, forecasts: Forecasts, by: Names | None, scaled: bool, groups: SeriesGroups | None
    ) -> None:
        """Split each score. Bands and tests count the series of each of the `groups` as one."""
        columns = list(dict.fromkeys(names_of(by)))
        self._scaled = scaled
        self._groups = groups_of_cases(forecasts, columns, scaled, groups)
        rows = [
            (*group.labels.values(), name, *ScoreParts.of(group, name))
            for group in self._groups
            for name in group.forecasts
        ]
        self.table = pd.DataFrame(rows, columns=[*columns, "forecast", *ScoreParts._fields])
        counts = self.table.iloc[:, -1]  # By place, as a column of `by` may be named "n" too.
        self.notes = _about_the_cases(self._groups, counts, scaled)
        for note in self.notes:
            warn(note)

    def plot(
        self,
        kind: Literal["curve", "pit", "parts"] = "curve",
        ax: Axes | None = None,
        forecast: str | None = None,
    ) -> Any:
        """Draw reliability curves, PIT histograms, or the parts of the scores.

        The bands allow for errors that overlap, persist or move together, as `rf.compare` does.

        Parameters
        ----------
        kind : {"curve", "pit", "parts"}, default "curve"
            Which figure to draw. "pit" needs quantiles or samples.
        ax : Axes, optional
            Draw all groups on these axes. By default each has a panel in a new figure.
        forecast : str, optional
            The one forecast of the table whose curves or parts to draw, such as "q0.9". By default
            they are those of the mean, and in a new figure also of the outermost quantiles.

        Returns
        -------
        Axes or Figure
            A figure if there are several panels.
        """
        from rollfc.comparison.reliability import figures

        one_of("kind", kind, ("curve", "pit", "parts"))
        forecasts = figures.chosen_forecasts(
            self._groups[0], forecast, has_one_panel=ax is not None
        )
        if kind == "pit":
            return figures.plot_histograms(self._groups, ax)
        if kind == "parts":
            return figures.plot_parts(self._groups, forecasts, self._scaled, ax)
        return figures.plot_curves(self._groups, forecasts, ax)

    @cached_property
    def _lines(self) -> list[str]:
        """The sentences below the table: the sure faults, then the remarks and the notes."""
        findings = check_calibration(self._groups, self._scaled)
        faults = [f"{fault.group.name}: {fault.words}." for fault in findings.faults]
        if len(faults) > MOST_PRINTED_FAULTS:
            n_more = len(faults) - MOST_PRINTED_FAULTS
            faults[MOST_PRINTED_FAULTS:] = [f"There are {n_more:,} more faults."]
        return [*faults, *findings.remarks, *self.notes]

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, max_rows=60, float_format="{:.4g}".format)
        return "\n".join([table, *self._lines])

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False, max_rows=60, float_format="{:.4g}".format)
        return f"{table}<p>{'<br>'.join(map(html.escape, self._lines))}</p>"


def reliability(table: Frame, by: Names | None = "model", scaled: bool = False) -> Reliability:
    """Split each score into miscalibration, discrimination and uncertainty.

    The outcomes are regressed isotonically on the forecasts, which gives the best forecasts that
    keep their order. Miscalibration is what those would take off the score. Uncertainty is the
    score of the best constant, and discrimination is how much better than that they do.

    Parameters
    ----------
    table : DataFrame
        Forecasts and outcomes, in any layout that `rf.score` takes.
    by : str or list of str, default "model"
        The columns whose groups are checked separately, such as ["model", "h"].
    scaled : bool, default False
        Divide the values by the scale of the MASE, so that large series do not decide alone.

    Returns
    -------
    Reliability

    Notes
    -----
    The score is the squared error for a mean, the Brier score for a probability, and the pinball
    loss for a quantile.

    References
    ----------
    Dimitriadis, Gneiting and Jordan (2021), Stable reliability diagrams for probabilistic
    classifiers. PNAS 118.

    Gneiting and Resin (2023), Regression diagnostics meets forecast evaluation. Electronic Journal
    of Statistics 17.

    Examples
    --------
    >>> table = pd.DataFrame({"ds": range(40), "y": range(40), "mean": range(2, 42)})
    >>> rf.reliability(table).table["miscalibration"].tolist()
    [4.0]
    """
    with said_once(table):
        return Reliability(read_forecasts(table), by, scaled, groups=None)
