"""Linear observation equations: from a frame to their sums, and from the sums to a `Fit`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.inference.linear import LinearSquares
from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.equations.model import Model, Observed, Root, standardize, standardize_correlated
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Design, Specification, read_design
from pandas_lsq.intake.covariance import Covariance, read_square, refuse_dense
from pandas_lsq.intake.messages import listing, plural
from pandas_lsq.intake.rows import Rows, only_one, out_of_range
from pandas_lsq.numerics.arrays import Floats, Ints, Table, UnfitRows, norm
from pandas_lsq.numerics.pieces import Pieces
from pandas_lsq.numerics.solvers.dense import SUMS_FLOOR, Solution, solve
from pandas_lsq.numerics.sums.basis import Basis
from pandas_lsq.numerics.sums.gram import Gram, gram, whitened_gram

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression

# The errors of fitted values are found a few rows at a time, so that their terms stay in the cache.
_CHUNK_ROWS = 1 << 12
_CHUNK_CELLS = 1 << 20


@dataclass(frozen=True)
class Source:
    """The rows of a linear model."""

    design: Design
    rows: Rows
    cov: Floats | None = None

    @classmethod
    def read(
        cls, frame: pd.DataFrame, spec: Specification, *, cov: Any = None, **options: Any
    ) -> Source:
        """`options` are as for `read_design`."""
        only_one(**{name: options.get(name) for name in ("weight", "sigma", "count")}, cov=cov)
        design, rows = read_design(frame, spec, **options)
        if cov is not None:
            refuse_dense(len(frame), "cov=", "use sigma= for independent errors")
            cov = read_square(cov, frame.index, "cov")
        return cls(design=design, rows=rows.kept(), cov=cov)

    @property
    def stated(self) -> bool:
        return self.cov is not None or self.rows.table.kind == "sigma"

    @cached_property
    def whiteners(self) -> list[tuple[Ints, Floats]]:
        """With `cov`: each group's usable rows, and what makes their errors independent."""
        assert self.cov is not None
        found = []
        for members in filter(len, self.rows.members()):
            block = Covariance(self.cov[np.ix_(members, members)], self.rows.index[members])
            block.need_regular()
            found.append((members, block.whitener()))
        return found

    def sums(self) -> Gram:
        with self.rows.explained():
            if self.cov is None:
                return gram(self.rows.table, self.design.degree)
            return whitened_gram(self.rows.table, self.design.degree, self.whiteners)

    def squares(self, sums: Gram) -> Squares:
        """For rows of one group, given their `sums`."""
        whitener = None if self.cov is None else self.whiteners[0][1]
        return LinearSquares(gram=sums, design=self.design, whitener=whitener)

    def regression(self, members: Ints, constraints: Floats | None) -> Regression:
        from pandas_lsq.crosscheck.comparison import refuse_large
        from pandas_lsq.crosscheck.regression import Regression

        refuse_large(len(members) * len(self.design.unknowns))
        table = self.rows.table.take(members)
        return Regression(
            design=self.design.matrix(table.columns),
            observed=table.columns[-1],
            kind=table.kind if self.cov is None else "cov",
            weights=table.given() if self.cov is None else self.cov[np.ix_(members, members)],
            constraints=constraints,
        )


@dataclass(frozen=True)
class _Constrained(Solution):
    """A solution with its constraints. Nonlinear ones were replaced by their tangents."""

    conditions: Conditions


def solve_design(
    design: Design, sums: Gram, rows: Floats | None, floor: float = SUMS_FLOOR
) -> Solution:
    """Solve under linear constraints `rows` on the design's own unknowns."""
    if rows is not None and not design.intercept:  # the solver always has a place for a constant
        rows = np.column_stack([np.zeros(len(rows)), rows])
    try:
        return solve(sums, design.intercept, rows, floor)
    except UnfitRows:
        raise out_of_range(listing([design.response, *design.regressors])) from None


