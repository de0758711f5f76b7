"""Sums of values under many patterns of signs, for permutation tests.

A pattern has a bit for each value, and a set bit means minus. Eight values have only 256 signed
sums. They are tabulated once, and each pattern then costs one look-up for eight values. A *word* of
64 bits serves 64 values, with a table for each of its bytes. Random bits are a hash of the seed and
the position, so a result depends on no generator's state and no thread.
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
# The patterns of signs that are made at a time.
DRAWS = 128
# The size of the scratch memory, in vectors of `WIDTH` = 8 floats.
SCRATCH_VECTORS = (TABLE_SIZE + DRAWS) // WIDTH
# SplitMix64's step from one state to the next: 2^64 over the golden ratio.
GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(bits: np.uint64) -> np.uint64:
    """Return the bits scrambled by SplitMix64's output function."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def _hash(key: np.uint64) -> np.uint64:
    """Return the output of SplitMix64 (Steele, Lea and Flood 2014) at position `key`."""
    return _mix((key + np.uint64(1)) * GOLDEN)


@helper
def _tabulate(values: FloatArray, first: int, table: Floats) -> None:
    """Write the 256 signed sums of the eight values from `first` on, with zeros beyond the last.

    Each value doubles the table: (0), then (a, -a), then (a + b, -a + b, a - b, -a - b). The sums
    of the first three values fill one vector of `WIDTH` = 8 floats, so the later ones are added a
    vector at a time.
    """
    table[0] = 0.0
    for bit in range(8):
        value = values[first + bit] if first + bit < values.size else 0.0
        if 1 << bit < WIDTH:
            for pattern in range(1 << bit):
                table[(1 << bit) + pattern] = table[pattern] - value
                table[pattern] += value
        else:
            plain = lanes_at(table, 0)
            flipped = lanes_at(table, 1 << bit)
            for vector in range((1 << bit) // WIDTH):
                flipped[vector], plain[vector] = plain[vector] - value, plain[vector] + value


@inlined
def _look_up(table: Floats, word: int) -> float:
    """Return the signed sum of 64 values, by looking each byte of `word` up in its own table."""
    even_bytes = table[word & 255]
    odd_bytes = table[BYTE_PATTERNS + ((word >> 8) & 255)]
    for byte in range(2, WORD_BYTES, 2):
        even_bytes += table[byte * BYTE_PATTERNS + ((word >> 8 * byte) & 255)]
        odd_bytes += table[(byte + 1) * BYTE_PATTERNS + ((word >> 8 * (byte + 1)) & 255)]
    return even_bytes + odd_bytes


@kernel
def flipped_sums(
    values: FloatArray, seed: int, enumerate_all: bool, block: FloatArray, sums: FloatArray
) -> None:
    """Add to each of `sums` the sum of the values under its own pattern of signs.

    The patterns are random. With `enumerate_all`, that of sums[i] is the bits of i instead. That is
    right only for up to 64 values, because each further 64 would get the same bits again. `block`
    is scratch memory of `SCRATCH_VECTORS` vectors (see `toolkit/scratch.py`).
    """
    table = take_floats(block, TABLE_SIZE)
    words = take_ints(block, DRAWS)
    for first in range(0, values.size, 8 * WORD_BYTES):
        for byte in range(WORD_BYTES):
            _tabulate(values, first + 8 * byte, floats_at(table, byte * BYTE_PATTERNS))
        stream = _hash(_hash(np.uint64(seed)) + np.uint64(first))
        # Hashing and adding are two loops, of which the first is vectorised.
        for start in range(0, sums.size, DRAWS):
            count = min(DRAWS, sums.size - start)
            totals = floats_at(sums, start)
            state = (stream + np.uint64(start + 1)) * GOLDEN
            for i in range(count):
                words[i] = start + i if enumerate_all else int(np.int64(_mix(state)))
                state += GOLDEN
            for i in range(count):
                totals[i] += _look_up(table, words[i])
