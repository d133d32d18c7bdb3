"""A grouped fit beside statsmodels."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.crosscheck.comparison import refuse_large
from pandas_lsq.crosscheck.regression import Regression, beside
from pandas_lsq.crosscheck.robust import Claim, with_counterpart
from pandas_lsq.equations.grouped.model import GroupedModel, GroupEstimates, Status
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.labels import headed
from pandas_lsq.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    from pandas_lsq.equations.grouped.result import GroupedFit


def crosscheck(fits: GroupedFit, estimates: GroupEstimates, model: GroupedModel) -> pd.DataFrame:
    """What is checked is what the user sees: the tables of `fits`."""
    sigma0, dof = fits.stats["sigma0"].to_numpy(), fits.stats["dof"].to_numpy()
    fitted = np.flatnonzero((estimates.status == Status.OK) & (estimates.n > 0))
    if not len(fitted):
        raise LsqError("no cross-check: no group could be fitted")

    def claim(group: int | np.integer, params: Floats) -> Claim:
        estimator = str(estimates.robust)
        return Claim(estimator=estimator, scale=fits.scale, params=params, sigma0=sigma0[group])

    def solve(groups: Ints, params: Floats) -> dict[str, Any]:
        problem, first = model.regression(groups), groups[0]
        if estimates.robust:
            return claim(first, params).solve(problem)
        return problem.solve(fits._apriori[first])

    params = fits.params.to_numpy()
    if estimates.joint is None:
        if estimates.robust:
            model.regression(fitted[:1])  # a model with no counterpart says so first
            fitted = fitted[with_counterpart([claim(group, params[group]) for group in fitted])]
        theirs = [solve(group, params[group[0]]) for group in fitted[:, None]]
    else:
        places = _dummy_places(len(fitted), len(estimates.names), estimates.joint.shared)
        joined = np.empty(places.max() + 1)
        joined[places] = params[fitted]
        whole = solve(fitted, joined)
        theirs = [
            whole | {name: [whole[name][j] for j in own] for name in ("params", "se")}
            for own in places
        ]
    checks = [
        beside(fits.params.iloc[g], fits.se.iloc[g], sigma0[g], dof[g], fit)
        for g, fit in zip(fitted, theirs, strict=True)
    ]
    return headed(checks, estimates.labels[fitted])


def _dummy_places(groups: int, unknowns: int, shared: Ints) -> Ints:
    """Groups × unknowns: where each stands in the one model with dummy columns."""
    own = np.setdiff1d(np.arange(unknowns), shared)
    places = np.empty((groups, unknowns), dtype=np.intp)
    places[:, shared] = np.arange(len(shared))
    places[:, own] = len(shared) + np.arange(groups * len(own)).reshape(groups, len(own))
    return places


def with_dummies(problem: Regression, sizes: list[int], shared: Ints) -> Regression:
    """Give each group, of so many rows in turn, columns of its own for what is not `shared`."""
    rows, unknowns = problem.design.shape
    places = _dummy_places(len(sizes), unknowns, shared)
    width = int(places.max()) + 1
    refuse_large(rows * width)
    design = np.zeros((rows, width))
    np.put_along_axis(design, np.repeat(places, sizes, axis=0), problem.design, axis=1)
    constraints = []
    for row in problem.constraints:
        for own in places if np.delete(row[:-1], shared).any() else places[:1]:
            constraints.append(spread := np.zeros(width + 1))
            spread[own], spread[-1] = row[:-1], row[-1]
    return replace(problem, design=design, constraints=np.array(constraints))
