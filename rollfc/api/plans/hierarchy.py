"""Work out the levels and the formula of the hierarchy that plans were made for.

A plan is a table that `rf.forecast` made. `series` has a row for each of its series, with its
labels. A key is a column of the formula. A sum has "*" for each key that it adds up over, and an
item is a series that is no sum. For "store * item":

    unique_id   store   item   level
    */*         *       *      total
    north/*     north   *      store
    north/tea   north   tea    store/item

If the items have names of their own, such as article numbers, the plan lacks the keys' columns.
The keys are then known only from the names of the levels.
"""

from itertools import pairwise

import pandas as pd

from rollfc.common.hierarchy import ALL, LEVEL, TOTAL, has_sums, is_total
from rollfc.panel.hierarchy.formula import Formula, Level


def _key_columns(series: pd.DataFrame) -> list[str]:
    """Return the columns that hold a "*", in the order of the lowest level's name if known."""
    others = series.drop(columns=["unique_id", LEVEL], errors="ignore")
    keys = [str(name) for name, column in others.items() if (column == ALL).any()]
    if LEVEL in series and series[LEVEL].notna().any():
        lowest = max(series[LEVEL].dropna().unique(), key=len)
        keys.sort(key=lambda key: f"/{lowest}/".find(f"/{key}/"))
    return keys


def _marked_keys(keys: list[str], marks: list[bool]) -> Level:
    return tuple(key for key, is_marked in zip(keys, marks, strict=True) if is_marked)


def _has_own_names(series: pd.DataFrame) -> bool:
    """Tell whether the items have one name each, and their keys are no columns of the plan."""
    keys = _key_columns(series)
    names = series["unique_id"]
    total = next(filter(is_total, names))
    if len(keys) != total.count(ALL):  # The total's name has a "*" for each key.
        return True
    # With one key, the one column could hold that key or the items' own names. It is the key if
    # the levels that follow from it are those that the plan has.
    return LEVEL in series and not set(series[LEVEL].dropna()) <= set(_levels_from_keys(series))


def _levels_from_keys(series: pd.DataFrame) -> pd.Series:
    """Return the level of each series, which is named by those of its keys that are not "*"."""
    keys = _key_columns(series)
    is_kept = (series[keys] != ALL).to_numpy().tolist()
    levels = ["/".join(_marked_keys(keys, row)) for row in is_kept]
    return pd.Series(levels, series.index).replace("", TOTAL)


def levels_of(series: pd.DataFrame) -> pd.Series | None:
    """Return the level of each of the `series`, or None if they are no hierarchy.

    Earlier releases wrote no level. It then follows from the keys, or else stays missing.
    """
    if not has_sums(series["unique_id"]):
        return None
    if not _has_own_names(series):
        return _levels_from_keys(series)
    return series[LEVEL] if LEVEL in series else pd.Series(None, series.index, dtype=object)


def _is_nested(series: pd.DataFrame, outer: str, inner: str) -> bool:
    """Tell whether each value of the key `inner` lies in just one value of the key `outer`.

    If either is no column, nothing speaks against that, and this is True.
    """
    if outer not in series or inner not in series:
        return True
    pairs = series.loc[series[inner] != ALL, [outer, inner]].drop_duplicates()
    return not pairs[inner].duplicated().any()


def formula_of_plans(series: pd.DataFrame) -> str | None:
    """Return a formula that gives all sums of these series, or None if their levels do not tell."""
    levels = levels_of(series)
    if levels is None or levels.isna().all():
        return None
    level_keys: list[Level]  # For each level, the keys that tell its series apart.
    if _has_own_names(series):
        level_keys = [
            tuple(level.split("/")) for level in levels.dropna().unique() if level != TOTAL
        ]
        lowest = list(sorted([(), *level_keys], key=len)[-1])
        # The items' own names are no key, unless they are the only one.
        keys = [key for key in lowest if key not in series] or lowest
    else:
        keys = _key_columns(series)
        patterns = (series[keys] != ALL).drop_duplicates().to_numpy().tolist()
        level_keys = [_marked_keys(keys, row) for row in patterns]
        items = series[(series[keys] != ALL).all(axis=1)]
        # Drop a last key that only the lowest level has, if the items need it to differ. Such an
        # id column tells the items apart, but makes no sums.
        while len(keys) > 1 and sum(keys[-1] in level for level in level_keys) == 1:
            if not items.duplicated(keys[:-1]).any():
                break
            keys = keys[:-1]
    if not keys:
        return None
    # A key is nested in the one before it ("/"), or starts a chain that is crossed ("*").
    chains = [[keys[0]]]
    for outer, inner in pairwise(keys):
        is_always_inside = all(outer in level for level in level_keys if inner in level)
        if is_always_inside and _is_nested(series, outer, inner):
            chains[-1].append(inner)
        else:
            chains.append([inner])
    return str(Formula(tuple(map(tuple, chains))))
