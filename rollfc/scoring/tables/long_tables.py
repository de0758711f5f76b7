"""The long tables of scoringutils and the forecast hubs: a row for each quantile or sample."""

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError, counted, warn
from rollfc.scoring.forecast_table import Forecasts, key_columns, numbers, tidy_level
from rollfc.scoring.groups import as_frame, describe_row, group_rows


def _spread(frame: pd.DataFrame, across: str) -> tuple[pd.DataFrame, FloatArray, pd.Series]:
    """Join the rows of each forecast, which differ in the column `across`.

    Return a table with one row for each forecast, its predictions by [forecast, value of `across`]
    with NaN where there is none, and those values in sorted order.
    """
    keys = [name for name in key_columns(frame) if name != across]
    rows = group_rows(frame, keys)
    columns = group_rows(frame, [across])
    repeated = pd.Series(rows.codes * columns.size + columns.codes).duplicated().to_numpy()
    if repeated.any():
        where = describe_row(frame, [*keys, across], int(repeated.argmax()))
        raise InputError(f"Duplicate prediction for {where}. Remove one.")
    y = numbers(frame, "y")
    differs = ~np.isclose(y, y[rows.examples][rows.codes], rtol=0, atol=0, equal_nan=True)
    if differs.any():
        where = describe_row(frame, keys, int(differs.argmax()))
        raise InputError(f"The forecast {where} has two different outcomes.")
    matrix = np.full((rows.size, columns.size), np.nan)
    matrix[rows.codes, columns.codes] = numbers(frame, "predicted")
    single = frame.iloc[rows.examples].drop(columns=["predicted", across]).reset_index(drop=True)
    return single, matrix, frame[across].iloc[columns.examples]


def _by_output_type(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep only the rows of quantiles, or else of samples, in a table that labels its kinds.

    Forecast hubs keep several kinds of forecast in one table. Any other table is returned as it is.
    """
    column = "output_type" if "output_type" in frame else "type"
    kinds = [kind for kind in ("quantile", "sample") if np.any(frame.get(column) == kind)]
    if not kinds:
        return frame
    if others := int((frame[column] != kinds[0]).sum()):
        warn(f"Left out {counted(others, 'row')} whose {column} is not {kinds[0]!r}.")
    name = "quantile_level" if kinds[0] == "quantile" else "sample_id"
    return (
        frame[frame[column] == kinds[0]]
        .drop(columns=column)
        .rename(columns={"output_type_id": name})
    )


def from_long(frame: pd.DataFrame) -> Forecasts:
    """Turn a table with a row for each quantile or sample into one with a row for each forecast.

    Rows without a prediction are left out, with a warning. Samples also give a mean and a median.
    In a table with neither quantiles nor samples, the prediction serves as both.
    """
    if lacking := int(frame["predicted"].isna().sum()):
        warn(f"Left out {counted(lacking, 'row')} without a prediction.")
        frame = as_frame(frame[frame["predicted"].notna()])
    frame = _by_output_type(frame)
    if "quantile_level" in frame:
        distinct, which = np.unique(numbers(frame, "quantile_level"), return_inverse=True)
        levels = np.array([tidy_level(level) for level in distinct.tolist()])[which]
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError(
                "Each quantile level must lie strictly between 0 and 1. Remove the rows of point "
                "forecasts."
            )
        single, matrix, column_levels = _spread(
            frame.assign(quantile_level=levels), "quantile_level"
        )
        quantiles = pd.DataFrame(matrix, columns=[f"q{level}" for level in column_levels.tolist()])
        return Forecasts(pd.concat([single, quantiles], axis=1))
    if "sample_id" in frame:
        single, matrix, _ = _spread(frame, "sample_id")
        return Forecasts(
            single.assign(mean=np.nanmean(matrix, axis=1), median=np.nanmedian(matrix, axis=1)),
            matrix,
        )
    return Forecasts(frame.assign(mean=frame["predicted"], median=frame["predicted"]))
