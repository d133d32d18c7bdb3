"""Solving the equations of the shared unknowns, which remain when all own ones are absorbed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Bools, Doubled, Floats, norm
from pandas_lsq.numerics.solvers import dense
from pandas_lsq.numerics.solvers.absorption import Absorbed, Layout
from pandas_lsq.numerics.solvers.batched import Work, unshifted
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.sums.brackets import Gram, pairs

_MANY = 16  # shared unknowns; the errors of more would take long in 32 digits
_MILD = 1e3  # a cancellation that float64 can bear


@dataclass(frozen=True, kw_only=True)
class Common:
    """The solved equations of the shared unknowns. Each last column is the solution."""

    mix: Doubled  # of the common columns
    unknowns: Floats  # the same for the user's columns
    inverse: Floats  # what brings each column but the last to length 1, or 0
    involved: Bools  # the unknowns that are not determined
    cancelled: bool
    mild: bool  # whether the errors, which would take long in 32 digits, do without

    @cached_property
    def products(self) -> Doubled:
        """What each stored sum is multiplied by in [pvv]."""
        solution, (first, second) = self.mix[:, -1], pairs(len(self.mix))
        return doubled.mul(solution[first], solution[second]) * np.where(first == second, 1, 2)


def solve_common(parts: list[Absorbed], layout: Layout, constraints: Floats) -> Common:
    sums = doubled.total(np.array([_total(part.reduced.T) for part in parts]))
    # The rank is judged by the columns as they were given, and not by the little that remains.
    norms = norm(np.concatenate([part.norms for part in parts], axis=1))
    noise = norm(np.concatenate([part.noise for part in parts], axis=1))
    many = len(layout.shared) > _MANY and not len(constraints)
    found = _if_mild(sums, norms, noise, layout) if many else None
    return found or _in_full(sums, norms, noise, layout, constraints)


def _total(values: Doubled) -> Doubled:
    return doubled.total(values) if len(values) else np.zeros(values.shape[1:], dtype=complex)


def _if_mild(sums: Doubled, norms: Floats, noise: Floats, layout: Layout) -> Common | None:
    """By `dense.solve`, which may have a kernel to do it, but gives the root in float64 alone."""
    size = len(layout.common)
    reduced = Gram(
        sums=np.pad(sums, (size + 1, 0))[None],  # the sums of a constant come first
        basis=Basis(np.zeros((1, size)), np.zeros(size, dtype=np.intc)),
        unit=1.0,
        n=np.array([2 * size]),  # any number that leaves some redundancy
        dropped=np.array([0]),
    )
    solution = dense.solve(reduced, intercept=False)
    mix = np.zeros((size, size), dtype=complex)
    mix[:-1, :-1], mix[:, -1] = solution.term_root[1:, 1:], solution.theta[0, 1:]
    magnitudes, rounding = np.array([norms, noise]) @ np.abs(mix.real)  # beside pivots of 1
    if solution.undetermined[0] or (magnitudes[:-1] > _MILD).any() or (rounding[:-1] > 0.5).any():
        return None
    terms = np.zeros((layout.size, size, 1), dtype=complex)
    terms[layout.common, :, 0] = mix
    return Common(
        mix=mix,
        unknowns=unshifted(terms, layout.centre[:, None], layout.degree).real[:-1, :, 0],
        inverse=np.ones(size - 1),
        involved=np.zeros(layout.size - 1, dtype=bool),
        cancelled=bool(solution.scatter[0] ** 2 < dense.CANCELLED * magnitudes[-1] ** 2),
        mild=True,
    )


def _in_full(
    sums: Doubled, norms: Floats, noise: Floats, layout: Layout, constraints: Floats
) -> Common:
    """As one group that has all the terms, of which the own ones are spent."""
    size, common, shared = layout.size, layout.common, layout.shared
    normal = np.zeros((size, size), dtype=complex)
    normal[tuple(common[side] for side in pairs(len(common)))] = sums
    work = Work(normal[pairs(size)][None], layout.centre[:, None], layout.degree)
    work.spent[layout.own] = True
    work.norms, work.noise = np.zeros((2, size, 1))
    work.norms[common, 0], work.noise[common, 0] = norms, noise
    if len(constraints):
        work.constrain(constraints)
    pivots, magnitudes, sound = work.orthogonalise(dense.SUMS_FLOOR)
    unknowns = unshifted(work.mix, work.shift, layout.degree).real[:-1, :, 0]
    unseen = np.flatnonzero(~(sound | work.spent)[:-1])
    shares = np.abs(unknowns[shared][:, unseen]) * np.where(norms > 0, norms, 1.0)[:-1, None]
    involved = np.zeros(size - 1, dtype=bool)
    involved[shared] = (shares > 1e-9 * shares.max(axis=0, initial=0.0)).any(axis=1)
    return Common(
        mix=work.mix[common][:, common, 0],
        unknowns=unknowns[:, common],
        inverse=np.where(sound, 1 / np.sqrt(pivots), 0.0)[shared, 0],
        involved=involved,
        cancelled=bool(pivots[-1, 0] < dense.CANCELLED * magnitudes[-1, 0] ** 2),
        mild=False,
    )
