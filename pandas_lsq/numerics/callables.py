"""Derivatives of the user's Python functions: exact where NumPy lets us follow the arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pandas_lsq.numerics.functions import OPERATIONS, chain

_RULES = {rule.value: rule for rule in OPERATIONS.values()}


class Dual(NDArrayOperatorsMixin):
    """A value with its derivatives. Whatever it has no rule for raises, and is never ignored."""

    def __init__(self, value: Any, slopes: dict[Hashable, Any]) -> None:
        self.value, self.slopes = np.asarray(value, dtype=float), slopes

    def __array__(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("this would lose the derivatives")

    def __bool__(self) -> bool:
        raise TypeError("this would lose the derivatives")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc not in _RULES:
            return NotImplemented
        plain = [x.value if isinstance(x, Dual) else np.asarray(x, dtype=float) for x in inputs]
        value = ufunc(*plain)
        slopes: dict[Hashable, Any] = {}
        for argument, slope in zip(inputs, _RULES[ufunc].slopes, strict=True):
            if isinstance(argument, Dual):
                outer = slope(*plain, value)
                for name, inner in argument.slopes.items():
                    slopes[name] = slopes.get(name, 0.0) + chain(outer, inner)
        return Dual(value, slopes)


@dataclass
class Function:
    """A Python function of named arguments, with the interface of `Expression`."""

    text: str
    function: Callable[..., Any]
    names: list[Hashable]
    typical: dict[Hashable, float]  # a size for each unknown, for steps from a value near 0
    exact: bool = True

    def _call(self, values: Mapping[Any, Any]) -> Any:
        fresh = {name: values[name] for name in self.names}  # it may write to its arguments
        return self.function(
            **{str(k): v.copy() if isinstance(v, np.ndarray) else v for k, v in fresh.items()}
        )

    def evaluate(
        self, values: Mapping[Any, Any], unknowns: Collection[Hashable] = ()
    ) -> tuple[Any, list[Any]]:
        with np.errstate(all="ignore"):
            if self.exact and unknowns:
                duals = {name: Dual(values[name], {name: 1.0}) for name in unknowns}
                try:
                    result = self._call({**values, **duals})
                    return result.value, [result.slopes.get(name, 0.0) for name in unknowns]
                except Exception:  # a true fault of the function recurs just below
                    self.exact = False
            value = np.asarray(self._call(values), dtype=float)
            return value, [self._difference(values, name, value) for name in unknowns]

    def _difference(self, values: Mapping[Any, Any], name: Hashable, value: Any) -> Any:
        """Central differences of fourth order, at the step where two orders agree best."""
        x = values[name]
        typical = self.typical.get(name) or np.abs(x).mean() or 1.0

        def moved(step: Any) -> Any:
            try:
                return np.asarray(self._call({**values, name: x + step}), dtype=float)
            except (ArithmeticError, ValueError):  # a step out of its domain
                return value * np.nan

        step = np.exp2(np.round(np.log2(np.maximum(np.abs(x), typical) * 1e-3)))
        best, least = None, np.inf
        for _ in range(12):
            near = (moved(step) - moved(-step)) / (2 * step)
            far = (moved(2 * step) - moved(-2 * step)) / (4 * step)
            size = np.abs(near).max()
            doubt = np.abs(near - far).max() / size if size else np.nan
            if doubt < least:
                best, least = near + (near - far) / 3, doubt
            if least < 1e-6 or (least < 1e-3 and doubt > least):
                break
            step = step / 8
        if best is not None:
            return best
        step = step * 8**7  # flat, or on the edge of its domain: one side must do
        forward = (moved(step) - value) / step
        return np.where(np.isfinite(forward), forward, (value - moved(-step)) / step)
