"""The operations of the expression language, each with its exact derivatives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pandas_lsq.numerics.laws.distributions import special


class Operation(NamedTuple):
    value: Callable[..., Any]
    # One per argument, given the arguments and the value. None for one that only decides a choice.
    slopes: tuple[Callable[..., Any] | None, ...]


@dataclass(frozen=True)
class _Special:
    """A ufunc of `scipy.special`, which is slow to import and so waits for its first use."""

    name: str
    nin = 1

    def __call__(self, x: Any) -> Any:
        return getattr(special(), self.name)(x)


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


def _of(value: Callable[..., Any], *slopes: Callable[..., Any] | None) -> Operation:
    return Operation(value, slopes)


def _unless(unknown: Any, values: Any) -> Any:
    """`values` as floats, but NaN where they are `unknown`."""
    if np.count_nonzero(unknown):
        values = np.where(unknown, np.nan, values)
    return np.asarray(values, dtype=float)[()]


def _comparison(compare: np.ufunc) -> Operation:
    """1 or 0; and NaN beside a NaN, where NumPy's False would choose a branch in silence."""
    return _of(lambda a, b: _unless(np.isnan(a) | np.isnan(b), compare(a, b)), None, None)


def _both(a: Any, b: Any) -> Any:
    """One false side decides, though the other be NaN, as in `x > 0 & log(x) < 1`."""
    unrefuted = (a != 0) & (b != 0)
    return _unless(unrefuted & (np.isnan(a) | np.isnan(b)), unrefuted)


def _either(a: Any, b: Any) -> Any:
    proved = (np.abs(a) > 0) | (np.abs(b) > 0)
    return _unless(~proved & (np.isnan(a) | np.isnan(b)), proved)


# The branch not taken has a slope of exactly 0, which `chain` lets outweigh any NaN within it.
_WHERE = _of(
    lambda c, a, b: _unless(np.isnan(c), np.where(c != 0, a, b)),
    None,
    lambda c, a, b, y: _unless(np.isnan(c), c != 0),
    lambda c, a, b, y: _unless(np.isnan(c), c == 0),
)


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
    "erf": _of(_Special("erf"), lambda x, y: 2 / np.sqrt(np.pi) * np.exp(-x * x)),
    "erfc": _of(_Special("erfc"), lambda x, y: -2 / np.sqrt(np.pi) * np.exp(-x * x)),
    "gamma": _of(_Special("gamma"), lambda x, y: y * special().psi(x)),
    "lgamma": _of(_Special("gammaln"), lambda x, y: special().psi(x)),
    # As y(1 − y), it would lose every digit where y is near 1.
    "expit": _of(_Special("expit"), lambda x, y: y * special().expit(-x)),
}
FUNCTIONS |= {"a" + name[3:]: rule for name, rule in FUNCTIONS.items() if name.startswith("arc")}
# Formulas borrow FUNCTIONS. Their comparisons are NumPy's, so they keep to `np.where`.
CALLS = FUNCTIONS | {"where": _WHERE}
COMPARISONS = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}
OPERATIONS = OPERATORS | CALLS | COMPARISONS
OPERATIONS |= {"&": _of(_both, None, None), "|": _of(_either, None, None)}
_RULES = {rule.value: rule for rule in (OPERATORS | FUNCTIONS).values()}


def rule_of(ufunc: Any) -> Operation | None:
    """The operation that a ufunc of NumPy or of `scipy.special` performs, if it is one of ours."""
    if ufunc in _RULES:
        return _RULES[ufunc]
    rule = _RULES.get(_Special(ufunc.__name__))
    return rule if rule and getattr(special(), ufunc.__name__) is ufunc else None
