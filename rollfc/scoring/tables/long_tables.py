"""Forecast tables from anywhere, brought to rollfc's own layout."""

import re
from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, counted, listed, warn
from rollfc.kernels.toolkit.jit import FloatArray
from rollfc.scoring.forecast_table import (
    ALIASES,
    SCALES,
    TIME_KEYS,
    Forecasts,
    key_columns,
    numbers,
    quantile_columns,
)
from rollfc.scoring.groups import as_frame, describe_row, group_rows
from rollfc.scoring.point import FUNCTIONALS

_BOUND = re.compile(r"(.+)-(lo|hi)-(\d+(?:\.\d+)?)")


def _quantile_name(bound: re.Match[str]) -> str:
    """AutoETS-hi-80 is q0.9."""
    half = float(bound[3]) / 200
    return f"q{round(0.5 + half if bound[2] == 'hi' else 0.5 - half, 12)}"


def _from_wide(frame: pd.DataFrame) -> pd.DataFrame:
    """A column for each model, as statsforecast's `cross_validation` returns."""
    bounds = {name: match for name in frame.columns if (match := _BOUND.fullmatch(str(name)))}
    kept = ("y", "unique_id", "index", *TIME_KEYS, *SCALES, *bounds)
    models = [
        name
        for name in frame.columns
        if name not in kept
        and frame[name].dtype.kind in "fiu"
        and not re.fullmatch(r"Unnamed: \d+|column \d+", str(name))
    ]
    if not models:
        raise InputError(
            "The table has no forecasts: it needs a column 'mean', or one for each model, but "
            f"has {listed(frame.columns, 20)}."
        )
    keys = frame.drop(columns=[*models, *bounds])
    if key_columns(keys) == []:
        keys = keys.assign(ds=np.arange(len(keys)))
    if {"cutoff", "ds"} <= set(keys) and "h" not in keys:
        origin = [name for name in ("unique_id", "cutoff") if name in keys]
        dates = keys.groupby(origin, observed=True, dropna=False)["ds"]
        keys = keys.assign(h=dates.rank(method="dense").astype("int64"))
    pieces = []
    for model in models:
        quantiles = {
            _quantile_name(match): frame[name]
            for name, match in bounds.items()
            if match[1] == model
        }
        pieces.append(
            keys.assign(model=str(model), mean=frame[model], median=frame[model], **quantiles)
        )
    return pd.concat(pieces, ignore_index=True)


def _spread(frame: pd.DataFrame, across: str) -> tuple[pd.DataFrame, FloatArray, Any]:
    """One row for each forecast, a matrix of its predictions, and the values of `across`."""
    keys = [name for name in key_columns(frame) if name != across]
    rows, columns = group_rows(frame, keys), group_rows(frame, [across])
    repeated = pd.Series(rows.codes * columns.size + columns.codes).duplicated().to_numpy()
    if repeated.any():
        raise InputError(
            "Duplicate prediction for "
            f"{describe_row(frame, [*keys, across], int(repeated.argmax()))}. Remove one."
        )
    y = numbers(frame, "y")
    differs = ~np.isclose(y, y[rows.examples][rows.codes], rtol=0, atol=0, equal_nan=True)
    if differs.any():
        raise InputError(
            f"The forecast {describe_row(frame, keys, int(differs.argmax()))} has two different "
            "outcomes."
        )
    matrix = np.full((rows.size, columns.size), np.nan)
    matrix[rows.codes, columns.codes] = numbers(frame, "predicted")
    single = frame.iloc[rows.examples].drop(columns=["predicted", across]).reset_index(drop=True)
    return single, matrix, frame[across].iloc[columns.examples]


def _by_output_type(frame: pd.DataFrame) -> pd.DataFrame:
    """Hubs keep several kinds of forecast in one table; take the quantiles, or else the samples."""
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


def _from_long(frame: pd.DataFrame) -> Forecasts:
    if lacking := int(frame["predicted"].isna().sum()):
        warn(f"Left out {counted(lacking, 'row')} without a prediction.")
        frame = as_frame(frame[frame["predicted"].notna()])
    frame = _by_output_type(frame)
    if "quantile_level" in frame:
        levels = numbers(frame, "quantile_level").round(12)
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError(
                "Each quantile level must lie strictly between 0 and 1. Remove the rows of point "
                "forecasts."
            )
        single, matrix, found = _spread(frame.assign(quantile_level=levels), "quantile_level")
        quantiles = pd.DataFrame(matrix, columns=[f"q{level}" for level in found.tolist()])
        return Forecasts(pd.concat([single, quantiles], axis=1))
    if "sample_id" in frame:
        single, matrix, _ = _spread(frame, "sample_id")
        return Forecasts(
            single.assign(mean=np.nanmean(matrix, axis=1), median=np.nanmedian(matrix, axis=1)),
            matrix,
        )
    return Forecasts(frame.assign(mean=frame["predicted"], median=frame["predicted"]))


def read_forecasts(table: Any) -> Forecasts:
    frame = as_frame(table)
    for name, aliases in ALIASES.items():
        if name not in frame and (found := [alias for alias in aliases if alias in frame]):
            frame = frame.rename(columns={found[0]: name})
    if "y" not in frame:
        raise InputError(
            "The table needs the outcomes in a column 'y' or 'observed', but has "
            f"{listed(frame.columns, 20)}."
        )
    if "predicted" in frame and "mean" not in frame:
        frame, samples = _from_long(frame)
    else:
        samples = None
        if "model" not in frame and not quantile_columns(frame) and "mean" not in frame:
            frame = _from_wide(frame)
    if "median" not in frame and 0.5 in (levels := quantile_columns(frame)):
        frame = frame.assign(median=frame[levels[0.5]])
    if not (set(FUNCTIONALS) & set(frame) or quantile_columns(frame)):
        raise InputError(
            "The table needs forecasts in a column 'mean', 'median', 'predicted' or such as "
            f"'q0.9', but has {listed(frame.columns, 20)}."
        )
    return Forecasts(frame if "model" in frame else frame.assign(model="forecast"), samples)
