"""The hierarchy that plans were made for, as their keys and levels tell it."""

from itertools import pairwise

import pandas as pd

from rollfc.common.hierarchy import ALL, LEVEL, TOTAL, has_sums, is_total
from rollfc.panel.hierarchy.formula import Formula, Level


def _keys_with_sums(series: pd.DataFrame) -> list[str]:
    """Return the columns that are keys, in the order that any level has them."""
    others = series.drop(columns=["unique_id", LEVEL], errors="ignore")
    keys = [str(name) for name, column in others.items() if (column == ALL).any()]
    if LEVEL in series and series[LEVEL].notna().any():
        lowest = max(series[LEVEL].dropna().unique(), key=len)
        keys.sort(key=lambda key: f"/{lowest}/".find(f"/{key}/"))
    return keys


def _has_own_names(series: pd.DataFrame) -> bool:
    """Tell whether the items have one name each, and their keys are no columns of the plan."""
    keys = _keys_with_sums(series)
    names = series["unique_id"]
    total = next(filter(is_total, names))
    if len(keys) != total.count(ALL):
        return True
    # With one key, the one column could be either. Then its heading is among the levels or not.
    return LEVEL in series and not set(series[LEVEL].dropna()) <= set(_levels_by_stars(series))


def _levels_by_stars(series: pd.DataFrame) -> pd.Series:
    keys = _keys_with_sums(series)
    is_kept = (series[keys] != ALL).to_numpy().tolist()
    levels = ["/".join(k for k, kept in zip(keys, row, strict=True) if kept) for row in is_kept]
    return pd.Series(levels, series.index).replace("", TOTAL)


def levels_of(series: pd.DataFrame) -> pd.Series | None:
    """Return the level of each of the `series`, or None if they are no hierarchy.

    Earlier releases wrote no level. It then follows from the keys, or else stays missing.
    """
    if not has_sums(series["unique_id"]):
        return None
    if not _has_own_names(series):
        return _levels_by_stars(series)
    return series[LEVEL] if LEVEL in series else pd.Series(None, series.index, dtype=object)


def _is_nested(series: pd.DataFrame, outer: str, inner: str) -> bool:
    if outer not in series or inner not in series:
        return True
    pairs = series.loc[series[inner] != ALL, [outer, inner]].drop_duplicates()
    return not pairs[inner].duplicated().any()


def formula_of_plans(series: pd.DataFrame) -> str | None:
    """Return a formula that gives all sums of these series, or None if their levels do not tell."""
    levels = levels_of(series)
    if levels is None or levels.isna().all():
        return None
    kinds: list[Level]
    if _has_own_names(series):
        kinds = [tuple(level.split("/")) for level in levels.dropna().unique() if level != TOTAL]
        lowest = list(sorted([(), *kinds], key=len)[-1])
        # The items' own names are no key, unless they are the only one.
        keys = [key for key in lowest if key not in series] or lowest
    else:
        keys = _keys_with_sums(series)
        patterns = (series[keys] != ALL).drop_duplicates().to_numpy().tolist()
        kinds = [tuple(k for k, kept in zip(keys, row, strict=True) if kept) for row in patterns]
        items = series[(series[keys] != ALL).all(axis=1)]
        # An id column that no sum has only tells the items apart.
        while len(keys) > 1 and sum(keys[-1] in kind for kind in kinds) == 1:
            if not items.duplicated(keys[:-1]).any():
                break
            keys = keys[:-1]
    if not keys:
        return None
    chains = [[keys[0]]]
    for outer, inner in pairwise(keys):
        is_always_inside = all(outer in kind for kind in kinds if inner in kind)
        if is_always_inside and _is_nested(series, outer, inner):
            chains[-1].append(inner)
        else:
            chains.append([inner])
    return str(Formula(tuple(map(tuple, chains))))
