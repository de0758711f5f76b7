"""Arranging forecasts for the workbook's sheet `plan`, where a planner reads and overrides them.

The sheet has a row for each series and model, and the dates run across. From left to right:

    labels          actual        means         totals   quantiles
    series  model   Nov   Dec     Jan   Feb              Jan low, Jan high, Feb low, ...
    Total   ETS     30    33      34    36      70
    a       ETS     10    11      12    13      25       9        15        9
    b       ETS     20    22      22    23      45       18       26        17

This file computes those blocks of columns, and `plan_writer.py` writes them. The `panel` holds the
series that were forecast. Keys are the columns that place a series in a hierarchy, such as store.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rollfc.api.plans import sheet
from rollfc.cli.workbook_file import COLUMNS_OF_A_SHEET, ROWS_OF_A_SHEET
from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import written_time
from rollfc.common.hierarchy import ALL, ALL_IN_WORDS, LEVEL, levels_from_the_top, readable_names
from rollfc.panel.panel import Panel
from rollfc.panel.time_search import TimeSearch
from rollfc.scoring.forecast_table import quantile_columns
from rollfc.scoring.totals import FIRST_STEP

N_ACTUAL_VALUES = 4  # The number of observed dates that are shown before the forecasts.
# The labels, the actual values and the total take fewer columns than this.
_OTHER_COLUMNS = 100
_BLOCKS = ("labels", "actual", "means", "totals", "quantiles")


class PlanSheet(NamedTuple):
    """The blocks of the sheet from left to right, each with a row for each series and model.

    `labels` name the series, the model and any keys. `actual` has the latest observed values, and
    `means` the forecasts by date. `totals` adds up each row's `means`; it has no column if those
    are totals already. `quantiles` has the outermost quantiles of each date. The first `n_sums`
    rows are sums of other rows.
    """

    labels: pd.DataFrame
    actual: pd.DataFrame
    means: pd.DataFrame
    totals: pd.DataFrame
    quantiles: pd.DataFrame
    n_sums: int

    def below(self, sums: "PlanSheet") -> "PlanSheet":
        """Return a sheet with the rows of `sums` on top, and these rows below them."""
        blocks = {
            name: pd.concat([getattr(sums, name), getattr(self, name)], ignore_index=True)
            for name in _BLOCKS
        }
        return PlanSheet(**blocks, n_sums=len(sums.labels))

    def take(self, rows: IntArray) -> "PlanSheet":
        """Return a sheet with the rows at these positions, in this order."""
        return self._replace(**{name: getattr(self, name).iloc[rows] for name in _BLOCKS})


def _key_columns(panel: Panel) -> pd.DataFrame:
    """Return the labels that describe each series beside its name, as text.

    They are the keys and the level of a hierarchy, and the id columns if there are several.
    """
    keys = panel.source.id_cells.reset_index(drop=True)
    keys = keys if keys.shape[1] > 1 else pd.DataFrame(index=range(len(panel.ids)))
    if panel.hierarchy is not None and panel.static is not None:
        added = panel.static[list(panel.source.keys_and_level)].reset_index(drop=True)
        keys = added.join(keys.drop(columns=added.columns, errors="ignore"))
        keys = keys.astype(str).replace(ALL, ALL_IN_WORDS)
    clashes = {name: f"{name} (original)" for name in (sheet.SERIES, sheet.MODEL)}
    return keys.astype(str).rename(columns=clashes)


def _latest_values(panel: Panel, cutoff: Any) -> pd.DataFrame:
    """Return each series' values on the last few dates up to the cutoff."""
    times = panel.times.unique().sort_values()
    search = TimeSearch(panel)
    series = np.arange(len(panel.ids))
    columns = {}
    for place in np.flatnonzero(times <= cutoff)[-N_ACTUAL_VALUES:]:
        dates = times.take(np.full(series.size, place))
        # Row `ends - 1` is each series' last one up to the date. It counts only if on that date.
        ends = search.rows_up_to(series, dates)
        values = np.where(
            search.has_time_before(series, ends, dates), panel.values[ends - 1], np.nan
        )
        columns[f"actual {written_time(times[place])}"] = values
    return pd.DataFrame(columns, series)


def _outermost_quantiles(forecasts: pd.DataFrame) -> dict[float, str]:
    """Return the column names of the lowest and the highest quantile by level, if there are any."""
    columns = quantile_columns(forecasts)
    return {level: columns[level] for level in (min(columns), max(columns))} if columns else {}


