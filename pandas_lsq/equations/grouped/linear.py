"""A linear model fitted to each of many groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.grouped.keys import Keys
from pandas_lsq.equations.grouped.linear_model import LinearGroupRows
from pandas_lsq.equations.grouped.model import GroupEstimates, failures
from pandas_lsq.equations.grouped.problem import GroupedProblem
from pandas_lsq.equations.grouped.result import GroupedFit
from pandas_lsq.equations.linear import Source, refined, unknowns_index
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, Table
from pandas_lsq.numerics.solvers.dense import Solution
from pandas_lsq.numerics.sums.gram import Gram, in_runs


@dataclass(frozen=True, kw_only=True)
class Kept:
    """What is kept of each group's sums and solution. Every array has a row per group."""

    problem: GroupedProblem
    params: Floats
    errors: Floats
    scatter: Floats
    status: Ints
    n: Ints
    dof: Ints
    dropped: Ints

    @classmethod
    def empty(cls, problem: GroupedProblem, groups: int) -> Kept:
        params, errors = np.empty((2, groups, len(problem.design.unknowns)))
        n, dof, dropped = np.empty((3, groups), dtype=np.int64)
        return cls(
            problem=problem,
            params=params,
            errors=errors,
            scatter=np.empty(groups),
            status=np.zeros(groups, np.int8),
            n=n,
            dof=dof,
            dropped=dropped,
        )

    def put(self, start: int, sums: Gram, solution: Solution) -> None:
        """Fill in the groups from `start` on."""
        own, fitted = slice(start, start + len(sums.n)), self.problem.design.fitted
        self.params[own], self.errors[own] = solution.params[:, fitted], solution.errors[:, fitted]
        self.scatter[own], self.dof[own] = solution.scatter, solution.dof
        self.n[own], self.dropped[own] = sums.n, sums.dropped
        failed = np.flatnonzero(solution.undetermined)
        self.dof[start + failed] = 0
        self.status[start + failed] = failures(sums.n[failed], self.problem.fewest_rows)

    def estimates(
        self, labels: pd.Index, shown: Bools | slice, *, stated: bool, apriori: bool
    ) -> GroupEstimates:
        estimates = GroupEstimates(
            names=unknowns_index(self.problem.design),
            labels=labels[shown],
            params=self.params[shown],
            errors=self.errors[shown],
            scatter=self.scatter[shown],
            status=self.status[shown],
            n=self.n[shown],
            dof=self.dof[shown],
            dropped=self.dropped[shown],
            stated=stated,
            apriori=apriori,
        )
        return replace(estimates, joint=self.problem.joint(estimates))


def fit_groups(
    source: Source, keys: Keys, *, shared: Any, constraints: Any, apriori: bool
) -> GroupedFit:
    rows, problem = source.rows, GroupedProblem.read(source.design, shared, constraints)
    kept = Kept.empty(problem, rows.table.groups)

    def keep(start: int, table: Table, sums: Gram) -> None:
        kept.put(start, sums, problem.solve(sums).refined(table))

    if source.cov is None and not len(problem.shared):
        with rows.explained():
            in_runs(rows.table, source.design.degree, keep)
    else:
        problem.need_few_sums(rows.table.groups)
        problem.need_separate_errors(source)
        sums = source.sums()
        kept.put(0, sums, refined(source, problem.solve(sums)))
    shown = rows.present(kept.n, kept.dropped)
    estimates = kept.estimates(rows.labels, shown, stated=source.stated, apriori=apriori)
    model = LinearGroupRows(problem, keys, source=source, shown=shown, scatter=estimates.scatter)
    return GroupedFit(estimates, model)
