"""Errors of unit weight that blunders cannot carry away. Each row of an array is a group."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.laws.distributions import PROBABLE
from pandas_lsq.numerics.robust.influence import RESISTANT
from pandas_lsq.numerics.robust.stack import Stack

_SORTED = 256  # shorter rows are sorted sooner than they are partitioned


def median(values: Floats, counts: Floats | None, *, overwrite: bool = False) -> Floats:
    """That of the values, each repeated so many times."""
    if counts is not None:
        half = counts.sum(axis=1) / 2
        lower, upper = _ranked(values, counts, half)
    elif (size := values.shape[1]) <= _SORTED:
        ordered = np.sort(values, axis=1)
        lower, upper = ordered[:, (size - 1) // 2], ordered[:, size // 2]
    else:
        ordered = values if overwrite else values.copy()
        ordered.partition(size // 2, axis=1)
        upper = ordered[:, size // 2]
        lower = upper if size % 2 else ordered[:, : size // 2].max(axis=1)
    return lower + (upper - lower) / 2


def _ranked(values: Floats, counts: Floats, rank: Floats) -> tuple[Floats, Floats]:
    """The values at which the running count first reaches `rank`, and first passes it."""
    order = np.argsort(values, axis=1)
    running = np.cumsum(np.take_along_axis(counts, order, 1), axis=1)[:, :-1]
    groups, rank = np.arange(len(values)), rank[:, None]
    lower, upper = ((running < rank).sum(axis=1), (running <= rank).sum(axis=1))
    return values[groups, order[groups, lower]], values[groups, order[groups, upper]]


def median_scale(stack: Stack, residuals: Floats) -> Floats:
    """From the median size of the residuals, which is a probable error."""
    return median(np.abs(residuals), stack.counts, overwrite=True) / PROBABLE


def rough_scale(stack: Stack, residuals: Floats) -> Floats:
    """Near `resistant_scale`, and 0 where that is. It passes over residuals that are 0 by force."""
    sizes, rank = np.abs(residuals), stack.n - stack.dof / 2
    if stack.counts is not None:
        return _ranked(sizes, stack.counts, rank)[0] / PROBABLE
    sizes.sort(axis=1)
    return sizes[np.arange(len(stack)), np.ceil(rank).astype(np.intp) - 1] / PROBABLE


def resistant_scale(
    stack: Stack, residuals: Floats, near: Floats | None = None, tolerance: float = 1e-7
) -> Floats:
    """The s for which the losses of residuals/s add up to half the degrees of freedom.

    It is no less than the stack's `noise`. The losses are concave in 1/s², so Newton's steps in
    that can overshoot only toward 0, and their error is about the square of the last one.
    """
    scale = np.maximum(rough_scale(stack, residuals) if near is None else near, stack.noise)
    n, real = stack.n, scale > stack.noise  # what is only rounding must not grow
    for _ in range(100):
        room = RESISTANT.room(residuals / scale[:, None])
        squares = room * room
        second, third = stack.total(squares), stack.total(np.multiply(squares, room, out=room))
        lacking = stack.dof / 2 - (n - third)
        # The floor on the slope keeps rounding from moving a scale at which the losses are flat.
        change = real * np.clip(lacking / np.maximum(3 * (second - third), 1e-7), -0.9, 1e3)
        scale, before = np.maximum(scale / np.sqrt(1 + change), stack.noise), scale
        if not (np.abs(scale - before) > tolerance * scale).any():
            break
    return scale
