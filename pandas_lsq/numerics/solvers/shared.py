"""One adjustment of many groups that have some unknowns in common, from each group's sums.

Each group's own unknowns are eliminated, and the equations that remain are added up and solved.
The own unknowns then follow from the shared ones. The cost is linear in the groups.
"""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import (
    Bools,
    Doubled,
    Floats,
    Ints,
    UnfitRows,
    keep_freed_memory,
    norm,
)
from pandas_lsq.numerics.solvers.absorption import Absorbed, Layout, absorb
from pandas_lsq.numerics.solvers.batched import BATCH
from pandas_lsq.numerics.solvers.common import Common, solve_common
from pandas_lsq.numerics.solvers.dense import CANCELLED
from pandas_lsq.numerics.solvers.roots import RootedSolution, Roots
from pandas_lsq.numerics.sums.brackets import Gram

_FEWEST, _ROOM = 256, 1 << 20  # groups in a batch, if so many entries allow: NumPy likes long loops
_MANY, _MILD = (
    16,
    1e3,
)  # shared unknowns, and the cancellation that float64 may then be left to bear


class Undetermined(ArithmeticError):
    """The shared unknowns that are `involved` cannot be found from the `groups` that are sound."""

    def __init__(self, involved: Bools, groups: int, dof: int) -> None:
        self.involved, self.groups, self.dof = involved, groups, dof


def solve(sums: Gram, shared: Ints, intercept: bool, constraints: Floats) -> RootedSolution:
    """As `dense.solve`, where the unknowns at the places `shared`, if any, are common to all.

    A group whose own unknowns are undetermined takes no part. Its `dof` counts those alone. The
    constraints that have own unknowns in them must be independent in those.
    """
    basis, groups = sums.basis, len(sums.sums)
    layout = Layout.of(basis, sums.sums[:, 0].real, shared, intercept)
    exponents = basis.term_exponents()
    scaled, of_own = np.ldexp(constraints, -exponents), constraints[:, layout.own].any(axis=1)
    step = max(BATCH // basis.size**2, min(_FEWEST, _ROOM // basis.size**2), 1)
    batches = [slice(at, at + step) for at in range(0, max(groups, 1), step)]
    keep_freed_memory()
    with np.errstate(all="ignore"):
        parts = [absorb(sums.sums[b], basis.shift[b], layout, scaled[of_own]) for b in batches]
        undetermined = np.concatenate([part.undetermined for part in parts])
        own_dof = sums.n - (len(layout.own) - (not intercept) - int(of_own.sum()))
        undetermined |= own_dof < 0
        dof = np.where(undetermined, 0, own_dof)
        joint_dof = int(dof.sum()) - len(shared) + int((~of_own).sum())
        common = solve_common(parts, layout, scaled[~of_own])
        sound = int((~undetermined & (sums.n > 0)).sum())
        if len(shared) and (common.involved.any() or joint_dof < 0 or not sound):
            raise Undetermined(common.involved, sound, joint_dof)

        terms, unknowns, rss = (
            np.concatenate(each, axis=-1)
            for each in zip(*(_substituted(part, common) for part in parts), strict=True)
        )
        theta = np.zeros((groups, basis.size), dtype=complex)
        theta[:, layout.common], theta[:, layout.varying] = common.mix[:, -1], terms[:, -1].T
        params = np.empty((groups, basis.size - 1))
        params[:, shared], params[:, layout.own] = common.unknowns[shared, -1], unknowns[:, -1].T
        params = np.ldexp(0.0 - params, exponents[-1] - exponents[:-1])
        term_roots = _roots(layout, common.mix.real[:-1], common, layout.varying, terms.real)
        roots = _roots(layout, common.unknowns[shared], common, layout.own, unknowns)
        for each, powers in ((term_roots, 0 * exponents), (roots, -exponents)):
            np.ldexp(each.common * sums.unit, powers[:-1, None], out=each.common)
            np.ldexp(each.own * sums.unit, powers[each.places, None, None], out=each.own)
        for row in constraints:  # an unknown given outright is exact, whatever the shifts rounded
            (named,) = np.nonzero(row[:-1])
            if len(named) == 1:
                params[:, named] = row[-1] / row[named]
                roots.common[named] = roots.own[roots.places == named] = 0.0
        errors = np.tile(norm(roots.common), (groups, 1))
        errors[:, layout.own] = norm(roots.own, axis=1).T
        exact = (dof == 0) | (joint_dof == 0)  # as many rows as unknowns
        scatter = np.sqrt(np.where(exact, 0.0, np.maximum(rss, 0))) * 2.0 ** int(exponents[-1])
        scatter /= sums.unit
        magnitudes = np.concatenate([part.norms[-1] for part in parts])
        cancelled = common.cancelled if len(shared) else rss < CANCELLED * magnitudes**2
    if not (np.isfinite(params[~undetermined]).all() and np.isfinite(errors[~undetermined]).all()):
        raise UnfitRows
    params[undetermined] = errors[undetermined] = scatter[undetermined] = np.nan
    return RootedSolution(
        params=params,
        errors=errors,
        scatter=scatter,
        undetermined=undetermined,
        cancelled=cancelled & ~exact,
        dof=dof,
        basis=basis,
        theta=theta,
        unit=sums.unit,
        root=np.empty((0, 0)),
        term_root=np.empty((0, 0)),
        involved=common.involved,
        roots=roots,
        term_roots=term_roots,
    )


def _substituted(part: Absorbed, common: Common) -> tuple[Doubled, Floats, Floats]:
    """For the varying terms and the own unknowns: a root of the cofactors, and last the solution.

    With them comes each group's [pvv].
    """
    own, solution = len(part.inverse), common.mix[:, -1]
    rows = np.concatenate([part.terms, part.unknowns])
    out = np.zeros_like(rows)
    out[:, :own] = rows.real[:, :own] * part.inverse
    columns = rows[:, own:].swapaxes(0, 1)
    if common.mild:
        out[:, own:] = np.ascontiguousarray(common.mix.real.T) @ rows.real[:, own:].copy()
        out[:, -1] = doubled.total(doubled.mul(columns, solution[:, None, None]))
    else:
        for column, factors in zip(columns, common.mix, strict=True):
            (at,) = np.nonzero(factors)
            moved = doubled.mul(column[:, None], factors[at, None])
            out[:, own + at] = doubled.add(out[:, own + at], moved)
    out[:, own:-1] *= common.inverse[:, None]
    return out[: len(part.terms)], out[len(part.terms) :].real, _squares(part.reduced, common)


def _squares(reduced: Doubled, common: Common) -> Floats:
    """Each group's [pvv] at the solution."""
    step = max(BATCH // max(reduced.shape[1], 1), 1)
    runs = (slice(at, at + step) for at in range(0, len(reduced), step))
    parts = [doubled.total(doubled.mul(reduced[run], common.products[run, None])) for run in runs]
    return doubled.total(np.array(parts)).real


def _roots(layout: Layout, rows: Floats, common: Common, places: Ints, own: Floats) -> Roots:
    """From the `rows` of the shared terms, and the groups' `own` rows at `places`."""
    alike = np.zeros((layout.size - 1, layout.size - 1))
    alike[layout.shared, len(layout.own) :] = rows[:, :-1] * common.inverse
    alike[places] = 0.0
    return Roots(common=alike, places=places, own=np.ascontiguousarray(own[:, :-1]))
