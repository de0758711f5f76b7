"""Look-ups over millions of narrow codes.

NumPy widens an index to eight bytes first. A piece at a time, that stays in the processor's cache.
"""

from collections.abc import Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Item = TypeVar("Item", bound=np.generic)
_PIECE = 1 << 15


def pieces(size: int, length: int = _PIECE) -> Iterator[slice]:
    """Cut so many rows into pieces."""
    return (slice(first, first + length) for first in range(0, size, length))


def looked_up(values: NDArray[Item], codes: NDArray[Any]) -> NDArray[Item]:
    """Return `values[codes]`."""
    result = np.empty(codes.size, values.dtype)
    for piece in pieces(codes.size):
        values.take(codes[piece], out=result[piece], mode="wrap")
    return result


def occurring(codes: NDArray[Any], count: int) -> NDArray[np.bool_]:
    """Tell which of `count` codes occur."""
    occurs = np.zeros(count, dtype=bool)
    for index, piece in enumerate(pieces(codes.size)):
        occurs[codes[piece].astype(np.intp)] = True
        if index.bit_count() == 1 and occurs.all():  # Looked at ever more seldom.
            break
    return occurs
