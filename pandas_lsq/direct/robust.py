"""Robust means, and the warnings that robust fits share with them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.direct import sandwich
from pandas_lsq.direct.sandwich import counts_of, used_rows
from pandas_lsq.display import robust_text
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.clusters import cluster_codes
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.messages import listing, plural
from pandas_lsq.intake.rows import Rows
from pandas_lsq.numerics.arrays import Bools, Floats, Table, ratio
from pandas_lsq.numerics.laws.distributions import PROBABLE, chi2_tail
from pandas_lsq.numerics.robust.algorithm_a import ERROR_FACTOR, algorithm_a
from pandas_lsq.numerics.robust.members import Members, Reduced
from pandas_lsq.numerics.robust.rounds import Rounds
from pandas_lsq.numerics.robust.sandwich import robust_meat
from pandas_lsq.numerics.robust.solution import Rule

_NONE = np.zeros(1, dtype=bool)


def robust_columns(
    rows: Rows, rule: Rule, clusters: Groups | None = None
) -> tuple[dict[str, Floats], pd.Index | None]:
    """The columns of `mean`, and the labels of its groups."""
    if rule.estimator == "algorithm-a" and rows.table.kind in ("weight", "sigma"):
        raise LsqError(
            f"robust='algorithm-a' does not go with {rows.table.kind}=: ISO 13528 gives every "
            "result the same weight; use robust='huber' or 'mm'"
        )
    sums = rows.moments()  # this checks the rows, and counts them
    table, used = used_rows(rows.table)
    members = Members(groups=table.slots(), count=table.groups, counts=counts_of(table))
    centre, dof = members.medians(table.columns[0]), np.maximum(sums.n - 1, 0)
    deviations = table.columns[0] - centre[members.groups]
    shown, meat = rows.present(sums.n, sums.dropped), None
    labels, loose = None if rows.labels is None else rows.labels[shown], np.zeros(len(dof), bool)
    if rule.estimator == "algorithm-a":
        shift, sigma0, converged = algorithm_a(members, deviations, centre)
        sigma0[dof == 0] = np.nan
        errors, unit = ratio(ERROR_FACTOR, np.sqrt(sums.n) * (sigma0 != 0)), sigma0
    else:
        root = ratio(sums.unit, np.sqrt(sums.weight))
        reduced = _reduced(table, deviations, root[members.groups], dof)
        found = Rounds(members, rule, _own_numbers(table)).at_once(reduced)
        sigma0, converged, loose = found.sigma0, found.converged, found.loose
        shift, errors = root * found.x[:, 0], root * np.abs(found.mixture[:, 0, 0])
        if rule.sandwich:
            meat = robust_meat(members, reduced, found, cluster_codes(clusters, used))
            errors = root * np.abs(meat.roots(np.ones((len(dof), 1, 1)))[:, 0, 0])
            checked, places = (sigma0 > 0)[shown], np.arange(len(dof))[shown]
            lost = checked & np.isnan(errors[shown])
            sandwich.review(meat.take(places), checked, lost, "the mean", labels)
        unit = np.where(rule.trusts(sigma0), 1.0, sigma0)
    shift[unit == 0] = 0.0  # the value that most rows have, to the last digit
    se = np.where(converged, errors * unit, np.nan)
    with np.errstate(over="ignore", divide="ignore"):
        columns = {
            "mean": np.where(converged, centre + shift, np.nan),
            "se": se,
            "pe": PROBABLE * se,
            "sigma0": np.where(converged, sigma0, np.nan),
            "weight": np.where(sums.n > 0, errors**-2.0, 0.0),
            "n": sums.n.copy(),
            "dof": dof,
            "dropped": sums.dropped.copy(),
        }
        if table.kind == "sigma":
            columns["chi2"] = np.where(sums.n > 0, np.square(np.nan_to_num(found.scatter)), np.nan)
            columns["p_value"] = chi2_tail(columns["chi2"], dof)
    if meat is not None and meat.clusters is not None:
        columns["clusters"] = meat.clusters
    review(
        vanished=(unit == 0)[shown],
        loose=(loose & converged)[shown],
        stuck=~converged[shown],
        labels=labels,
    )
    return {name: column[shown] for name, column in columns.items()}, labels


def _own_numbers(table: Table) -> list[Floats]:
    weighted = table.weights is not None and table.kind != "count"
    return [*[table.given()] * weighted, table.columns[0]]


def _reduced(table: Table, deviations: Floats, roots: Floats, dof: Floats) -> Reduced:
    root_weights = table.root_weights()
    return Reduced(
        slopes=(roots * root_weights)[None],
        misfits=deviations * root_weights,
        observed=table.columns[0] * root_weights,
        dof=dof.astype(float),
    )


def review(*, vanished: Bools, loose: Bools, labels: pd.Index | None, stuck: Bools = _NONE) -> None:
    """Warn of the groups whose scale has `vanished`, of those with `loose` unknowns, and of those
    whose iteration is `stuck`."""
    faults = (
        (vanished, robust_text.NO_SCALE),
        (loose, robust_text.LOOSE),
        (stuck, robust_text.STUCK),
    )
    for which, sentence in faults:
        if which.any():
            where = ""
            if labels is not None:
                where = f"in {plural(int(which.sum()), 'group')} ({listing(labels[which])}): "
            warn(where + sentence[0].lower() + sentence[1:-1])
