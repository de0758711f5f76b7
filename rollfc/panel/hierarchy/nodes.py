"""The series of a hierarchy: their keys, their names and their levels."""

import shlex
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from rollfc.common.errors import InputError, listed
from rollfc.common.hierarchy import ALL, LEVEL, TOTAL, Hierarchy
from rollfc.common.series_keys import series_name, series_names
from rollfc.files.options import cure
from rollfc.panel.hierarchy.formula import Formula
from rollfc.panel.panel import Panel


class Nodes(NamedTuple):
    """All series in the order of their `ids`. The tables have a row for each."""

    ids: pd.Index
    id_cells: pd.DataFrame
    static: pd.DataFrame
    hierarchy: Hierarchy


def key_cells(panel: Panel, formula: Formula) -> pd.DataFrame:
    """Return the formula's keys and any other id columns as text, with a row for each series."""
    static = pd.DataFrame() if panel.static is None else panel.static
    columns = dict(static.items()) | dict(panel.source.id_cells.items())
    keys = {}
    for name in dict.fromkeys([*formula.keys, *panel.source.id_cells]):
        if name not in columns:
            raise InputError(f"hierarchy names {name!r}, which holds the dates or the values.")
        keys[name] = ["" if pd.isna(cell) else series_name(cell) for cell in columns[name].tolist()]
    return pd.DataFrame(keys)


def _check_keys(keys: pd.DataFrame, ids: pd.Index) -> None:
    for name, cells in keys.items():
        for fault, words in (("", "is empty"), (ALL, f"is {ALL!r}, which stands for a sum,")):
            if (is_faulty := (cells == fault).to_numpy()).any():
                raise InputError(
                    f"The key {name!r} of the hierarchy {words} for the series "
                    f"{str(ids[int(is_faulty.argmax())])!r}. Give it a name, or remove it."
                )


def _check_nesting(keys: pd.DataFrame, formula: Formula) -> None:
    for outer, inner in (pair for chain in formula.chains for pair in pairwise(chain)):
        pairs = keys[[outer, inner]].drop_duplicates()
        if len(repeated := pairs.loc[pairs[inner].duplicated(), inner]):
            name = repeated.iloc[0]
            raise InputError(
                f"The {inner} {name!r} lies in more than one {outer}: "
                f"{listed(pairs.loc[pairs[inner] == name, outer])}. If it has moved, write its "
                f"present {outer} in all its rows. If those are different series, give "
                f"{_cure_by_crossing(formula, outer)}."
            )


def _cure_by_crossing(formula: Formula, key: str) -> str:
    crossed = str(formula.crossed_below(key))
    return f"hierarchy={crossed!r} (--hierarchy {shlex.quote(crossed)})"


def advice_for_a_changing_key(formula: Formula, key: str, id_columns: list[str]) -> str:
    """Return what can be done about a series that has moved, such as a store to another region."""
    cures = cure("id_col", [key, *id_columns])
    if formula.crossed_below(key) != formula:
        cures += f" and {_cure_by_crossing(formula, key)}"
    return (
        f"It is a key of the hierarchy, and a series can lie in only one {key}. To move the series "
        f"with its history, write its present {key} in all its rows. To end it there and start a "
        f"new one, give {cures}."
    )


def nodes_of(panel: Panel, formula: Formula) -> Nodes:
    """Return the panel's series and all their sums."""
    keys = key_cells(panel, formula)
    id_columns = list(map(str, panel.source.id_cells))
    _check_keys(keys, panel.ids)
    if LEVEL in (*keys, *panel.other_columns):
        raise InputError(f"A hierarchy adds the column {LEVEL!r}. Rename the data's.")
    _check_nesting(keys, formula)
    # Series that have one name of their own keep it. Others are named by all their keys.
    has_own_names = len(id_columns) == 1 and id_columns[0] not in formula.keys
    naming = list(formula.keys) if has_own_names else list(map(str, keys))
    naming = id_columns if set(naming) == set(id_columns) else naming
    keys_suffice = not keys[list(formula.keys)].duplicated().any()
    levels = formula.levels[:-1] if keys_suffice else formula.levels

    tables: list[pd.DataFrame] = []
    places, columns = [], list(map(str, keys))
    for level in levels:
        starred = keys.assign(**{name: ALL for name in columns if name not in level})
        place = starred.groupby(list(starred), sort=False).ngroup().to_numpy()
        places.append(place + sum(map(len, tables)))
        tables.append(starred.drop_duplicates().assign(**{LEVEL: "/".join(level) or TOTAL}))
    tables.append(keys.assign(**{LEVEL: "/".join(formula.keys if keys_suffice else columns)}))
    table = pd.concat(tables, ignore_index=True)
    names, n_sums = series_names(table, naming), len(table) - len(keys)
    if has_own_names:
        names[n_sums:] = keys[id_columns[0]].tolist()
        table[id_columns[0]] = names
    if (repeated := pd.Index(names).duplicated()).any():
        raise InputError(
            f"Two series of the hierarchy would be named {names[repeated.argmax()]!r}. Take the / "
            "out of its keys."
        )

    order = np.argsort(np.array(names, dtype=object), kind="stable")
    numbers, ids, table = order.argsort(), pd.Index(names).take(order), table.iloc[order]
    chain = tuple(i for i, level in enumerate(levels) if level == formula.keys[: len(level)])
    hierarchy = Hierarchy(numbers[n_sums:], numbers[np.array(places)], chain, len(names))
    static = table[[LEVEL, *formula.keys]].set_axis(ids)
    for name, column in () if panel.static is None else panel.static.items():
        if name not in static:
            static[name] = hierarchy.shared_by_parts(column).array
    id_cells = table[id_columns if has_own_names else naming].reset_index(drop=True)
    return Nodes(ids, id_cells, static, hierarchy)
