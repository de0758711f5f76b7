"""Sums of values under many patterns of signs.

Eight values have only 256 signed sums. They are tabulated once, and each pattern then costs one
look-up for eight values. Random bits are a hash of the seed and the position, so a result depends
on no generator's state and no thread.
"""

import numpy as np

from rollfc.common.arrays import FloatArray
from rollfc.kernels.toolkit.jit import helper, inlined, kernel
from rollfc.kernels.toolkit.lanes import WIDTH
from rollfc.kernels.toolkit.scratch import (
    Floats,
    floats_at,
    lanes_at,
    take_floats,
    take_ints,
)

BYTE_PATTERNS = 256
WORD_BYTES = 8
TABLE_SIZE = BYTE_PATTERNS * WORD_BYTES
DRAWS = 128
SCRATCH_VECTORS = (TABLE_SIZE + DRAWS) // WIDTH
GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _hash(key: np.uint64) -> np.uint64:
    """SplitMix64 (Steele, Lea and Flood 2014) at position `key`."""
    return _mix((key + np.uint64(1)) * GOLDEN)


@helper
def _tabulate(values: FloatArray, first: int, table: Floats) -> None:
    """The sums of the first three values fill a vector, and each later value doubles the table."""
    table[0] = 0.0
    for bit in range(8):
        value = values[first + bit] if first + bit < values.size else 0.0
        if 1 << bit < WIDTH:
            for pattern in range(1 << bit):
                table[(1 << bit) + pattern] = table[pattern] - value
                table[pattern] += value
        else:
            plain, flipped = lanes_at(table, 0), lanes_at(table, 1 << bit)
            for vector in range((1 << bit) // WIDTH):
                flipped[vector], plain[vector] = plain[vector] - value, plain[vector] + value


@inlined
def _look_up(table: Floats, word: int) -> float:
    low, high = table[word & 255], table[BYTE_PATTERNS + ((word >> 8) & 255)]
    for byte in range(2, WORD_BYTES, 2):
        low += table[byte * BYTE_PATTERNS + ((word >> 8 * byte) & 255)]
        high += table[(byte + 1) * BYTE_PATTERNS + ((word >> 8 * (byte + 1)) & 255)]
    return low + high


@kernel
def flipped_sums(
    values: FloatArray, seed: int, enumerate_all: bool, block: FloatArray, sums: FloatArray
) -> None:
    """Add to each of `sums` the values under random signs, or under the bits of its own index."""
    table, words = take_floats(block, TABLE_SIZE), take_ints(block, DRAWS)
    for first in range(0, values.size, 8 * WORD_BYTES):
        for byte in range(WORD_BYTES):
            _tabulate(values, first + 8 * byte, floats_at(table, byte * BYTE_PATTERNS))
        stream = _hash(_hash(np.uint64(seed)) + np.uint64(first))
        # Hashing and adding are two loops, of which the first is vectorised.
        for start in range(0, sums.size, DRAWS):
            count, totals = min(DRAWS, sums.size - start), floats_at(sums, start)
            state = (stream + np.uint64(start + 1)) * GOLDEN
            for i in range(count):
                words[i] = start + i if enumerate_all else int(np.int64(_mix(state)))
                state += GOLDEN
            for i in range(count):
                totals[i] += _look_up(table, words[i])
