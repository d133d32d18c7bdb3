"""Taking each group's own unknowns out of its sums, which leaves equations in the shared ones.

As in `batched`, the last axis runs over the groups, and `mix` says what each column has become.
Here its columns stand in a new order: the group's own unknowns, the shared ones, the response.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Bools, Doubled, Floats, Ints
from pandas_lsq.numerics.solvers.batched import Work, unshifted
from pandas_lsq.numerics.solvers.dense import SUMS_FLOOR
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.sums.brackets import pairs


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Which terms belong to whom. A model with no constant has it as an own term, held at 0."""

    size: int
    degree: int
    shared: Ints
    intercept: bool
    centre: Floats  # of each column, for all groups; 0 where no constant could make up for it

    @classmethod
    def of(cls, basis: Basis, weights: Floats, shared: Ints, intercept: bool) -> Layout:
        """Shared columns are centred on the heaviest group, so that their offsets do no harm."""
        centre = np.zeros(len(basis.exponents))
        if intercept and len(weights):
            terms = np.append(shared[shared > 0], basis.size - 1)
            columns = np.maximum(terms - basis.degree, 0)
            centre[columns] = basis.shift[weights.argmax(), columns]
        return cls(
            size=basis.size, degree=basis.degree, shared=shared, intercept=intercept, centre=centre
        )

    @cached_property
    def own(self) -> Ints:
        return np.setdiff1d(np.arange(self.size - 1), self.shared)

    @cached_property
    def common(self) -> Ints:
        """The shared terms, and the response."""
        return np.append(self.shared, self.size - 1)

    @cached_property
    def order(self) -> Ints:
        return np.append(self.own, self.common)

    @cached_property
    def varying(self) -> Ints:
        """The terms whose multipliers differ from group to group, if only by their shifts."""
        return np.union1d(self.own, np.arange(self.degree))

    @cached_property
    def absorbing(self) -> int:
        """So many of the terms 1, z, z², ... are all own, and take up any shift of the others."""
        lowest = self.shared[self.shared <= self.degree].min(initial=self.degree + 1)
        return int(lowest) * self.intercept

    @property
    def is_plain(self) -> bool:
        """Whether each group's terms serve as they are."""
        return self.absorbing >= self.degree

    def columns(self, shift: Floats) -> Doubled:
        """The columns of the model, from the terms of groups that have these shifts."""
        mix = np.zeros((self.size, self.size, shift.shape[1]), dtype=complex)
        mix[range(self.size), range(self.size)] = 1.0
        if not self.is_plain:
            step = doubled.join(shift, -self.centre[:, None])
            mix[0, self.degree + 1 :] = step[1:]
            for power in range(1, self.degree + 1):
                # An own power is not centred: that would change the shared ones below it.
                by = step[0] if power in self.common else shift[0]
                column = np.zeros_like(mix[: power + 1, 0])
                column[0] = 1.0
                for _ in range(power):
                    column = doubled.add(np.roll(column, 1, axis=0), doubled.mul(column, by))
                mix[: power + 1, power] = column
            for term in range(self.absorbing):
                mix[term, term + 1 :] = 0.0
        return mix[:, self.order]


@dataclass(frozen=True, kw_only=True)
class Absorbed:
    """Some groups without their own unknowns. What one that is undetermined adds is 0."""

    reduced: Doubled  # pairs of common columns × groups: the equations that remain
    norms: Floats  # common columns × groups: the size of what cancelled in each,
    noise: Floats  # and how far the rounding of the input may have moved it
    undetermined: Bools
    terms: Doubled  # the rows of `mix` for the varying terms
    unknowns: Doubled  # those for the own unknowns, of the user's columns
    inverse: Floats  # own columns × groups: what brings each to length 1, or 0


def absorb(sums: Doubled, shifts: Floats, layout: Layout, constraints: Floats) -> Absorbed:
    """Every constraint must have an own unknown in it."""
    work, own = Work(sums, shifts.T, layout.degree), len(layout.own)
    given = work.normal.copy()
    work.mix[:], work.triangular = layout.columns(work.shift), False
    work.depth = layout.size + int(layout.varying.max()) + 1
    work.spent[0] = not layout.intercept
    if layout.is_plain:
        work.normal[:] = given[layout.order[:, None], layout.order]
    else:
        work.normal[:] = _of_columns(given, work.mix, layout)
    if len(constraints):
        work.constrain(constraints, own)
    pivots, _, sound = work.orthogonalise(SUMS_FLOOR, own)
    if own > (not layout.intercept) and not layout.is_plain:
        # Offsets came back into the columns, and cancelled digits. But the columns found are free
        # of them, so their sums, formed anew, are not spoilt, and a second sweep ends the work.
        work.normal[:] = _of_columns(given, work.mix, layout)
        pivots, _, sound = work.orthogonalise(SUMS_FLOOR, own)
    undetermined = np.asarray(~(sound | work.spent)[:own].all(axis=0))
    shares = np.abs(work.mix.real[:, own:])
    first, second = pairs(layout.size - own)
    norms, noise = ((shares * each[:, None]).sum(axis=0) for each in (work.norms, work.noise))
    return Absorbed(
        reduced=np.where(undetermined, 0.0, work.normal[own + first, own + second]),
        norms=np.where(undetermined, 0.0, norms),
        noise=np.where(undetermined, 0.0, noise),
        undetermined=undetermined,
        terms=work.mix[layout.varying],
        unknowns=_own_unknowns(work, layout),
        inverse=np.where(sound, 1 / np.sqrt(pivots), 0.0)[:own],
    )


def _own_unknowns(work: Work, layout: Layout) -> Doubled:
    """The own rows of `unshifted`, sparing it the rows of `mix` that hold a single 1."""
    degree = layout.degree
    rows = np.union1d(layout.varying, [degree])
    found = unshifted(work.mix[rows], work.shift[rows[degree:] - degree], degree)
    (columns,) = np.nonzero(~np.isin(layout.order, rows))
    found[0, columns] = doubled.sub(found[0, columns], work.shift[layout.order[columns] - degree])
    return found[np.searchsorted(rows, layout.own)]


def _of_columns(normal: Doubled, mix: Doubled, layout: Layout) -> Doubled:
    """mixᵀ normal mix. Only the rows of the varying terms hold more than a single 1."""
    for _ in range(2):
        product = np.where(
            np.isin(layout.order, layout.varying)[:, None], 0, normal[:, layout.order]
        )
        for term in layout.varying:
            product = doubled.add(product, doubled.mul(normal[:, term, None], mix[term]))
        normal = product.swapaxes(0, 1)
    return normal
