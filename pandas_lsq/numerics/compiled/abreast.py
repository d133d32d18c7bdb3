"""The steps of `elimination` for four groups abreast, where there are no constraints.

With a few unknowns the loops cost more than their arithmetic, and here four groups share them.
A wide number is a pair of quads, the leading floats and the remainders, kept side by side.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import EPS, Doubled, Floats
from pandas_lsq.numerics.compiled import door, jit, quads
from pandas_lsq.numerics.compiled.quads import BYTES, LANES

_WIDE = 2 * BYTES
# The lines of the scratch memory that follow the rows of the normal equations and of `mix`.
_SHIFT, _COLUMN, _MEASURE, _VARIANCE = range(4)


@jit.leaf
def _get(line: int, i: int) -> tuple[Any, Any]:
    return quads.load(line + _WIDE * i), quads.load(line + _WIDE * i + BYTES)


@jit.leaf
def _put(line: int, i: int, high: Any, low: Any) -> None:
    quads.store(line + _WIDE * i, high)
    quads.store(line + _WIDE * i + BYTES, low)


@jit.leaf
def _take_out(line: int, i: int, b: tuple[Any, Any], c: tuple[Any, Any]) -> None:
    """Subtract b · c from an entry."""
    a, product = _get(line, i), b[0] * c[0]
    error = quads.fma(b[0], c[1], quads.fma(b[1], c[0], quads.product_error(b[0], c[0], product)))
    high, low = doubled.two_sum(a[0], 0.0 - product)
    low = low + (a[1] - error)
    total = high + low
    _put(line, i, total, low - (total - high))


@jit.leaf
def _quotient(a: tuple[Any, Any], b: tuple[Any, Any], wanted: Any) -> tuple[Any, Any]:
    """a / b in the lanes where `wanted` is positive, and 0 in the others."""
    first = a[0] / b[0]
    second = (a[1] - quads.product_error(first, b[0], a[0]) - first * b[1]) / b[0]
    total = first + second
    return quads.kept(total, wanted), quads.kept(second - (total - first), wanted)


@jit.leaf
def _across(matrix: Floats, g: int, i: int) -> Any:
    """Entry `i` of the groups from `g` on; the last group stands in for any beyond it."""
    last = len(matrix) - 1
    second, third, fourth = min(g + 1, last), min(g + 2, last), min(g + 3, last)
    return quads.of(matrix[g, i], matrix[second, i], matrix[third, i], matrix[fourth, i])


@jit.leaf
def _deliver(matrix: Floats, g: int, i: int, quad: Any) -> None:
    for lane in range(LANES):
        matrix[np.uint64(min(g + lane, len(matrix) - 1)), np.uint64(i)] = quads.lane(quad, lane)


@jit.kernel
def _eliminate(
    sums: Floats,
    shifts: Floats,
    degree: int,
    floor: float,
    theta: Floats,
    params: Floats,
    variances: Floats,
    scalars: Floats,
    scratch: Floats,
) -> None:
    """Double-doubles come as two floats. A line of `mix` here is a column there."""
    size, line = theta.shape[1] // 2, scratch.strides[0]
    normal, last, zero = np.int64(scratch.ctypes.data), size - 1, quads.of(0.0, 0.0, 0.0, 0.0)
    mix, others = normal + size * line, normal + 2 * size * line
    shift, column = others + _SHIFT * line, others + _COLUMN * line
    measure, variance = others + _MEASURE * line, others + _VARIANCE * line
    for g in range(0, len(sums), LANES):
        for c in range(size - degree):
            _put(shift, c, _across(shifts, g, c), zero)
        pair = 0
        for i in range(size):
            for j in range(i, size):
                _put(normal + i * line, j, _across(sums, g, pair), _across(sums, g, pair + 1))
                _put(mix + j * line, i, zero + (i == j), zero)
                pair += 2
            norm, noise = quads.sqrt(abs(_get(normal + i * line, i)[0])), zero
            if i > degree:
                noise = norm + abs(_get(shift, i - degree)[0]) * _get(measure, 0)[0]
            elif i:
                noise = (norm + abs(_get(shift, 0)[0]) * _get(measure, i - 1)[0]) * i
            _put(measure, i, norm, noise * (2 * EPS))
            _put(variance, i, zero, zero)

        defect = zero
        for j in range(size):
            own, pivot = mix + j * line, _get(normal + j * line, j)
            magnitude = rounding = zero
            for i in range(j + 1):
                (high, low), (norm, noise) = _get(own, i), _get(measure, i)
                magnitude, rounding = magnitude + abs(high) * norm, rounding + abs(high) * noise
                _put(column, i, high, low)
            for lowest in range(degree):  # as `elimination.unshift`; entries beyond j are 0
                for i in range(min(degree, j) - 1, lowest - 1, -1):
                    _take_out(column, i, _get(shift, 0), _get(column, i + 1))
            for i in range(degree + 1, j + 1):
                _take_out(column, 0, _get(shift, i - degree), _get(column, i))
            if j == last:
                _deliver(scalars, g, 0, pivot[0])
                _deliver(scalars, g, 1, magnitude * magnitude)
                break
            margin = pivot[0] - (magnitude * magnitude * floor + rounding * rounding)
            defect = defect + (1.0 - quads.kept(zero + 1.0, margin))
            inverse = quads.kept(1.0 / quads.sqrt(pivot[0]), margin)
            for i in range(j + 1):
                root = _get(column, i)[0] * inverse
                _put(variance, i, _get(variance, i)[0] + root * root, zero)
            for k in range(j + 1, size):
                factor = _quotient(_get(normal + j * line, k), pivot, margin)
                for i in range(k, size):
                    _take_out(normal + k * line, i, factor, _get(normal + j * line, i))
                for i in range(j + 1):
                    _take_out(mix + k * line, i, factor, _get(own, i))

        _deliver(scalars, g, 2, defect)
        for i in range(size):
            high, low = _get(mix + last * line, i)
            _deliver(theta, g, 2 * i, high)
            _deliver(theta, g, 2 * i + 1, low)
            if i < last:
                _deliver(params, g, i, 0.0 - _get(column, i)[0])
                _deliver(variances, g, i, _get(variance, i)[0])


def eliminate(
    sums: Doubled,
    shifts: Floats,
    degree: int,
    constraints: Floats,
    floor: float,
    theta: Doubled,
    params: Floats,
    variances: Floats,
    scalars: Floats,
    roots: Floats,
) -> None:
    """As `elimination.eliminate`, with no `constraints` to meet and no `roots` to fill."""
    assert not (len(constraints) or len(roots))
    size = theta.shape[1]
    _eliminate(
        sums=door.admit(sums, np.complex128).view(float),
        shifts=door.admit(shifts, np.float64, (len(sums), size - degree)),
        degree=int(degree),
        floor=floor,
        theta=theta.view(float),
        params=params,
        variances=variances,
        scalars=scalars,
        scratch=jit.aligned_zeros(2 * size + 4, 2 * LANES * size),
    )
