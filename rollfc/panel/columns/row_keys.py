"""Count how well some columns tell a table's rows apart, to find those that name the series.

A column's *codes* give each row's index into its distinct values. A *label* is a cell as a name.
"""

import math
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.pieces import looked_up, occurring, pieces
from rollfc.common.series_keys import heading_key
from rollfc.files import cells
from rollfc.files.arrow_columns import is_text
from rollfc.files.cell_table import Table, is_numeric

# A grid of all pairs of codes is quicker than a hash table, up to this many cells for each row.
MOST_CELLS_PER_ROW = 4
# One of these words, alone or as the last word of a heading: "sku" or "store_id", but not "paid".
_ID_WORDS = re.compile(
    r"(.*_)?(id|code|key|name|series|item|sku|store|shop|product|region|location|country|symbol|ticker)"
)


def is_id_heading(name: str) -> bool:
    """Tell whether a heading suggests the names of series. That is only ever a hint."""
    return _ID_WORDS.fullmatch(heading_key(name)) is not None


def labels_of(table: Table, name: str) -> set[str]:
    """Return the distinct labels in a column's filled cells."""
    return {cells.as_label(text) for text in table.distinct_texts(name)} - {""}


def lone_labels(table: Table, names: list[str]) -> dict[str, str]:
    """Return {column: label} for the columns that could name series, but have only one label."""
    found = {}
    for name in names:
        column = table.columns[name]
        if not (is_text(column.type) or is_numeric(column)):
            continue
        could_name_series = table.kind(name) == "text" or is_id_heading(name)
        # The sample spares most columns a pass over all their rows.
        if could_name_series and len(set(table.sample(name))) == 1:
            labels = labels_of(table, name)
            if len(labels) == 1:
                found[name] = labels.pop()
    return found


def has_blanks(table: Table, name: str) -> bool:
    """Tell whether a column has an empty cell."""
    return "" in table.distinct_texts(name)


def paired(
    first: NDArray[np.int32], n_first: int, second: NDArray[np.int32], n_second: int
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """Return each row's index into the distinct pairs of two codes, and those pairs.

    The codes are below `n_first` and `n_second`. A pair is the one number first * n_second +
    second, so `divmod` by `n_second` gives its codes back. The pairs need not be sorted.
    """
    if n_first * n_second > min(MOST_CELLS_PER_ROW * first.size, 2**31 - 1):
        codes, pairs = pd.factorize(first.astype(np.int64) * n_second + second)
        return codes.astype(np.int32), np.asarray(pairs, np.int64)
    keys = first * np.int32(n_second)
    keys += second
    occurs = occurring(keys, n_first * n_second)
    if not occurs.all():  # Number the pairs anew, without those that no row has.
        keys = looked_up(np.cumsum(occurs, dtype=np.int32) - np.int32(1), keys)
    return keys, np.flatnonzero(occurs)


def row_codes(table: Table, names: list[str]) -> tuple[NDArray[np.int32], int]:
    """Return a code for each row, equal where these columns are equal, and the number of codes."""
    codes = np.zeros(len(table.rows), dtype=np.int32)
    count = 1
    for name in names:
        more, values = table.coded(name)
        if count == 1:
            codes = more
            count = len(values)
        else:
            codes, pairs = paired(codes, count, more, len(values))
            count = pairs.size
    return codes, count


def combinations(table: Table, names: list[str]) -> int:
    """Count the distinct rows of these columns. The table keeps the count for the next call."""
    key = frozenset(table.survey(name) for name in names)
    if key not in table.combinations:
        table.combinations[key] = _count_combinations(table, names)
    return table.combinations[key]


def _count_combinations(table: Table, names: list[str]) -> int:
    """Count the distinct rows, by marking them in a grid of all combinations if that is small."""
    if len(names) < 2:
        return len(table.distinct_values(names[0])) if names else 1
    coded = [table.coded(name) for name in names]
    n_cells = most_combinations(table, names)
    if n_cells > MOST_CELLS_PER_ROW * len(table.rows):
        return row_codes(table, names)[1]
    first_codes, _ = coded[0]
    occurs = np.zeros(n_cells, dtype=bool)
    for piece in pieces(len(table.rows)):
        # A row's place in the grid, which has an axis for each column.
        keys = first_codes[piece].astype(np.intp)
        for codes, values in coded[1:]:
            keys *= len(values)
            keys += codes[piece]
        occurs[keys] = True
    return int(np.count_nonzero(occurs))


def most_combinations(table: Table, names: list[str]) -> int:
    """Return an upper bound on `combinations`: the product of the counts of distinct values."""
    return math.prod(len(table.distinct_values(name)) for name in names)


def have_combinations(table: Table, names: list[str], count: int) -> bool:
    """Tell whether these columns have at least `count` distinct rows."""
    return most_combinations(table, names) >= count and combinations(table, names) >= count


def telling_apart(table: Table, names: list[str]) -> list[str]:
    """Return those of the columns that tell apart rows which the ones before them do not."""
    chosen: list[str] = []
    count = 1
    for name in names:
        if count >= len(table.rows):  # Every row is told apart already.
            break
        more = combinations(table, [*chosen, name])
        if more > count:
            chosen.append(name)
            count = more
    return chosen