def solve_single(
    design: Design, sums: Gram, constraints: Any, floor: float = SUMS_FLOOR
) -> tuple[Solution, Floats | None]:
    """The solution for one group, and the rows of the constraints; None if they are nonlinear."""
    if constraints is None:
        return _determined(design, sums, solve_design(design, sums, None, floor)), np.empty((0, 0))
    conditions = Conditions(constraints, design.unknowns)
    if conditions.linear:
        rows = conditions.linear_rows()
        solution = _determined(design, sums, solve_design(design, sums, rows, floor))
        return _Constrained(**vars(solution), conditions=conditions), rows

    # Nonlinear constraints are linearised again and again, from the free solution if there is one.
    solution = solve_design(design, sums, None, floor)
    start: Floats = np.ones(len(design.unknowns))
    root = None
    if not solution.undetermined[0]:
        start, root = solution.params[0, design.fitted], solution.root[design.fitted]

    def step(values: Floats, slopes: Floats, x: Floats) -> tuple[Floats, Floats]:
        nonlocal solution
        rows = np.column_stack([slopes, slopes @ x - values])
        solution = _determined(design, sums, solve_design(design, sums, rows, floor))
        size = solution.scatter[0] / np.sqrt(max(solution.dof[0], 1))
        return solution.params[0, design.fitted], solution.errors[0, design.fitted] * size

    conditions.settle(start, step, root)
    return _Constrained(**vars(solution), conditions=conditions), None


def _determined(design: Design, sums: Gram, solution: Solution) -> Solution:
    if not solution.undetermined[0]:
        return solution
    names = design.unknowns
    involved = [
        name for name, bad in zip(names, solution.involved[design.fitted], strict=True) if bad
    ]
    if 0 <= sums.n[0] < len(names):  # n is −1 for printed equations that do not give it
        raise LsqError(
            f"{plural(int(sums.n[0]), 'usable observation')} cannot determine the unknowns "
            f"{listing(involved or names)} ({plural(int(sums.dropped[0]), 'row')} dropped as "
            "missing or of zero weight); add observations or constraints"
        )
    if len(involved) == 1:
        raise LsqError(f"the data cannot determine {listing(involved)}: its column is 0; drop it")
    raise LsqError(
        f"the data cannot separate the unknowns {listing(involved or names)}: their columns are "
        "linearly dependent, to within rounding; drop one, or tie them with constraints="
    )


def as_fit(model: LinearModel, sums: Gram, *, stated: bool, apriori: bool) -> Fit:
    return Fit(estimate_of(model, sums, stated=stated, apriori=apriori), model)


def estimate_of(model: LinearModel, sums: Gram, *, stated: bool, apriori: bool) -> Estimate:
    solution, own = model.solution, model.design.fitted
    return Estimate(
        names=unknowns_index(model.design),
        values=solution.params[0, own],
        cofactors=Root(solution.root[own], solution.errors[0, own]),
        scatter=float(solution.scatter[0]),
        n=max(int(sums.n[0]), 0),
        dof=int(solution.dof[0]),
        dropped=int(sums.dropped[0]),
        stated=stated,
        apriori=apriori,
    )


def unknowns_index(design: Design) -> pd.Index:
    return pd.Index(design.unknowns, tupleize_cols=False)


