"""A frame that `rf.read` returned, read again with the keys and the hierarchy that it came with.

The frame's `attrs` say which those were. But `attrs` outlive most changes to a frame, so each of
their claims is checked against its cells.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from rollfc.common.checks import names_of
from rollfc.common.hierarchy import LEVEL, TOTAL
from rollfc.common.series_keys import series_name, series_names
from rollfc.files.options import ReadOptions
from rollfc.panel.panel import Panel
from rollfc.panel.regular import Regular

ID = "unique_id"


def attrs_of(panel: Panel, keys: list[str]) -> dict[str, object]:
    """Return the `attrs` of the frame of a panel, whose series were named by the columns `keys`."""
    return {
        "period": panel.period,
        "description": panel.description,
        "id_columns": keys,
        "hierarchy": panel.source.options.hierarchy,
        "absent": panel.source.options.absent,
    }


def was_read(data: object) -> bool:
    """Tell whether the data is a frame from `rf.read`, or one made from such a frame."""
    return isinstance(data, pd.DataFrame) and "id_columns" in data.attrs and ID in data


def as_plain_frame(data: object) -> object:
    """Return the data without what `rf.read` noted on it, as releases before format 5 took it."""
    if not (isinstance(data, pd.DataFrame) and was_read(data)):
        return data
    frame = data.copy(deep=False)
    frame.attrs = {}
    return frame


def has_sums(frame: pd.DataFrame) -> bool:
    """Tell whether a frame that was read with a hierarchy still has several of its levels."""
    return bool(frame.attrs["hierarchy"]) and LEVEL in frame and frame[LEVEL].nunique() > 1


def bottom_of(frame: pd.DataFrame, options: ReadOptions) -> tuple[pd.DataFrame, ReadOptions]:
    """Return the rows of a hierarchy's lowest level, and the options that add them up again."""
    levels = [str(level) for level in frame[LEVEL].dropna().unique() if level != TOTAL]
    lowest = max(levels, key=lambda level: level.count("/"))
    static = [name for name in names_of(options.static) if name != LEVEL]
    options = replace(
        options, hierarchy=options.hierarchy or frame.attrs["hierarchy"], static=static
    )
    return frame[frame[LEVEL] == lowest].drop(columns=LEVEL), options


def holds_the_series(frame: pd.DataFrame, panel: Panel) -> bool:
    """Tell whether a frame has just the series and the values of a panel, in any order."""
    if len(frame) != panel.values.size or not {"ds", "y"} <= set(frame.columns):
        return False
    rows = frame[[ID, "ds", "y"]].astype({ID: str}).sort_values([ID, "ds"])
    values = pd.to_numeric(rows["y"], errors="coerce").to_numpy(float, na_value=np.nan)
    same_names = np.array_equal(rows[ID], panel.ids.astype(str).repeat(panel.lengths))
    return same_names and np.allclose(values, panel.values, rtol=1e-9, atol=0, equal_nan=True)


def _spell_the_names(frame: pd.DataFrame, keys: list[str]) -> bool:
    series = frame[list(dict.fromkeys([ID, *keys]))].drop_duplicates()
    return series_names(series, keys) == [series_name(name) for name in series[ID].tolist()]


def with_keys(frame: pd.DataFrame, options: ReadOptions) -> tuple[pd.DataFrame, ReadOptions]:
    """Name the series by their first id columns again, unless the user or the frame differ."""
    keys = list(frame.attrs["id_columns"])
    if not keys or (options.id_col is not None and names_of(options.id_col) != keys):
        return frame, options
    if len(keys) == 1 and keys[0] not in frame:  # A lone key is unique_id itself.
        return frame.assign(**{keys[0]: frame[ID]}), replace(options, id_col=keys)
    # In a hierarchy, a name may hold more keys than the id columns.
    was_summed = bool(frame.attrs["hierarchy"] and options.hierarchy)
    if set(keys) <= set(frame.columns) and (was_summed or _spell_the_names(frame, keys)):
        return frame, replace(options, id_col=keys)
    return frame, options


def with_added_rows_marked(
    regular: Regular, frame: pd.DataFrame, used: Collection[str | None]
) -> Regular:
    """Mark the rows that `rf.read` added for absent dates as added, for they have no regressors.

    In them every column is empty that is ever empty, other than those `used` for the series.
    One of those must hold numbers, because an empty text may just be a level.
    """
    others = frame.drop(columns=[name for name in frame if name in used])
    others = others.loc[:, others.isna().any()]
    if others.select_dtypes("number").columns.empty:
        return regular
    is_filler = np.isnan(regular.values)
    if frame.attrs["absent"] == "zero" or frame.attrs["hierarchy"]:
        is_filler |= regular.values == 0
    was_added = is_filler & others.isna().all(axis=1).to_numpy()[regular.sources]
    return regular._replace(sources=np.where(was_added, -1, regular.sources))
