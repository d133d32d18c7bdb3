"""Double-double arithmetic: about 32 digits, as the unevaluated sum of two floats.

A number is stored as a complex whose real part is the leading float and whose imaginary part is
the remainder. So one array holds both halves, and a plain float is a valid operand. Only negation
and scaling by a power of two may use the complex operators.

The same functions run on NumPy arrays and, one number at a time, inside the compiled kernels.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import Doubled, Floats, Ints

_SPLITTER = 2.0**27 + 1  # cuts a float into halves of 26 bits, whose products are exact
_SHORT_SUM = 128  # terms; what one grid rounds off so few can be summed as it is


def two_sum(a: Any, b: Any) -> tuple[Any, Any]:
    """The rounded sum and its exact error (Knuth)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def two_product(a: Any, b: Any) -> tuple[Any, Any]:
    """The rounded product and its exact error (Dekker)."""
    product = a * b
    big_a, big_b = a * _SPLITTER, b * _SPLITTER
    a1, b1 = big_a - (big_a - a), big_b - (big_b - b)
    a2, b2 = a - a1, b - b1
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2


def product_error(a: Floats, b: Floats, product: Floats) -> Floats:
    """The error of `two_product` for long arrays, with few temporaries. `a` has the full shape."""
    (a1, a2), (b1, b2) = _halves(a), _halves(b)
    error = a1 * b1
    error -= product
    error += np.multiply(a1, b2, out=a1)
    error += np.multiply(a2, b1, out=a1)
    error += np.multiply(a2, b2, out=a2)
    return error


def _halves(a: Floats) -> tuple[Floats, Floats]:
    first = a * _SPLITTER
    second = first - a
    first -= second
    return first, np.subtract(a, first, out=second)


def pack(high: Any, low: Any) -> Any:
    out = np.empty(np.shape(high), dtype=complex)
    out.real, out.imag = high, low
    return out


def join(high: Any, low: Any) -> Any:
    """The sum of two floats, exactly."""
    high, low = two_sum(high, low)
    return pack(high, low)


def tidy(high: Any, low: Any) -> Any:
    total = high + low
    return pack(total, low - (total - high))


def add(a: Any, b: Any) -> Any:
    high, low = two_sum(a.real, b.real)
    return tidy(high, low + (a.imag + b.imag))


def sub(a: Any, b: Any) -> Any:
    return add(a, -b)


def mul(a: Any, b: Any) -> Any:
    high, low = two_product(a.real, b.real)
    return tidy(high, low + (a.real * b.imag + a.imag * b.real))


def div(a: Any, b: Any) -> Any:
    first = a.real / b.real
    high, low = two_product(first, b.real)
    return tidy(first, ((a.real - high) - low + a.imag - first * b.imag) / b.real)


def ldexp(a: Doubled, exponents: Any) -> Doubled:
    return pack(np.ldexp(a.real, exponents), np.ldexp(a.imag, exponents))


def total(a: Doubled) -> Doubled:
    """The sum along the first axis, by halves."""
    while len(a) > 1:
        half = len(a) // 2
        a = np.concatenate([add(a[:half], a[half : 2 * half]), a[2 * half :]])
    return a[0]


def run_sums(high: Floats, low: Floats, starts: Ints) -> Doubled:
    """Sum `high + low` along the last axis, in runs that begin at `starts`.

    Adding and subtracting a bound on the sum rounds every term to one grid, on which they add
    without error in any order. What is rounded off is small, and is summed in the same way.
    """
    lengths = np.diff(starts, append=high.shape[-1]) if len(starts) > 1 else None
    exact = []
    for _ in range(1 if high.shape[-1] <= _SHORT_SUM else 2):
        bound = 4 * np.add.reduceat(np.abs(high), starts, axis=-1)
        if lengths is not None:
            bound = np.repeat(bound, lengths, axis=-1)
        on_grid = (high + bound) - bound
        exact.append(np.add.reduceat(on_grid, starts, axis=-1))
        high = high - on_grid
    rest = np.add.reduceat(high + low, starts, axis=-1)
    return join(exact[0], rest) if len(exact) == 1 else add(join(*exact), rest)
