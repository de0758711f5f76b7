"""Read a frame that `rf.read` returned, with the id columns and the hierarchy that it came with.

The frame's `attrs` say which those were. But `attrs` outlive most changes to a frame, so each of
their claims is checked against its cells. "Keys" are the id columns, and "first" refers to the
reading that made the frame.

A hierarchy adds sums of series as further series, and a column `level` that tells how each was
grouped: "total", "region", "region/store". In `regular.sources`, -1 marks a row that the data
lacked.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray
from rollfc.common.checks import names_of
from rollfc.common.errors import InputError, counted, warn
from rollfc.common.hierarchy import ABSENT_ROW, LEVEL, TOTAL, is_total
from rollfc.common.series_keys import series_name, series_names
from rollfc.files.cell_table import Table
from rollfc.files.options import OTHER_COLUMNS, ReadOptions, as_recorded
from rollfc.panel.holidays import HOLIDAY
from rollfc.panel.panel import Panel, Source
from rollfc.panel.regular import Regular
from rollfc.panel.remembered_dates import DATES, record_of_dates, with_first_dates

ID = "unique_id"
# The options that add rows or merge them.
_CALENDAR_OPTIONS = ("freq", "absent", "duplicates", "until")
# The options that change the values or the dates also of a frame.
VALUE_OPTIONS = (*_CALENDAR_OPTIONS, "na_values", "timezone", "labels", "year_starts")


def attrs_of(
    panel: Panel, options: ReadOptions, keys: list[str], n_absent: int
) -> dict[str, object]:
    """Return the `attrs` of the frame of a panel, whose series were named by the columns `keys`.

    `n_absent` rows were added to it as missing values. The `options` that made the frame are
    recorded, so that a run can read newer data in the same way.
    """
    source = panel.source
    given = as_recorded(options.given())
    for name in ("hierarchy", "holidays", *OTHER_COLUMNS):  # A run says for itself what it uses.
        given.pop(name, None)
    # If the data had empty values too, the absent dates cannot be told from those.
    are_all_missing_absent = n_absent == int(np.isnan(panel.values).sum())
    return {
        "period": panel.period,
        "description": panel.description,
        "id_columns": keys,
        "value_column": source.value_column,
        "time_columns": list(source.first_time_columns or source.time_columns),
        "options": dict(source.first_options) | given,
        "hierarchy": source.options.hierarchy,
        "holidays": source.options.holidays,
        "has_absent_dates": n_absent > 0,
        DATES: record_of_dates(panel),
        "n_missing_as_absent": n_absent if are_all_missing_absent else 0,
    }


def with_first_reading(source: Source, frame: pd.DataFrame) -> Source:
    """Return the `source` of a frame, completed with what only its first reading knew."""
    first_values = frame.attrs["value_column"] if source.value_column == "y" else None
    first_times = frame.attrs["time_columns"] if source.time_columns == ("ds",) else ()
    return replace(
        with_first_dates(source, frame),
        value_column=first_values or source.value_column,
        first_options=dict(frame.attrs["options"]),
        first_time_columns=tuple(first_times),
        first_holidays=frame.attrs["holidays"] if HOLIDAY in frame else None,
    )


def options_of_first_reading(source: Source) -> dict[str, Any] | None:
    """Return the options of a frame's first reading if it must be repeated as a step of its own.

    That is so if no single reading does what the first and the later one did together. The weekly
    mean of days that were filled with zeros, for instance, is not that of the rows. Otherwise the
    result is None.
    """
    later = as_recorded(source.options.given())
    first = {name: value for name, value in source.first_options.items() if name in VALUE_OPTIONS}
    changed = {name for name in VALUE_OPTIONS if name in later and later[name] != first.get(name)}
    has_changed_rows = any(name in first for name in _CALENDAR_OPTIONS)
    return first if changed and (has_changed_rows or changed & set(first)) else None


def options_applied_to(data: object) -> dict[str, Any]:
    """Return the options with which `rf.read` made the data. For other data, they are empty."""
    return dict(data.attrs["options"]) if was_read(data) else {}


def check_absent_dates(frame: pd.DataFrame, options: ReadOptions) -> None:
    """Refuse absent="zero" where it comes too late to have any effect."""
    is_too_late = options.absent == "zero" and frame.attrs["has_absent_dates"]
    if is_too_late and "y" in frame and frame["y"].isna().any():
        raise InputError(
            "Absent dates are to be zeros, but rf.read has already made them missing values in "
            "this frame. Give absent='zero' to rf.read, or pass the data as it was before."
        )


def was_read(data: object) -> TypeGuard[pd.DataFrame]:
    """Tell whether the data is a frame from `rf.read`, or one made from such a frame."""
    if not isinstance(data, pd.DataFrame):
        return False
    return ID in data and {"id_columns", "has_absent_dates"} <= set(data.attrs)


def as_plain_frame(data: object) -> object:
    """Return the data without the `attrs` from `rf.read`, which older releases did not use."""
    if not was_read(data):
        return data
    frame = data.copy(deep=False)
    frame.attrs = {}
    return frame


def has_sums(frame: pd.DataFrame) -> bool:
    """Tell whether a frame that was read with a hierarchy still has several of its levels."""
    return bool(frame.attrs["hierarchy"]) and LEVEL in frame and frame[LEVEL].nunique() > 1


def _lowest_level(levels: Iterable[object]) -> str:
    """Return the lowest of a hierarchy's levels, the one with the most keys in its name."""
    named = [str(level) for level in levels if level != TOTAL]
    return max(named, key=lambda level: level.count("/"))


