"""The regressors and the static columns that a model across series is given at one cutoff.

Nothing in them tells of later dates or of series that have not started, not even a category's
list of levels.
"""

from typing import Any

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.mixture import commonest_in
from rollfc.panel.panel import Columns, Panel


def _categories(codes: FloatArray, levels: list[str]) -> Any:
    """A column has one level in each row, so a sum gets the one that most of its parts have."""
    is_known = ~np.isnan(codes)
    used, which = np.unique(codes[is_known].astype(np.int64), return_inverse=True)
    code_of = {level: code for code, level in enumerate(levels)}
    plain = [code_of[commonest_in(levels[code])] for code in used.tolist()]
    kept, places = np.unique(np.array(plain, dtype=np.int64), return_inverse=True)
    new_codes = np.full(codes.size, -1)
    new_codes[is_known] = places[which]
    return pd.Categorical.from_codes(new_codes, pd.Index([str(levels[code]) for code in kept]))


def regressors_by_name(columns: Columns | None) -> dict[str, Any]:
    """Return regressors as the columns of a frame. A category has only the levels in its rows."""
    if columns is None:
        return {}
    return {
        name: _categories(values, columns.levels[index]) if index in columns.levels else values
        for index, (name, values) in enumerate(zip(columns.names, columns.values.T, strict=True))
    }


def static_columns(panel: Panel, has_started: BoolArray) -> pd.DataFrame | None:
    """Return a row for each series, with text as categories of the series that have started."""
    if panel.static is None:
        return None
    static = panel.static if has_started.all() else _of_started_series(panel, has_started)
    texts = [name for name in static.columns if static[name].dtype.kind == "O"]
    return static.astype(dict.fromkeys(texts, "category"))


def _of_started_series(panel: Panel, has_started: BoolArray) -> pd.DataFrame:
    """Work out the columns from the series that have started. The others' rows are never used."""
    assert panel.static is not None
    static: pd.DataFrame = panel.static[has_started].copy()
    if panel.hierarchy is not None and panel.source.keys_and_level:
        hierarchy = panel.hierarchy.among(has_started)
        for name in static.columns.difference(list(panel.source.keys_and_level)):
            static[name] = hierarchy.shared_by_parts(static[name].iloc[hierarchy.bottom]).array
    for name in static.select_dtypes("category").columns:
        static[name] = static[name].cat.remove_unused_categories()
    return static.take(np.maximum(np.cumsum(has_started) - 1, 0)).set_axis(panel.ids)
