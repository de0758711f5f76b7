"""Quantiles that cross, and models that give different levels."""

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import warn_of
from rollfc.scoring.forecast_table import key_columns, numbers
from rollfc.scoring.groups import describe_row, group_rows


def count_crossed(frame: pd.DataFrame, quantiles: dict[float, FloatArray]) -> None:
    """Warn of the forecasts whose quantiles do not rise with their levels."""
    highest, *others = quantiles.values()
    crossed = np.zeros(len(frame), dtype=bool)
    for values in others:
        crossed |= values < highest
        highest = np.fmax(highest, values)
    if crossed.any():
        where = describe_row(frame, key_columns(frame), row := int(crossed.argmax()))
        first = f"first in row {frame.index[row]}: {where}"
        message = f"Crossed quantiles are scored as given in {{}}, {first}."
        warn_of(int(crossed.sum()), "forecast", message)


def on_shared_levels(
    frame: pd.DataFrame, quantiles: dict[float, FloatArray]
) -> tuple[list[float], FloatArray]:
    """The levels with the median, and their values; NaN where a rival lacks that level.

    A model without any quantiles is no rival.
    """
    columns = dict(quantiles)
    has_quantiles = np.asarray(~np.isnan(list(quantiles.values())).all(axis=0))
    if "median" in frame:
        median = np.where(has_quantiles, numbers(frame, "median"), np.nan)
        columns[0.5] = np.where(
            np.isnan(columns.get(0.5, median)), median, columns.get(0.5, median)
        )
    levels, matrix = list(columns), np.column_stack(list(columns.values()))
    lacking = np.isnan(matrix) & has_quantiles[:, None]
    if not lacking.any():
        return levels, matrix
    units = group_rows(frame, [name for name in key_columns(frame) if name != "model"]).codes
    unshared = np.column_stack(
        [np.bincount(units, level_is_lacking) > 0 for level_is_lacking in lacking.T]
    )[units]
    cut = (unshared & ~lacking).any(axis=1) & has_quantiles
    none = cut & unshared.all(axis=1)
    kept = sorted(np.array(levels)[~unshared[cut & ~none].all(axis=0)].tolist())
    differ = "The models give different sets of quantiles"
    warn_of(
        int((cut & ~none).sum()),
        "forecast",
        f"{differ}, so the WIS of {{}} is on the levels that they share: {kept}. "
        "So is their quantile loss.",
    )
    warn_of(
        int(none.sum()), "forecast", f"{differ} and share no level, so there is no WIS for {{}}."
    )
    return levels, np.where(unshared, np.nan, matrix)
