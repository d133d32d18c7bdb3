"""Four floats that a kernel treats as one number.

The compiler vectorises only plain loops, and a sum that is scattered into groups is none. A quad
takes + − × / and `abs` lane by lane, with another quad or a float, so `doubled.two_sum` and its
like serve for it unchanged. LLVM splits it up on a processor with narrower registers.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 4
BYTES = 8 * LANES
_VECTOR, _INT32 = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)


class QuadType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="pandas_lsq_quad")


QUAD = QuadType()


@register_model(QuadType)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _vector(builder: Any, lanes: Any) -> Any:
    vector = _VECTOR(ir.Undefined)
    for place, value in enumerate(lanes):
        vector = builder.insert_element(vector, value, _INT32(place))
    return vector


def _widened(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """The arguments as vectors, a plain number standing in every lane."""
    return [
        value
        if kind == QUAD
        else _vector(builder, [context.cast(builder, value, kind, types.float64)] * LANES)
        for kind, value in zip(signature.args, args, strict=True)
    ]


def _call(builder: Any, name: str, args: list[Any]) -> Any:
    shape = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def lanewise(_: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*_widened(context, builder, signature, args))

        return QUAD(a, b), build

    @overload(operation, jit_options={"forceinline": True, "_nrt": False})
    def _(a, b):  # type: ignore[no-untyped-def]  # numba compares it with the lambda's signature
        return (lambda a, b: lanewise(a, b)) if QUAD in (a, b) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@intrinsic
def _absolute(_: Any, quad: Any) -> Any:
    return QUAD(QUAD), lambda context, builder, _, args: _call(builder, "llvm.fabs.v4f64", args)


@overload(abs, jit_options={"forceinline": True, "_nrt": False})
def _abs(quad):  # type: ignore[no-untyped-def]
    return (lambda quad: _absolute(quad)) if quad == QUAD else None


@intrinsic
def sqrt(_: Any, quad: Any) -> Any:
    return QUAD(QUAD), lambda context, builder, _, args: _call(builder, "llvm.sqrt.v4f64", args)


@intrinsic
def kept(_: Any, quad: Any, test: Any) -> Any:
    """`quad` in the lanes where `test` is positive, and 0 in the others."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = _VECTOR([0.0] * LANES)
        return builder.select(builder.fcmp_ordered(">", args[1], zero), args[0], zero)

    return QUAD(QUAD, QUAD), build


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c, rounded once."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "llvm.fma.v4f64", _widened(context, builder, signature, args))

    return QUAD(a, b, c), build


@intrinsic
def product_error(_: Any, a: Any, b: Any, product: Any) -> Any:
    """a · b − `product`, which is exact if that is their rounded product."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b, product = _widened(context, builder, signature, args)
        return _call(builder, "llvm.fma.v4f64", [a, b, builder.fneg(product)])

    return QUAD(a, b, product), build


@intrinsic
def of(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return QUAD(*[types.float64] * LANES), lambda context, builder, _, args: _vector(builder, args)


@intrinsic
def lane(_: Any, quad: Any, place: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float64(QUAD, types.int64), build


@intrinsic
def load(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(builder.inttoptr(args[0], _VECTOR.as_pointer()), align=8)

    return QUAD(types.int64), build


@intrinsic
def store(_: Any, address: Any, quad: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[1], builder.inttoptr(args[0], _VECTOR.as_pointer()), align=8)

    return types.void(types.int64, QUAD), build


@intrinsic
def all_positive(_: Any, quad: Any) -> Any:
    """False also where a lane is NaN."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        above = builder.fcmp_ordered(">", args[0], _VECTOR([0.0] * LANES))
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("==", builder.bitcast(above, bits), bits(2**LANES - 1))

    return types.boolean(QUAD), build


@intrinsic
def transposed(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four quads: the first lanes of all the arguments, then their second lanes, and so on."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def shuffled(one: Any, other: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(one, other, ir.VectorType(_INT32, LANES)(lanes))

        a, b, c, d = _widened(context, builder, signature, args)
        pairs = [
            (shuffled(a, b, lanes), shuffled(c, d, lanes)) for lanes in ([0, 4, 2, 6], [1, 5, 3, 7])
        ]
        rows = [shuffled(*pair, half) for half in ([0, 1, 4, 5], [2, 3, 6, 7]) for pair in pairs]
        return context.make_tuple(builder, signature.return_type, rows)

    return types.UniTuple(QUAD, LANES)(a, b, c, d), build
