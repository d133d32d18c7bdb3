"""How kernels are compiled, and the few machine operations that numba does not offer.

Kernels release the GIL and are threaded by `threads.split`: numba's own `parallel=True` is unsafe
under fork or under threads, depending on its back end. `fastmath` would undo compensated sums.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload, register_jitable

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Floats, Ints, Table
from pandas_lsq.numerics.compiled import LOADED_DIGEST, door, quads, source_digest
from pandas_lsq.numerics.compiled.notice import NOTICE
from pandas_lsq.numerics.solvers import wide

EQUAL, WEIGHT, SIGMA = range(3)
_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
_OPTIONS = {"error_model": "numpy"}


class Kernel:
    """A function that is compiled on first use, and takes only arrays that it can read."""

    def __init__(self, function: Any) -> None:
        # numba notices a change in the kernel's own file only, but names its cache files after
        # the function. So a twin carries the hash of all the sources in its name.
        twin = FunctionType(function.__code__, function.__globals__)
        twin.__qualname__ = f"{function.__qualname__}_{LOADED_DIGEST}"
        options = {"nogil": True, **_OPTIONS}
        # After an upgrade under a running program, we hold a mixture that no hash describes.
        keep = LOADED_DIGEST is not None and source_digest() == LOADED_DIGEST
        try:
            self.dispatcher = numba.njit(twin, cache=keep, **options)
        except RuntimeError:  # no writable cache folder
            self.dispatcher = numba.njit(twin, **options)
        NOTICE.dispatchers.append(self.dispatcher)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        door.inspect((*arguments, *keywords.values()))
        return self.dispatcher(*arguments, **keywords)


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile on first use, and keep the code on disk if there is anywhere to keep it."""
    return Kernel(function)


def helper(function: Callable[..., Any]) -> Any:
    """Let kernels call a plain function."""
    return register_jitable(**_OPTIONS)(function)


def leaf(function: Callable[..., Any]) -> Any:
    """A helper that creates no array, and so needs none of the costly reference counting."""
    return register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function)


def weighting(table: Table) -> tuple[int, Floats]:
    """The rule for `weight_of`, and the column that it reads."""
    if table.weights is None:
        return EQUAL, table.columns[0]
    return (SIGMA if table.kind == "sigma" else WEIGHT), table.weights


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that begin at the start of a cache line."""
    size = math.prod(shape)
    memory = np.zeros(size + 8)
    return memory[-memory.ctypes.data % 64 // 8 :][:size].reshape(shape)


@intrinsic
def peek(_: Any, address: Any, position: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = builder.inttoptr(args[0], _DOUBLE.as_pointer())
        return builder.load(builder.gep(start, [args[1]]))

    return types.float64(types.int64, types.int64), build


def _integer_reader(bits: int, signed: bool = True) -> Any:
    def peek_integer(_: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = builder.inttoptr(args[0], ir.IntType(bits).as_pointer())
            widen = builder.sext if signed else builder.zext
            return widen(builder.load(pointer, align=1), ir.IntType(64))

        return types.int64(types.int64), build

    return intrinsic(peek_integer)


peek_byte = _integer_reader(8, signed=False)
_peek_int8, _peek_int16, _peek_int32, peek_word = map(_integer_reader, (8, 16, 32, 64))


def _prefetcher(writing: bool) -> Any:
    def ask(_: Any, address: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
            pointer = builder.inttoptr(args[0], cgutils.voidptr_t)
            shape = ir.FunctionType(ir.VoidType(), [pointer.type, _INT32, _INT32, _INT32])
            function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
            builder.call(function, [pointer, _INT32(int(writing)), _INT32(3), _INT32(1)])

        return types.void(types.int64), build

    return intrinsic(ask)


# Ask for a cache line that will soon be written, or only read. Harmless at any address.
prefetch, preload = _prefetcher(True), _prefetcher(False)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c, rounded once."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fma(*args)

    return types.float64(types.float64, types.float64, types.float64), build


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set. One must be."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(1))

    return types.int64(types.int64), build


@intrinsic
def add_in_any_order(_: Any, a: Any, b: Any) -> Any:
    """An addition that the compiler may regroup, and so vectorise. No other may be."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.fadd(*args, flags=("reassoc",))

    return types.float64(types.float64, types.float64), build


