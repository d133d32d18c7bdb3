"""Estimates at which least squares, with the weights that their residuals earn, stands still."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.robust.influence import EFFICIENT, HUBER, RESISTANT, Bisquare, Huber
from pandas_lsq.numerics.robust.scales import median, median_scale, resistant_scale
from pandas_lsq.numerics.robust.settling import settle
from pandas_lsq.numerics.robust.stack import CELLS, Stack

_ON_THE_FIT = 1e3  # roundings

ScaleOf = Callable[[Stack, Ints, Floats], Floats]  # of some groups, their numbers and residuals


@dataclass(frozen=True, kw_only=True)
class Settled:
    x: Floats
    residuals: Floats
    scale: Floats  # in which the residuals were judged
    weights: Floats
    converged: Bools

    def final_weights(self, stack: Stack) -> Floats:
        """Where the scale has come to 0, a row is either on the fit or rejected."""
        if not (vanished := self.scale <= stack.noise).any():
            return self.weights
        on_the_fit = np.abs(self.residuals) <= _ON_THE_FIT * stack.noise[:, None]
        return np.where(vanished[:, None], on_the_fit, self.weights)


class _ThriftySteps:
    """Huber's steps in one large group. They keep a normal matrix until the weights have moved.

    That sets the length of the steps, and not where they end. A residual that moves by half the
    scale changes its weight by less than the factor of 2 that would make them overshoot.
    """

    def __init__(self, stack: Stack) -> None:
        self.stack, self.scale = stack, 0.0
        self.residuals = stack.misfits

    def _has_moved(self, residuals: Floats, scale: float) -> bool:
        if not abs(scale - self.scale) < scale / 10:
            return True
        moves = residuals - self.residuals
        return not max(moves.max(), -moves.min()) < scale / 2

    def at(self, residuals: Floats, scale: float) -> Floats:
        if self._has_moved(residuals, scale):
            self.residuals, self.scale = residuals, scale
            self.normal = self.stack.normal(HUBER.weight(residuals / scale))
        reach = HUBER.limit * scale
        return self.stack.answer(self.normal.copy(), residuals.clip(-reach, reach))


def reweighted(stack: Stack, start: Floats, law: Huber | Bisquare, scale_of: ScaleOf) -> Settled:
    part = stack
    large = len(stack) == 1 and stack.slopes.size > CELLS
    thrifty = _ThriftySteps(stack) if large and law is HUBER else None

    def step_at(groups: Ints, x: Floats) -> tuple[Floats, Floats]:
        nonlocal part
        if len(groups) < len(part):
            part = stack.take(groups)
        residuals = part.residuals(x)
        scale = np.maximum(scale_of(part, groups, residuals), part.noise)
        if thrifty is None:
            step = part.step(law.weight(residuals / scale[:, None]), residuals)
        else:
            step = thrifty.at(residuals, scale[0])
        step[scale <= part.noise] = 0.0  # most rows are fitted exactly
        return step, scale

    x, converged = settle(step_at, start)
    residuals = stack.residuals(x)
    scale = np.maximum(scale_of(stack, np.arange(len(stack)), residuals), stack.noise)
    weights = law.weight(residuals / scale[:, None])
    return Settled(x=x, residuals=residuals, scale=scale, weights=weights, converged=converged)


def huber(stack: Stack, least: float = 0.0, most: float = np.inf) -> Settled:
    """Huber's estimate, with the scale from the median residual, kept from `least` to `most`."""

    def scale_of(part: Stack, _: Ints, residuals: Floats) -> Floats:
        if least == most:
            return np.full(len(part), least)
        return np.clip(median_scale(part, residuals), least, most)

    start = np.zeros((len(stack), stack.unknowns))
    if stack.unknowns == 1 and stack.slopes.all():
        start[:, 0] = median(stack.misfits / stack.slopes[:, 0], stack.counts)
    return reweighted(stack, start, HUBER, scale_of)


def resistant(stack: Stack, start: Floats) -> Settled:
    """The S-estimate that `start` leads to: a minimum of `resistant_scale`."""
    scales = resistant_scale(stack, stack.residuals(start))

    def scale_of(part: Stack, groups: Ints, residuals: Floats) -> Floats:
        scales[groups] = resistant_scale(part, residuals, scales[groups])
        return scales[groups]

    return reweighted(stack, start, RESISTANT, scale_of)


def efficient(stack: Stack, start: Floats, scale: Floats) -> Settled:
    """The bisquare estimate that `start` leads to, with the scale held."""
    return reweighted(stack, start, EFFICIENT, lambda _, groups, __: scale[groups])
