"""Least squares from the sums: the one solver behind linear and linearised fits."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pandas_lsq.numerics import engine
from pandas_lsq.numerics.arrays import Bools, Doubled, Floats, Ints, Table, UnfitRows, scale_columns
from pandas_lsq.numerics.solvers import batched, elimination, wide
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.sums.brackets import Gram
from pandas_lsq.numerics.threads import split

SUMS_FLOOR = 1e-26  # a pivot below this share of its parts has under four right digits
CANCELLED = 1e-14  # below this share, [pvv] from the sums may have lost a digit
# Decimals have six digits more, and serve up to so many steps: a few milliseconds' worth, or for
# polynomials, which need every digit, some tens.
_DECIMAL_STEPS, _DECIMAL_STEPS_OF_POWERS = 3_500, 100_000
_STEP_SECONDS = 1.5e-8  # what NumPy takes for the cube of the terms, and
_PIVOT_SECONDS = 1e-4  # for the calls of each pivot
_MOST_ABREAST = 200  # terms; beyond, four groups' equations outgrow the cache
_STEPS_A_THREAD = 1_000_000  # fewer take less time than a thread does to start


@dataclass(frozen=True)
class Solution:
    """A row per group, in the user's units. Unknown 0 is the constant, fitted or held at 0."""

    params: Floats
    errors: Floats  # square roots of the diagonal of the cofactors
    scatter: Floats  # √[pvv]
    undetermined: Bools
    cancelled: Bools  # where `scatter` should be taken from the residuals
    dof: Ints
    basis: Basis
    theta: Doubled
    unit: float  # see `Table.unit`
    # For a single group only:
    root: Floats  # cofactors = root @ root.T
    term_root: Floats  # the same for the terms of `basis`, where offsets do no harm
    involved: Bools  # the unknowns that the data cannot separate

    def residuals(self, table: Table) -> Floats:
        with np.errstate(all="ignore"):
            return np.ldexp(self.basis.residuals(table, self.theta), self.basis.exponents[-1])

    def residual_scatter(self, table: Table) -> Floats:
        """√[pvv] of these rows from their residuals, in the groups where it cancelled."""
        wanted, total = np.append(self.cancelled, False), np.zeros(len(self.scatter))
        for part in table.chunks():
            chosen = wanted[np.clip(part.slots(), -1, len(total))] & part.usable()
            part = part if chosen.all() else part.take(np.flatnonzero(chosen))
            squares = self.basis.residuals(part, self.theta) ** 2
            squares *= part.scaled_weights(self.unit)
            if part.codes is None:
                total += squares.sum()
            else:
                np.add.at(total, part.slots(), squares)
        return np.ldexp(np.sqrt(total), self.basis.exponents[-1]) / self.unit

    def with_scatter(self, scatter: Floats) -> Solution:
        return replace(self, scatter=np.where(self.cancelled, scatter, self.scatter))

    def refined(self, table: Table) -> Solution:
        """With [pvv] taken from the residuals where a near-perfect fit cancelled it away."""
        return self.with_scatter(self.residual_scatter(table)) if self.cancelled.any() else self


def solve(
    sums: Gram,
    intercept: bool = True,
    constraints: Floats | None = None,
    floor: float = SUMS_FLOOR,
) -> Solution:
    """Minimise [pvv], given independent `constraints`: rows of c₀ ... cₖ, d with c · x = d.

    A model with no constant is one whose constant is held at 0, so that it too gains from the
    shifts.
    """
    basis, groups = sums.basis, len(sums.sums)
    size = basis.size
    exponents = basis.term_exponents()
    rows = np.empty((0, size)) if constraints is None else constraints
    if not intercept:
        rows = np.vstack([np.eye(1, size), rows])
    scaled = np.ldexp(rows, -exponents)
    theta = np.zeros((groups, size), dtype=complex)
    params, errors = np.zeros((2, groups, size - 1))
    scalars = np.zeros((groups, 3))
    roots = np.zeros((3 if groups == 1 else 0, size - 1, size - 1))

    steps = (size + 3) ** 3  # of one group's elimination, roughly
    abreast = groups > 1 and not len(rows) and size <= _MOST_ABREAST
    job = engine.GROUPED_SOLVER if abreast else engine.SOLVER
    compiled = engine.use_kernels(job, _STEP_SECONDS * groups * size**3 + _PIVOT_SECONDS * size)
    in_decimals = groups * steps <= (
        _DECIMAL_STEPS_OF_POWERS if basis.degree > 1 else _DECIMAL_STEPS
    )
    eliminate: Callable[..., None] = _in_decimals if in_decimals else batched.eliminate
    if compiled:
        eliminate = _kernel(abreast)

    def run(start: int, stop: int) -> None:
        part = slice(start, stop)
        outputs = theta[part], params[part], errors[part], scalars[part], roots
        eliminate(sums.sums[part], basis.shift[part], basis.degree, scaled, floor, *outputs)

    with np.errstate(all="ignore"):
        split(run, groups, grain=_STEPS_A_THREAD // steps if compiled else groups)
        rss, magnitude, defect = scalars.T
        undetermined = defect > 0
        dof = np.maximum(sums.n - (size - 1 - len(rows)), 0)
        scale_columns(params, exponents[-1] - exponents[:-1])
        np.sqrt(errors, out=errors)
        errors *= sums.unit
        scale_columns(errors, -exponents[:-1])
        rss[sums.n == size - 1 - len(rows)] = 0.0  # as many rows as unknowns are fitted exactly
        scatter = np.sqrt(np.maximum(rss, 0)) * 2.0 ** int(exponents[-1])
        scatter /= sums.unit
        root = term_root = np.empty((0, 0))
        involved = np.zeros(size - 1, dtype=bool)
        if groups == 1:
            root = np.ldexp(roots[0] * sums.unit, -exponents[:-1, None])
            term_root = roots[1] * sums.unit
            if undetermined[0]:
                involved = _involved(sums, roots[2])
    for row in rows:  # an unknown given outright is exact, whatever the shifts rounded
        (named,) = np.nonzero(row[:-1])
        if len(named) == 1:
            params[:, named], errors[:, named] = row[-1] / row[named], 0.0
            root[named[0] : named[0] + 1] = 0.0
    failed = np.flatnonzero(undetermined)
    params[failed] = errors[failed] = 0.0
    if not (np.isfinite(params).all() and np.isfinite(errors).all()):
        raise UnfitRows
    params[failed] = errors[failed] = scatter[failed] = np.nan
    cancelled = (rss < CANCELLED * magnitude) & (dof > 0) & ~undetermined
    return Solution(
        params=params,
        errors=errors,
        scatter=scatter,
        undetermined=undetermined,
        cancelled=cancelled,
        dof=dof,
        basis=basis,
        theta=theta,
        unit=sums.unit,
        root=root,
        term_root=term_root,
        involved=involved,
    )


def _kernel(for_groups: bool) -> Callable[..., None]:
    from pandas_lsq.numerics.compiled import abreast, solving

    return abreast.eliminate if for_groups else solving.eliminate


def _in_decimals(*arguments: Any) -> None:
    with wide.context():
        elimination.eliminate(*arguments)


def _involved(sums: Gram, directions: Floats) -> Bools:
    """The unknowns with a real part in some direction that the data do not see."""
    lengths = sums.column_lengths()
    parts = np.abs(directions) * np.where(lengths > 0, lengths, 1.0)[:, None]
    return (parts > 1e-9 * parts.max(axis=0)).any(axis=1)
