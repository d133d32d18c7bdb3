"""One linear model fitted to each of many groups."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import fit_text
from pandas_lsq.display.summary import Shown, Summary
from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.linear import Source, refined, solve_design, unknowns_index
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Design
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, Table, ratio
from pandas_lsq.numerics.laws.distributions import PROBABLE, chi2_tail
from pandas_lsq.numerics.solvers.dense import Solution
from pandas_lsq.numerics.sums.gram import Gram, in_runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STATUS = ["ok", "no redundancy", "undetermined", "too few rows", "no usable rows"]


def linear_constraints(design: Design, constraints: Any) -> Floats | None:
    if constraints is None:
        return None
    conditions = Conditions(constraints, design.unknowns)
    if not conditions.linear:
        raise LsqError("with by=, constraints must be linear; fit the groups one at a time")
    return conditions.linear_rows() if len(conditions) else None


@dataclass(frozen=True, kw_only=True)
class GroupEstimates:
    """What is kept of each group's sums and solution. Every array has a row per group."""

    params: Floats
    errors: Floats  # for an error of unit weight of 1
    scatter: Floats  # √[pvv]
    undetermined: Bools
    n: Ints
    dof: Ints
    dropped: Ints

    @classmethod
    def empty(cls, design: Design, groups: int) -> GroupEstimates:
        params, errors = np.empty((2, groups, len(design.unknowns)))
        n, dof, dropped = np.empty((3, groups), dtype=np.int64)
        return cls(
            params=params,
            errors=errors,
            scatter=np.empty(groups),
            undetermined=np.empty(groups, bool),
            n=n,
            dof=dof,
            dropped=dropped,
        )

    def put(self, start: int, design: Design, sums: Gram, solution: Solution) -> None:
        """Fill in the groups from `start` on."""
        own = slice(start, start + len(sums.n))
        self.params[own] = solution.params[:, design.fitted]
        self.errors[own] = solution.errors[:, design.fitted]
        self.scatter[own], self.undetermined[own] = solution.scatter, solution.undetermined
        self.n[own], self.dropped[own] = sums.n, sums.dropped
        self.dof[own] = np.where(solution.undetermined, 0, solution.dof)


