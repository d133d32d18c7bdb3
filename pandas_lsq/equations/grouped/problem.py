"""The unknowns of a grouped linear model: which are shared, and what constrains them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.grouped.model import GroupEstimates, Joint, Status
from pandas_lsq.equations.grouped.sharing import read_shared
from pandas_lsq.equations.linear import Source, solve_design
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Design
from pandas_lsq.intake.messages import listing
from pandas_lsq.intake.rows import out_of_range
from pandas_lsq.numerics.arrays import Floats, Ints, UnfitRows, balanced, norm
from pandas_lsq.numerics.solvers import shared as solver
from pandas_lsq.numerics.solvers.dense import Solution
from pandas_lsq.numerics.solvers.roots import RootedSolution
from pandas_lsq.numerics.sums.brackets import Gram

MAX_SUMS = 100_000_000  # of all the groups, which shared= holds at once: 1.6 GB


@dataclass(frozen=True, kw_only=True)
class GroupedProblem:
    design: Design
    shared: Ints  # places among the design's unknowns
    conditions: Conditions
    constraints: Floats  # rows of coefficients, then the right-hand side

    @classmethod
    def read(cls, design: Design, shared: Any, constraints: Any) -> GroupedProblem:
        rows: Floats = np.empty((0, len(design.unknowns) + 1))
        if len(conditions := Conditions(constraints, design.unknowns)):
            if not conditions.linear:
                remedy = "fit the groups one at a time" if shared is None else "use fit_nonlinear"
                raise LsqError(f"with by=, constraints must be linear; {remedy}")
            rows = conditions.linear_rows()
        places = read_shared(design, shared)
        problem = cls(design=design, shared=places, conditions=conditions, constraints=rows)
        own = problem._own_constraints
        if len(problem.shared) and len(own) and np.linalg.matrix_rank(balanced(own)) < len(own):
            raise LsqError(
                "the constraints on each group's own unknowns imply one on the shared unknowns "
                "alone; write that one with only shared unknowns in it"
            )
        return problem

    @property
    def _own_constraints(self) -> Floats:
        """The coefficients of a group's own unknowns, in the constraints that have any."""
        own = np.delete(self.constraints[:, :-1], self.shared, axis=1)
        return own[own.any(axis=1)]

    @property
    def fewest_rows(self) -> int:
        """That can determine a group's own unknowns."""
        return len(self.design.unknowns) - len(self.shared) - len(self._own_constraints)

    def solve(self, sums: Gram) -> Solution:
        if len(self.shared):
            return self.solve_with_roots(sums)
        return solve_design(self.design, sums, self.constraints if len(self.constraints) else None)

    def solve_with_roots(self, sums: Gram) -> RootedSolution:
        design, first = self.design, int(not self.design.intercept)
        rows = np.pad(self.constraints, ((0, 0), (first, 0)))  # the solver always has a constant
        try:
            return solver.solve(sums, self.shared + first, design.intercept, rows)
        except UnfitRows:
            raise out_of_range(listing([design.response, *design.regressors])) from None
        except solver.Undetermined as error:
            raise self._undetermined(sums, error) from None

    def _undetermined(self, sums: Gram, error: solver.Undetermined) -> LsqError:
        names = self.design.unknowns
        own = [name for j, name in enumerate(names) if j not in self.shared]
        if not error.groups:
            return LsqError(
                f"no group has usable rows that determine its own unknowns {listing(own)}; "
                "share more of them, or drop some"
                if own and sums.n.any()
                else "no row is usable: each has a missing value or key, or no weight"
            )
        involved = [names[j] for j in np.flatnonzero(error.involved[self.design.fitted])]
        problem = f"the data cannot determine the shared {listing(involved)}"
        if error.dof < 0:
            return LsqError(
                f"{problem}: all the unknowns outnumber the usable observations by "
                f"{-error.dof:,}; add observations, or share more unknowns"
            )
        others = f"each group's own {listing(own)} and " if own else ""
        return LsqError(
            f"{problem}: to within rounding, {others}the other shared unknowns can do the same, as "
            "when a column is constant within every group; drop one, share more, or add constraints"
        )

    def joint(self, estimates: GroupEstimates) -> Joint | None:
        if not len(self.shared):
            return None
        free = len(self.shared) - (len(self.constraints) - len(self._own_constraints))
        scatter = float(norm(estimates.scatter[estimates.status == Status.OK]))
        return Joint(shared=self.shared, scatter=scatter, dof=int(estimates.dof.sum()) - free)

    def need_few_sums(self, groups: int) -> None:
        size = len(self.design.unknowns) + 2
        if len(self.shared) and (count := groups * size * (size - 1) // 2) > MAX_SUMS:
            raise LsqError(
                f"shared= with {len(self.design.unknowns):,} unknowns in each of {groups:,} groups "
                f"needs {count:,} sums, past the limit of {MAX_SUMS:,}; group by the key that has "
                "the most categories, or make a term of many categories a constant_error="
            )

    def need_separate_errors(self, source: Source) -> None:
        """One adjustment could not ignore a covariance between groups, as separate fits do."""
        if source.cov is None or not len(self.shared):
            return
        used = np.flatnonzero(source.rows.usable())
        groups = source.rows.table.slots()[used]
        linked = (source.cov[np.ix_(used, used)] != 0) & (groups != groups[:, None])
        if linked.any():
            pair = source.rows.index[used[list(np.unravel_index(linked.argmax(), linked.shape))]]
            raise LsqError(
                f"cov= links the rows {listing(pair)} of different groups, which shared= cannot "
                "allow for; fit without by=, with the groups as a term such as C(group)"
            )
