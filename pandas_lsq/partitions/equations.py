"""Linear models over partitions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations import working
from pandas_lsq.equations.grouped import GroupedFit, Solved, linear_constraints
from pandas_lsq.equations.linear import LinearModel, Source, as_fit, solve_design, solve_single
from pandas_lsq.equations.normal import NormalEquations
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Design, read_design
from pandas_lsq.formulas.formula import plain_sum
from pandas_lsq.intake.columns import is_label
from pandas_lsq.intake.messages import listing
from pandas_lsq.intake.rows import is_apriori
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.solvers.dense import Solution
from pandas_lsq.numerics.sums.gram import Gram
from pandas_lsq.partitions import arguments, levels
from pandas_lsq.partitions.tree import Labelled, Partitions, recoded


@dataclass(frozen=True)
class _Recipe:
    """How every partition reads the model."""

    model: tuple[Any, ...]  # model, regressors, intercept, degree
    options: dict[str, Any]
    categories: dict[str, pd.Index]

    def read(self, part: pd.DataFrame) -> Source:
        part = levels.coded(part, self.categories)
        design, rows = read_design(part, *self.model, all_levels=True, **self.options)
        design.need_row_by_row()
        if design.formula is not None:
            design.formula.abscissa = None  # rows stay where they are
        return Source(design, rows)


@dataclass(frozen=True)
class _Formed:
    design: Design
    total: Labelled[Gram]
    checks: Any

    def __add__(self, other: _Formed) -> _Formed:
        self.design.need_same(other.design)
        return _Formed(self.design, self.total + other.total, self.checks + other.checks)


@dataclass(frozen=True)
class _Scatter:
    roots: Floats

    def __add__(self, other: _Scatter) -> _Scatter:
        return _Scatter(np.hypot(self.roots, other.roots))


def _open(
    frame: Any, model: tuple[Any, ...], options: dict[str, Any], progress: bool, every: bool
) -> tuple[Partitions, _Recipe]:
    """`every` keeps the categories that no row uses."""
    meta, text = frame._meta, model[0]
    labels, coded = arguments.common(meta, options), []
    if isinstance(text, str) and "~" in text and not is_label(meta, text):
        plain_sum(text)  # refuses one that is too long
        formula = levels.scan(text, meta)
        Design(text, None, [], True, 1, formula).need_row_by_row()
        coded = [name for name in formula.labels if name not in formula.numbers]
        labels += arguments.numeric(meta, formula.numbers, "formula") + coded
    else:
        several = isinstance(model[1], tuple) and not is_label(meta, model[1])
        labels += arguments.numeric(
            meta, model[1] if several else arguments.flat(model[1]), "regressor"
        )
        labels += arguments.numeric(meta, [text], "value")
    parts, categories = Partitions(arguments.narrowed(frame, labels), progress), {}
    if coded:
        categories = parts.total(levels.levels_in, formula, options).categories(meta, every)
        if empty := [name for name, found in categories.items() if not len(found)]:
            raise LsqError(f"no usable row has a value of {listing(empty)}")
    recipe = _Recipe(model, options, categories)
    recipe.read(meta)  # a wrong argument fails here, before the data are summed
    return parts, recipe


def _form(part: pd.DataFrame, recipe: _Recipe, checked: bool) -> _Formed:
    source = recipe.read(part)
    total = Labelled(*source.rows.occupied(source.sums()))
    return _Formed(source.design, total, working.check_sums(source) if checked else 0)


def _scatter(part: pd.DataFrame, recipe: _Recipe, solution: Solution, labels: Any) -> _Scatter:
    return _Scatter(solution.residual_scatter(recoded(recipe.read(part).rows, labels)))


def normal_equations(
    frame: Any, model: tuple[Any, ...], progress: bool, **options: Any
) -> NormalEquations:
    parts, recipe = _open(frame, model, options, progress, every=True)
    formed = parts.total(_form, recipe, True)
    return NormalEquations(
        formed.design, formed.total.sums, options["sigma"] is not None, formed.checks
    )


def fit(
    frame: Any, model: tuple[Any, ...], scale: Any, constraints: Any, progress: bool, **options: Any
) -> Fit | GroupedFit:
    stated = options["sigma"] is not None
    apriori = is_apriori(scale, stated)
    parts, recipe = _open(frame, model, options, progress, every=False)
    formed = parts.total(_form, recipe, False)
    design, total = formed.design, formed.total.sorted()
    if total.labels is None:
        solution, rows = solve_single(design, total.sums, constraints)
    else:
        rows = linear_constraints(design, constraints)
        solution = solve_design(design, total.sums, rows)
    if solution.cancelled.any():  # a near-perfect fit: [pvv] must come from the residuals
        solution = solution.with_scatter(
            parts.total(_scatter, recipe, solution, total.labels).roots
        )
    if total.labels is None:
        return as_fit(LinearModel(design, solution), total.sums, stated, apriori)
    solved = Solved.empty(design, len(total.labels))
    solved.put(0, design, total.sums, solution)
    return GroupedFit(design, solved, total.labels, slice(None), stated, apriori, rows)