class LinearModel(Model):
    """A solved linear model that has only sums: it can predict, but has no residuals."""

    has_rows = False

    def __init__(self, design: Design, solution: Solution, sums: Gram) -> None:
        self.design, self.solution, self.sums = design, solution, sums
        self.title, self.response = f"Least squares: {design.title}", design.response
        self.own = None if design.formula is None else design.formula.own
        self.conditions = solution.conditions if isinstance(solution, _Constrained) else None
        self.straight = self.conditions is None or self.conditions.linear

    def squares(self) -> Squares:
        return LinearSquares(gram=self.sums, design=self.design, has_rows=False)

    def _errors(self, table: Table) -> Floats:
        """The error of each row's fitted value."""
        out = np.empty(len(table))
        if isinstance(table.columns, Pieces):
            return self._errors_in_pieces(table.columns)
        rows = min(_CHUNK_ROWS, _CHUNK_CELLS // len(table.columns))
        for start in range(0, len(table), rows):
            part = slice(start, start + rows)
            out[part] = norm(self._hat_root(table.take(part)))
        return out

    def _errors_in_pieces(self, pieces: Pieces) -> Floats:
        """Rows of like categories are taken together, for then most of their terms are 0."""
        basis, out = self.solution.basis, np.empty(pieces.rows)
        order = np.lexsort([np.arange(pieces.rows), *pieces.keys()])
        for run in pieces.runs():
            part = pieces.take(order[run])
            live = np.flatnonzero(part.may_be_nonzero() | (basis.shift[0] != 0))
            own = Basis(basis.shift[:, live], basis.exponents[live])
            terms = own.terms([part[j] for j in live.tolist()])[0][:-1]  # less the response
            out[order[run]] = norm(terms.T @ self.solution.term_root[np.append(0, live[:-1] + 1)])
        return out

    def _hat_root(self, table: Table) -> Floats:
        # Transposed, so that sums over the unknowns run down whole columns.
        return (self.solution.term_root.T @ self.solution.basis.terms(table.columns)[0][:-1]).T

    def predict(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        table = Table(self.design.columns(frame))
        with np.errstate(all="ignore"):
            # The response is 0, so a residual is minus the value; `0 -` gives no negative zero.
            return 0 - self.solution.residuals(table), self._errors(table)


class LinearRows(LinearModel):
    """A solved linear model with its rows."""

    has_rows = True

    def __init__(
        self, *, source: Source, sums: Gram, solution: Solution, constraints: Floats | None
    ) -> None:
        super().__init__(source.design, refined(source, solution), sums)
        self.source, self.constraints = source, constraints
        self.independent = source.cov is None

    def squares(self) -> Squares:
        return self.source.squares(self.sums)

    def _unchanged_rows(self) -> Rows:
        self.source.rows.need_unchanged(lambda: self.sums.matches(self.source.sums()))
        return self.source.rows

    def observed(self) -> Observed:
        rows = self._unchanged_rows()
        used = rows.table.usable()
        table = rows.table if used.all() else rows.table.take(used)
        if table is rows.table and rows.witness is not None and isinstance(table.columns, list):
            # The `Fit` goes on to use these without asking again.
            weights = None if table.weights is None else table.weights.copy()
            columns = [*table.columns[:-1], table.columns[-1].copy()]
            table = replace(table, columns=columns, weights=weights)
        residuals = self.solution.residuals(table)
        return Observed(index=rows.index, used=used, table=table, residuals=residuals)

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        self._unchanged_rows()
        if not self.independent:
            whitener = self.source.whiteners[0][1]
            return standardize_correlated(
                observed.residuals, whitener, self._hat_root(observed.table)
            )
        root_weights = observed.table.root_weights()
        leverage = np.square(self._errors(observed.table) * root_weights)
        return standardize(observed.residuals * root_weights, leverage)

    def abscissa(self, observed: Observed) -> tuple[Hashable, Floats] | None:
        formula = self.design.formula
        if formula is not None:
            return (
                None
                if formula.abscissa is None
                else (next(iter(formula.regressors)), formula.abscissa)
            )
        if len(self.design.regressors) != 1:
            return None
        return self.design.regressors[0], observed.table.columns[0]

    def regression(self) -> Regression:
        from pandas_lsq.crosscheck.comparison import unavailable

        if self.constraints is None:
            raise unavailable("nonlinear constraints")
        return self.source.regression(
            np.flatnonzero(self._unchanged_rows().table.usable()), self.constraints
        )


def refined(source: Source, solution: Solution) -> Solution:
    """With [pvv] taken from the residuals where a near-perfect fit cancelled it away."""
    table = source.rows.table
    if source.cov is None or not solution.cancelled.any():
        return solution.refined(table)
    scatter = np.zeros(table.groups)
    for members, whitener in source.whiteners:
        part = table.take(members)
        scatter[part.slots()[0]] = norm(whitener @ solution.residuals(part))
    return solution.with_scatter(scatter)


def fit_rows(source: Source, sums: Gram, constraints: Any, *, apriori: bool) -> Fit:
    solution, rows = solve_single(source.design, sums, constraints)
    model = LinearRows(source=source, sums=sums, solution=solution, constraints=rows)
    return as_fit(model, sums, stated=source.stated, apriori=apriori)
