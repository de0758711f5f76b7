"""Eight doubles that move through one formula side by side.

`Lanes` is an LLVM vector with arithmetic operators, so a kernel reads like its scalar formula and
is vectorised by construction: one AVX-512 register, two of AVX2, or four of SSE2 or NEON.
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

WIDTH = 8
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
    def __init__(self, manager: object, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _as_vector(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))


def _define(
    function: Callable[..., object], arity: int, emit: Emitter, scalars: bool = False
) -> None:
    """Teach Numba `function` on any mix of lanes and floats; on floats alone only if `scalars`."""

    def result(*operands: types.Type) -> LanesType | None:
        known = all(operand in (LANES, types.float64) for operand in operands)
        return LANES if known and (scalars or LANES in operands) else None

    # Numba binds arguments by the typer's signature, which therefore cannot be variadic.
    typers = (lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c))
    type_callable(function)(lambda _context: typers[arity - 1])

    def lower(
        _context: object, builder: ir.IRBuilder, _signature: object, operands: Operands
    ) -> ir.Value:
        return emit(builder, *(_as_vector(builder, operand) for operand in operands))

    for mix in range(0 if scalars else 1, 2**arity):
        operand_types = [LANES if mix >> i & 1 else types.float64 for i in range(arity)]
        lower_builtin(function, *operand_types)(lower)


def _llvm(name: str) -> Emitter:
    def emit(builder: ir.IRBuilder, *operands: ir.Value) -> ir.Value:
        signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
        declared = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.{name}.v{WIDTH}f64"
        )
        return builder.call(declared, operands)

    return emit


def operation(emit: Emitter) -> Callable[[Compiled], Compiled]:
    """Make a declaration stand, inside kernels, for the code that `emit` writes."""

    def register(declaration: Compiled) -> Compiled:
        _define(declaration, declaration.__code__.co_argcount, emit, scalars=True)
        return declaration

    return register


@operation(lambda _builder, vector: vector)
def splat(value: float) -> Lanes:
    """`value` in every lane."""
    raise TypeError("splat runs only inside kernels")


@operation(_llvm("fmuladd"))
def fma(a: Lanes | float, b: Lanes | float, c: Lanes | float) -> Lanes:
    """a * b + c, in one instruction where the processor has it."""
    raise TypeError("fma runs only inside kernels")


@operation(_llvm("sqrt"))
def sqrt(value: Lanes) -> Lanes:
    """The square root of each lane."""
    raise TypeError("sqrt runs only inside kernels")


@operation(_llvm("minnum"))
def smaller(a: Lanes | float, b: Lanes | float) -> Lanes:
    """The smaller of the two in each lane. A NaN gives way to the other."""
    raise TypeError("smaller runs only inside kernels")


@operation(_llvm("maxnum"))
def larger(a: Lanes | float, b: Lanes | float) -> Lanes:
    """The larger of the two in each lane. A NaN gives way to the other."""
    raise TypeError("larger runs only inside kernels")


def _keeping(lanes: range) -> Emitter:
    mask = [lane if lane in lanes else WIDTH for lane in range(WIDTH)]
    return lambda builder, vector: builder.shuffle_vector(
        vector, _VECTOR(None), ir.VectorType(_INDEX, WIDTH)(mask)
    )


@operation(_keeping(range(1)))
def only_first(value: Lanes | float) -> Lanes:
    """Zero all lanes but the first."""
    raise TypeError("only_first runs only inside kernels")


@operation(_keeping(range(1, WIDTH)))
def but_first(value: Lanes) -> Lanes:
    """Zero the first lane."""
    raise TypeError("but_first runs only inside kernels")


def turned(vector: Lanes, ring: int, steps: int) -> Lanes:
    """Turn the lanes from 1 to `ring`, so that each gets the value `steps` further round.

    The other lanes stay. `ring` and `steps` must be constants.
    """
    raise TypeError("turned runs only inside kernels")


@type_callable(turned)
def _type_turned(_context: object) -> Callable[..., types.Type | None]:
    def result(vector: types.Type, ring: types.Type, steps: types.Type) -> types.Type | None:
        are_constants = all(isinstance(number, types.IntegerLiteral) for number in (ring, steps))
        return LANES if are_constants else None

    return result


@lower_builtin(turned, LANES, types.IntegerLiteral, types.IntegerLiteral)
def _lower_turned(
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
    is_chosen = builder.fcmp_ordered("==", _VECTOR(list(map(float, range(WIDTH)))), chosen)
    return builder.select(is_chosen, _as_vector(builder, value), vector)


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
