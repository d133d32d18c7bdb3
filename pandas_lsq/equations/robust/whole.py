"""Huber's estimate of one large adjustment: a network, or groups that share unknowns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_lsq.direct.robust import review
from pandas_lsq.direct.sandwich import counts_of
from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.grouped.model import Status
from pandas_lsq.equations.model import Reweighed
from pandas_lsq.equations.robust.models import ReweightedGroups, RobustRows
from pandas_lsq.equations.robust.problems import Refittable
from pandas_lsq.equations.sandwich.grouped import errors_of
from pandas_lsq.errors import ConvergenceError, LsqError
from pandas_lsq.numerics.arrays import Floats, Ints, Table
from pandas_lsq.numerics.robust.degrees import error_degrees
from pandas_lsq.numerics.robust.members import Members
from pandas_lsq.numerics.robust.solution import Rule
from pandas_lsq.numerics.robust.taming import taming_values
from pandas_lsq.numerics.robust.whole import Reweighting, Whole


def review_whole(found: Whole, rule: Rule, last: pd.Series | pd.DataFrame, loose: bool) -> None:
    if not found.converged:
        raise ConvergenceError(
            "the reweighting did not settle (the last values are in this error's .estimate); "
            "there may be too little redundancy to tell which rows are wrong",
            last,
        )
    vanished = found.sigma0 == 0 and not rule.least
    review(vanished=np.array([vanished]), loose=np.array([loose and not vanished]), labels=None)


def whole_rows(found: Whole, table: Table, leverage: Floats) -> RobustRows:
    """`leverage` is that of the adjustment with the robust weights."""
    return RobustRows(
        table=table,
        reweighed=Reweighed(estimator="huber", weights=found.weights),
        leverage=leverage / found.last_weights,
        residuals=found.residuals,
    )


def robust_shared(
    problem: Refittable, rule: Rule, scale: str | None, groups: Ints, count: int
) -> GroupedFit:
    """`groups` are those of the used rows."""
    if rule.estimator != "huber":
        raise LsqError(
            "robust='mm' does not go with shared=: its search needs few unknowns, and here each "
            "group brings more; use robust='huber', or give few groups a term such as C(g)"
        )
    if rule.sandwich:
        raise LsqError(
            "robust= does not go with both shared= and sandwich or cluster errors, which would "
            "need every group's equations at once; give the groups a term such as C(g) instead"
        )
    if problem.uncertain:
        raise LsqError(
            "robust= does not go with both shared= and x_sigma=, since the errors are found by "
            "moving the observed values alone; leave one of them out"
        )
    rows = problem.rows
    members = Members(groups=groups, count=count, counts=counts_of(rows))
    weights = problem.first_weights(members)
    first: GroupedFit = problem.again(
        taming_values(members, rows.columns[-1]) if weights is None else weights
    )
    plain, joint = first._estimates, first._estimates.joint
    assert joint is not None
    sound = plain.status == Status.OK
    # A weighted fit takes a row for one observation, whatever its count.
    dof = joint.dof + int((members.n - plain.n)[sound].sum())
    live = np.flatnonzero(first._rows.fitted[groups])

    def spread(values: Floats, others: Floats | float) -> Floats:
        full = np.full(len(rows), others, dtype=float)
        full[live] = values
        return full

    def fit(values: Floats, weights: Floats | None) -> GroupedFit:
        multipliers = None if weights is None else spread(weights, 1.0)
        fits: GroupedFit = problem.again(multipliers, spread(values, rows.columns[-1]))
        if not np.array_equal(fits._estimates.status, plain.status):
            raise ConvergenceError(
                "some groups could be fitted with the robust weights or without them, but not "
                "both; try a nearer start=, or fit without shared= to find them",
                fits.params,
            )
        return fits

    table = rows.take(live)
    found = Reweighting(
        adjust=lambda values, weights: fit(values, weights)._rows.observed.residuals[live],
        observed=table.columns[-1],
        root_weights=table.root_weights(),
        counts=counts_of(table),
        dof=dof,
        rule=rule,
    ).solve(first._rows.observed.residuals[live])
    weighted = problem.last
    assert isinstance(weighted, GroupedFit)
    own = whole_rows(found, rows, (1 - weighted._rows.reliability[0][live]) / table.counts())
    # If only rows beyond the limit bear on some unknown, they keep their leverage at any weight.
    outside, loose = found.weights < 1, np.zeros(len(plain.labels), dtype=bool)
    if found.converged and found.factor > 0 and outside.any():
        redundancy = fit(found.pseudo, np.where(outside, 1e-9, 1.0))._rows.reliability[0][live]
        loose = np.bincount(groups[live], (1 - redundancy) * outside, len(loose)) > 0.5
    review_whole(found, rule, weighted.params, bool(loose.any() or np.isnan(found.factor)))
    last = fit(found.pseudo, None)
    problem.pass_on_warnings()
    own = replace(
        own,
        reweighed=replace(own.reweighed, weights=spread(found.weights, np.nan)),
        leverage=spread(own.leverage, np.nan),
        residuals=spread(found.residuals, np.nan),
    )
    model, trusted = (
        ReweightedGroups(last._model, own, found.factor),
        rule.trusts(np.full(count, found.sigma0)),
    )
    shares = found.residuals * table.root_weights() / (found.scatter or 1.0)
    squares = np.bincount(groups[live], table.counts() * shares * shares, len(sound))
    estimates = replace(
        last._estimates,
        errors=errors_of(model, sound, len(plain.names)),
        scatter=np.where(sound, np.sqrt(squares) * found.scatter, np.nan),
        joint=replace(joint, scatter=found.scatter, dof=dof),
        error_dof=error_degrees(rule, trusted, members.n, dof * sound),
        scale=scale,
        robust="huber",
        robust_scale=np.where(sound, found.sigma0, np.nan),
        blind=loose,
    )
    return GroupedFit(estimates, model)
