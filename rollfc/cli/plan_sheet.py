"""Forecasts as a planner reads and overrides them: series down, dates across, with totals."""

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

N_ACTUAL_VALUES = 4
# The labels, the actual values and the total take fewer columns than this.
_OTHER_COLUMNS = 100
_BLOCKS = ("labels", "actual", "means", "totals", "quantiles")


class PlanSheet(NamedTuple):
    """The blocks of the sheet from left to right, with a row for each series and model.

    `totals` add up each row's `means`, unless those are totals already. The sums come first.
    """

    labels: pd.DataFrame
    actual: pd.DataFrame
    means: pd.DataFrame
    totals: pd.DataFrame
    quantiles: pd.DataFrame
    n_sums: int

    def below(self, sums: "PlanSheet") -> "PlanSheet":
        """Return these rows below those of their sums."""
        blocks = {
            name: pd.concat([getattr(sums, name), getattr(self, name)], ignore_index=True)
            for name in _BLOCKS
        }
        return PlanSheet(**blocks, n_sums=len(sums.labels))

    def take(self, rows: IntArray) -> "PlanSheet":
        """Return the rows in these places."""
        return self._replace(**{name: getattr(self, name).iloc[rows] for name in _BLOCKS})


def _keys(panel: Panel) -> pd.DataFrame:
    """Return the level and the keys of each series, or its id columns if it has several."""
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
    search, series = TimeSearch(panel), np.arange(len(panel.ids))
    columns = {}
    for place in np.flatnonzero(times <= cutoff)[-N_ACTUAL_VALUES:]:
        dates = times.take(np.full(series.size, place))
        ends = search.rows_up_to(series, dates)
        values = np.where(search.ends_on(series, ends, dates), panel.values[ends - 1], np.nan)
        columns[f"actual {written_time(times[place])}"] = values
    return pd.DataFrame(columns, series)


def _outermost(forecasts: pd.DataFrame) -> dict[float, str]:
    """Return the lowest and the highest quantile, or the only one."""
    columns = quantile_columns(forecasts)
    return {level: columns[level] for level in (min(columns), max(columns))} if columns else {}


def _with_grand_totals(plan: PlanSheet, has_failed: pd.DataFrame) -> PlanSheet:
    """Put each model's total on top. Where each series has one model, it is over all of them."""
    series, models = plan.labels[sheet.SERIES], plan.labels[sheet.MODEL]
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

    A total is empty where a forecast in it has failed. A hierarchy has its own totals.
    """
    lines = forecasts[["unique_id", "model"]].astype(str)
    codes = lines.groupby(["unique_id", "model"], sort=False).ngroup().to_numpy()
    lines = lines.drop_duplicates().reset_index(drop=True)
    columns, dates = pd.factorize(forecasts["ds"], sort=True)
    n_free = COLUMNS_OF_A_SHEET - _OTHER_COLUMNS
    if len(dates) > n_free or len(lines) + lines["model"].nunique() > ROWS_OF_A_SHEET:
        return None
    of_totals = FIRST_STEP in forecasts
    headings = [sheet.heading_of_date(date, of_totals) for date in dates]

    def across(values: Any) -> FloatArray:
        grid = np.full((len(lines), len(dates)), np.nan)
        grid[codes, columns] = values
        return grid

    means = pd.DataFrame(across(forecasts["mean"]), columns=headings)
    has_failed = pd.DataFrame(across(forecasts["mean"].isna()) == 1, columns=headings)
    totals = means.sum(axis=1).mask(has_failed.any(axis=1)).to_frame(sheet.TOTAL)
    ends = {level: across(forecasts[name]) for level, name in _outermost(forecasts).items()}
    quantiles = {
        sheet.heading_of_quantile(level, heading): grid[:, date]
        for date, heading in enumerate(headings if 3 * len(dates) <= n_free else [])
        for level, grid in ends.items()
    }

    series = panel.ids.astype(str).get_indexer(pd.Index(lines["unique_id"]))
    names = np.array(readable_names(panel.ids), dtype=object)[series]
    labels = pd.DataFrame({sheet.SERIES: names, sheet.MODEL: lines["model"]})
    plan = PlanSheet(
        labels.join(_keys(panel).iloc[series].reset_index(drop=True)),
        _latest_values(panel, forecasts["cutoff"].max()).iloc[series].reset_index(drop=True),
        means,
        totals.iloc[:, :0] if of_totals else totals,
        pd.DataFrame(quantiles, means.index),
        n_sums=0,
    )
    if panel.hierarchy is None:
        return _with_grand_totals(plan, has_failed) if len(set(series)) > 1 else plan
    levels = plan.labels[LEVEL]
    places = pd.Index(levels_from_the_top(levels)).get_indexer(pd.Index(levels))
    is_item = np.isin(series, panel.hierarchy.bottom)
    return plan.take(np.lexsort((places, is_item)))._replace(n_sums=int((~is_item).sum()))
