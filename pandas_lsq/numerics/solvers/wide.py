"""Wide numbers for the solver: decimals when it is interpreted, double-doubles when compiled.

`decimal` is the fastest extended precision that needs no compiler. `compiled.jit` gives each of
these functions its double-double meaning, so that one solver serves both.
"""

from __future__ import annotations

import decimal
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import Any

import numpy as np


def context(digits: int = 38) -> AbstractContextManager[decimal.Context]:
    """Decimal settings that owe nothing to the user's own."""
    return decimal.localcontext(
        decimal.Context(digits, decimal.ROUND_HALF_EVEN, -999999, 999999, traps=[])
    )


def zeros(rows: int, columns: int) -> Any:
    return np.full((rows, columns), Decimal(0), dtype=object)


def from_float(value: float) -> Any:
    return Decimal(value)


def from_doubled(value: complex) -> Any:
    return Decimal(value.real) + Decimal(value.imag)


def to_float(value: Any) -> float:
    return float(value)


def to_doubled(value: Any) -> complex:
    high = float(value)
    return complex(high, float(value - Decimal(high)))


def quotient(a: Any, b: Any) -> Any:
    return a / b


def minus_product(a: Any, b: Any, c: Any) -> Any:
    return a - b * c
