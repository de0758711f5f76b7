"""Choose the range of values that a figure shows, so that outliers do not hide the rest."""

import math
import numbers

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.common.errors import InputError

# The *bulk* is what remains when 5% of the values are cut off at each end. If all that remains is
# equal, only 1% are cut off.
TAILS = (0.05, 0.01)
# Outliers hide the bulk once they stretch the axis to this many times its width.
LONGEST_AXIS = 5


def _without_outliers(values: FloatArray) -> tuple[float, float]:
    """Return the lowest and the highest value to show, which are infinite where none is cut.

    The limits leave the bulk of the values at least a fifth of the axis, and cut off no more values
    than is needed for that.
    """
    for tail in TAILS:
        first, last = np.quantile(values, [tail, 1 - tail], method="nearest")
        width = last - first
        if width == 0:
            continue
        spare = (LONGEST_AXIS - 1) * width
        below = first - values.min()
        above = values.max() - last
        if below + above <= spare:
            break
        # Each side gets half of the spare room, and whatever the other side does not need.
        lowest = first - (spare - min(above, spare / 2))
        highest = last + (spare - min(below, spare / 2))
        kept = values[(lowest <= values) & (values <= highest)]
        low = kept.min() if lowest > values.min() else -math.inf
        high = kept.max() if highest < values.max() else math.inf
        return float(low), float(high)
    return -math.inf, math.inf


def limits_of_a_figure(values: FloatArray, trim: float | None) -> tuple[float, float]:
    """Return the lowest and the highest threshold to draw, which are infinite where none is cut.

    `trim` is the share of the values to cut off at each end. None cuts only far outliers.
    """
    if trim is None:
        return _without_outliers(values)
    if not isinstance(trim, numbers.Real) or not 0 <= trim < 0.5:
        raise InputError(f"trim must be a share from 0 to below 0.5, such as 0.01; not {trim!r}.")
    if trim == 0:
        return -math.inf, math.inf
    low, high = np.quantile(values, [trim, 1 - trim], method="nearest")
    return float(low), float(high)
