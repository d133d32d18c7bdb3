"""The rows of each kind of plain fit, in the coordinates that make its equations orthonormal."""

from __future__ import annotations

import numpy as np

from pandas_lsq.direct.sandwich import counts_of, used_rows
from pandas_lsq.equations.grouped.linear_model import LinearGroupRows
from pandas_lsq.equations.grouped.model import GroupedModel
from pandas_lsq.equations.linear import LinearRows
from pandas_lsq.equations.model import Model
from pandas_lsq.equations.nonlinear.grouped.model import PlainCurves, SeparateCurves
from pandas_lsq.equations.nonlinear.model import NonlinearModel
from pandas_lsq.intake.clusters import cluster_codes
from pandas_lsq.intake.keys import Groups
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, Table
from pandas_lsq.numerics.sandwich.scores import Orthonormal
from pandas_lsq.numerics.solvers.dense import Solution
from pandas_lsq.numerics.solvers.roots import RootedSolution

_MODERATE = 100  # the greatest power of two that may be multiplied into a root
_AMPLE = 1e-4  # residuals of this share of their terms keep 12 digits in float64


def of_table(
    table: Table,
    solution: Solution,
    clusters: Groups | None,
    sound: Bools | None = None,
    *,
    all_used: bool = False,
) -> Orthonormal:
    """The rows of a linear model; with groups, of those that are `sound`."""
    table, used = (table, slice(None)) if all_used else used_rows(table, sound)

    def read(run: slice | Ints) -> tuple[Floats, Floats]:
        part = table.take(run)
        if isinstance(solution, RootedSolution):
            slopes, residuals = solution.hat_root(part), solution.residuals(part)
        else:
            slopes, residuals = _single(part, solution)
        if part.kind in ("equal", "count"):
            return slopes, residuals
        root_weights = part.root_weights()
        return slopes * root_weights, residuals * root_weights

    return Orthonormal(
        read=read,
        groups=table.slots(),
        clusters=cluster_codes(clusters, used),
        counts=counts_of(table),
    )


def _single(part: Table, solution: Solution) -> tuple[Floats, Floats]:
    """The residuals are taken in float64, which is far quicker, unless they cancel too far."""
    basis, root, theta = solution.basis, solution.term_root, solution.theta[0].real
    if basis.degree > 1 or np.abs(basis.exponents).max() > _MODERATE:
        terms = basis.terms(part.columns)[0]
    else:  # the columns' powers of two go into the factors, which spares a pass
        terms, shifts = np.empty((basis.size, len(part))), np.ldexp(basis.shift[0], basis.exponents)
        terms[0], scales = 1.0, np.ldexp(1.0, -basis.term_exponents())
        for term, column, shift in zip(terms[1:], part.columns, shifts, strict=True):
            np.subtract(column, shift, out=term)
        root, theta = root * scales[:-1, None], theta * scales
    factors = np.zeros((root.shape[1] + 1, len(terms)))  # for both in one product
    factors[:-1, :-1], factors[-1] = root.T, theta
    product = factors @ terms
    slopes, residuals = product[:-1], product[-1]
    few = slice(None, None, len(part) // 256 + 1)
    ample = np.abs(residuals[few]) > _AMPLE * (np.abs(theta) @ np.abs(terms[:, few])).max()
    if 2 * np.count_nonzero(ample) > len(ample):  # the median, with no sort
        return slopes, residuals * 2.0 ** int(basis.exponents[-1])
    return slopes, solution.residuals(part)


def _of_curve(model: NonlinearModel, root: Floats) -> Floats:
    """The slopes, and last the residuals."""
    with np.errstate(all="ignore"):
        terms = model.curve.afresh().terms(model.x)
    moving = root.any(axis=1)  # on a bound, a derivative may be infinite
    return np.vstack([root[moving].T @ terms[:-1][moving], terms[-1]])


def of_model(model: Model, clusters: Groups | None) -> Orthonormal:
    """The rows of a single fit that has just been made. `clusters` are those of its frame."""
    if isinstance(model, LinearRows):
        table = model.source.rows.table
        # The fit has counted the usable rows, which spares a pass to find them.
        all_used = table.kind != "count" and int(model.sums.n[0]) == len(table)
        return of_table(table, model.solution, clusters, all_used=all_used)
    assert isinstance(model, NonlinearModel)
    terms, rows = _of_curve(model, model.root), model.curve.rows
    return Orthonormal(
        read=lambda run: (terms[:-1, run], terms[-1, run]),
        groups=np.zeros(len(rows.table), dtype=np.intp),
        clusters=cluster_codes(clusters, rows.used),
        counts=counts_of(rows.table),
    )


def of_groups(model: GroupedModel, sound: Bools, clusters: Groups | None) -> Orthonormal:
    """The same for the groups that are `sound`."""
    if isinstance(model, LinearGroupRows):
        return of_table(model._numbered().rows.table, model.solution, clusters, sound)
    assert isinstance(model, PlainCurves | SeparateCurves)
    statement, ends = model.statement, model.ends
    used = np.flatnonzero(statement.used & np.append(sound, False)[np.maximum(model.groups, -1)])
    groups = model.groups[used].astype(np.intp)

    def of_expression(run: slice | Ints) -> tuple[Floats, Floats]:
        root = ends.root.take(groups[run], axis=-1)
        with np.errstate(all="ignore"):
            terms = statement.curve(used[run]).terms(ends.x.take(groups[run], axis=-1))
        slopes = np.where(root.any(axis=1), terms[:-1], 0.0)
        return np.einsum("in,ijn->jn", slopes, root), terms[-1]

    def of_function(run: slice | Ints) -> tuple[Floats, Floats]:
        return found[:-1, used[run]], found[-1, used[run]]

    if isinstance(model, SeparateCurves):
        found = np.empty((ends.root.shape[1] + 1, len(model.groups)))
        for group, own in model.models.items():
            found[:, model.usable.of(group)] = _of_curve(own, ends.root[..., group])
    return Orthonormal(
        read=of_function if isinstance(model, SeparateCurves) else of_expression,
        groups=groups,
        clusters=cluster_codes(clusters, used),
        counts=counts_of(statement.table.take(used)),
    )
