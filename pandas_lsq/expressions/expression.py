"""A parsed expression: a flat list of steps, evaluated forwards and differentiated backwards."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pandas_lsq.expressions.functions import OPERATIONS, chain, has_nan, product


class Instruction(NamedTuple):
    operation: str  # a key of OPERATIONS, or "number" or "name"
    arguments: tuple[int, ...] = ()  # earlier steps
    content: Any = None


@dataclass(frozen=True)
class Expression:
    text: str
    steps: tuple[Instruction, ...]
    # `_orders` for each set of unknowns, as an iteration asks for the same again and again.
    _known: dict[frozenset[Hashable], list[int]] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    @property
    def names(self) -> list[Hashable]:
        return list(dict.fromkeys(step.content for step in self.steps if step.operation == "name"))

    def _orders(self, unknowns: Collection[Hashable]) -> list[int]:
        """For each step: 0 if it is free of the unknowns, 1 if linear in them, else 2."""
        if (key := frozenset(unknowns)) in self._known:
            return self._known[key]
        orders: list[int] = []
        for operation, arguments, content in self.steps:
            inner = [orders[at] for at in arguments]
            if not arguments:
                orders.append(int(operation == "name" and content in key))
            elif operation in ("+", "-", "negative") or (operation == "/" and not inner[1]):
                orders.append(max(inner))
            else:
                orders.append(min(sum(inner) * (1 if operation == "*" else 2), 2))
        self._known[key] = orders
        return orders

    def is_linear(self, unknowns: Collection[Hashable]) -> bool:
        return self._orders(unknowns)[-1] < 2

    def evaluate(
        self, values: Mapping[Any, Any], unknowns: Collection[Hashable] = ()
    ) -> tuple[Any, list[Any]]:
        """The value and its derivative by each unknown; NaN or infinite outside the domain."""
        results: list[Any] = []
        with np.errstate(all="ignore"):
            for operation, arguments, content in self.steps:
                if arguments:
                    results.append(OPERATIONS[operation].value(*[results[at] for at in arguments]))
                else:
                    given = values[content] if operation == "name" else content
                    # `[()]` makes a lone number a NumPy scalar, whose arithmetic is much quicker.
                    results.append(np.asarray(given, dtype=float)[()])
            slopes = self._slopes(results, unknowns, product)
            # `chain` differs from a plain product only where that is NaN, and NaN would show here.
            if any(map(has_nan, slopes)):
                slopes = self._slopes(results, unknowns, chain)
        return results[-1], slopes

    def _slopes(
        self, results: list[Any], unknowns: Collection[Hashable], times: Callable[[Any, Any], Any]
    ) -> list[Any]:
        """The derivatives, from the last step back. They may be the very arrays of `results`."""
        orders = self._orders(unknowns)
        found: dict[Hashable, Any] = {}
        # Every step feeds one later step, so a single derivative comes down to each.
        pending = {len(results) - 1: 1.0} if orders[-1] else {}
        while pending:
            place, outer = pending.popitem()
            operation, arguments, content = self.steps[place]
            if not arguments:
                found[content] = found[content] + outer if content in found else outer
                continue
            inputs = [results[at] for at in arguments]
            for at, slope in zip(arguments, OPERATIONS[operation].slopes, strict=True):
                if orders[at]:
                    pending[at] = times(outer, slope(*inputs, results[place]))
        return [found.get(name, 0.0) for name in unknowns]
