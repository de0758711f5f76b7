"""A quick search of a large table for repeated forecasts and for outcomes that disagree."""

import numpy as np
from numpy.typing import NDArray

from rollfc.common.arrays import FloatArray, IntArray
from rollfc.kernels.toolkit.jit import kernel

Bits = NDArray[np.uint64]


@kernel
def mix_in(hashes: Bits, column: Bits) -> None:
    """Mix one more column into each row's hash."""
    for row in range(hashes.size):
        bits = (hashes[row] ^ column[row]) * np.uint64(0x9E3779B97F4A7C15)
        hashes[row] = bits ^ (bits >> np.uint64(29))


@kernel
def has_suspect_rows(
    hashes: Bits, series: IntArray, models: IntArray, y: FloatArray, room: int, slots: IntArray
) -> bool:
    """False if no two rows share a hash and a model, or a hash but not the outcome.

    A slot holds a row's number, from 1, and a bit for each model seen. The first try is within
    the series' own `room`, which is in the processor's cache while the table stays with it.
    """
    size, used = slots.shape[0], 0
    for row in range(hashes.size):
        bits = np.int64(hashes[row] >> np.uint64(1))
        slot, tries = (series[row] * room + (((bits >> 31) * room) >> 32)) & (size - 1), 0
        while slots[slot, 0] and hashes[slots[slot, 0] - 1] != hashes[row]:
            tries += 1
            slot = (slot + (1 if tries < 8 else bits | 1)) & (size - 1)
        if not slots[slot, 0]:
            slots[slot, 0], used = row + 1, used + 1
        first, model = y[slots[slot, 0] - 1], 1 << (models[row] & 63)
        differs = first != y[row] and y[row] == y[row]
        if slots[slot, 1] & model or differs or 8 * used > 7 * size:
            return True
        slots[slot, 1] |= model
    return False
