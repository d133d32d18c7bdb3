"""What the `GroupedFit` of a linear model knows of its rows, and predicts for others.

A fit keeps little but its estimates. The first question that needs more solves the groups again.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.equations.grouped.keys import Keys
from pandas_lsq.equations.grouped.model import GroupedModel
from pandas_lsq.equations.grouped.problem import GroupedProblem
from pandas_lsq.equations.inference.linear import LinearSquares
from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.equations.linear import Source, refined
from pandas_lsq.equations.model import Observed, standardize, standardize_correlated
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, Table
from pandas_lsq.numerics.solvers.roots import RootedSolution
from pandas_lsq.numerics.sums.brackets import Gram

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression


class _LinearGroups(GroupedModel):
    straight = True

    def __init__(self, problem: GroupedProblem, keys: Keys) -> None:
        self.problem, self.design, self.keys = problem, problem.design, keys
        self.title, self.response = self.design.title, self.design.response
        self.conditions = problem.conditions
        self.own = None if self.design.formula is None else self.design.formula.own

    def _solve(self) -> RootedSolution:
        raise NotImplementedError

    @cached_property
    def solution(self) -> RootedSolution:
        return self._solve()

    def roots(self, groups: Ints, positions: Ints) -> Floats:
        return self.solution.roots.take(groups, positions + int(not self.design.intercept))

    def predict(self, frame: pd.DataFrame, groups: Ints) -> tuple[Floats, Floats]:
        table = Table(self.design.columns(frame), codes=groups, groups=len(self.solution.dof))
        values, errors = np.full((2, len(frame)), np.nan)
        if (known := groups >= 0).any():
            table = table if known.all() else table.take(known)
            # The response is 0, so a residual is minus the value; `0 -` gives no negative zero.
            values[known] = 0 - self.solution.residuals(table)
            errors[known] = self.solution.fitted_errors(table)
        return values, errors


class LinearGroupSums(_LinearGroups):
    """Groups of which only the sums are known: they can predict, but have no residuals."""

    has_rows = False

    def __init__(self, problem: GroupedProblem, keys: Keys, sums: Gram) -> None:
        super().__init__(problem, keys)
        self.sums = sums

    def _solve(self) -> RootedSolution:
        return self.problem.solve_with_roots(self.sums)

    def squares(self, group: int) -> Squares:
        own = self.sums.take(np.array([group]))
        return LinearSquares(gram=own, design=self.design, has_rows=False)


class LinearGroupRows(_LinearGroups):
    """Groups with their rows. Of the slots in the table, those `shown` are the groups."""

    def __init__(
        self,
        problem: GroupedProblem,
        keys: Keys,
        *,
        source: Source,
        shown: Bools | slice,
        scatter: Floats,
    ) -> None:
        super().__init__(problem, keys)
        self._source, self._shown, self._scatter = source, shown, scatter
        self.independent = source.cov is None

    def _numbered(self) -> Source:
        """The rows, with their groups numbered as in the result."""
        if isinstance(self._shown, slice):
            return self._source
        rows = self._source.rows
        numbers = np.append(np.where(self._shown, np.cumsum(self._shown) - 1, -1), -1)
        codes = numbers[np.clip(rows.table.slots(), -1, len(self._shown))]
        table = replace(rows.table, codes=codes, offset=0, groups=len(self._scatter))
        return replace(self._source, rows=replace(rows, table=table))

    def _solve(self) -> RootedSolution:
        """From the rows as they are now, which must be as they were."""
        source, found = self._numbered(), []

        def same_scatter() -> bool:
            found.append(solution := self.problem.solve_with_roots(source.sums()))
            noise = 1e-12 * 2.0 ** int(solution.basis.exponents[-1]) / solution.unit
            gaps = np.abs(refined(source, solution).scatter - self._scatter)
            return not (gaps > 1e-9 * self._scatter + noise).any()

        self._source.rows.need_unchanged(same_scatter)
        return found[0] if found else self.problem.solve_with_roots(source.sums())

    @cached_property
    def _rows(self) -> Source:
        """A copy of the rows, which need not be checked again."""
        self.solution = self._solve()
        source = self._numbered()
        if source.rows.witness is None:
            return source
        table = source.rows.table.take(np.arange(len(source.rows.table)))
        return replace(source, rows=replace(source.rows, table=table, witness=None))

    def membership(self) -> Ints:
        return self._rows.rows.table.slots()

    def observed(self) -> Observed:
        rows = self._rows.rows
        used = rows.table.usable()
        table = rows.table if used.all() else rows.table.take(used)
        residuals = self.solution.residuals(table)
        return Observed(index=rows.index, used=used, table=table, residuals=residuals)

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        if self.independent:
            root_weights = observed.table.root_weights()
            leverage = np.square(self.solution.fitted_errors(observed.table) * root_weights)
            return standardize(observed.residuals * root_weights, leverage)
        redundancy, tested = np.empty((2, len(observed.table)))
        among_used = np.cumsum(observed.used) - 1
        for members, whitener in self._rows.whiteners:
            own = among_used[members]
            root = self.solution.hat_root(observed.table.take(own)).T
            redundancy[own], tested[own] = standardize_correlated(
                observed.residuals[own], whitener, root
            )
        return redundancy, tested

    def abscissa(self, observed: Observed) -> tuple[Hashable, Floats] | None:
        formula, regressors = self.design.formula, self.design.regressors
        if formula is None:
            return (regressors[0], observed.table.columns[0]) if len(regressors) == 1 else None
        x = formula.abscissa
        return None if x is None else (next(iter(formula.regressors)), x)

    @cached_property
    def _members(self) -> list[Ints]:
        return replace(self._rows.rows, spare=False).members()

    def squares(self, group: int) -> Squares:
        whole, members = self._rows, self._members[group]
        table = replace(whole.rows.table.take(members), codes=None, offset=0, groups=1)
        rows = replace(whole.rows, table=table, index=whole.rows.index[members], spare=False)
        cov = None if whole.cov is None else whole.cov[np.ix_(members, members)]
        own = replace(whole, rows=rows, cov=cov)
        return own.squares(own.sums())

    def regression(self, groups: Ints) -> Regression:
        from pandas_lsq.equations.grouped.checks import with_dummies

        members, problem = [self._members[group] for group in groups], self.problem
        whole = self._rows.regression(np.concatenate(members), problem.constraints)
        if not len(problem.shared):
            return whole
        return with_dummies(whole, [len(own) for own in members], problem.shared)
