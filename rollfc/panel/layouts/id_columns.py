"""Which columns name the series."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rollfc.common.errors import InputError, listed
from rollfc.files import cells
from rollfc.files.cell_table import Kind, Table, encode
from rollfc.files.options import ReadOptions, cure

_ID_WORDS = re.compile(
    r"(.*_)?(id|code|key|name|series|item|sku|store|shop|product|region|location|country|symbol|ticker)"
)
# Guessed series with fewer dates than this, on average, are orders or customers.
FEWEST_DATES = 3


def has_blanks(table: Table, name: str) -> bool:
    return "" in table.distinct(name)[1]


def _keys(table: Table, names: list[str]) -> NDArray[np.int64]:
    keys = np.zeros(len(table.rows), dtype=np.int64)
    for name in names:
        codes, values = encode(table.columns[name])
        keys = np.asarray(pd.factorize(keys * len(values) + codes)[0], np.int64)
    return keys


def combinations(table: Table, names: list[str]) -> int:
    if len(names) == 1:
        return len(encode(table.columns[names[0]])[1])
    return int(_keys(table, names).max()) + 1


def telling_apart(table: Table, names: list[str]) -> list[str]:
    """Those of the columns that tell apart rows which the ones before them do not."""
    chosen, count = list[str](), 1
    for name in names:
        if count < len(table.rows) and (more := combinations(table, [*chosen, name])) > count:
            chosen, count = [*chosen, name], more
    return chosen


def _refuse_order_lines(table: Table, chosen: list[str], named: list[str], time: str) -> None:
    """Rows that are to be merged leave no way to tell which columns name a series."""
    plain = len(chosen) == 1 or set(chosen) <= set(named)
    fleeting = combinations(table, [*chosen, time]) < FEWEST_DATES * combinations(table, chosen)
    fleeting &= combinations(table, [time]) > 2 * FEWEST_DATES
    if not plain or fleeting or any(has_blanks(table, name) for name in chosen):
        raise InputError(
            f"Several rows share a date, and {listed(chosen)} may or may not name series. Give "
            f"those that do, with {cure('id_col')}; or total all rows into one series, with "
            f"{cure('id_col', False)}."
        )


def find_ids(
    table: Table, kinds: dict[str, Kind], time: str | None, options: ReadOptions
) -> list[str]:
    """Columns that tell apart rows of one date, or that are plainly the name of a series."""
    names, rows = list(table.columns), len(table.rows)
    leading = names[: names.index(time)] if time else []
    named = [name for name in kinds if _ID_WORDS.fullmatch(cells.key(name))]
    texts = [name for name, kind in kinds.items() if kind == "text"]
    # Numbers before the dates may be codes, as long as others are left to be the values.
    valued = options.target_col or any(
        kind == "number" and name not in leading for name, kind in kinds.items()
    )
    codes = [name for name in leading if valued and name in kinds and cells.key(name) != "y"]
    candidates = [
        name
        for name in dict.fromkeys([*named, *texts, *codes])
        if combinations(table, [name]) <= max(rows // 2, 1)
    ]
    if time is None:
        return [name for name in candidates if name in named] or candidates[:1]
    complete = [name for name in candidates if not has_blanks(table, name)]
    if combinations(table, [time]) == rows:
        return [name for name in complete if kinds[name] != "number" and name in named][:1]
    chosen: list[str] = []
    for name in dict.fromkeys([*complete, *candidates]):
        chosen.append(name)
        if len(candidates) == 1 or combinations(table, [time, *chosen]) == rows:
            break
    if chosen and options.duplicates != "error":
        _refuse_order_lines(table, chosen, named, time)
    return sorted(chosen, key=names.index)
