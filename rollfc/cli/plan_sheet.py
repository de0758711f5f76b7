"""Forecasts as a planner reads them: series down, dates across, with totals."""

import pandas as pd

from rollfc.cli.workbook_file import ROWS_OF_A_SHEET
from rollfc.common.errors import written_time
from rollfc.common.hierarchy import is_total

MOST_DATES = 16_000  # A sheet has 16,384 columns.
TOTAL = "Total"


def plan_of(forecasts: pd.DataFrame) -> pd.DataFrame | None:
    """Return the means of a table of forecasts, or None if they would not fit in a sheet.

    A total is empty where a forecast in it has failed. A hierarchy has its own totals.
    """
    n_rows = len(forecasts[["unique_id", "model"]].drop_duplicates()) + forecasts["model"].nunique()
    if forecasts["ds"].nunique() > MOST_DATES or n_rows > ROWS_OF_A_SHEET:
        return None
    rows = forecasts[["unique_id", "model", "ds", "mean"]].astype({"unique_id": str, "model": str})
    keys = pd.MultiIndex.from_frame(rows[["unique_id", "model"]].drop_duplicates())
    means = rows.pivot(index=["unique_id", "model"], columns="ds", values="mean").reindex(keys)
    failed = rows.assign(mean=rows["mean"].isna())
    has_failed = failed.pivot(index=keys.names, columns="ds", values="mean").reindex(keys).eq(True)

    series = keys.get_level_values("unique_id")
    has_sums = any(map(is_total, series.unique()))
    if series.nunique() > 1 and not has_sums:
        # Where each series has one model, the total is over all of them.
        one_each = series.is_unique and len(keys.levels[1]) > 1
        models = ["chosen"] * len(keys) if one_each else keys.get_level_values("model")
        lacking = has_failed.groupby(models, sort=False).any()
        totals = means.groupby(models, sort=False).sum(min_count=1).mask(lacking)
        totals.index = lacking.index = pd.MultiIndex.from_product([[TOTAL], totals.index])
        means, has_failed = pd.concat([totals, means]), pd.concat([lacking, has_failed])

    over_dates = means.sum(axis=1).mask(has_failed.any(axis=1).to_numpy())
    plan = means.rename(columns=written_time).rename_axis(index=["series", "model"], columns=None)
    return plan.assign(**{TOTAL: over_dates.to_numpy()}).reset_index()
