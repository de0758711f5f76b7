"""How far some columns tell a table's rows apart."""

import re

import numpy as np
import pandas as pd

from rollfc.common.series_keys import heading_key
from rollfc.files.cell_table import Table

_ID_WORDS = re.compile(
    r"(.*_)?(id|code|key|name|series|item|sku|store|shop|product|region|location|country|symbol|ticker)"
)


def is_id_heading(name: str) -> bool:
    """Tell whether a heading suggests the names of series. That is only ever a hint."""
    return _ID_WORDS.fullmatch(heading_key(name)) is not None


def has_blanks(table: Table, name: str) -> bool:
    """Tell whether a column has an empty cell."""
    return "" in table.distinct(name)[1]


def combinations(table: Table, names: list[str]) -> int:
    """Count the distinct rows of these columns."""
    if len(names) == 1:
        return len(table.coded(names[0])[1])
    keys = np.zeros(len(table.rows), dtype=np.int64)
    for name in names:
        codes, values = table.coded(name)
        keys = np.asarray(pd.factorize(keys * len(values) + codes)[0], np.int64)
    return int(keys.max()) + 1


def telling_apart(table: Table, names: list[str]) -> list[str]:
    """Return those of the columns that tell apart rows which the ones before them do not."""
    chosen: list[str] = []
    count = 1
    for name in names:
        if count < len(table.rows) and (more := combinations(table, [*chosen, name])) > count:
            chosen.append(name)
            count = more
    return chosen
