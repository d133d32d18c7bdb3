"""Models that jump where a condition on an unknown changes, as `where(x < c, a, b + c * x)` does.

[pvv] then has a step wherever c passes a row. No derivative sees those, so a fit may end between
any two. Whether the model jumps is seen by sliding some rows to where the condition changes. The
unknowns stay as fitted, since constraints on them may be what makes the model continuous.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from pandas_lsq.expressions.callables import Function
from pandas_lsq.expressions.expression import Expression, Instruction
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints

_ROWS, _FEWEST_ROWS = 512, 8  # that are tried: in all, and in each of many groups
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and keep step with no pattern of rows
_NEWTON_STEPS = 12  # one, if the condition is linear
_NARROW = 1e-7  # the gap across the change, as a share of the rows' distance from it
_WIDER, _KEPT = 64, 0.7  # a jump keeps this share of the difference across a gap so much wider
_SLIGHT = 1e-6  # a jump of this share of the observations' range is a guard's, or rounding

SMOOTH_IT = "smooth the jump, as with expit((x - c) / w)"
JUMP_REMEDY = f"{SMOOTH_IT}, or try several values in start= and keep the least [pvv]"


def jump_warning(names: Sequence[Hashable]) -> str:
    return (
        f"the model jumps where its condition on {listing(names)} changes, and no derivative sees "
        "that, so the minimum may be only the nearest to the start, and its errors too small; "
        f"{JUMP_REMEDY}"
    )


class Switches:
    """The conditions of a model that read both unknowns and columns."""

    def __init__(self, function: Expression | Function, unknowns: list[Hashable]) -> None:
        self.function, self.unknowns = function, unknowns
        self.margins = [
            (margin, np.array([name in names for name in unknowns]), columns)
            for margin, names in (_margins(function) if isinstance(function, Expression) else ())
            if (columns := names.difference(unknowns)) and columns != names
        ]

    def __bool__(self) -> bool:
        return bool(self.margins)

    def read(self, unknowns: Bools) -> bool:
        """Whether any of these unknowns is in a condition."""
        return any((named & unknowns).any() for _, named, _ in self.margins)

    def jumps(self, columns: dict[Hashable, Floats], observed: Floats, x: Floats) -> Bools:
        """The unknowns × groups in a condition at which the model jumps.

        `columns` and `observed` are rows × groups, from `sample`.
        """
        at = columns | dict(zip(self.unknowns, x, strict=True))
        found, slight = np.zeros(x.shape, dtype=bool), _SLIGHT * np.ptp(observed, axis=0)
        with np.errstate(all="ignore"):
            for margin, named, movable in self.margins:
                crossed, jumped = zip(
                    *(self._across(margin, at, name, slight) for name in movable), strict=True
                )
                # One smooth crossing clears a row: another column may be a mark that cannot slide.
                smooth = (np.array(crossed) & ~np.array(jumped)).any(axis=0)
                found[named] |= (np.any(crossed, axis=0) & ~smooth).any(axis=0)
        return found

    def _across(
        self, margin: Expression, at: dict[Hashable, Any], column: Hashable, slight: Floats
    ) -> tuple[Bools, Bools]:
        """The rows that this column can carry across the condition, and those that jump there."""
        edge = at[column]
        for _ in range(_NEWTON_STEPS):
            value, (slope,) = margin.evaluate(at | {column: edge}, [column])
            edge = edge - (step := value / slope)
            gap = _NARROW * np.fmax.reduce(np.abs(edge - at[column])) + 16 * EPS * np.abs(edge)
            if not (np.abs(step) > gap).any():
                break

        def sides(function: Expression | Function, reach: Floats) -> list[Any]:
            return [function.evaluate(at | {column: edge + h}, [])[0] for h in (-reach, reach)]

        before, after = np.sign(sides(margin, gap))
        low, high = sides(self.function, gap)
        jump, wide = np.abs(high - low), np.abs(np.subtract(*sides(self.function, _WIDER * gap)))
        jumped = (jump > _KEPT * wide) & (jump > slight + 64 * EPS * np.abs(low))
        return (before * after < 0) & np.isfinite(jump), jumped


def sample(sizes: Ints) -> Ints:
    """Rows × groups: the places of some rows within groups of these sizes."""
    count = max(_ROWS // len(sizes), _FEWEST_ROWS)
    return ((np.arange(count) * _GOLDEN % 1)[:, None] * sizes).astype(np.intp)


def _margins(model: Expression) -> Iterator[tuple[Expression, set[Hashable]]]:
    """For each inequality or `sign`: what changes its sign there, and the names that it reads."""
    read: list[set[Hashable]] = []
    for place, (operation, arguments, content) in enumerate(model.steps):
        own = {content} if operation == "name" else set()
        read.append(own.union(*(read[at] for at in arguments)))
        if operation in ("<", "<=", ">", ">=", "sign"):
            last = Instruction("negative" if operation == "sign" else "-", arguments)
            yield Expression(model.text, (*model.steps[:place], last)), read[-1]
