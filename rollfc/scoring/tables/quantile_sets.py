"""Quantiles that cross, and models that give different levels."""

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import warn_of_count
from rollfc.scoring.forecast_table import key_columns, numbers
from rollfc.scoring.groups import describe_row, group_rows


def warn_of_crossed(frame: pd.DataFrame, quantiles: dict[float, FloatArray]) -> None:
    """Warn of the forecasts in which a quantile lies below that of a lower level.

    `quantiles` holds a column for each level, in rising order.
    """
    highest, *others = quantiles.values()
    crossed = np.zeros(len(frame), dtype=bool)
    for values in others:
        crossed |= values < highest
        highest = np.fmax(highest, values)
    if crossed.any():
        row = int(crossed.argmax())
        where = describe_row(frame, key_columns(frame), row)
        first = f"first in row {frame.index[row]}: {where}"
        message = f"Crossed quantiles are scored as given in {{}}, {first}."
        warn_of_count(int(crossed.sum()), "forecast", message)


def on_shared_levels(
    frame: pd.DataFrame, quantiles: dict[float, FloatArray]
) -> tuple[list[float], FloatArray]:
    """Return the levels for the WIS, and the quantiles by [row, level].

    A column `median` serves as the level 0.5, which comes last unless it is among the quantiles. So
    that models are scored alike, a quantile becomes NaN where another model lacks that level for
    the same forecast, with a warning. A model without any quantiles there takes no level from the
    others.
    """
    columns = dict(quantiles)
    has_quantiles = np.asarray(~np.isnan(list(quantiles.values())).all(axis=0))
    if "median" in frame:
        median = np.where(has_quantiles, numbers(frame, "median"), np.nan)
        given = columns.get(0.5, median)
        columns[0.5] = np.where(np.isnan(given), median, given)
    levels = list(columns)
    matrix = np.column_stack(list(columns.values()))
    lacking = np.isnan(matrix) & has_quantiles[:, None]
    if not lacking.any():
        return levels, matrix
    cases = group_rows(frame, [name for name in key_columns(frame) if name != "model"]).codes
    # By [row, level]: whether any model lacks that level for the row's forecast.
    unshared = np.column_stack(
        [np.bincount(cases, level_is_lacking) > 0 for level_is_lacking in lacking.T]
    )[cases]
    loses_levels = (unshared & ~lacking).any(axis=1) & has_quantiles
    loses_all = loses_levels & unshared.all(axis=1)
    kept = sorted(np.array(levels)[~unshared[loses_levels & ~loses_all].all(axis=0)].tolist())
    differ = "The models give different sets of quantiles"
    warn_of_count(
        int((loses_levels & ~loses_all).sum()),
        "forecast",
        f"{differ}, so the WIS of {{}} is on the levels that they share: {kept}. "
        "So is their quantile loss.",
    )
    warn_of_count(
        int(loses_all.sum()),
        "forecast",
        f"{differ} and share no level, so there is no WIS for {{}}.",
    )
    return levels, np.where(unshared, np.nan, matrix)
