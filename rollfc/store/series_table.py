"""A panel as the table that a run keeps of its input, with the regressors."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from rollfc.panel.panel import Columns, Panel

AHEAD, PAST, UNKNOWN = "exog/", "past_exog/", "exog_unknown"
ENDED = "ended"


def _regressors(columns: Columns | None, prefix: str) -> dict[str, object]:
    by_name: dict[str, object] = {}
    for index, name in enumerate(columns.names if columns else ()):
        assert columns is not None
        by_name[prefix + name] = values = columns.values[:, index]
        if index in columns.levels:
            codes = np.nan_to_num(values, nan=-1).astype(np.int32)
            by_name[prefix + name] = pd.Categorical.from_codes(
                codes, pd.Index(columns.levels[index])
            )
    return by_name


def series_table(panel: Panel) -> pd.DataFrame:
    """Return unique_id, ds, y and the regressors, whose levels are text."""
    columns = _regressors(panel.ahead, AHEAD) | _regressors(panel.past, PAST)
    if panel.ahead is not None and panel.ahead.unknown is not None:
        columns[UNKNOWN] = panel.ahead.unknown
    if panel.ended is not None:
        columns[ENDED] = panel.ended
    return (
        pd.concat([panel.to_frame(), pd.DataFrame(columns)], axis=1)
        if columns
        else panel.to_frame()
    )


def _columns(table: pa.Table, like: Columns | None, prefix: str) -> Columns | None:
    if like is None:
        return None
    values, levels = np.empty((table.num_rows, len(like.names))), {}
    for index, name in enumerate(like.names):
        column = table[prefix + name]
        if pa.types.is_string(column.type):
            codes, names = pd.factorize(column.to_pandas(), sort=True)
            values[:, index], levels[index] = np.where(codes < 0, np.nan, codes), list(names)
        else:
            values[:, index] = column.to_numpy()
    has_unknown = prefix == AHEAD and UNKNOWN in table.column_names
    unknown = table[UNKNOWN].to_numpy() if has_unknown else None
    return like._replace(values=values, levels=levels, unknown=unknown)


def filled_in(outline: Panel, table: pa.Table) -> Panel:
    """Return a panel that lacks its rows with those of its stored table."""
    return replace(
        outline,
        values=np.array(table["y"].to_numpy()),
        row_times=pd.Index(table["ds"].to_pandas()).rename(None).astype(outline.times.dtype),
        ahead=_columns(table, outline.ahead, AHEAD),
        past=_columns(table, outline.past, PAST),
    )
