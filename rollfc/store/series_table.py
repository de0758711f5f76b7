"""Turns a panel into the table that a run keeps of its input, with the regressors, and back.

A `Panel` (`panel/panel.py`) has all series in flat arrays. It holds a categorical regressor as
codes into its *levels*, the names of the categories.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from rollfc.panel.panel import Columns, Panel

# The prefixes of the regressors' headings: those known ahead, and those known only for the past.
AHEAD = "exog/"
PAST = "past_exog/"
# The columns that mark the rows whose regressors are unknown, and those after a series has ended.
UNKNOWN = "exog_unknown"
ENDED = "ended"


def _regressors_by_heading(columns: Columns | None, prefix: str) -> dict[str, object]:
    """Return a column for each regressor, under its prefixed name. Levels become categories."""
    if columns is None:
        return {}
    by_heading: dict[str, object] = {}
    for index, name in enumerate(columns.names):
        values = columns.values[:, index]
        if index in columns.levels:
            codes = np.nan_to_num(values, nan=-1).astype(np.int32)
            levels = pd.Index(columns.levels[index])
            by_heading[prefix + name] = pd.Categorical.from_codes(codes, levels)
        else:
            by_heading[prefix + name] = values
    return by_heading


def series_table(panel: Panel) -> pd.DataFrame:
    """Return unique_id, ds, y, the regressors, and any columns `UNKNOWN` and `ENDED`."""
    columns = _regressors_by_heading(panel.ahead, AHEAD) | _regressors_by_heading(panel.past, PAST)
    if panel.ahead is not None and panel.ahead.unknown is not None:
        columns[UNKNOWN] = panel.ahead.unknown
    if panel.ended is not None:
        columns[ENDED] = panel.ended
    if not columns:
        return panel.to_frame()
    return pd.concat([panel.to_frame(), pd.DataFrame(columns)], axis=1)


def _stored_regressors(table: pa.Table, like: Columns | None, prefix: str) -> Columns | None:
    """Return the regressors that `like` names, with their values from a stored table.

    The result is None if `like` is. Levels are numbered anew, in the order of their texts.
    """
    if like is None:
        return None
    values = np.empty((table.num_rows, len(like.names)))
    levels = {}
    for index, name in enumerate(like.names):
        column = table[prefix + name]
        if pa.types.is_string(column.type):
            codes, names = pd.factorize(column.to_pandas(), sort=True)
            values[:, index] = np.where(codes < 0, np.nan, codes)
            levels[index] = list(names)
        else:
            values[:, index] = column.to_numpy()
    has_unknown = prefix == AHEAD and UNKNOWN in table.column_names
    unknown = table[UNKNOWN].to_numpy() if has_unknown else None
    return like._replace(values=values, levels=levels, unknown=unknown)


def filled_in(outline: Panel, table: pa.Table) -> Panel:
    """Return the `outline`, a panel without its rows, with the rows of its stored table."""
    return replace(
        outline,
        values=np.array(table["y"].to_numpy()),
        row_times=pd.Index(table["ds"].to_pandas()).rename(None).astype(outline.times.dtype),
        ahead=_stored_regressors(table, outline.ahead, AHEAD),
        past=_stored_regressors(table, outline.past, PAST),
    )
