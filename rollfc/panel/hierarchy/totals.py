"""Series of the data that are sums already, and must not be added up again."""

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray
from rollfc.common.errors import warn_of_series
from rollfc.common.hierarchy import Hierarchy
from rollfc.files.cells import is_total

# A series that is called a total is judged on its first dates, so that no later one matters.
FIRST_DATES = 12
# An export may round each value, so such a total may be off by this share.
ROUNDING = 0.02
# Under any other name, it must be this close on all dates, of which so many are not zero.
CLOSE, FEWEST_DATES = 1e-3, 10
# And the shares of its parts must vary so many times as much as it is off.
CLEARLY_MORE = 10


def _names_a_total(label: str) -> bool:
    words = label.casefold().split()
    return is_total(label, whole=False) or words[:1] == ["all"] or is_total("".join(words[-1:]))


def _is_the_sum(total: FloatArray, parts: FloatArray) -> bool:
    added_up = np.nansum(parts, axis=0)
    dates = np.flatnonzero(~np.isnan(total) & ~np.isnan(parts).all(axis=0))[:FIRST_DATES]
    size = np.abs(total[dates]).sum()
    return bool(size > 0 and np.abs(total - added_up)[dates].sum() <= ROUNDING * size)


def named_totals(ids: pd.Index, keys: pd.DataFrame, values: FloatArray) -> BoolArray:
    """Mark the series with a key such as "Total" that are the sum of those with their other keys.

    `keys` and `values` have a row for each series. Such a name alone proves nothing, for a product
    may be called "Total Care".
    """
    is_total_key = keys.apply(lambda key: key.isin(filter(_names_a_total, key.unique())))
    is_candidate = is_total_key.any(axis=1).to_numpy()
    is_bare_total = keys.apply(lambda key: key.isin(filter(is_total, key.unique()))).any(axis=1)
    is_found = np.zeros(len(keys), dtype=bool)
    if not is_candidate.any():
        return is_found
    is_left_open = (is_total_key | (keys == "")).to_numpy()
    codes = np.column_stack([pd.factorize(keys[name])[0] for name in keys])
    # A key with one value for each series, such as a code beside the names, tells no parts.
    is_left_open = is_left_open | (codes.max(axis=0) == len(keys) - 1)
    # The lowest sums come first, so that they are not taken for parts of the higher ones.
    for series in sorted(np.flatnonzero(is_candidate), key=lambda row: is_left_open[row].sum()):
        agree = ((codes == codes[series]) | is_left_open[series]).all(axis=1)
        agree[series] = False
        for is_part in (agree & ~is_candidate, agree & ~is_found):
            is_found[series] |= _is_the_sum(values[series], values[is_part])
    warn_of_series(
        ids[is_bare_total.to_numpy() & ~is_found],
        "The name of {count} says that it is a total, but the others do not add up to it: "
        "{names}. It counts as one more part. If it is a total, remove it.",
    )
    return is_found


def _is_no_coincidence(total: FloatArray, parts: FloatArray) -> bool:
    """Tell whether a series is the sum of the others although their shares in it vary.

    Series of one shape and the sizes 1, 2 and 3 add up too, but prove nothing.
    """
    added_up = parts.sum(axis=0)
    dates = ~np.isnan(total + added_up) & ((total != 0) | (added_up != 0))
    if dates.sum() < FEWEST_DATES or not total[dates].all():
        return False
    off = np.abs(added_up[dates] / total[dates] - 1).max()
    variation = np.ptp(parts[:, dates] / total[dates], axis=1).max()
    return bool(off <= CLOSE and variation > CLEARLY_MORE * max(off, 1e-9))


def unnamed_totals(hierarchy: Hierarchy, values: FloatArray) -> BoolArray:
    """Mark the bottom series that equal the other parts of one of their sums, such as "EU27".

    `values` has a row for each series. Such a part makes up half of its sum.
    """
    is_found = np.zeros(hierarchy.bottom.size, dtype=bool)
    has_gaps = np.isnan(values[hierarchy.ancestors[0, 0]])
    sizes = np.nansum(values[:, ~has_gaps] if has_gaps.any() else values, axis=1)
    own = sizes[hierarchy.bottom]
    for sums in hierarchy.ancestors:
        is_half = (own != 0) & (np.abs(sizes[sums] - 2 * own) <= CLOSE * np.abs(own))
        for part in np.flatnonzero(is_half & (np.bincount(sums)[sums] > 2)):
            others = np.setdiff1d(np.flatnonzero(sums == sums[part]), part)
            total, parts = values[hierarchy.bottom[part]], values[hierarchy.bottom[others]]
            is_found[part] |= _is_no_coincidence(total, parts)
    return is_found
