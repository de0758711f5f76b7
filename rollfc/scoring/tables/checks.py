"""The one check that a forecast table passes before any score.

It refuses repeated forecasts, and models that have different outcomes for one forecast. The exact
check groups the rows by their *keys*, the columns that identify a forecast. A large table first
gets a quicker test, which can prove it sound but cannot say what is wrong.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import InputError
from rollfc.kernels.row_hashes import has_suspect_rows, mix_in
from rollfc.scoring.forecast_table import TIME_NAMES, key_columns, numbers
from rollfc.scoring.groups import Groups, describe_row, group_rows

# Outcomes within this relative distance are the same. They may have passed through float32.
SAME_OUTCOME = 1e-6
# From this many rows on, hashes first show whether there is anything to find.
HASHED_FROM = 200_000


def _codes(column: pd.Series) -> IntArray:
    """Return a whole number for each cell, which is equal for equal cells.

    Text in Arrow's storage is looked up only once for each stretch of equal cells.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.asarray(column.cat.codes, np.int64)
    if (
        isinstance(column.dtype, np.dtype)
        and column.dtype.kind in "iufM"
        and column.dtype.itemsize == 8
    ):
        return np.require(column.to_numpy().view(np.int64), requirements="C")
    if getattr(column.dtype, "storage", "") != "pyarrow" or column.hasnans:
        return np.asarray(pd.factorize(column)[0], np.int64)
    texts = pa.array(column)
    changes = np.asarray(pc.not_equal(texts[1:], texts[:-1]))
    starts = np.flatnonzero(np.append(True, changes))
    codes = pd.factorize(column.iloc[starts])[0]
    return np.asarray(codes.repeat(np.diff(starts, append=len(column))))


def _keys_rise_strictly(frame: pd.DataFrame, keys: list[str]) -> bool:
    """Tell whether the rows are sorted by the codes of their keys, with no two alike."""
    is_tied = np.ones(len(frame) - 1, dtype=bool)  # With the next row, in the keys so far.
    for name in keys:
        codes = _codes(frame[name])
        if (is_tied & (codes[1:] < codes[:-1])).any():
            return False
        is_tied &= codes[1:] == codes[:-1]
    return not is_tied.any()


def _is_surely_sound(frame: pd.DataFrame, keys: list[str], y: FloatArray) -> bool:
    """Tell quickly whether no forecast is repeated and no outcomes disagree.

    False only means that the exact check is needed.
    """
    models = _codes(frame["model"]) if "model" in frame else np.zeros(len(frame), dtype=np.int64)
    if not np.ptp(models) and _keys_rise_strictly(frame, keys):
        return True
    hashes = np.zeros(len(frame), dtype=np.uint64)
    series = np.zeros(len(frame), dtype=np.int64)
    for name in keys:
        if name == "h" and {"cutoff", "ds"} <= set(keys):
            continue  # The step follows from the two dates.
        codes = _codes(frame[name])
        mix_in(hashes, _read_only(codes.view(np.uint64)))
        if name == "unique_id":
            series = codes
    # The hash table needs a slot for each forecast, in which up to 64 models have a bit each. Its
    # size is the power of two above 1.5 times the expected number of forecasts.
    n_models = min(int(np.ptp(models)) + 1, 64)
    n_slots = 1 << int(1.5 * len(frame) / n_models).bit_length()
    n_series = int(np.ptp(series)) + 1
    room = max(n_slots // n_series, 1)  # The slots of one series.
    slots = np.zeros((n_slots, 2), dtype=np.int64)
    return not has_suspect_rows(
        hashes, _read_only(series), _read_only(models), _read_only(y), room, slots
    )


def _read_only(values: Any) -> Any:
    """Return a contiguous, read-only view of an array.

    pandas hands out only some arrays read-only, and a kernel is compiled anew for each mix of
    read-only and writable arguments.
    """
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def _differing_outcomes(y: FloatArray, groups: Groups) -> tuple[BoolArray, IntArray]:
    """Compare each row's outcome with the first known one of its group.

    Return a mask of the rows that differ, and for each row the row that it was compared with.
    """
    known = np.flatnonzero(~np.isnan(y))
    others = groups.examples.copy()
    # The last write to a group stays, so writing in reverse leaves its first known row.
    others[groups.codes[known[::-1]]] = known[::-1]
    other_outcomes = y[others[groups.codes]]
    return np.abs(y - other_outcomes) > SAME_OUTCOME * np.abs(other_outcomes), others[groups.codes]


def _keys_identify_forecasts(keys: list[str], y: FloatArray, by_model_and_keys: Groups) -> bool:
    """Tell whether the keys are meant to identify forecasts, so that repeated keys are an error.

    They are if they include the date. Otherwise the table may have no identifying columns. That is
    assumed if at least half of the groups with equal model and keys have several outcomes, or if
    all outcomes are equal.
    """
    if {"ds", *TIME_NAMES["ds"]} & set(keys):
        return True
    differs = _differing_outcomes(y, by_model_and_keys)[0]
    n_varied = np.unique(by_model_and_keys.codes[differs]).size
    return bool(keys) and n_varied < by_model_and_keys.size / 2 and np.unique(y).size > 1


def _refuse_repeats(frame: pd.DataFrame, keys: list[str], by_model_and_keys: Groups) -> None:
    """Raise an error that names the first repeated forecast and its two rows."""
    row = int(pd.Series(by_model_and_keys.codes).duplicated().argmax())
    first = int((by_model_and_keys.codes == by_model_and_keys.codes[row]).argmax())
    raise InputError(
        f"Duplicate forecast in rows {frame.index[first]} and {frame.index[row]}: "
        f"{describe_row(frame, keys, row)}. Remove one; or add the column that tells them apart, "
        "or name it with rf.read_table(table, id_col=...) (--id-col)."
    )


def check_forecasts(frame: pd.DataFrame, model: str = "") -> None:
    """Refuse two rows of one model for one forecast, and models with different outcomes for it.

    A table with a column for each model has no column "model". Its messages name the argument
    `model` instead. If rows repeat because the keys are not meant to identify forecasts, the table
    passes without any comparison of outcomes.
    """
    keys = [name for name in key_columns(frame) if name != "model"]
    if not keys:
        return
    y = frame["y"].to_numpy() if frame["y"].dtype == np.float64 else numbers(frame, "y")
    if len(frame) >= HASHED_FROM and _is_surely_sound(frame, keys, y):
        return
    frame = frame if "model" in frame else frame.assign(model=model)
    by_model_and_keys = group_rows(frame, ["model", *keys])
    if by_model_and_keys.size < len(frame):
        if _keys_identify_forecasts(keys, y, by_model_and_keys):
            _refuse_repeats(frame, ["model", *keys], by_model_and_keys)
        return
    differs, others = _differing_outcomes(y, group_rows(frame, keys))
    if differs.any():
        row = int(differs.argmax())
        first, second = (
            f"{y[position]:.10g} for {str(frame['model'].iloc[position])!r} "
            f"in row {frame.index[position]}"
            for position in (int(others[row]), row)
        )
        raise InputError(
            "The models have different outcomes for one forecast, "
            f"{describe_row(frame, keys, row)}: {first}, but {second}. Put all on the data's scale."
        )