@intrinsic
def matching_bytes(_: Any, address: Any, wanted: Any) -> Any:
    """A bit for each of the 64 bytes from `address` on, set where the byte is `wanted`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        line = ir.VectorType(ir.IntType(8), 64)
        found = builder.load(builder.inttoptr(args[0], line.as_pointer()), align=1)
        one = builder.trunc(args[1], ir.IntType(8))
        first = builder.insert_element(line(ir.Undefined), one, _INT32(0))
        every = builder.shuffle_vector(first, first, ir.VectorType(_INT32, 64)([0] * 64))
        bits = builder.bitcast(builder.icmp_unsigned("==", found, every), ir.IntType(64))
        return bits if sys.byteorder == "little" else builder.bitreverse(bits)

    return types.int64(types.int64, types.int64), build


@leaf
def peek_code(address: int, width: int, row: int) -> int:
    """A code that is `width` bytes wide, or 0 if that is 0. So one kernel serves every dtype."""
    if width == 8:
        return peek_word(address + 8 * row)
    if width == 4:
        return _peek_int32(address + 4 * row)
    if width == 2:
        return _peek_int16(address + 2 * row)
    return _peek_int8(address + row) if width else 0


@leaf
def add_quad(address: int, high: Any, low: Any) -> None:
    """Add four double-doubles to the four leading floats and four remainders at `address`."""
    total, error = doubled.two_sum(quads.load(address), high)
    rest = quads.load(address + quads.BYTES) + (error + low)
    # Carried at once, or the remainder would grow with the rows, and its rounding with it.
    carried = total + rest
    quads.store(address, carried)
    quads.store(address + quads.BYTES, rest - (carried - total))


@leaf
def load(address: int, step: int, start: int, count: int, out: Floats) -> None:
    """Copy `count` values of a located column."""
    if step == 1:  # apart, so that it vectorises
        for r in range(count):
            out[r] = peek(address, start + r)
    else:
        for r in range(count):
            out[r] = peek(address, (start + r) * step)


@leaf
def weight_of(given: Any, rule: int, unit: float) -> Any:
    """A row's scaled weight, or a quad of them: positive and finite only for a usable row."""
    if rule == SIGMA:
        root = unit / given
        return root * abs(root)
    return given * (unit * unit) if rule == WEIGHT else given * 0.0 + 1.0


@leaf
def is_bad_weight(given: float, rule: int, unit: float) -> bool:
    if rule == EQUAL or np.isnan(given) or (given == 0 and rule == WEIGHT):
        return False
    return not 0 < weight_of(given, rule, unit) < np.inf


@leaf
def is_faulty(where: Ints, row: int, rule: int, unit: float) -> bool:
    """Whether a row of the located columns, the last being its weight, is illegal."""
    for c in range(len(where) - 1):
        if np.isinf(peek(where[c, 0], row * where[c, 1])):
            return True
    return is_bad_weight(peek(where[-1, 0], row * where[-1, 1]), rule, unit)


def _compile_as(function: Callable[..., Any], meaning: Callable[..., Any]) -> None:
    overload(function, jit_options=_OPTIONS, strict=False)(lambda *args: meaning)


for _name in ("two_sum", "join", "tidy", "add", "sub", "mul", "div"):
    leaf(getattr(doubled, _name))
_compile_as(doubled.pack, lambda high, low: complex(high, low))
_compile_as(doubled.two_product, lambda a, b: (a * b, fma(a, b, -(a * b))))
_compile_as(wide.zeros, lambda rows, columns: np.zeros((rows, columns), np.complex128))
_compile_as(wide.from_float, lambda value: complex(value, 0.0))
_compile_as(wide.from_doubled, lambda value: value)
_compile_as(wide.to_float, lambda value: value.real)
_compile_as(wide.to_doubled, lambda value: value)
_compile_as(wide.quotient, lambda a, b: doubled.div(a, b))
_compile_as(wide.minus_product, lambda a, b, c: doubled.sub(a, doubled.mul(b, c)))
