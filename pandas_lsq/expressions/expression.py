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
    # An iteration asks for the same derivatives again and again.
    _plans: dict[tuple[Hashable, ...], _Plan] = field(
        default_factory=dict, init=False, repr=False, compare=False
    )

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text, self.steps)  # the plans hold lambdas

    @property
    def names(self) -> list[Hashable]:
        return list(dict.fromkeys(step.content for step in self.steps if step.operation == "name"))

    def is_linear(self, unknowns: Collection[Hashable]) -> bool:
        return _orders(self.steps, set(unknowns))[-1] < 2

    def switches(self, unknowns: Collection[Hashable]) -> bool:
        """Whether a condition depends on the unknowns, so that the value may jump with them."""
        orders = _orders(self.steps, set(unknowns))
        return any(orders[at] for step in self.steps for at, slope in _rules(step) if not slope)

    def evaluate(
        self, values: Mapping[Any, Any], unknowns: Collection[Hashable] = ()
    ) -> tuple[Any, list[Any]]:
        """The value and its derivative by each unknown; NaN or infinite outside the domain.

        These may share memory with one another and with `values`, so write to none.
        """
        if (plan := self._plans.get(key := tuple(unknowns))) is None:
            plan = self._plans[key] = _Plan(self.steps, key)
        with np.errstate(all="ignore"):
            results = plan.results(values)
            slopes = plan.slopes(results, product)
            # `chain` differs from a plain product only where that is NaN, and NaN would show here.
            if any(map(has_nan, slopes)):
                slopes = plan.slopes(results, chain)
        return results[-1], slopes


class _Plan:
    """The steps sorted by kind, with their rules looked up, for one set of unknowns."""

    def __init__(self, steps: tuple[Instruction, ...], unknowns: tuple[Hashable, ...]) -> None:
        self.unknowns, orders = unknowns, _orders(steps, set(unknowns))
        self.numbers = [np.float64(s.content) if s.operation == "number" else None for s in steps]
        self.names = [(at, s.content) for at, s in enumerate(steps) if s.operation == "name"]
        moving = {at for at in _sloped(steps) if orders[at]}
        self.leaves = [(at, name) for at, name in reversed(self.names) if at in moving]
        self.forward = [
            (place, OPERATIONS[s.operation].value, s.arguments)
            for place, s in enumerate(steps)
            if s.arguments
        ]
        # Outside a condition every step feeds one later step, so one derivative reaches each.
        self.backward = [
            (place, (*arguments, place), at, slope)
            for place, _, arguments in reversed(self.forward)
            for at, slope in _rules(steps[place])
            if slope and at in moving
        ]

    def results(self, values: Mapping[Any, Any]) -> list[Any]:
        """The value of every step."""
        results: list[Any] = self.numbers.copy()
        for place, name in self.names:
            # `[()]` makes a lone number a NumPy scalar, whose arithmetic is much quicker.
            results[place] = np.asarray(values[name], dtype=float)[()]
        for place, function, arguments in self.forward:
            results[place] = function(*map(results.__getitem__, arguments))
        return results

    def slopes(self, results: list[Any], times: Callable[[Any, Any], Any]) -> list[Any]:
        """The derivatives by the unknowns, with `times` as the chain rule's product."""
        pending: dict[int, Any] = {len(results) - 1: 1.0}
        current, outer = -1, None
        for place, inputs, at, slope in self.backward:
            if place != current:  # taken out, so that its memory is soon free
                current, outer = place, pending.pop(place)
            pending[at] = times(outer, slope(*map(results.__getitem__, inputs)))
        found: dict[Hashable, Any] = {}
        for at, name in self.leaves:
            found[name] = found[name] + pending[at] if name in found else pending[at]
        return [found.get(name, 0.0) for name in self.unknowns]


def _rules(step: Instruction) -> list[tuple[int, Callable[..., Any] | None]]:
    """Each argument of a step, with the rule for the derivative by it."""
    slopes = OPERATIONS[step.operation].slopes if step.arguments else ()
    return list(zip(step.arguments, slopes, strict=True))


def _sloped(steps: tuple[Instruction, ...]) -> set[int]:
    """The steps that a derivative comes down to: all but those within a condition."""
    reached = {len(steps) - 1}
    for place in reversed(range(len(steps))):
        if place in reached:
            reached.update(at for at, slope in _rules(steps[place]) if slope)
    return reached


def _orders(steps: tuple[Instruction, ...], unknowns: set[Hashable]) -> list[int]:
    """For each step: 0 if it is free of the unknowns, 1 if linear in them, else 2."""
    orders: list[int] = []
    for operation, arguments, content in steps:
        inner = [orders[at] for at in arguments]
        if not arguments:
            orders.append(int(operation == "name" and content in unknowns))
        elif operation in ("+", "-", "negative") or (operation == "/" and not inner[1]):
            orders.append(max(inner))
        elif operation == "where":
            orders.append(2 if inner[0] else max(inner))
        else:
            orders.append(min(sum(inner) * (1 if operation == "*" else 2), 2))
    return orders
