"""Asking for memory before it is needed."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def prefetch(_context: Any, row: Any) -> Any:
    """Start loading the cache line at the head of `row`. It never faults."""

    def emit(context: Any, builder: Any, _signature: Any, operands: Any) -> Any:
        word, address = cgutils.int32_t, builder.bitcast(operands[0], cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        declared = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(declared, [address, word(0), word(3), word(1)])  # Read, keep near, data.
        return context.get_dummy_value()

    return types.void(row), emit
