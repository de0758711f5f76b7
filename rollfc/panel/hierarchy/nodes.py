"""List all series of a hierarchy, with their keys, their names and their levels.

A sum has "*" for each key that it adds up over. With the formula "region/store", the series
"north/a" is a part of the sums "north/*" and "*/*".

A *key* is a column that the formula names. A *level* is a set of keys, with a series for each
combination of their values. The *bottom* series are the data's own.
"""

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
    """The bottom series and their sums, in the order of their sorted `ids`.

    `id_cells` and `static` have a row for each. `static` has the level and the keys, and then the
    data's static columns, in which a sum has a value only if all its parts agree.
    """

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
    """Refuse a key that is empty or "*" for some series."""
    for name, cells in keys.items():
        for fault, words in (("", "is empty"), (ALL, f"is {ALL!r}, which stands for a sum,")):
            if (is_faulty := (cells == fault).to_numpy()).any():
                raise InputError(
                    f"The key {name!r} of the hierarchy {words} for the series "
                    f"{str(ids[int(is_faulty.argmax())])!r}. Give it a name, or remove it."
                )


def _check_nesting(keys: pd.DataFrame, formula: Formula) -> None:
    """Refuse a value of an inner key that lies in several of the outer: a store in two regions."""
    nestings = [pair for chain in formula.chains for pair in pairwise(chain)]
    for outer, inner in nestings:
        pairs = keys[[outer, inner]].drop_duplicates()
        repeated = pairs.loc[pairs[inner].duplicated(), inner]
        if len(repeated):
            name = repeated.iloc[0]
            raise InputError(
                f"The {inner} {name!r} lies in more than one {outer}: "
                f"{listed(pairs.loc[pairs[inner] == name, outer])}. If it has moved, write its "
                f"present {outer} in all its rows. If those are different series, give "
                f"{_cure_by_crossing(formula, outer)}."
            )


def _cure_by_crossing(formula: Formula, key: str) -> str:
    """Return the option, as a message spells it, that crosses `key` with the keys inside it."""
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
    """Return the panel's series and all their sums, or refuse keys that do not fit the formula."""
    keys = key_cells(panel, formula)
    id_columns = list(map(str, panel.source.id_cells))
    _check_keys(keys, panel.ids)
    if LEVEL in (*keys, *panel.other_columns):
        raise InputError(f"A hierarchy adds the column {LEVEL!r}. Rename the data's.")
    _check_nesting(keys, formula)
    # Series that have one name of their own keep it. Others are named by all their keys.
    has_own_names = len(id_columns) == 1 and id_columns[0] not in formula.keys
    naming = list(formula.keys) if has_own_names else list(map(str, keys))
    if set(naming) == set(id_columns):
        naming = id_columns  # The same columns, in the order that the data's names have.
    # If the formula's keys tell all series apart, its last level is the bottom, and has no sums.
    keys_suffice = not keys[list(formula.keys)].duplicated().any()
    levels = formula.levels[:-1] if keys_suffice else formula.levels

    # Make a table of the sums of each level, and stack them above the bottom series. `places` has,
    # for each level, the row in that stack of the sum that each bottom series belongs to.
    tables: list[pd.DataFrame] = []
    places = []
    columns = list(map(str, keys))
    for level in levels:
        starred = keys.assign(**{name: ALL for name in columns if name not in level})
        place = starred.groupby(list(starred), sort=False).ngroup().to_numpy()
        places.append(place + sum(map(len, tables)))
        tables.append(starred.drop_duplicates().assign(**{LEVEL: "/".join(level) or TOTAL}))
    tables.append(keys.assign(**{LEVEL: "/".join(formula.keys if keys_suffice else columns)}))
    table = pd.concat(tables, ignore_index=True)
    names = series_names(table, naming)
    n_sums = len(table) - len(keys)
    if has_own_names:
        names[n_sums:] = keys[id_columns[0]].tolist()
        table[id_columns[0]] = names
    if (repeated := pd.Index(names).duplicated()).any():
        raise InputError(
            f"Two series of the hierarchy would be named {names[repeated.argmax()]!r}. Take the / "
            "out of its keys."
        )

    # Sort by name. `numbers` turns a row of the stack into the series' number in the new panel.
    order = np.argsort(np.array(names, dtype=object), kind="stable")
    numbers = order.argsort()
    ids = pd.Index(names).take(order)
    table = table.iloc[order]
    # The levels that lead down from the total, adding one key at a time in the formula's order.
    chain = tuple(i for i, level in enumerate(levels) if level == formula.keys[: len(level)])
    hierarchy = Hierarchy(
        bottom=numbers[n_sums:], ancestors=numbers[np.array(places)], chain=chain, size=len(names)
    )
    static = table[[LEVEL, *formula.keys]].set_axis(ids)
    if panel.static is not None:
        for name, column in panel.static.items():
            if name not in static:
                static[name] = hierarchy.shared_by_parts(column).array
    id_cells = table[id_columns if has_own_names else naming].reset_index(drop=True)
    return Nodes(ids, id_cells, static, hierarchy)
