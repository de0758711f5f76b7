"""The logarithm of eight numbers at once, which the C library would take one by one.

Each value is split into m 2^k, with m between sqrt(1/2) and sqrt(2), by integer arithmetic on its
bits. Then log(value) = k log(2) + log(m), and a short series gives log(m).
"""

import math
import struct

from llvmlite import ir

from rollfc.kernels.toolkit.jit import inlined
from rollfc.kernels.toolkit.lanes import WIDTH, Lanes, fma, operation, splat

_BITS = ir.VectorType(ir.IntType(64), WIDTH)
_FRACTION_BITS = 52
# The 64 bits of sqrt(1/2), read as an integer.
(_BITS_OF_ROOT_HALF,) = struct.unpack("q", struct.pack("d", math.sqrt(0.5)))
# The series in `log` stops at this term. The later ones are below the rounding of a double.
_TERMS = 10


def _emit_exponent_bits(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    """Emit code for the k of value = m 2^k, shifted to where a double keeps its exponent.

    Subtracting the bits of sqrt(1/2) makes k step up at m = sqrt(2), and not at m = 2.
    """
    from_the_root = builder.sub(builder.bitcast(vector, _BITS), _BITS([_BITS_OF_ROOT_HALF] * WIDTH))
    return builder.and_(from_the_root, _BITS([-1 << _FRACTION_BITS] * WIDTH))


def _emit_exponent(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    exponent = builder.ashr(_emit_exponent_bits(builder, vector), _BITS([_FRACTION_BITS] * WIDTH))
    narrow = builder.trunc(exponent, ir.VectorType(ir.IntType(32), WIDTH))
    return builder.sitofp(narrow, vector.type)


def _emit_fraction(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    bits = builder.sub(builder.bitcast(vector, _BITS), _emit_exponent_bits(builder, vector))
    return builder.bitcast(bits, vector.type)


@operation(_emit_exponent)
def _exponent(value: Lanes) -> Lanes:
    """Return the k of value = m 2^k."""
    raise TypeError("_exponent runs only inside kernels")


@operation(_emit_fraction)
def _fraction(value: Lanes) -> Lanes:
    """Return the m of value = m 2^k."""
    raise TypeError("_fraction runs only inside kernels")


@inlined
def log(value: Lanes) -> Lanes:
    """Return the natural logarithm of positive, finite numbers. Zero gives about -709.

    With s = (m - 1) / (m + 1), the logarithm of m is 2 (s + s^3 / 3 + s^5 / 5 + ...).
    """
    fraction = _fraction(value)
    s = (fraction - 1.0) / (fraction + 1.0)
    series = splat(0.0)
    for term in range(_TERMS, -1, -1):
        series = fma(series, s * s, 2.0 / (2 * term + 1))
    return fma(_exponent(value), math.log(2.0), s * series)
