"""Working memory for kernels: one block from Python, cut into typed rows.

Kernels allocate nothing. Python makes a block with `allocate`, and the kernel takes rows from it
with `take_floats`, `take_ints` and `take_lanes`. Taking too much raises an error, but indexing a
row is not checked.

The rows are bare pointers. Unlike arrays they travel in one register and need no test for
negative indices, which both shortens compilation and keeps the hot loops tight.
"""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

from rollfc.common.arrays import FloatArray
from rollfc.kernels.toolkit.jit import helper, inlined
from rollfc.kernels.toolkit.lanes import LANES, WIDTH, Lanes, Operands, Typed, fma, splat

Item = TypeVar("Item")


class Row(Protocol[Item]):
    """Consecutive items, without a length or bounds checks."""

    def __getitem__(self, index: int) -> Item: ...
    def __setitem__(self, index: int, value: Item) -> None: ...


Floats = Row[float]
Ints = Row[int]
LaneRow = Row[Lanes]
# From an array or a row, and an offset, to a row. The items' type differs from one to the next.
Intrinsic = Callable[[object, int], Any]


def allocate(vectors: int) -> FloatArray:
    """Return a block with room for `vectors` vectors of eight doubles.

    Its first item is the offset at which the free room begins. Each row that is taken starts on a
    vector boundary, so it uses up a whole number of vectors.
    """
    block = np.empty((vectors + 2) * WIDTH)
    block[0] = 1
    return block


def _pointer_cast(item_type: types.Type, stored_as: types.Type) -> Intrinsic:
    """Make an intrinsic that reads an array or a row, from an offset on, as a row of `item_type`.

    It compiles only for contiguous arrays whose items are `stored_as`.
    """

    def typer(_context: object, source: types.Type, offset: types.Type) -> Typed | None:
        def emit(
            context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
        ) -> ir.Value:
            start = operands[0]
            if isinstance(source, types.Array):
                start = context.make_array(source)(context, builder, start).data
            moved = builder.gep(start, [operands[1]])
            return builder.bitcast(moved, context.get_value_type(signature.return_type))

        if isinstance(source, types.Array) and (source.layout != "C" or source.dtype != stored_as):
            return None
        return types.CPointer(item_type)(source, types.intp), emit

    return cast(Intrinsic, intrinsic(typer))


# `floats_at(source, offset)` is like `source.ravel()[offset:]`, without a copy. The offset counts
# the items of the source: `floats_at(lane_row, t)[k]` is lane k of vector t, and
# `lanes_at(floats, 8)[0]` holds the floats 8 to 15.
floats_at = _pointer_cast(types.float64, stored_as=types.float64)
ints_at = _pointer_cast(types.int64, stored_as=types.int64)
lanes_at = _pointer_cast(LANES, stored_as=types.float64)
_ints_in_block = _pointer_cast(types.int64, stored_as=types.float64)


def _type_eight_from(_context: object, row: types.Type, offset: types.Type) -> Typed:
    """Return the signature of `eight_from`, and the emitter of its unaligned load."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, operands: Operands
    ) -> ir.Value:
        first = builder.gep(operands[0], [operands[1]])
        vector = builder.bitcast(first, context.get_value_type(types.CPointer(LANES)))
        return builder.load(vector, align=types.float64.bitwidth // 8)

    return LANES(types.CPointer(types.float64), types.intp), emit


# Eight floats of a row as lanes, from any offset. `lanes_at` needs one that starts a vector.
eight_from = cast(Callable[[Floats, int], Lanes], intrinsic(_type_eight_from))


@helper
def _reserve(block: FloatArray, items: int) -> int:
    """Reserve `items` zeros that start on a vector boundary, and return their offset."""
    start = int(block[0])
    address_in_items = int(np.int64(block.ctypes.data)) // block.itemsize
    start += -(address_in_items + start) % WIDTH  # Up to the next multiple of WIDTH in memory.
    if start + items > block.size:
        raise IndexError("a kernel's scratch block is too small")
    block[0] = start + items
    row: Floats = floats_at(block, start)
    for i in range(items):
        row[i] = 0.0
    return start


@helper
def take_floats(block: FloatArray, count: int) -> Floats:
    """Take a row of `count` zeros from the block."""
    row: Floats = floats_at(block, _reserve(block, count))
    return row


@helper
def take_ints(block: FloatArray, count: int) -> Ints:
    """Take a row of `count` integer zeros from the block."""
    row: Ints = _ints_in_block(block, _reserve(block, count))
    return row


@helper
def take_lanes(block: FloatArray, count: int) -> LaneRow:
    """Take a row of `count` vectors of zeros from the block."""
    row: LaneRow = lanes_at(block, _reserve(block, count * WIDTH))
    return row


@helper
def copy(source: Floats, target: Floats, count: int) -> None:
    """Copy the first `count` values of `source` to `target`."""
    for i in range(count):
        target[i] = source[i]


@helper
def rewind(block: FloatArray) -> None:
    """Free the whole block for the next window. The rows taken so far become invalid."""
    block[0] = 1.0


@helper
def long_dot(left: Floats, right: Floats, count: int) -> float:
    """Return the inner product of the first `count` values, quickly if they are many.

    Sixteen sums run side by side, so that an addition seldom waits for the one before. The order of
    the additions, and so the rounding, differs from that of `dot`.
    """
    whole = count - count % (2 * WIDTH)
    even = splat(0.0)
    odd = splat(0.0)
    for first in range(0, whole, 2 * WIDTH):
        even = fma(eight_from(left, first), eight_from(right, first), even)
        odd = fma(eight_from(left, first + WIDTH), eight_from(right, first + WIDTH), odd)
    sums = even + odd
    total = 0.0
    for lane in range(WIDTH):
        total += sums[lane]
    for i in range(whole, count):
        total += left[i] * right[i]
    return total


@inlined
def dot(left: Floats, right: Floats, count: int) -> float:
    """Return the inner product of the first `count` values."""
    total = 0.0
    for i in range(count):
        total += left[i] * right[i]
    return total