def without_level(options: ReadOptions) -> ReadOptions:
    """Return the options without a hierarchy's level among the static columns."""
    return replace(options, static=[name for name in names_of(options.static) if name != LEVEL])


def bottom_of(frame: pd.DataFrame, options: ReadOptions) -> tuple[pd.DataFrame, ReadOptions]:
    """Return the rows of a hierarchy's lowest level, and the options that add them up again."""
    is_lowest = frame[LEVEL] == _lowest_level(frame[LEVEL].dropna().unique())
    options = replace(options, hierarchy=options.hierarchy or frame.attrs["hierarchy"])
    return frame[is_lowest].drop(columns=LEVEL), options


def without_earlier_sums(table: Table, options: ReadOptions) -> Table:
    """Return the table without any sums that `rf.read` added, if a hierarchy is to be added up.

    This serves a frame that has lost its `attrs`, in a merge or in a file. The sums are then known
    by their `level` and their names.
    """
    if options.hierarchy is None or not {ID, LEVEL} <= set(table.columns):
        return table
    codes, levels = table.distinct(LEVEL)
    if TOTAL not in levels or len(levels) < 2 or not any(map(is_total, table.distinct_texts(ID))):
        return table
    is_lowest = codes == levels.index(_lowest_level(levels))
    n_sums = counted(int((~is_lowest).sum()), "row")
    warn(
        f"The data has {n_sums} of sums. They are left out, and its lowest level is added up anew."
    )
    bottom = table.take(is_lowest)
    del bottom.columns[LEVEL]
    return bottom


def holds_the_series(frame: pd.DataFrame, panel: Panel) -> bool:
    """Tell whether a frame has just the series and the values of a panel, in any order."""
    if len(frame) != panel.values.size or not {"ds", "y"} <= set(frame.columns):
        return False
    rows = frame[[ID, "ds", "y"]].astype({ID: str}).sort_values([ID, "ds"])
    values = pd.to_numeric(rows["y"], errors="coerce").to_numpy(float, na_value=np.nan)
    same_names = np.array_equal(rows[ID], panel.ids.astype(str).repeat(panel.lengths))
    return same_names and np.allclose(values, panel.values, rtol=1e-9, atol=0, equal_nan=True)


def _keys_spell_the_names(frame: pd.DataFrame, keys: list[str]) -> bool:
    """Tell whether joining the columns `keys` gives the frame's unique_id in every row."""
    series = frame[list(dict.fromkeys([ID, *keys]))].drop_duplicates()
    return series_names(series, keys) == [series_name(name) for name in series[ID].tolist()]


