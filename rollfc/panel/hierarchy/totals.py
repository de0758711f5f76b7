"""Find the series of the data that are sums already, and must not be added up again.

`named_totals` finds those with a name such as "Total", and `unnamed_totals` the others, for which
it asks more evidence. Each is judged on its first dates, so that no later one matters, and a few
wrong cells do no harm.

A *key* is a column by which series are grouped, such as region. The data's own series are the
*bottom* series, and those that go into a sum are its *parts*.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.common.errors import warn_of_series
from rollfc.common.hierarchy import Hierarchy
from rollfc.common.pieces import pieces
from rollfc.files.cells import is_total

# A series is compared with the sum of others on at most this many dates.
FIRST_DATES = 20
# An export may round each value, so a total may differ from the sum by this share of its size.
ROUNDING = 0.02
# A series that is not called a total must match the sum on MATCHING_SHARE of the dates compared,
# and there must be at least FEWEST_DATES of them.
MATCHING_SHARE = 0.9
FEWEST_DATES = 10
# The `_evidence_of_a_sum` above which such a series is left out, and above which it is warned of.
CLEARLY_MORE = 10
SOMEWHAT_MORE = 2
# A series is looked at closely only if it is half of a sum on most of this many first dates.
PROBED_DATES = 3


def _names_a_total(label: str) -> bool:
    """Tell whether a label suggests a total, as "Total sales", "All stores" and "EU total" do."""
    words = label.casefold().split()
    return is_total(label, whole=False) or words[:1] == ["all"] or is_total("".join(words[-1:]))


def _mark_labels(keys: pd.DataFrame, test: Callable[[str], bool]) -> pd.DataFrame:
    """Mark the cells that pass a test, which is run once for each distinct label of a column."""
    marks: pd.DataFrame = keys.apply(lambda key: key.isin(filter(test, key.unique())))
    return marks


def _is_the_sum(total: FloatArray, parts: FloatArray) -> bool:
    """Tell whether the rows of `parts` add up to `total`, within rounding.

    It goes by the median error on the first dates on which the total is neither zero nor missing.
    """
    dates = np.flatnonzero(np.nan_to_num(total))[:FIRST_DATES]
    off = np.abs(np.nansum(parts[:, dates], axis=0) / total[dates] - 1)
    return bool(dates.size and np.median(off) <= ROUNDING)


def named_totals(ids: pd.Index, keys: pd.DataFrame, values: FloatArray) -> BoolArray:
    """Mark the series with a key such as "Total" that are the sum of those with their other keys.

    `keys` and `values` have a row for each series. Such a name alone proves nothing, for a product
    may be called "Total Care".
    """
    is_total_key = _mark_labels(keys, _names_a_total)
    is_candidate = is_total_key.any(axis=1).to_numpy()
    is_found = np.zeros(len(keys), dtype=bool)
    if not is_candidate.any():
        return is_found
    codes = np.column_stack([pd.factorize(keys[name])[0] for name in keys])
    # A key with one value for each series, such as a code beside the names, groups nothing.
    is_own_code = codes.max(axis=0) == len(keys) - 1
    # By series and key: whether the parts of that series may have any value of the key.
    is_left_open = (is_total_key | (keys == "")).to_numpy() | is_own_code
    # The lowest sums come first, so that they are not taken for parts of the higher ones.
    for series in sorted(np.flatnonzero(is_candidate), key=lambda row: is_left_open[row].sum()):
        agree = ((codes == codes[series]) | is_left_open[series]).all(axis=1)
        agree[series] = False
        # Try it without any other candidate, and then with those that are not known to be totals.
        for is_part in (agree & ~is_candidate, agree & ~is_found):
            is_found[series] |= _is_the_sum(values[series], values[is_part])
    is_bare_total = _mark_labels(keys, is_total).any(axis=1)
    warn_of_series(
        ids[is_bare_total.to_numpy() & ~is_found],
        "The name of {count} says that it is a total, but the others do not add up to it: "
        "{names}. It counts as one more part. If it is a total, remove it.",
    )
    return is_found


def _evidence_of_a_sum(total: FloatArray, parts: FloatArray) -> float:
    """Return how strongly the first dates suggest that `total` is the sum of the rows of `parts`.

    The evidence is the widest range of any part's share of the total, divided by the usual relative
    error of the sum. It is zero if there are too few dates, or if the error is more than rounding.

    Series of one shape and the sizes 1, 2 and 3 add up too, but by coincidence. Their shares do not
    vary, so they get zero.
    """
    added_up = parts.sum(axis=0)
    has_started = np.logical_or.accumulate(np.nan_to_num(total) != 0)
    is_telling = has_started & ~np.isnan(total + added_up) & ((total != 0) | (added_up != 0))
    dates = np.flatnonzero(is_telling)[:FIRST_DATES]
    if dates.size < FEWEST_DATES:
        return 0.0
    sizes = np.maximum(np.abs(total), np.abs(added_up))[dates]
    off = np.abs(total - added_up)[dates] / sizes
    usually_off = np.quantile(off, MATCHING_SHARE, method="higher")
    if usually_off > ROUNDING:
        return 0.0
    matches = off <= usually_off
    variation = np.ptp(parts[:, dates[matches]] / sizes[matches], axis=1).max()
    return float(variation / max(usually_off, 1e-9))


def _first_dates_of(values: FloatArray) -> IntArray:
    """Return for each row the first PROBED_DATES columns that are neither zero nor missing.

    A row that has fewer is filled up with column 0.
    """
    is_left = (values != 0) & ~np.isnan(values)
    firsts = np.empty((len(values), PROBED_DATES), dtype=np.int64)
    for column in firsts.T:
        column[:] = is_left.argmax(axis=1)
        is_left[np.arange(len(values)), column] = False
    return firsts


def unnamed_totals(
    ids: pd.Index, hierarchy: Hierarchy, parts: FloatArray, values: FloatArray
) -> BoolArray:
    """Mark the bottom series that are totals under another name, such as "EU27".

    Such a series equals the total of at least two other parts. Where the evidence is weaker, it is
    only warned of. `ids` and `parts` have a row for each bottom series, and `values` for each
    series, sums included.
    """
    evidence = np.zeros(len(parts))
    # A series that equals the other parts of a sum is half of that sum. This cheap test on a few
    # dates, of shape (bottom series, PROBED_DATES), picks the series to look at closely.
    dates = np.concatenate([_first_dates_of(parts[rows]) for rows in pieces(len(parts), 1024)])
    own = np.take_along_axis(parts, dates, axis=1)
    for sums in hierarchy.ancestors:  # For one level, the sum that each bottom series is in.
        off = np.abs(values[sums[:, None], dates] - 2 * own)
        is_half = (off < ROUNDING * np.abs(own)) | np.isnan(off)
        has_other_parts = np.bincount(sums)[sums] > 2
        for part in np.flatnonzero((is_half.mean(axis=1) > 0.5) & has_other_parts):
            others = np.flatnonzero(sums == sums[part])
            found = _evidence_of_a_sum(parts[part], parts[others[others != part]])
            evidence[part] = max(evidence[part], found)
    is_found = evidence > CLEARLY_MORE
    if not is_found.any():  # Otherwise the caller asks again, without the totals found.
        warn_of_series(
            ids[evidence > SOMEWHAT_MORE],
            "Other series nearly add up to {count}: {names}. It counts as one more part. If it is "
            "their total, remove it, or it is counted twice.",
        )
    return is_found
