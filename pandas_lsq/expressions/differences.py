"""Numerical derivatives, by a step that is proved against much smaller ones.

No step can be told from the size of an unknown: a Julian date of 2459015 may place a feature a
minute wide. Nor is it enough that two neighbouring steps agree, for so do two that both jump over
a narrow line, or both span whole periods. So we start from the least step that the function feels,
climb while successive estimates agree better and better, and stop where they begin to part.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats

PROVED = 1e-3  # estimates that agree to this share are of the derivative, and not of noise
_RUNG = 8.0  # a power of two, so that a step added to a large origin is not rounded
_ENOUGH = 1e-13  # no longer step can do much better than this doubt


@dataclass(frozen=True, kw_only=True)
class Slope:
    """A derivative, and how it was got."""

    values: Floats
    doubt: float  # its likely error, as a share of its largest entry
    step: Any = None
    side: int = 0  # +1 or −1 for differences to one side only
    bend: float = 0.0  # by what share the quotient of the next longer step differed


@dataclass(frozen=True, kw_only=True)
class Section:
    """A function of one argument, the others being held."""

    function: Callable[[Any], Floats]  # NaN outside its domain
    x: Any  # a number, or one for each row
    value: Floats
    typical: Any  # the argument's size, should `x` be near 0
    root_weights: Any  # how much each row's value matters
    resolution: float  # the rounding of the largest argument, to which this one may get added

    def slope(self, like: Slope | None = None) -> Slope:
        """The derivative; by the step of `like`, if that still serves."""
        if like is not None and like.step is not None:
            fine, coarse = (self._quotient(like.step * k, like.side) for k in (1, _RUNG))
            if self._doubt(fine, coarse, like.step) < min(1e-4, 100 * like.bend):
                return replace(like, values=_extrapolated(fine, coarse))
        best = Slope(values=self.value * 0.0, doubt=np.inf)
        for side in (0, 1, -1):  # one side must do at a jump, or on the edge of the domain
            found = self._climb(side)
            if found.doubt < PROVED:
                return found
            best = min(best, found, key=lambda slope: slope.doubt)
        # With no agreement at any step the function is flat, but for jumps or rounding.
        return best if best.doubt < 0.1 else Slope(values=self.value * 0.0, doubt=0.0)

    def _largest(self, values: Floats) -> float:
        """NaN if a row that matters is."""
        matters = (self.root_weights > 0) & np.isfinite(self.value)
        return float(np.max(np.abs(values * self.root_weights), where=matters, initial=0.0))

    def _quotient(self, step: Any, side: int) -> Floats:
        """A difference quotient whose error goes as the square of the step."""
        if not side:
            above, below = self.x + step, self.x - step
            return (self.function(above) - self.function(below)) / (above - below)
        places = self.x + side * step, self.x + 2 * side * step
        near, far = ((self.function(at) - self.value) / (at - self.x) for at in places)
        return 2 * near - far

    def _rounding(self, slope: Floats, step: Any) -> float:
        """The share of a quotient that is the rounding of the function's values."""
        change = self._largest(slope * step)
        return EPS * self._largest(self.value) / change if change else np.inf

    def _doubt(self, slope: Floats, other: Floats, step: Any) -> float:
        size = self._largest(slope)
        return self._largest(slope - other) / size + self._rounding(slope, step) if size else np.inf

    def _ladder(self, side: int) -> Iterator[tuple[Any, Floats]]:
        """Steps and their quotients, from the least that moves the function beyond rounding."""
        scale = np.exp2(np.floor(np.log2(np.maximum(np.abs(self.x), self.typical))))
        # A start far above the answer says nothing of the least step, so that goes by `x` alone.
        share = EPS * 2.0 ** np.floor(np.log2(max(np.max(np.abs(self.x) / scale), EPS)))
        felt = False
        while share < 1 / EPS:
            slope = self._quotient(scale * share, side)
            if not np.isfinite(self._largest(slope)):
                return
            rounding = self._rounding(slope, scale * share)
            felt |= rounding < 1
            if felt:
                yield scale * share, slope
            # Steps as large as the argument itself are only for one that has next to no effect.
            if share >= 1 / 64 and rounding < 1e-9:
                return
            share *= _RUNG if felt else _RUNG**2

    def _climb(self, side: int) -> Slope:
        best = spare = Slope(values=self.value * 0.0, doubt=np.inf)
        rungs: list[tuple[Any, Floats]] = []
        for rung in self._ladder(side):
            rungs = [*rungs[-2:], rung]
            if len(rungs) < 3:
                continue
            (step, fine), (_, middle), (reach, coarse) = rungs
            values = _extrapolated(fine, middle)
            doubt = self._doubt(values, _extrapolated(middle, coarse), step)
            if doubt < best.doubt:
                bend = self._doubt(fine, middle, step)
                best = Slope(values=values, doubt=doubt, step=step, side=side, bend=bend)
            elif best.doubt < PROVED:
                # Steps below the resolution are lost in a sum such as `date + delay`. What
                # agreed was a part of the derivative, and the rest has just come in, all at once.
                sudden = self._doubt(fine, coarse, step) > 1e4 * self._doubt(fine, middle, step)
                if not (
                    sudden and np.max(reach) <= 2 * _RUNG * self.resolution and spare.step is None
                ):
                    break
                best, spare = spare, best
            if best.doubt < _ENOUGH and np.max(reach) > self.resolution:
                break
        return best if best.doubt < max(PROVED, spare.doubt) else spare


def _extrapolated(fine: Floats, coarse: Floats) -> Floats:
    """Richardson's rule, which takes out the error that goes as the square of the step."""
    return fine + (fine - coarse) / (_RUNG * _RUNG - 1)
