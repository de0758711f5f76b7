"""Cut a table into groups of cases, and estimate how much a mean over a group varies by chance.

A *case* is one outcome with its forecasts. Cases are seldom independent. So the estimates count
whole series or whole origins as observations, the *units* of `comparison/units.py`. Each kind of
unit that can be used gives one `Spread`: standard errors with their degrees of freedom.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import InputError, written_time
from rollfc.comparison.cosine_test import Spread
from rollfc.comparison.unit_sums import RowUnits, UnitSums
from rollfc.comparison.units import Design
from rollfc.scoring.by_series import SeriesGroups
from rollfc.scoring.forecast_table import Forecasts, key_columns, numbers, quantile_columns
from rollfc.scoring.groups import group_rows, require_columns
from rollfc.scoring.scales import usable_scales
from rollfc.scoring.score import is_binary

PROBABILITY = "probability"  # The name of the forecast of a binary outcome.


@dataclass(frozen=True, eq=False)
class GroupOfCases:
    """The outcomes and forecasts of one group, such as one model at one step ahead.

    The group is some `rows` of the whole `table`, which share the `labels` in the grouping columns.
    `forecasts` are by name, such as "mean" or "q0.9", and `levels` gives the level of each quantile
    among them. `samples` is [case, sample]. Any of the arrays may hold NaN. The series of each of
    the `series_groups` count as one unit.
    """

    labels: dict[str, Any]
    y: FloatArray
    forecasts: dict[str, FloatArray]
    levels: dict[str, float]
    samples: FloatArray | None
    table: pd.DataFrame
    rows: IntArray | slice
    series_groups: SeriesGroups | None

    @property
    def name(self) -> str:
        """The group in words, such as "Theta, h=1"."""
        words = [
            str(value) if column == "model" else f"{column}={written_time(value)}"
            for column, value in self.labels.items()
        ]
        return ", ".join(words) or "All forecasts"

    def is_scored(self, forecast: str) -> BoolArray:
        """Mark the cases that have an outcome and this forecast."""
        return np.asarray(~(np.isnan(self.y) | np.isnan(self.forecasts[forecast])))

    @cached_property
    def is_sampled(self) -> BoolArray:
        """Mark the cases that have an outcome and samples."""
        if self.samples is None:
            return np.zeros(self.y.size, dtype=bool)
        return np.asarray(~(np.isnan(self.y) | np.isnan(self.samples).all(axis=1)))

    def below_levels_of_samples(self, levels: FloatArray) -> FloatArray:
        """Return how much of each case's PIT lies below each level: [case, level].

        The PIT is the level of the forecast distribution F at which the outcome fell. It is spread
        evenly over the ranks that the outcome shares with any equal samples. For counts that is
        from F(y - 1) to F(y) (Czado, Gneiting and Held 2009).
        """
        assert self.samples is not None
        y = self.y[:, None]
        # Among m samples, the outcome has one of m + 1 ranks. Its PIT runs from `first` to `last`.
        n_ranks = np.count_nonzero(~np.isnan(self.samples), axis=1, keepdims=True) + 1
        first = np.count_nonzero(self.samples < y, axis=1, keepdims=True) / n_ranks
        last = (np.count_nonzero(self.samples <= y, axis=1, keepdims=True) + 1) / n_ranks
        return np.asarray(np.clip((levels - first) / (last - first), 0, 1))

    @cached_property
    def _units(self) -> RowUnits:
        """The series and the origin of each case."""
        keys = [name for name in key_columns(self.table) if name != "model"]
        return RowUnits.or_in_order(self.table[keys].iloc[self.rows], self.series_groups)

    def design(self, is_counted: BoolArray) -> Design:
        """Return both ways to cut the marked cases into units: by series, and by origin."""
        return UnitSums.of_models(self.y[:, None], self._units, is_counted.astype(float)).design

    def spreads_of_totals(self, terms: FloatArray, is_counted: BoolArray) -> list[Spread]:
        """Return how much each column's total varies, on each kind of unit that can be used.

        `terms` is [case, column], and each column adds up to zero over the marked cases. No total
        is taken to vary less than it would if the cases were independent. Without enough units, the
        list is empty.
        """
        sums = UnitSums.of_models(terms, self._units, is_counted.astype(float))
        if_independent = np.sqrt(np.sum(terms[is_counted] ** 2, axis=0))
        spreads = (sums.spread(units, sums.over) for units in sums.design.units_to_use())
        return [Spread(np.maximum(se, if_independent), dof) for se, dof in spreads]

    def spreads_of_shares(
        self, events: FloatArray, nominal: FloatArray, is_counted: BoolArray
    ) -> list[Spread]:
        """Return how much the share of each column of `events` would vary around its `nominal` one.

        `events` is [case, event]. The standard error is the binomial one, times a factor for the
        dependence between the cases. Rare events seldom show a common shock in a few origins. So
        the factor is at least that of a frequent event: that the outcome is at or below the middle
        of its forecast.
        """
        middle = min(self.forecasts, key=lambda name: abs(self.levels.get(name, 0.5) - 0.5))
        # The frequent event becomes the last column.
        events = np.column_stack([events, self.y <= self.forecasts[middle]])
        terms = events - events[is_counted].mean(axis=0)
        if_independent = np.sqrt(np.sum(terms[is_counted] ** 2, axis=0))
        binomial = np.sqrt(nominal * (1 - nominal) / is_counted.sum())
        spreads = []
        for se, dof in self.spreads_of_totals(terms, is_counted):
            factors = np.divide(se, if_independent, out=np.ones(se.size), where=if_independent > 0)
            # For each event, take its own column or the last, whichever has the larger factor.
            larger = np.where(factors[:-1] > factors[-1], np.arange(nominal.size), -1)
            spreads.append(Spread(binomial * factors[larger], dof[larger]))
        return spreads


def _forecast_columns(frame: pd.DataFrame) -> tuple[dict[str, str], dict[str, float]]:
    """Return the table's column for each forecast that is checked, and the quantiles' levels.

    Both are by the forecast's name. The column `median` serves as "q0.5" only if the table has
    neither a mean nor that quantile.
    """
    quantiles = quantile_columns(frame)
    if "mean" not in frame and "median" in frame and 0.5 not in quantiles:
        quantiles = dict(sorted((quantiles | {0.5: "median"}).items()))
    columns = {f"q{level}": column for level, column in quantiles.items()}
    if is_binary(frame):
        columns = {PROBABILITY: "predicted"}
    elif "mean" in frame:
        columns = {"mean": "mean"} | columns
    if not columns:
        raise InputError("The table has no mean, quantile or probability to check.")
    return columns, {f"q{level}": level for level in quantiles}


def groups_of_cases(
    forecasts: Forecasts, by: list[str], scaled: bool, series_groups: SeriesGroups | None = None
) -> list[GroupOfCases]:
    """Cut a table into the groups of `by`. If `scaled`, divide all values by their scales."""
    frame, samples = forecasts
    require_columns(frame, by, "by")
    columns, levels = _forecast_columns(frame)
    y = numbers(frame, "y")
    values = {name: numbers(frame, column) for name, column in columns.items()}
    if scaled:
        if "abs_scale" not in frame:
            raise InputError(
                "scaled=True needs the scales in a column 'abs_scale', which a table gets from "
                "rf.read_table(table, history=...)."
            )
        scales = usable_scales(frame, "abs_scale")
        y /= scales
        values = {name: column / scales for name, column in values.items()}
        samples = None if samples is None else samples / scales[:, None]

    groups = group_rows(frame, by)
    all_rows: list[IntArray | slice] = [slice(None)] if groups.size == 1 else [*groups.rows()]
    return [
        GroupOfCases(
            labels={name: frame[name].iloc[example] for name in by},
            y=y[rows],
            forecasts={name: column[rows] for name, column in values.items()},
            levels=levels,
            samples=None if samples is None else samples[rows],
            table=frame,
            rows=rows,
            series_groups=series_groups,
        )
        for example, rows in zip(groups.examples, all_rows, strict=True)
    ]
