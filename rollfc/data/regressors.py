"""The regressors, row for row with the regular series."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.errors import InputError, counted, warn
from rollfc.data.numbers import parse_numbers
from rollfc.data.options import ReadOptions
from rollfc.data.regular import Regular
from rollfc.data.roles import Roles
from rollfc.data.table import Table


def read_regressors(
    table: Table, roles: Roles, regular: Regular, options: ReadOptions
) -> NDArray[np.float64]:
    values = parse_numbers(table, roles.exog, options).T[regular.sources]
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
    return np.ascontiguousarray(pd.DataFrame(values).ffill().to_numpy(copy=True))
