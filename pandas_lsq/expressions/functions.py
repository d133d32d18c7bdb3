"""The operations of the expression language, each with its exact derivatives."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    value: Callable[..., Any]
    slopes: tuple[Callable[..., Any], ...]  # one per argument, given the arguments and the value


def has_nan(values: Any) -> bool:
    if isinstance(values, float):
        return values != values
    return bool(np.count_nonzero(np.isnan(values)))  # a third of the time of `any` on a few rows


def product(outer: Any, inner: Any) -> Any:
    """`outer * inner`, sparing a pass over the rows for the slope 1 of every sum."""
    if isinstance(inner, float) and inner == 1:
        return outer
    return inner if isinstance(outer, float) and outer == 1 else outer * inner


def chain(outer: Any, inner: Any) -> Any:
    """The chain rule's product, in which an exact 0 outweighs an infinite slope."""
    plain = product(outer, inner)
    return np.where((outer == 0) | (inner == 0), 0.0, plain) if has_nan(plain) else plain


def _by_base(base: Any, exponent: Any, value: Any) -> Any:
    if isinstance(exponent, float) and exponent == 2:  # the usual case, and `power` is slow
        return 2 * base
    return chain(exponent, np.power(base, exponent - 1))


def _of(value: Callable[..., Any], *slopes: Callable[..., Any]) -> Operation:
    return Operation(value, slopes)


OPERATORS = {
    "+": _of(np.add, lambda a, b, y: 1.0, lambda a, b, y: 1.0),
    "-": _of(np.subtract, lambda a, b, y: 1.0, lambda a, b, y: -1.0),
    "*": _of(np.multiply, lambda a, b, y: b, lambda a, b, y: a),
    "/": _of(np.divide, lambda a, b, y: 1 / b, lambda a, b, y: -y / b),
    "**": _of(np.power, _by_base, lambda a, b, y: chain(y, np.log(a))),
    "negative": _of(np.negative, lambda x, y: -1.0),
}
FUNCTIONS = {
    "sqrt": _of(np.sqrt, lambda x, y: 0.5 / y),
    "cbrt": _of(np.cbrt, lambda x, y: 1 / (3 * y * y)),
    "square": _of(np.square, lambda x, y: 2 * x),
    "abs": _of(np.abs, lambda x, y: np.where(x < 0, -1.0, 1.0)),
    "sign": _of(np.sign, lambda x, y: 0.0),
    "exp": _of(np.exp, lambda x, y: y),
    "exp2": _of(np.exp2, lambda x, y: y * np.log(2)),
    "expm1": _of(np.expm1, lambda x, y: np.exp(x)),
    "log": _of(np.log, lambda x, y: 1 / x),
    "log2": _of(np.log2, lambda x, y: 1 / (x * np.log(2))),
    "log10": _of(np.log10, lambda x, y: 1 / (x * np.log(10))),
    "log1p": _of(np.log1p, lambda x, y: 1 / (1 + x)),
    "sin": _of(np.sin, lambda x, y: np.cos(x)),
    "cos": _of(np.cos, lambda x, y: -np.sin(x)),
    "tan": _of(np.tan, lambda x, y: 1 + y * y),
    "arcsin": _of(np.arcsin, lambda x, y: 1 / np.sqrt((1 - x) * (1 + x))),
    "arccos": _of(np.arccos, lambda x, y: -1 / np.sqrt((1 - x) * (1 + x))),
    "arctan": _of(np.arctan, lambda x, y: 1 / (1 + x * x)),
    "sinh": _of(np.sinh, lambda x, y: np.cosh(x)),
    "cosh": _of(np.cosh, lambda x, y: np.sinh(x)),
    "tanh": _of(np.tanh, lambda x, y: np.cosh(x) ** -2),
    "arcsinh": _of(np.arcsinh, lambda x, y: 1 / np.hypot(1, x)),
    "arccosh": _of(np.arccosh, lambda x, y: 1 / np.sqrt((x - 1) * (x + 1))),
    "arctanh": _of(np.arctanh, lambda x, y: 1 / ((1 - x) * (1 + x))),
    "radians": _of(np.radians, lambda x, y: np.pi / 180),
    "deg2rad": _of(np.deg2rad, lambda x, y: np.pi / 180),
    "degrees": _of(np.degrees, lambda x, y: 180 / np.pi),
    "rad2deg": _of(np.rad2deg, lambda x, y: 180 / np.pi),
    "hypot": _of(np.hypot, lambda a, b, y: a / y, lambda a, b, y: b / y),
    "arctan2": _of(
        np.arctan2,
        lambda a, b, y: b / np.hypot(a, b) / np.hypot(a, b),
        lambda a, b, y: -a / np.hypot(a, b) / np.hypot(a, b),
    ),
    "minimum": _of(np.minimum, lambda a, b, y: 1.0 * (a <= b), lambda a, b, y: 1.0 * (a > b)),
    "maximum": _of(np.maximum, lambda a, b, y: 1.0 * (a >= b), lambda a, b, y: 1.0 * (a < b)),
    "power": OPERATORS["**"],
}
FUNCTIONS |= {"a" + name[3:]: rule for name, rule in FUNCTIONS.items() if name.startswith("arc")}
OPERATIONS = OPERATORS | FUNCTIONS
