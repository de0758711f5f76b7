"""Eight doubles that move through one formula side by side.

`Lanes` is an LLVM vector with arithmetic operators, so a kernel reads like its scalar formula and
is vectorised by construction: one AVX-512 register, two of AVX2, or four of SSE2 or NEON.

The functions on lanes, such as `fma`, are only declarations, which raise if Python calls them.
Numba learns each from two pieces. A *typer* gives the type of the result from the types of the
arguments, or None if it does not apply. A *lowering* writes (emits) the LLVM instructions.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import Protocol

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import Signature
from numba.extending import lower_builtin, models, register_model, type_callable

from rollfc.kernels.toolkit.jit import Compiled

WIDTH = 8  # The number of lanes in a vector.
# What Numba's extension interface passes around: the LLVM values of a call's arguments, a function
# that emits code for them, and that function with its signature.
Operands = Sequence[ir.Value]
Emitter = Callable[..., ir.Value]
Typed = tuple[Signature, Emitter]


class Lanes(Protocol):
    """The vector as a type checker sees it. A float operand stands for itself in every lane."""

    def __add__(self, other: Lanes | float) -> Lanes: ...
    def __sub__(self, other: Lanes | float) -> Lanes: ...
    def __mul__(self, other: Lanes | float) -> Lanes: ...
    def __truediv__(self, other: Lanes | float) -> Lanes: ...
    def __pow__(self, other: float) -> Lanes: ...
    def __radd__(self, other: float) -> Lanes: ...
    def __rsub__(self, other: float) -> Lanes: ...
    def __rmul__(self, other: float) -> Lanes: ...
    def __rtruediv__(self, other: float) -> Lanes: ...
    def __neg__(self) -> Lanes: ...
    def __abs__(self) -> Lanes: ...
    def __getitem__(self, lane: int) -> float: ...


class LanesType(types.Type):
    """The vector as Numba sees it."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


LANES = LanesType()
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    """How Numba stores the lanes: as one LLVM vector of doubles."""

    def __init__(self, manager: object, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _as_vector(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Return a vector as it is, or emit code that repeats a float in every lane."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))


def _define(
    function: Callable[..., object], arity: int, emit: Emitter, with_floats_alone: bool = False
) -> None:
    """Teach Numba `function`, of `arity` operands, for any mix of lanes and floats.

    Floats alone are covered only `with_floats_alone`, so that `1.0 + 2.0` stays a float.
    `emit` gets every operand as a vector.
    """

    def result(*operands: types.Type) -> LanesType | None:
        known = all(operand in (LANES, types.float64) for operand in operands)
        return LANES if known and (with_floats_alone or LANES in operands) else None

    # Numba binds arguments by the typer's signature, which therefore cannot be variadic.
    typers = (lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c))
    type_callable(function)(lambda _context: typers[arity - 1])

    def lower(
        _context: object, builder: ir.IRBuilder, _signature: object, operands: Operands
    ) -> ir.Value:
        return emit(builder, *(_as_vector(builder, operand) for operand in operands))

    # Bit i of `mix` is set where operand i is a vector.
    for mix in range(0 if with_floats_alone else 1, 2**arity):
        operand_types = [LANES if mix >> i & 1 else types.float64 for i in range(arity)]
        lower_builtin(function, *operand_types)(lower)


def _llvm(name: str) -> Emitter:
    """Return an emitter that calls LLVM's built-in function of this name on vectors."""

    def emit(builder: ir.IRBuilder, *operands: ir.Value) -> ir.Value:
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
        declared = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.{name}.v{WIDTH}f64"
        )
        return builder.call(declared, operands)

    return emit


def operation(emit: Emitter) -> Callable[[Compiled], Compiled]:
    """Return a decorator that makes a declaration stand, in kernels, for what `emit` writes."""

    def register(declaration: Compiled) -> Compiled:
        _define(declaration, declaration.__code__.co_argcount, emit, with_floats_alone=True)
        return declaration

    return register


@operation(lambda _builder, vector: vector)
def splat(value: float) -> Lanes:
    """Return `value` in every lane."""
    raise TypeError("splat runs only inside kernels")


@operation(_llvm("fmuladd"))
def fma(a: Lanes | float, b: Lanes | float, c: Lanes | float) -> Lanes:
    """Return a * b + c, in one instruction where the processor has it (fused multiply-add)."""
    raise TypeError("fma runs only inside kernels")


@operation(_llvm("sqrt"))
def sqrt(value: Lanes) -> Lanes:
    """Return the square root of each lane."""
    raise TypeError("sqrt runs only inside kernels")


