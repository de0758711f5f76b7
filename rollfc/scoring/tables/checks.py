"""The one check that a forecast table passes before any score."""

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

# Outcomes may have passed through single precision.
SAME_OUTCOME = 1e-6
# From so many rows on, hashes first show whether there is anything to find.
HASHED_FROM = 200_000


def _codes(column: pd.Series) -> IntArray:
    """Equal for equal cells. Text is looked up once for each run of it."""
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
    heads = np.flatnonzero(np.append(True, changes))
    return np.asarray(
        pd.factorize(column.iloc[heads])[0].repeat(np.diff(heads, append=len(column)))
    )


def _rise_from_row_to_row(frame: pd.DataFrame, keys: list[str]) -> bool:
    """Tell whether the rows are sorted by their keys, with no two alike."""
    is_tied = np.ones(len(frame) - 1, dtype=bool)  # With the next row, in the keys so far.
    for name in keys:
        codes = _codes(frame[name])
        if (is_tied & (codes[1:] < codes[:-1])).any():
            return False
        is_tied &= codes[1:] == codes[:-1]
    return not is_tied.any()


def _is_surely_sound(frame: pd.DataFrame, keys: list[str], y: FloatArray) -> bool:
    models = _codes(frame["model"]) if "model" in frame else np.zeros(len(frame), dtype=np.int64)
    if not np.ptp(models) and _rise_from_row_to_row(frame, keys):
        return True
    hashes, series = np.zeros(len(frame), dtype=np.uint64), np.zeros(len(frame), dtype=np.int64)
    for name in keys:
        if name != "h" or not {"cutoff", "ds"} <= set(keys):
            codes = _codes(frame[name])
            mix_in(hashes, _frozen(codes.view(np.uint64)))
            series = codes if name == "unique_id" else series
    size = 1 << int(1.5 * len(frame) / min(int(np.ptp(models)) + 1, 64)).bit_length()
    room = max(size // (int(np.ptp(series)) + 1), 1)
    slots = np.zeros((size, 2), dtype=np.int64)
    return not has_suspect_rows(hashes, _frozen(series), _frozen(models), _frozen(y), room, slots)


def _frozen(values: Any) -> Any:
    """pandas hands out some arrays read-only, and a kernel is compiled anew for each mix."""
    view = np.ascontiguousarray(values).view()
    view.flags.writeable = False
    return view


def _differing(y: FloatArray, groups: Groups) -> tuple[BoolArray, IntArray]:
    """Marks the rows whose outcome is not that of another row of their group, and gives that."""
    known, others = np.flatnonzero(~np.isnan(y)), groups.examples.copy()
    others[groups.codes[known[::-1]]] = known[::-1]
    other_outcomes = y[others[groups.codes]]
    return np.abs(y - other_outcomes) > SAME_OUTCOME * np.abs(other_outcomes), others[groups.codes]


def _identify_forecasts(keys: list[str], y: FloatArray, by_model_and_keys: Groups) -> bool:
    """A table may have no such columns: then most of a model's rows with equal keys differ in y."""
    if {"ds", *TIME_NAMES["ds"]} & set(keys):
        return True
    varied = np.unique(by_model_and_keys.codes[_differing(y, by_model_and_keys)[0]]).size
    return bool(keys) and varied < by_model_and_keys.size / 2 and np.unique(y).size > 1


def _refuse_repeats(frame: pd.DataFrame, keys: list[str], by_model_and_keys: Groups) -> None:
    row = int(pd.Series(by_model_and_keys.codes).duplicated().argmax())
    first = int((by_model_and_keys.codes == by_model_and_keys.codes[row]).argmax())
    raise InputError(
        f"Duplicate forecast in rows {frame.index[first]} and {frame.index[row]}: "
        f"{describe_row(frame, keys, row)}. Remove one; or add the column that tells them apart, "
        "or name it with rf.read_table(table, id_col=...) (--id-col)."
    )


def check_forecasts(frame: pd.DataFrame, model: str = "") -> None:
    """Refuse two rows of one model for one forecast, and models with different outcomes for it.

    A table with a column for each model has no `model` column, and one of them is named.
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
        if _identify_forecasts(keys, y, by_model_and_keys):
            _refuse_repeats(frame, ["model", *keys], by_model_and_keys)
        return
    differs, others = _differing(y, group_rows(frame, keys))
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
