"""Gauss's brackets [p], [pa], [paa], [pab], ... in double-double precision, for each group."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, exponent_of, ratio
from pandas_lsq.numerics.sums.basis import Basis

VANISHED = 1e-290  # below this, the remainder of a sum of squares has underflowed


def centred(p: Any, pa: Any, paa: Any, shift: Any) -> tuple[Any, Any]:
    """The mean and [pvv] from the sums about `shift`."""
    step = doubled.div(pa, p)
    return doubled.add(step, shift), doubled.sub(paa, doubled.mul(step, pa)).real


@lru_cache(maxsize=32)
def pairs(size: int) -> tuple[Ints, Ints]:
    """The two terms of each stored sum: the upper triangle, row by row."""
    first, second = np.triu_indices(size)
    return first, second


def pad_groups(array: np.ndarray, positions: Ints) -> np.ndarray:
    """The groups at `positions`, with zeros where a position is −1."""
    return np.concatenate([array, np.zeros((1, *array.shape[1:]), array.dtype)])[positions]


@dataclass(frozen=True)
class Gram:
    """Sums of weighted products of the terms of `basis`. Two of them merge by `+`."""

    sums: Doubled  # groups × pairs
    basis: Basis
    unit: float  # see `Table.unit`
    n: Ints
    dropped: Ints

    @classmethod
    def of_matrix(cls, bordered: Floats, n: int) -> Gram:
        """Ready-made sums of columns and a response, with no constant; `n` is −1 if unknown."""
        exponents = exponent_of(np.sqrt(bordered.diagonal()))
        scaled = np.pad(np.ldexp(bordered, -exponents - exponents[:, None]), (1, 0))
        basis = Basis(np.zeros((1, len(bordered))), exponents)
        sums = scaled[pairs(len(scaled))][None].astype(complex)
        return cls(sums=sums, basis=basis, unit=1.0, n=np.array([n]), dropped=np.array([0]))

    @classmethod
    def of_no_rows(cls, basis: Basis, unit: float) -> Gram:
        """Zeros for every group of `basis`, to be filled in."""
        groups = len(basis.shift)
        sums = np.zeros((groups, basis.size * (basis.size + 1) // 2), dtype=complex)
        n, dropped = np.zeros((2, groups), dtype=np.int64)
        return cls(sums=sums, basis=basis, unit=unit, n=n, dropped=dropped)

    def matches(self, other: Gram) -> bool:
        """Whether they are sums of the same rows, in whatever runs those were added."""
        gaps = np.abs(doubled.add(self.sums, -other.sums))
        return (
            np.array_equal(self.basis.shift, other.basis.shift)
            and np.array_equal(self.basis.exponents, other.basis.exponents)
            and self.unit == other.unit
            # Either engine is right to some 1e-29, and the least edit of a row shows far above.
            and bool((gaps <= 1e-24 * np.abs(self.sums).max()).all())
        )

    def square(self) -> Doubled:
        first, second = pairs(self.basis.size)
        out = np.empty((len(self.sums), self.basis.size, self.basis.size), dtype=complex)
        out[:, first, second] = out[:, second, first] = self.sums
        return out

    def column_lengths(self) -> Floats:
        """Of a single group: about the length of each regressor's term, before it was shifted."""
        basis = self.basis
        norms = np.sqrt(np.abs(self.square()[0].real.diagonal()))
        offsets = np.abs(basis.shift[0])
        offsets = np.concatenate([[0.0], offsets[0] ** np.arange(1, basis.degree + 1), offsets[1:]])
        return (norms + offsets * norms[0])[:-1]

    def take(self, positions: Ints) -> Gram:
        sums, shift, n, dropped = (
            pad_groups(array, positions)
            for array in (self.sums, self.basis.shift, self.n, self.dropped)
        )
        return replace(
            self, sums=sums, basis=replace(self.basis, shift=shift), n=n, dropped=dropped
        )

    def _rescaled(self, exponents: Ints, unit: float) -> Gram:
        old = self.basis
        basis = Basis(np.ldexp(old.shift, old.exponents - exponents), exponents, old.degree)
        change = old.term_exponents() - basis.term_exponents()
        first, second = pairs(basis.size)
        sums = doubled.ldexp(self.sums, change[first] + change[second])
        sums = doubled.mul(sums, (unit / self.unit) ** 2)
        return replace(self, sums=sums, basis=basis, unit=unit)

    def _about(self, shift: Floats) -> Doubled:
        first, second = pairs(self.basis.size)
        step = doubled.join(self.basis.shift, -shift)
        return self.basis.translate(self.square(), step)[:, first, second]

    def __add__(self, other: Gram) -> Gram:
        n, dropped = self.n + other.n, self.dropped + other.dropped
        if not (self.n.any() and other.n.any()):  # the scales of an empty table mean nothing
            return replace(self if self.n.any() else other, n=n, dropped=dropped)
        exponents = np.maximum(self.basis.exponents, other.basis.exponents)
        a, b = (gram._rescaled(exponents, min(self.unit, other.unit)) for gram in (self, other))
        weight_a, weight_b = a.sums[:, :1].real, b.sums[:, :1].real
        share = np.nan_to_num(ratio(weight_b, weight_a + weight_b))
        gap = b.basis.shift - a.basis.shift
        shift = np.where(
            share < 0.5, a.basis.shift + share * gap, b.basis.shift - (1 - share) * gap
        )
        sums = np.ascontiguousarray(doubled.add(a._about(shift), b._about(shift)))
        return replace(a, sums=sums, basis=replace(a.basis, shift=shift), n=n, dropped=dropped)