@operation(_llvm("minnum"))
def smaller(a: Lanes | float, b: Lanes | float) -> Lanes:
    """Return the smaller of the two in each lane. If one is NaN, it is the other."""
    raise TypeError("smaller runs only inside kernels")


@operation(_llvm("maxnum"))
def larger(a: Lanes | float, b: Lanes | float) -> Lanes:
    """Return the larger of the two in each lane. If one is NaN, it is the other."""
    raise TypeError("larger runs only inside kernels")


def _keeping(lanes: range) -> Emitter:
    """Return an emitter that keeps these lanes of a vector, and sets the others to zero."""
    # A shuffle numbers the lanes of two vectors in a row. WIDTH picks from the second, of zeros.
    mask = [lane if lane in lanes else WIDTH for lane in range(WIDTH)]
    return lambda builder, vector: builder.shuffle_vector(
        vector, _VECTOR(None), ir.VectorType(_INDEX, WIDTH)(mask)
    )


@operation(_keeping(range(1)))
def only_first(value: Lanes | float) -> Lanes:
    """Return the first lane, with zeros in the others."""
    raise TypeError("only_first runs only inside kernels")


@operation(_keeping(range(1, WIDTH)))
def but_first(value: Lanes) -> Lanes:
    """Return all lanes but the first, which is zero."""
    raise TypeError("but_first runs only inside kernels")


def rotated(vector: Lanes, ring: int, steps: int) -> Lanes:
    """Return the vector with lanes 1 to `ring` rotated, so each has the value `steps` further on.

    With a ring of 5 and 1 step, (a b c d e f g h) becomes (a c d e f b g h).
    `ring` and `steps` must be constants.
    """
    raise TypeError("rotated runs only inside kernels")


@type_callable(rotated)
def _type_rotated(_context: object) -> Callable[..., types.Type | None]:
    def result(vector: types.Type, ring: types.Type, steps: types.Type) -> types.Type | None:
        are_constants = all(isinstance(number, types.IntegerLiteral) for number in (ring, steps))
        return LANES if are_constants else None

    return result


@lower_builtin(rotated, LANES, types.IntegerLiteral, types.IntegerLiteral)
def _lower_rotated(
    _context: object, builder: ir.IRBuilder, signature: Signature, operands: Operands
) -> ir.Value:
    ring, steps = (number.literal_value for number in signature.args[1:])
    sources = list(range(WIDTH))
    for lane in range(1, ring + 1):
        sources[lane] = (lane - 1 + steps) % ring + 1
    return builder.shuffle_vector(operands[0], operands[0], ir.VectorType(_INDEX, WIDTH)(sources))


def with_lane(vector: Lanes, lane: int, value: float) -> Lanes:
    """Return the vector with one lane replaced.

    Writing that lane through memory would stall the next read of the whole vector.
    """
    raise TypeError("with_lane runs only inside kernels")


@type_callable(with_lane)
def _type_with_lane(_context: object) -> Callable[..., types.Type]:
    return lambda vector, lane, value: LANES


@lower_builtin(with_lane, LANES, types.int64, types.float64)
def _lower_with_lane(
    _context: object, builder: ir.IRBuilder, _signature: object, operands: Operands
) -> ir.Value:
    vector, lane, value = operands
    chosen = _as_vector(builder, builder.sitofp(lane, ir.DoubleType()))
    lane_numbers = _VECTOR(list(map(float, range(WIDTH))))
    is_chosen = builder.fcmp_ordered("==", lane_numbers, chosen)
    return builder.select(is_chosen, _as_vector(builder, value), vector)


# The operators of `Lanes`.
for _plain, _in_place, _emit in (
    (operator.add, operator.iadd, ir.IRBuilder.fadd),
    (operator.sub, operator.isub, ir.IRBuilder.fsub),
    (operator.mul, operator.imul, ir.IRBuilder.fmul),
    (operator.truediv, operator.itruediv, ir.IRBuilder.fdiv),
):
    _define(_plain, 2, _emit)
    _define(_in_place, 2, _emit)
_define(operator.pow, 2, _llvm("pow"))
_define(operator.neg, 1, ir.IRBuilder.fneg)
_define(abs, 1, _llvm("fabs"))


@type_callable(operator.getitem)
def _type_lane(_context: object) -> Callable[[types.Type, types.Type], types.Type | None]:
    return lambda lanes, lane: types.float64 if lanes == LANES else None


@lower_builtin(operator.getitem, LANES, types.Integer)
def _lower_lane(
    _context: object, builder: ir.IRBuilder, _signature: object, operands: Operands
) -> ir.Value:
    return builder.extract_element(*operands)
