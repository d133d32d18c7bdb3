"""How far the rounding of float64 within an expression moves its value, found by trial."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pandas_lsq.expressions.expression import Expression
from pandas_lsq.expressions.functions import COMPARISONS, OPERATIONS, chain
from pandas_lsq.numerics.arrays import EPS, Bools, Floats, norm

_POINTS = 16  # within the errors; at the estimates themselves a slope may happen to be 0
_JITTER = 4 * EPS  # draws that span fewer last digits than this have a coarse interval
_CELLS = 1 << 20
_CHOICES = {*COMPARISONS, "&", "|", "sign"}
_EXACT = {*_CHOICES, "where", "negative", "abs", "minimum", "maximum"}


class _Jittered(NamedTuple):
    """A step of the expression, as points × rows."""

    plain: Any
    rough: Any
    slope: Any = 0.0  # along some mixture of the errors; at `rough`, as `plain` may be stuck at 0
    moves: Any = False  # with the errors; what does not is rounded alike in every draw


def rounding_noise(
    expression: Expression,
    values: Mapping[Any, Any],
    names: list[Hashable],
    sigmas: Floats,
    *,
    choices: bool = True,
) -> Floats:
    """The change of each row's value when every step that the errors move is a few digits off.

    `sigmas` are `names` × rows. The change is 0 where the errors do not reach the value at all.
    Without `choices`, rounding cannot send a condition to its other branch.
    """
    rows, size = sigmas.shape[1], max(_CELLS // (_POINTS * len(expression.steps)), 1)
    centres = {name: np.broadcast_to(values[name], rows) for name in expression.names}
    noise = np.empty(rows)
    with np.errstate(all="ignore"):
        for part in (slice(at, at + size) for at in range(0, rows, size)):
            errors = {n: s for n, s in zip(names, sigmas[:, part], strict=True) if n in centres}
            own = {name: column[part] for name, column in centres.items()}
            noise[part] = _noise(expression, own, errors, choices)
    return noise


def _noise(
    expression: Expression,
    centres: dict[Hashable, Floats],
    sigmas: dict[Hashable, Floats],
    choices: bool,
) -> Any:
    rng = np.random.default_rng(0)  # the same for every row, so that none depends on another

    def normal() -> Floats:
        return rng.standard_normal((_POINTS, 1))

    def jittered(value: Any, moves: Bools) -> Any:
        return value + value * (_JITTER * normal() * moves)

    inputs = {name: _Jittered(plain=centre, rough=centre) for name, centre in centres.items()}
    for name, sigma in sigmas.items():
        point, moves = centres[name] + sigma * normal(), sigma > 0
        inputs[name] = _Jittered(
            plain=point, rough=jittered(point, moves), slope=sigma * normal(), moves=moves
        )
    steps: list[_Jittered] = []
    flipped: Any = False
    for operation, arguments, content in expression.steps:
        if operation == "number":
            steps.append(_Jittered(plain=np.float64(content), rough=np.float64(content)))
        elif operation == "name":
            steps.append(inputs[content])
        else:
            plains, roughs, slopes, moving = zip(*(steps[at] for at in arguments), strict=True)
            function, rules = OPERATIONS[operation]
            plain, rough, moves = (
                function(*plains),
                function(*roughs),
                reduce(np.logical_or, moving),
            )
            pairs = zip(rules, slopes, strict=True)
            slope = sum(chain(rule(*roughs, rough), inner) for rule, inner in pairs if rule)
            if operation in _CHOICES:
                rough = rough if choices else plain
                flipped = flipped | (np.abs(rough - plain) > 0)
            elif operation not in _EXACT:
                rough = jittered(rough, moves)
            steps.append(_Jittered(plain=plain, rough=rough, slope=slope, moves=moves))
    change = np.atleast_2d(steps[-1].rough - steps[-1].plain)
    felt = (flipped | (np.abs(steps[-1].slope) > 0)) & np.isfinite(change)
    return norm(np.where(felt, change, 0.0), axis=0) / np.sqrt(_POINTS)
