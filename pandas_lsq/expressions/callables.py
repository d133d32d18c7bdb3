"""Derivatives of the user's Python functions: exact where NumPy lets us follow the arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pandas_lsq.errors import LsqError, filtering
from pandas_lsq.expressions.differences import Section, Slope
from pandas_lsq.expressions.functions import chain, rule_of
from pandas_lsq.numerics.arrays import EPS, Floats


def _real(operand: Any) -> Floats:
    """An operand as floats, if that loses nothing: no imaginary part, mask or unit."""
    array = np.asarray(operand)
    dressed = isinstance(operand, np.ndarray) and type(operand) is not np.ndarray
    if dressed or array.dtype.kind not in "biuf":
        raise TypeError("the rules of derivatives are for plain real numbers")
    return np.asarray(array, dtype=float)


class Dual(NDArrayOperatorsMixin):
    """A value with its derivatives. Whatever it has no rule for raises, and is never ignored."""

    def __init__(self, value: Any, slopes: dict[Hashable, Any]) -> None:
        self.value, self.slopes = _real(value), slopes

    def __array__(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("this would lose the derivatives")

    def __bool__(self) -> bool:
        raise TypeError("this would lose the derivatives")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or (rule := rule_of(ufunc)) is None:
            return NotImplemented
        plain = [x.value if isinstance(x, Dual) else _real(x) for x in inputs]
        value = ufunc(*plain)
        slopes: dict[Hashable, Any] = {}
        for argument, slope in zip(inputs, rule.slopes, strict=True):
            if slope and isinstance(argument, Dual):
                outer = slope(*plain, value)
                for name, inner in argument.slopes.items():
                    slopes[name] = slopes.get(name, 0.0) + chain(outer, inner)
        return Dual(value, slopes)


@dataclass(frozen=True)
class Call:
    """A Python function, and how it takes its arguments."""

    function: Callable[..., Any]
    by_position: list[Hashable]
    by_keyword: list[Hashable]
    defaults: dict[Hashable, Any]  # for positions that no column or unknown fills

    @property
    def names(self) -> list[Hashable]:
        return [n for n in (*self.by_position, *self.by_keyword) if n not in self.defaults]

    def __call__(self, values: Mapping[Any, Any]) -> Any:
        def given(name: Hashable) -> Any:
            if name in self.defaults:
                return self.defaults[name]
            value = values[name]  # copied, since the function may write to its arguments
            return value.copy() if isinstance(value, np.ndarray) else value

        keywords = {str(name): given(name) for name in self.by_keyword}
        return self.function(*map(given, self.by_position), **keywords)


@dataclass
class Function:
    """A Python function of named arguments, with the interface of `Expression`."""

    text: str
    call: Call
    typical: dict[Hashable, Any]  # a size for each argument, for steps from a value near 0
    root_weights: Any = 1.0  # how much each row matters to a numerical derivative
    exact: bool = True
    checked: bool = False  # whether `Dual` arguments were seen to give the function's own value
    slopes: dict[Hashable, Slope] = field(default_factory=dict)  # the last numerical ones

    @property
    def names(self) -> list[Hashable]:
        return self.call.names

    def afresh(self, root_weights: Any = 1.0) -> Function:
        """The same function, with every step to be proved again."""
        return replace(self, root_weights=root_weights, checked=False, slopes={})

    def evaluate(
        self, values: Mapping[Any, Any], unknowns: Collection[Hashable] = ()
    ) -> tuple[Any, list[Any]]:
        with np.errstate(all="ignore"):
            if self.exact and unknowns:
                if (followed := self._followed(values, unknowns)) is not None:
                    return followed.value, [followed.slopes.get(name, 0.0) for name in unknowns]
                self.exact = False
            value = self._value(values)
            return value, [self._difference(values, name, value) for name in unknowns]

    def _value(self, values: Mapping[Any, Any]) -> Floats:
        result = self.call(values)
        if np.iscomplexobj(result):
            if (np.abs(np.imag(result)) > 1e-9 * np.abs(result).max()).any():
                raise LsqError(
                    "the model returns complex numbers; return np.abs() or .real of them, or fit "
                    "the real and imaginary parts as rows of their own"
                )
            result = np.real(result)
        if np.ma.isMaskedArray(result):
            result = np.ma.filled(result.astype(float), np.nan)
        return np.array(result, dtype=float)  # a copy: the function may use its buffer again

    def _followed(self, values: Mapping[Any, Any], unknowns: Collection[Hashable]) -> Dual | None:
        """The value with exact derivatives, or None if the arithmetic cannot be followed."""
        duals = {name: Dual(values[name], {name: 1.0}) for name in unknowns}
        try:
            result = self.call({**values, **duals})
        except Exception:  # a true fault of the function recurs with plain numbers
            return None
        if not isinstance(result, Dual):
            return None
        if not self.checked:  # it may have asked what type it was given, or caught our refusal
            plain = self._value(values)
            if plain.shape != result.value.shape:
                return None
            tolerance = 1e-9 * np.max(np.abs(plain), where=np.isfinite(plain), initial=0.0)
            if not np.allclose(result.value, plain, rtol=0, atol=tolerance, equal_nan=True):
                return None
            self.checked = True
        return result

    def _difference(self, values: Mapping[Any, Any], name: Hashable, value: Floats) -> Floats:
        def moved(x: Any) -> Floats:
            try:
                return self._value({**values, name: x})
            except Exception:  # a step out of its domain
                return value * np.nan

        numbers = (np.asarray(values[other]) for other in self.names)
        largest = max(np.abs(x).max(initial=0.0) for x in numbers if x.dtype.kind == "f")
        section = Section(
            function=moved,
            x=values[name],
            value=value,
            typical=self.typical[name],
            root_weights=self.root_weights if np.shape(self.root_weights) == value.shape else 1.0,
            resolution=EPS * largest,
        )
        with filtering("ignore"):  # what it says of our trial steps is no news to the user
            slope = section.slope(like=self.slopes.get(name))
        self.slopes[name] = replace(slope, values=np.empty(0))
        return slope.values
