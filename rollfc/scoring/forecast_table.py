"""rollfc's own layout of forecasts, a row for each, and what its columns are called.

The *value* columns hold the outcome `y`, the point forecasts such as `mean`, the quantiles such as
`q0.9`, and the *scales*, which are the divisors of MASE and RMSSE. All other columns are *keys*,
which identify a forecast: usually `unique_id`, `model`, `cutoff`, `ds` and `h`.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.common.series_keys import SeriesKeys, series_names
from rollfc.scoring.groups import group_rows
from rollfc.scoring.point import FUNCTIONALS

# Our name for a column, then what scoringutils and the forecast hubs call it.
ALIASES = {
    "y": ("observed", "true_value", "oracle_value", "observation", "actual"),
    "predicted": ("prediction", "forecast", "yhat", "value"),
    "quantile_level": ("quantile",),
    "sample_id": ("sample",),
    "model": ("model_id",),
}
# The divisors of absolute and of squared errors, as in MASE and RMSSE.
SCALES = ("abs_scale", "sq_scale")
TIME_KEYS = ("cutoff", "ds", "h", "horizon")
# What the forecast hubs call the two times.
TIME_NAMES = {
    "cutoff": ("forecast_date", "reference_date", "origin_date"),
    "ds": ("target_end_date",),
}
# Other headings of a column of dates.
DATE_WORDS = ("date", "datetime", "timestamp", "time", "period", "year", "quarter", "month", "week")
# Headings of a column that numbers the origins.
FOLDS = ("fold", ".id", "split", "window", "origin")
KNOWN_COLUMNS = (
    *ALIASES,
    *(alias for names in ALIASES.values() for alias in names),
    *FUNCTIONALS,
    *SCALES,
    *TIME_KEYS,
    "unique_id",
)
# Such as q0.9, q.9 or q1e-05.
_QUANTILE = re.compile(r"q(0?\.\d+|\d(\.\d+)?e-\d+)")


class Forecasts(NamedTuple):
    """A table of forecasts. `samples`, if any, has a row for each of its rows."""

    frame: pd.DataFrame
    samples: FloatArray | None = None

    def take(self, rows: IntArray) -> "Forecasts":
        """Return the forecasts in these places."""
        return Forecasts(
            self.frame.iloc[rows], None if self.samples is None else self.samples[rows]
        )


def tidy_level(level: float) -> float:
    """Round a level, so that levels which differ by rounding, even in float32, become equal."""
    short = round(level, 4)
    return short if 0 < short < 1 and abs(level - short) < 1e-7 else round(level, 12)


def quantile_level(name: object) -> float | None:
    """Return the level of a column such as q0.9, or None for any other name."""
    return tidy_level(float(str(name)[1:])) if _QUANTILE.fullmatch(str(name)) else None


def quantile_columns(frame: pd.DataFrame) -> dict[float, str]:
    """Return the names of a table's quantile columns, by rising level."""
    by_level = {}
    for name in frame.columns:
        level = quantile_level(name)
        if level is not None:
            by_level[level] = name
    return dict(sorted(by_level.items()))


def hub_time_names(frame: pd.DataFrame) -> dict[str, str]:
    """Return the renaming of a forecast hub's columns to `cutoff` and `ds`, if they are absent."""
    renaming = {}
    for name, aliases in TIME_NAMES.items():
        if name not in frame:
            present = [alias for alias in aliases if alias in frame]
            if present:
                renaming[present[0]] = name
    return renaming


def value_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that hold outcomes, forecasts and scales."""
    known = ("y", "predicted", *FUNCTIONALS, *SCALES)
    return [*(name for name in frame if name in known), *quantile_columns(frame).values()]


def key_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that identify a forecast: all that hold no values."""
    values = value_columns(frame)
    return [name for name in frame.columns if name not in values]


def series_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that name a series.

    That is `unique_id` if the table has it, and otherwise every key that is neither a time nor the
    model.
    """
    if "unique_id" in frame:
        return ["unique_id"]
    times = (*TIME_KEYS, *FOLDS) if "cutoff" in frame and "ds" in frame else TIME_KEYS
    keys = [name for name in key_columns(frame) if name != "model" and name not in times]
    labels = [
        name for name in keys if frame[name].dtype.kind != "M" and not str(name).endswith("date")
    ]
    if "cutoff" in frame or "ds" in frame:
        return [name for name in labels if "ds" not in frame or str(name).lower() not in DATE_WORDS]
    # Where nothing else tells the time, a column that differs in every row does.
    models = frame["model"].nunique() if "model" in frame else 1
    return [name for name in labels if frame[name].nunique() * models < len(frame)]


def numbers(frame: pd.DataFrame, name: str) -> FloatArray:
    """Return a fresh array of a column's floats, or raise if it holds anything else."""
    column = frame[name]
    try:
        if column.dtype == np.float64:  # With `na_value`, pandas would first search it for NaN.
            values = column.to_numpy(copy=True)
        else:
            values = column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise InputError(f"Column {name!r} must hold numbers: {error}.") from None
    infinite = np.isinf(values)
    if infinite.any():
        raise InputError(
            f"Column {name!r} is infinite in row {frame.index[int(infinite.argmax())]}. Correct "
            "it, or make it NaN."
        )
    return np.asarray(values)


def series_keys(keys: pd.DataFrame) -> SeriesKeys:
    """Return the names of a table's series, and the columns that those come from.

    The table must have no columns of scores, which would be taken for keys.
    """
    columns = series_columns(keys)
    examples = keys.iloc[group_rows(keys, columns).examples]
    return SeriesKeys(pd.Index(series_names(examples, columns)), columns)