class GroupedFit(Shown):
    """The result of `fit` with `by`. Every table has a row per group.

    Attributes
    ----------
    params, se : DataFrame
        The unknowns and their standard errors.
    stats : DataFrame
        `n, dof, sigma0`, and a `status`: "ok"; "no redundancy" where the unknowns are found but
        the scatter is not; or, with NaN for the unknowns, "undetermined" (dependent columns),
        "too few rows" or "no usable rows".
    dropped : Series
        Rows left out.
    scale : str
        "apriori" or "aposteriori".
    """

    def __init__(
        self,
        *,
        design: Design,
        estimates: GroupEstimates,
        labels: pd.Index,
        shown: Bools | slice,
        stated: bool,
        apriori: bool,
        constraints: Floats | None,
        source: Source | None = None,
    ) -> None:
        self._title, self._stated = design.title, stated
        self._source, self._constraints = source, constraints
        self.scale = "apriori" if apriori else "aposteriori"
        self._labels, self._undetermined = labels[shown], estimates.undetermined[shown]
        self._n, self._dof = estimates.n[shown], estimates.dof[shown]
        self._scatter, self._dropped = estimates.scatter[shown], estimates.dropped[shown]
        self._sigma0 = ratio(self._scatter, np.sqrt(self._dof))
        errors, names = estimates.errors[shown], unknowns_index(design)
        if not apriori:  # what a constraint fixes stays exact, even where sigma0 is NaN
            np.multiply(errors, self._sigma0[:, None], out=errors, where=errors != 0)
        self.params = pd.DataFrame(estimates.params[shown], self._labels, names, copy=False)
        self.se = pd.DataFrame(errors, self._labels, names, copy=False)
        self._fewest_rows = len(names) - (0 if constraints is None else len(constraints))

    # These two are made when first read, as pandas takes as long over them as a small fit does.
    @cached_property
    def stats(self) -> pd.DataFrame:
        """Each group's `n, dof, sigma0` and `status`."""
        n, dof = self._n, self._dof
        # Places in _STATUS: 0 or 1 for a group that was fitted, and 2 to 4 for one that was not.
        failures = np.int8(2) + (n < self._fewest_rows) + (n == 0)
        status = pd.Index(_STATUS).take(np.where(self._undetermined, failures, dof == 0))
        columns = {"n": n, "dof": dof, "sigma0": self._sigma0, "status": status}
        return pd.DataFrame(columns, self._labels, copy=False)

    @cached_property
    def dropped(self) -> pd.Series:
        """The rows left out of each group."""
        return pd.Series(self._dropped, self._labels, name="dropped", copy=False)

    @property
    def pe(self) -> pd.DataFrame:
        """The probable errors of the unknowns."""
        return PROBABLE * self.se

    @property
    def chi2(self) -> pd.Series:
        """Each group's [pvv] where errors were stated, else NaN."""
        return pd.Series(
            self._scatter**2 if self._stated else np.nan, self.stats.index, name="chi2"
        )

    @property
    def p_value(self) -> pd.Series:
        """The chance of so large a `chi2`, if the model and the stated errors are right."""
        chances = chi2_tail(self.chi2.to_numpy(), self.stats["dof"].to_numpy())
        return pd.Series(chances, self.stats.index, name="p_value")

    def to_frame(self) -> pd.DataFrame:
        """`params`, `se` and `stats` side by side, under those names."""
        return pd.concat({"params": self.params, "se": self.se, "stats": self.stats}, axis=1)

    def summary(self) -> Summary:
        """The unknowns of each group, rounded by their errors."""
        return fit_text.grouped(self, self._title)

    def plot(self, ax: Axes | None = None, *, unknown: Any = None) -> Axes:
        """Draw one unknown, by default the last, across the groups with its standard errors."""
        from pandas_lsq.display import direct_plots
        from pandas_lsq.intake.messages import listing, show

        unknown = self.params.columns[-1] if unknown is None else unknown
        if unknown not in self.params.columns:
            raise LsqError(f"{show(unknown)} is not among the unknowns {listing(self.params)}")
        table = pd.DataFrame({"mean": self.params[unknown], "se": self.se[unknown]})
        return direct_plots.means({unknown: table}, ax)

    def crosscheck(self) -> pd.DataFrame:
        """Each group that could be fitted, beside statsmodels' fit of it."""
        from pandas_lsq.crosscheck.comparison import no_rows
        from pandas_lsq.crosscheck.regression import check_fit

        if self._source is None:
            raise no_rows()
        fitted = np.flatnonzero(self.params.notna().all(axis=1) & (self.stats["n"] > 0))
        if not len(fitted):
            raise LsqError("no cross-check: no group could be fitted")
        members = self._source.rows.members()
        sigma0, dof = self.stats["sigma0"].to_numpy(), self.stats["dof"].to_numpy()
        checks = [
            check_fit(
                params=self.params.iloc[g],
                se=self.se.iloc[g],
                sigma0=sigma0[g],
                dof=dof[g],
                problem=self._source.regression(members[g], self._constraints),
                apriori=self.scale == "apriori",
            )
            for g in fitted
        ]
        return pd.concat(checks, keys=self.params.index[fitted])


def fit_groups(source: Source, constraints: Any, *, apriori: bool) -> GroupedFit:
    design, rows = source.design, source.rows
    held = linear_constraints(design, constraints)
    estimates = GroupEstimates.empty(design, rows.table.groups)

    def keep(start: int, table: Table, sums: Gram) -> None:
        estimates.put(start, design, sums, solve_design(design, sums, held).refined(table))

    if source.cov is None:
        with rows.explained():
            in_runs(rows.table, design.degree, keep)
    else:
        sums = source.sums()
        estimates.put(0, design, sums, refined(source, solve_design(design, sums, held)))
    return GroupedFit(
        design=design,
        estimates=estimates,
        labels=rows.labels,
        shown=rows.present(estimates.n, estimates.dropped),
        stated=source.stated,
        apriori=apriori,
        constraints=held,
        source=source,
    )
