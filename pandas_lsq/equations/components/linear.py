"""Linear models with components.

The plain solution comes first, from the wide sums. It judges the rank, applies the constraints, and
gives orthonormal regressors and small residuals, on which float64 suffices for the rest.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.components.classified import KeyCodes, classify
from pandas_lsq.equations.components.found import Found
from pandas_lsq.equations.components.model import RowTerms, WithComponents
from pandas_lsq.equations.components.problem import ComponentProblem
from pandas_lsq.equations.components.result import FitWithComponents
from pandas_lsq.equations.components.sources import Sources
from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.linear import (
    LinearModel,
    LinearRows,
    Source,
    estimate_of,
    solve_design,
    solve_single,
)
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import ConvergenceError
from pandas_lsq.formulas.design import Design, Specification
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Floats, Table, norm
from pandas_lsq.numerics.reml.cells import Cells, term_reader
from pandas_lsq.numerics.reml.search import highest
from pandas_lsq.numerics.solvers.dense import Solution
from pandas_lsq.numerics.sums.gram import Gram

_TURNS = 100  # of linearising curved constraints
_SETTLED = 1e-8  # standard errors


@dataclass(frozen=True, kw_only=True)
class _Adjusted:
    found: Found
    solution: Solution
    mixture: Floats  # see `RowTerms`


def usable_rows(source: Source, keys: KeyCodes, sums: Gram) -> tuple[Table, KeyCodes]:
    table = replace(source.rows.table, codes=None)
    if source.rows.table.codes is None and not sums.dropped[0]:
        return table, keys
    used = source.rows.table.usable()
    return table.take(used), keys.take(used)


def plain_sums(source: Source) -> Gram:
    """The intake counts a row with no key in no group, and so not as dropped."""
    sums, codes = source.sums(), source.rows.table.codes
    return sums if codes is None else replace(sums, dropped=sums.dropped + (codes < 0).sum())


def fit_linear(
    frame: pd.DataFrame,
    spec: Specification,
    sources: Sources,
    *,
    scale: Any,
    constraints: Any,
    **options: Any,
) -> Fit:
    """`options` are those of `read_rows`, less `by`."""
    apriori = sources.is_apriori(scale, options["sigma"])
    keys = KeyCodes.read(frame, sources, options["missing"])
    source = Source.read(frame, spec, by=keys.complete(), **options)
    sums, design = plain_sums(source), source.design
    plain, held = solve_single(design, sums, constraints)
    table, keys = usable_rows(source, keys, sums)
    members, keys = classify(keys, table, sums.unit, sources)
    problem = ComponentProblem.of(
        sources, keys, unknowns=len(design.unknowns), stated=source.stated, apriori=apriori
    )
    cells = Cells.of(term_reader(table, sums.basis), members)
    end = _adjust(problem, cells, design, sums, plain, constraints if held is None else None)
    model = LinearRows(source=source, sums=sums, solution=end.solution, constraints=held)
    return _as_fit(
        end, model, sums, RowTerms(members=members, basis=sums.basis, mixture=end.mixture)
    )


def fit_cells(
    problem: ComponentProblem, cells: Cells, design: Design, sums: Gram, constraints: Any
) -> Fit:
    """From sums alone. The terms of `cells` are those of the basis of `sums`."""
    plain, held = solve_single(design, sums, constraints)
    end = _adjust(problem, cells, design, sums, plain, constraints if held is None else None)
    return _as_fit(end, LinearModel(design, end.solution, sums), sums, None)


def _as_fit(end: _Adjusted, plain: LinearModel, sums: Gram, rows: RowTerms | None) -> Fit:
    problem = end.found.problem
    if problem.sources.formula is not None:
        plain.title = f"Least squares: {problem.sources.formula}"
    estimate = estimate_of(plain, sums, stated=problem.stated, apriori=problem.apriori)
    return FitWithComponents(estimate, WithComponents(plain, end.found, rows))


def _adjust(
    problem: ComponentProblem,
    cells: Cells,
    design: Design,
    sums: Gram,
    plain: Solution,
    curved: Any,
) -> _Adjusted:
    """`curved` constraints are linearised again at each solution, until it stays."""
    end = _generalised(problem, cells, plain)
    if curved is None:
        return end
    conditions = Conditions(curved, design.unknowns)
    x, stride, before = end.solution.params[0, design.fitted], 1.0, math.inf
    for _ in range(_TURNS):
        values, slopes = conditions.finite_at(x)
        rows = np.column_stack([slopes, slopes @ x - values])[conditions.independent_near(x)]
        end = _generalised(problem, cells, solve_design(design, sums, rows))
        step = end.solution.params[0, design.fitted] - x
        errors = end.solution.errors[0, design.fitted] * end.found.sigma0
        move = float(norm(step / (errors + 1e-6 * np.abs(x) + 1e-300)))
        if move < _SETTLED or before <= move < 1e-5:
            return end
        stride = stride / 2 if move > 0.9 * before else stride  # whole steps may swing about
        x, before = x + max(stride, 1 / 16) * step, move
    raise ConvergenceError(
        f"the equations {listing(conditions.texts)} did not settle together with the components; "
        "state the model so that they hold of themselves, with fit_nonlinear",
        pd.Series(x, pd.Index(design.unknowns, tupleize_cols=False)),
    )


def _generalised(problem: ComponentProblem, cells: Cells, plain: Solution) -> _Adjusted:
    """Estimate the components, and correct the `plain` solution for them."""
    free, unit = plain.term_root.any(axis=0), plain.unit
    term_root, root, theta = plain.term_root[:, free], plain.root[:, free], plain.theta[0].real
    response = math.ldexp(1.0, int(plain.basis.exponents[-1]))  # the unit of its term
    size = unit if problem.apriori else response  # stated errors make 1 the error of unit weight
    mixture = np.vstack([np.pad(term_root.T / unit, ((0, 0), (0, 1))), theta * (response / size)])
    lengths = np.sqrt(np.square(cells.means) @ cells.weights + np.square(cells.within).sum(axis=1))
    magnitude = np.abs(mixture[-1]) @ lengths / math.sqrt(cells.counts.sum())
    likelihood = problem.likelihood(cells.mixed(mixture), magnitude)
    problem.need_separable(likelihood)
    with problem.explained():
        found = Found.at(highest(likelihood), problem, size=size, unit=unit)

    peak, stretch = found.peak, size / unit
    change = np.append(term_root @ peak.unknowns * (stretch / response), 0.0)
    turn = peak.root * (stretch / found.sigma0)
    solution = replace(
        plain,
        params=plain.params + root @ peak.unknowns * stretch,
        errors=norm(root @ turn)[None],
        scatter=np.array([math.sqrt(peak.misfit) * found.sigma0]),
        cancelled=np.array([False]),
        theta=doubled.sub(plain.theta, change),
        root=root @ turn,
        term_root=term_root @ turn,
    )
    return _Adjusted(found=found, solution=solution, mixture=mixture)
