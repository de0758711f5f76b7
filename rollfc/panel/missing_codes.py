"""Find numbers such as -999, which often stand for a missing value.

Such a code is reported if it is the lowest or highest value of a series, and lies far from the
others. The values are never changed.
"""

import numpy as np

from rollfc.common.arrays import BoolArray, FloatArray, IntArray
from rollfc.files import cells
from rollfc.files.options import cure

# With fewer other values than this, a series cannot show that a code lies far from them.
FEWEST_OTHER_VALUES = 5
# A code is far from the other values if the gap to them is more than this many times their range. A
# range below 1 counts as 1.
FAR = 3
# 999, 999.9, 999.99, 9999, and so on up to ten digits.
_NINES = [10**digits - 1 + tail for digits in range(3, 11) for tail in (0, 0.9, 0.99)]
# Repeated digits, and the limits of integers of 16 and 32 bits.
_OTHERS = [8888, 7777, 6666, 32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1]
_SMALL_NEGATIVE = [-1, -9, -9.9, -9.99, -99, -99.9, -99.99, -888, -777, -666]
_CODES = np.array([*_NINES, *_OTHERS, *np.negative([*_NINES, *_OTHERS]), *_SMALL_NEGATIVE])
# The fill values of scientific formats, such as 1e20 and 9.96921e36.
_HUGE = 1e20


def _could_be_codes(values: FloatArray) -> BoolArray:
    """Mark the values that are one of the usual codes, or huge.

    Single precision spells -999.9 as -999.9000244, so the values are rounded first.
    """
    could_be = (values < 0) | (values >= _NINES[0])
    suspects = values[could_be]
    could_be[could_be] = np.isin(suspects.round(2), _CODES.round(2)) | (np.abs(suspects) >= _HUGE)
    return np.asarray(could_be)


def _is_far(code: float, values: FloatArray) -> bool:
    """Tell whether a code lies far from the other values of its series.

    A code of -99 or less counts as far from any values that are never negative.
    """
    others = values[(values != code) & ~np.isnan(values)]
    if others.size < FEWEST_OTHER_VALUES:
        return False
    if code <= -99 and others.min() >= 0:
        return True
    gap = np.abs(others - code).min()
    return bool(gap > FAR * max(np.ptp(others), 1))


def series_with_codes(values: FloatArray, starts: IntArray) -> dict[float, list[int]]:
    """Return each likely code, with the numbers of the series that have it.

    The series lie one after another in `values`, and begin at the rows `starts`.
    """
    found: dict[float, list[int]] = {}
    stops = np.append(starts[1:], values.size)
    for extreme in (np.fmin, np.fmax):
        extremes = extreme.reduceat(values, starts)
        for series in np.flatnonzero(_could_be_codes(extremes)):
            code = float(extremes[series])
            if _is_far(code, values[starts[series] : stops[series]]):
                found.setdefault(code, []).append(int(series))
    return found


def about_a_code(code: float, column: str | None = None) -> str:
    """Return the warning of a code among the values, or in a regressor's `column`.

    It is a template, whose {count} and {names} are filled in by `warn_of_series`.
    """
    number = cells.as_text(code)
    where = "" if column is None else f" of {column!r}"
    return (
        f"The value {number} lies far from all others{where} in {{count}}: {{names}}. If it stands "
        f"for a missing value, give {cure('na_values', number)}."
    )
