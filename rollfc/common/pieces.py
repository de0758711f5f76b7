"""Look-ups over millions of codes, which are indices held in narrow integers.

NumPy first widens an array of indices to eight bytes each. Done a piece at a time, that copy stays
in the processor's cache.
"""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item", bound=np.generic)
_PIECE = 1 << 15


def pieces(size: int, length: int = _PIECE) -> Iterator[slice]:
    """Return the slices that cut `size` rows into pieces of `length`. The last may be shorter."""
    return (slice(first, first + length) for first in range(0, size, length))


def looked_up(values: NDArray[Item], codes: NDArray[Any]) -> NDArray[Item]:
    """Return `values[codes]` for one-dimensional arrays. Codes out of range wrap around."""
    result = np.empty(codes.size, values.dtype)
    for piece in pieces(codes.size):
        values.take(codes[piece], out=result[piece], mode="wrap")
    return result


def occurring(codes: NDArray[Any], count: int) -> NDArray[np.bool_]:
    """Mark which of the codes from 0 to `count` - 1 occur in `codes`."""
    occurs = np.zeros(count, dtype=bool)
    for index, piece in enumerate(pieces(codes.size)):
        occurs[codes[piece].astype(np.intp)] = True
        # Stop once all are found. That is checked only where `index` is 1, 2, 4, 8 and so on.
        if index.bit_count() == 1 and occurs.all():
            break
    return occurs
