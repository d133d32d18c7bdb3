"""How the levels lie to one another, and the way of inverting their covariance that suits it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.reml.core import MOST_DENSE, Core, band_work
from pandas_lsq.numerics.reml.crossed import Crossed, CrossedByRotations, Unresolved
from pandas_lsq.numerics.reml.nested import Grouping, Inverse, Nested

# Cells times the square of the core's groups: up to these, QR is the quicker, or can be afforded.
_QUICK_ROTATIONS, _MOST_ROTATIONS = 3e5, 2e9
_MOST_PRODUCTS = 2e8  # to form the sparse normal equations
_MOST_WORK = 2e10  # and to factorise them


class TooEntangled(ArithmeticError):
    """The crossed levels have too many groups for how widely these are linked."""


def enclosing(fine: Grouping, coarse: Grouping) -> Ints | None:
    """The group of `coarse` that holds each of `fine`; None unless they are nested."""
    parents = np.empty(fine.groups, dtype=np.intp)
    parents[fine.codes] = coarse.codes
    return parents if np.array_equal(parents[fine.codes], coarse.codes) else None


class Layout:
    """`levels` give the group of each cell. No group is empty."""

    def __init__(self, levels: Sequence[Grouping]) -> None:
        self.levels = levels
        order = sorted(range(len(levels)), key=lambda level: -levels[level].groups)
        self._chained, self._chain = order[:1], [levels[level] for level in order[:1]]
        for level in order[1:]:
            if (parents := enclosing(levels[self._chained[-1]], levels[level])) is not None:
                self._chained.append(level)
                self._chain.append(Grouping(codes=parents, groups=levels[level].groups))
        self._arrange(order)
        # A large group of the chain links all the groups of the core that it meets.
        while self._core is not None and self._core.size > MOST_DENSE:
            if self._is_affordable(self._core):
                break
            if len(self._chain) == 1:
                raise TooEntangled
            del self._chain[-1], self._chained[-1]
            self._arrange(order)

    def _arrange(self, order: list[int]) -> None:
        self._others = [level for level in order if level not in self._chained]
        others = [self.levels[level] for level in self._others]
        self._core = Core(others, self._chain) if others else None
        # Where each level's entry stands in the lists of an `Inverse`.
        self.places = (1 + np.argsort(self._chained + self._others)).tolist()

    @staticmethod
    def _is_affordable(core: Core) -> bool:
        return core.meetings[-1].products <= _MOST_PRODUCTS and band_work(core.links) <= _MOST_WORK

    @property
    def crossed_groups(self) -> int:
        return 0 if self._core is None else self._core.size

    def inverse(self, variances: Floats, weights: Floats) -> Inverse:
        nested = Nested(self._chain, variances[self._chained], weights)
        if self._core is None:
            return nested
        rotations = len(weights) * self._core.size**2
        if rotations > _QUICK_ROTATIONS:
            try:
                return Crossed(nested, self._core, variances[self._others])
            except Unresolved:
                if rotations > _MOST_ROTATIONS:
                    raise
        return CrossedByRotations(nested, self._core, variances[self._others])
