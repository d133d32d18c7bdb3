"""A parsed expression: a flat list of steps, evaluated forwards and differentiated backwards."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pandas_lsq.expressions.functions import OPERATIONS, chain


class Step(NamedTuple):
    operation: str  # a key of OPERATIONS, or "number" or "name"
    arguments: tuple[int, ...] = ()  # earlier steps
    content: Any = None


@dataclass(frozen=True)
class Expression:
    text: str
    steps: tuple[Step, ...]

    @property
    def names(self) -> list[Hashable]:
        return list(dict.fromkeys(step.content for step in self.steps if step.operation == "name"))

    def _orders(self, unknowns: Collection[Hashable]) -> list[int]:
        """For each step: 0 if it is free of the unknowns, 1 if linear in them, else 2."""
        orders: list[int] = []
        for operation, arguments, content in self.steps:
            inner = [orders[at] for at in arguments]
            if not arguments:
                orders.append(int(operation == "name" and content in unknowns))
            elif operation in ("+", "-", "negative") or (operation == "/" and not inner[1]):
                orders.append(max(inner))
            else:
                orders.append(min(sum(inner) * (1 if operation == "*" else 2), 2))
        return orders

    def is_linear(self, unknowns: Collection[Hashable]) -> bool:
        return self._orders(set(unknowns))[-1] < 2

    def evaluate(
        self, values: Mapping[Any, Any], unknowns: Collection[Hashable] = ()
    ) -> tuple[Any, list[Any]]:
        """The value and its derivative by each unknown; NaN or infinite outside the domain."""
        slopes: dict[Hashable, Any] = dict.fromkeys(unknowns, 0.0)
        orders = self._orders(slopes)
        results: list[Any] = []
        with np.errstate(all="ignore"):
            for operation, arguments, content in self.steps:
                if arguments:
                    results.append(OPERATIONS[operation].value(*(results[at] for at in arguments)))
                else:
                    given = values[content] if operation == "name" else content
                    results.append(np.asarray(given, dtype=float))
            value = results[-1]
            # Every step feeds one later step, so a single derivative comes down to each.
            pending = {len(results) - 1: 1.0} if orders[-1] else {}
            while pending:
                place, outer = pending.popitem()
                operation, arguments, content = self.steps[place]
                if not arguments:
                    slopes[content] = slopes[content] + outer
                    continue
                inputs = [results[at] for at in arguments]
                for at, slope in zip(arguments, OPERATIONS[operation].slopes, strict=True):
                    if orders[at]:
                        pending[at] = chain(outer, slope(*inputs, results[place]))
        return value, list(slopes.values())
