"""Sandwich errors of a robust estimate: the scores are the pulls ψ, and the bread has ψ′."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.robust.members import Members, Reduced
from pandas_lsq.numerics.robust.solution import RobustSolution
from pandas_lsq.numerics.sandwich.meat import Meat, meat_of
from pandas_lsq.numerics.sandwich.scores import Adjustments, Orthonormal


def robust_meat(
    members: Members, reduced: Reduced, found: RobustSolution, clusters: Ints | None
) -> Meat:
    """The meat of least squares with the robust weights, and then the true bread for its own."""
    assert found.weighted_root is not None and found.bread is not None
    root, width = found.weighted_root, len(reduced.slopes)
    live = np.flatnonzero(~np.isnan(reduced.dof)[members.groups])

    def read(run: slice | Ints) -> tuple[Floats, Floats]:
        rows = live[run]
        groups, slopes = members.groups[rows], reduced.slopes[:, rows]
        residuals = reduced.misfits[rows] - np.einsum("un,nu->n", slopes, found.x[groups])
        turned = (
            root[0].T @ slopes if len(root) == 1 else np.einsum("un,nuv->vn", slopes, root[groups])
        )
        root_weights = np.sqrt(found.weights[rows])
        return turned * root_weights, residuals * root_weights

    equations = Orthonormal(
        read=read,
        groups=members.groups[live],
        clusters=None if clusters is None else clusters[live],
        counts=None if members.counts is None else members.counts[live],
    )
    dof = np.nan_to_num(reduced.dof).astype(np.int64)
    fits = Adjustments(width=width, own=width, sigma0=found.sigma0, n=members.n, dof=dof)
    meat = meat_of(equations, fits)
    return replace(meat, mixture=found.bread @ meat.mixture, blind=root @ meat.blind)
