"""Sums of values under many patterns of signs.

Eight values have only 256 signed sums. They are tabulated once, and each pattern then costs one
look-up for eight values. Random bits are a hash of the seed and the position, so a result depends
on no generator's state and no thread.
"""

import numpy as np

from rollfc.kernels.toolkit.jit import FloatArray, helper, inlined, kernel
from rollfc.kernels.toolkit.scratch import Floats, floats_at

BYTE_PATTERNS = 256
WORD_BYTES = 8
TABLE_SIZE = BYTE_PATTERNS * WORD_BYTES


@inlined
def _hash(key: np.uint64) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood 2014) at position `key`."""
    bits = (key + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@helper
def _tabulate(values: FloatArray, first: int, table: Floats) -> None:
    table[0] = 0.0
    for bit in range(8):
        value = values[first + bit] if first + bit < values.size else 0.0
        flipped = floats_at(table, 1 << bit)
        for pattern in range(1 << bit):
            flipped[pattern] = table[pattern] - value
            table[pattern] += value


@kernel
def flipped_sums(
    values: FloatArray, seed: int, enumerate_all: bool, tables: FloatArray, sums: FloatArray
) -> None:
    """Add to each of `sums` the values under random signs, or under the bits of its own index."""
    table = floats_at(tables, 0)
    for first in range(0, values.size, 8 * WORD_BYTES):
        for byte in range(WORD_BYTES):
            _tabulate(values, first + 8 * byte, floats_at(tables, byte * BYTE_PATTERNS))
        stream = _hash(_hash(np.uint64(seed)) + np.uint64(first))
        for draw in range(sums.size):
            bits = np.uint64(draw) if enumerate_all else _hash(stream + np.uint64(draw))
            total = 0.0
            for byte in range(WORD_BYTES):
                pattern = np.int64((bits >> np.uint64(8 * byte)) & np.uint64(255))
                total += table[byte * BYTE_PATTERNS + pattern]
            sums[draw] += total