def has_keys_in_another_order(frame: pd.DataFrame, keys: list[str]) -> bool:
    """Tell whether a frame's series are named by these id columns, but in another order."""
    own = list(frame.attrs["id_columns"])
    if own == keys or sorted(own) != sorted(keys) or frame.attrs["hierarchy"]:
        return False
    return set(own) <= set(frame.columns) and _keys_spell_the_names(frame, own)


def with_keys(frame: pd.DataFrame, options: ReadOptions) -> tuple[pd.DataFrame, ReadOptions]:
    """Return the frame and the options with which its first id columns name the series again.

    Both stay as they are if the user names other id columns, or if the frame no longer fits them.
    """
    keys = list(frame.attrs["id_columns"])
    if not keys or (options.id_col is not None and names_of(options.id_col) != keys):
        return frame, options
    if len(keys) == 1 and keys[0] not in frame:  # A lone key is unique_id itself.
        return frame.assign(**{keys[0]: frame[ID]}), replace(options, id_col=keys)
    # In a hierarchy, a name may hold more keys than the id columns.
    was_summed = bool(frame.attrs["hierarchy"] and options.hierarchy)
    if set(keys) <= set(frame.columns) and (was_summed or _keys_spell_the_names(frame, keys)):
        return frame, replace(options, id_col=keys)
    return frame, options


def _rows_without_cells(frame: pd.DataFrame, used: Collection[str | None]) -> BoolArray | None:
    """Mark the rows that are empty in every column that has any empty cell, except those `used`.

    Return None unless one of those columns holds numbers, because an empty text may just be a
    level.
    """
    others = frame.drop(columns=[name for name in frame if name in used])
    others = others.loc[:, others.isna().any()]
    if others.select_dtypes("number").columns.empty:
        return None
    return np.asarray(others.isna().all(axis=1))


def with_added_rows_marked(
    regular: Regular, frame: pd.DataFrame, used: Collection[str | None], options: ReadOptions
) -> Regular:
    """Return `regular` with a source of -1 in the rows that `rf.read` added for absent dates.

    Such rows have no regressors, and in a hierarchy they end a series. They are known by their
    empty cells outside the columns `used` for series, dates and values, or else by the count in the
    `attrs`. If neither tells, none is marked.
    """
    # A hierarchy's frame has a column that says which of its empty rows were added.
    has_unmarked_rows = frame.attrs["has_absent_dates"] and not frame.attrs["hierarchy"]
    is_missing = np.isnan(regular.values) & has_unmarked_rows
    # The rows whose value is one that `rf.read` could have filled in.
    is_filler = is_missing
    if frame.attrs["options"].get("absent") == "zero" or frame.attrs["hierarchy"]:
        is_filler = is_missing | (regular.values == 0)
    if (is_bare := _rows_without_cells(frame, used)) is not None:
        was_added = is_filler & is_bare[regular.sources]
    elif is_missing.sum() <= frame.attrs.get("n_missing_as_absent", 0):
        was_added = is_missing
    else:
        if options.hierarchy is not None:
            warn(
                "This frame does not tell the rows that rf.read added for absent dates from empty "
                "values, so all count as late reports, and none ends a series. Give the hierarchy "
                "to rf.read, or pass the data as it was before."
            )
        return regular
    return regular._replace(sources=np.where(was_added, -1, regular.sources))


def with_absent_rows_marked(regular: Regular, table: Table, options: ReadOptions) -> Regular:
    """Return `regular` with the rows that the column `absent_row` marks as absent again.

    `rf.read` added those rows to a hierarchy. They get a source of -1, and NaN as their value, or 0
    with absent="zero". A row that has since got a value other than zero stays as it is.
    """
    codes, texts = table.distinct(ABSENT_ROW)
    is_marked = np.array([text.casefold() in ("true", "1") for text in texts])[codes]
    has_no_value = (regular.sources >= 0) & (np.nan_to_num(regular.values) == 0)
    is_absent = is_marked[regular.sources] & has_no_value
    return regular._replace(
        sources=np.where(is_absent, -1, regular.sources),
        values=np.where(is_absent, 0.0 if options.absent == "zero" else np.nan, regular.values),
    )
