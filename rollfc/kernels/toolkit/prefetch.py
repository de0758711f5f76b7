"""A hint that makes the processor load memory into its cache before a kernel reads it."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.extending import intrinsic

from rollfc.kernels.toolkit.lanes import Operands, Typed


@intrinsic
def prefetch(_context: object, row: types.Type) -> Typed:
    """Start loading the cache line at the head of `row`. It never faults."""

    def emit(
        context: BaseContext, builder: ir.IRBuilder, _signature: object, operands: Operands
    ) -> ir.Value:
        word = cgutils.int32_t
        address = builder.bitcast(operands[0], cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        declared = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
        builder.call(declared, [address, word(0), word(3), word(1)])  # Read, keep near, data.
        return context.get_dummy_value()

    return types.void(row), emit
