"""A quick search of a large table for repeated forecasts and for outcomes that disagree.

A row's hash is made from the columns that say what is forecast, such as the series and the dates.
The model is not among them.
"""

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
    """Return whether two rows may repeat a forecast, or disagree about an outcome.

    False is certain: no two rows share a hash and a model, or a hash but not the outcome. A missing
    outcome in the later row is no disagreement. True calls for an exact check, since hashes can
    collide, models 64 apart share a bit, and the search gives up when 7/8 of the slots are used.

    `slots` is a hash table of zeros, whose length is a power of two. A slot holds the number, from
    1, of the first row with its hash, and a bit for each model seen. Each series has `room` slots
    in which its rows are tried first. Those stay in the processor's cache while the rows are of one
    series.
    """
    size = slots.shape[0]
    used = 0
    for row in range(hashes.size):
        bits = np.int64(hashes[row] >> np.uint64(1))
        series_start = series[row] * room
        within_series = ((bits >> 31) * room) >> 32  # The top 32 bits, scaled to 0:room.
        slot = (series_start + within_series) & (size - 1)
        tries = 0
        while slots[slot, 0] and hashes[slots[slot, 0] - 1] != hashes[row]:
            tries += 1
            # First try the neighbours. Then jump by an odd stride, which reaches every slot.
            slot = (slot + (1 if tries < 8 else bits | 1)) & (size - 1)
        if not slots[slot, 0]:
            slots[slot, 0] = row + 1
            used = used + 1
        first_outcome = y[slots[slot, 0] - 1]
        model_bit = 1 << (models[row] & 63)
        differs = first_outcome != y[row] and y[row] == y[row]  # The last is false for NaN.
        if slots[slot, 1] & model_bit or differs or 8 * used > 7 * size:
            return True
        slots[slot, 1] |= model_bit
    return False
