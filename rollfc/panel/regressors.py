"""The regressors, row for row with the regular series."""

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from rollfc.common.errors import InputError, counted, warn, warn_of
from rollfc.files.cell_table import Table, encode
from rollfc.files.cells import as_label
from rollfc.files.options import ReadOptions
from rollfc.panel.labels import sorted_labels
from rollfc.panel.numbers import parse_numbers
from rollfc.panel.regular import Regular
from rollfc.panel.layouts.roles import Roles


def _is_category(table: Table, name: str) -> bool:
    declared = pa.types.is_dictionary(table.columns[name].type) and table.separator is None
    return declared or table.kind(name) == "text"


def _codes(table: Table, name: str) -> tuple[NDArray[np.int32], list[str]]:
    codes, values = encode(table.columns[name])
    labels = sorted_labels(codes, [as_label(value) for value in values.to_pylist()])
    names = labels.distinct.tolist()
    if "" in names:
        blank = int((labels.codes == names.index("")).sum())
        warn_of(blank, "empty cell", f"The regressor {name!r} has {{}}, taken as one more level.")
    return labels.codes, names


def read_regressors(
    table: Table, roles: Roles, regular: Regular, options: ReadOptions
) -> tuple[NDArray[np.float64], dict[int, list[str]]]:
    """With codes in the columns that are categories, and the names of those."""
    given, levels = np.empty((len(roles.exog), len(table.rows))), {}
    for index, name in enumerate(roles.exog):
        if _is_category(table, name):
            given[index], levels[index] = _codes(table, name)
    if numeric := [index for index in range(len(given)) if index not in levels]:
        given[numeric] = parse_numbers(table, [roles.exog[index] for index in numeric], options)
    values = given.T[regular.sources]
    values[regular.sources < 0] = np.nan
    # A regressor hardly matters where the outcome is missing too, so there it is carried forward.
    lacking = np.isnan(values) & ((regular.sources >= 0) & ~np.isnan(regular.values))[:, None]
    lacking[regular.offsets[:-1]] |= np.isnan(values[regular.offsets[:-1]])
    if lacking.any():
        row, column = np.argwhere(lacking)[0]
        raise InputError(
            f"{table.place(regular.sources[row], roles.exog[column])} is missing, but a regressor "
            "must be known throughout. Fill it in."
        )
    if carried := int(np.isnan(values).any(axis=1).sum()):
        warn(f"Regressors were carried forward over {counted(carried, 'date')} without a value.")
    return np.ascontiguousarray(pd.DataFrame(values).ffill().to_numpy(copy=True)), levels