def _with_grand_totals(plan: PlanSheet, has_failed: pd.DataFrame) -> PlanSheet:
    """Return the sheet with a row on top for each model, which adds up its series.

    If each series has one model and those differ, a single row adds up all series. `has_failed`
    marks the failed cells of `plan.means`. A sum that would include one is left empty.
    """
    series = plan.labels[sheet.SERIES]
    models = plan.labels[sheet.MODEL]
    if series.is_unique and models.nunique() > 1:
        models = pd.Series("chosen", models.index)

    def added_up(block: pd.DataFrame) -> pd.DataFrame:
        return block.groupby(models, sort=False).sum(min_count=1)

    means = added_up(plan.means).mask(has_failed.groupby(models, sort=False).any())
    totals = added_up(plan.totals).mask(plan.totals.isna().groupby(models, sort=False).any())
    name = sheet.label_of_grand_total(set(series))
    labels = pd.DataFrame({sheet.SERIES: name, sheet.MODEL: means.index})
    labels = labels.reindex(columns=plan.labels.columns, fill_value=ALL_IN_WORDS)
    quantiles = pd.DataFrame(np.nan, means.index, plan.quantiles.columns)  # They do not add up.
    return plan.below(PlanSheet(labels, added_up(plan.actual), means, totals, quantiles, n_sums=0))


def plan_of(forecasts: pd.DataFrame, panel: Panel) -> PlanSheet | None:
    """Arrange the forecasts of a panel for the sheet, or return None if they would not fit.

    A total is empty where a forecast in it has failed. Several series get rows of grand totals,
    unless they are a hierarchy, which has its own. The quantiles are left out if they would not
    fit.
    """
    # Forecast i belongs in the sheet's row `row_of[i]`, under the date `dates[date_of[i]]`.
    rows = forecasts[["unique_id", "model"]].astype(str)
    row_of = rows.groupby(["unique_id", "model"], sort=False).ngroup().to_numpy()
    rows = rows.drop_duplicates().reset_index(drop=True)
    date_of, dates = pd.factorize(forecasts["ds"], sort=True)
    n_free_columns = COLUMNS_OF_A_SHEET - _OTHER_COLUMNS
    n_rows_with_totals = len(rows) + rows["model"].nunique()
    if len(dates) > n_free_columns or n_rows_with_totals > ROWS_OF_A_SHEET:
        return None
    holds_totals = FIRST_STEP in forecasts  # They were made with --total.
    headings = [sheet.heading_of_date(date, holds_totals) for date in dates]

    def as_grid(values: Any) -> FloatArray:
        """Spread a column of the forecasts over [row of the sheet, date], with NaN for gaps."""
        grid = np.full((len(rows), len(dates)), np.nan)
        grid[row_of, date_of] = values
        return grid

    means = pd.DataFrame(as_grid(forecasts["mean"]), columns=headings)
    has_failed = pd.DataFrame(as_grid(forecasts["mean"].isna()) == 1, columns=headings)
    totals = means.sum(axis=1).mask(has_failed.any(axis=1)).to_frame(sheet.TOTAL)
    outermost = _outermost_quantiles(forecasts)
    quantile_grids = {level: as_grid(forecasts[name]) for level, name in outermost.items()}
    quantiles = {}
    if 3 * len(dates) <= n_free_columns:  # Each date needs room for its mean and two quantiles.
        for date, heading in enumerate(headings):
            for level, grid in quantile_grids.items():
                quantiles[sheet.heading_of_quantile(level, heading)] = grid[:, date]

    # For each row of the sheet, the position of its series in the panel.
    series = panel.ids.astype(str).get_indexer(pd.Index(rows["unique_id"]))
    names = np.array(readable_names(panel.ids), dtype=object)[series]
    labels = pd.DataFrame({sheet.SERIES: names, sheet.MODEL: rows["model"]})
    plan = PlanSheet(
        labels=labels.join(_key_columns(panel).iloc[series].reset_index(drop=True)),
        actual=_latest_values(panel, forecasts["cutoff"].max()).iloc[series].reset_index(drop=True),
        means=means,
        totals=totals.iloc[:, :0] if holds_totals else totals,
        quantiles=pd.DataFrame(quantiles, means.index),
        n_sums=0,
    )
    if panel.hierarchy is None:
        return _with_grand_totals(plan, has_failed) if len(set(series)) > 1 else plan

    # The sums of a hierarchy come first, from the top level down, and then the bottom series.
    levels = plan.labels[LEVEL]
    level_ranks = pd.Index(levels_from_the_top(levels)).get_indexer(pd.Index(levels))
    is_bottom = np.isin(series, panel.hierarchy.bottom)
    order = np.lexsort((level_ranks, is_bottom))  # The last key sorts first.
    return plan.take(order)._replace(n_sums=int((~is_bottom).sum()))
