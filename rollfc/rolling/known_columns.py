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


def _as_categorical(codes: FloatArray, levels: list[str]) -> Any:
    """Return `codes` into `levels` as a pandas Categorical that has only the levels in use.

    A code of NaN is missing. In a hierarchy, the parts of a sum may have different levels, and the
    sum's own level is then a mixture of those. A Categorical cannot hold a mixture, so the sum gets
    the commonest level in it.
    """
    is_known = ~np.isnan(codes)
    used, index_in_used = np.unique(codes[is_known].astype(np.int64), return_inverse=True)
    code_of = {level: code for code, level in enumerate(levels)}
    # For each code in use, that of its commonest level. Several may lead to the same one.
    unmixed = [code_of[commonest_in(levels[code])] for code in used.tolist()]
    kept, new_code_of_used = np.unique(np.array(unmixed, dtype=np.int64), return_inverse=True)
    new_codes = np.full(codes.size, -1)
    new_codes[is_known] = new_code_of_used[index_in_used]
    return pd.Categorical.from_codes(new_codes, pd.Index([str(levels[code]) for code in kept]))


def regressors_by_name(columns: Columns) -> dict[str, Any]:
    """Return regressors as the columns of a frame. A category has only the levels in its rows."""
    by_name = {}
    for index, (name, values) in enumerate(zip(columns.names, columns.values.T, strict=True)):
        is_category = index in columns.levels
        by_name[name] = _as_categorical(values, columns.levels[index]) if is_category else values
    return by_name


def static_columns(panel: Panel, has_started: BoolArray) -> pd.DataFrame | None:
    """Return the static columns with a row for each series, or None if the panel has none.

    Text becomes categories, whose levels are only those of the series that have started.
    """
    if panel.static is None:
        return None
    static = panel.static if has_started.all() else _of_started_series(panel, has_started)
    texts = [name for name in static.columns if static[name].dtype.kind == "O"]
    return static.astype(dict.fromkeys(texts, "category"))


def _of_started_series(panel: Panel, has_started: BoolArray) -> pd.DataFrame:
    """Return the static columns as they would be if only the started series existed.

    Each other series gets a copy of a started one's row, which is never used.
    """
    assert panel.static is not None
    static: pd.DataFrame = panel.static[has_started].copy()
    if panel.hierarchy is not None and panel.source.keys_and_level:
        hierarchy = panel.hierarchy.among(has_started)
        for name in static.columns.difference(list(panel.source.keys_and_level)):
            static[name] = hierarchy.shared_by_parts(static[name].iloc[hierarchy.bottom]).array
    for name in static.select_dtypes("category").columns:
        static[name] = static[name].cat.remove_unused_categories()
    row_of_series = np.maximum(np.cumsum(has_started) - 1, 0)
    return static.take(row_of_series).set_axis(panel.ids)
