"""Linear models over partitions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations import working
from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.grouped.keys import Keys
from pandas_lsq.equations.grouped.linear import Kept
from pandas_lsq.equations.grouped.linear_model import LinearGroupSums
from pandas_lsq.equations.grouped.problem import GroupedProblem
from pandas_lsq.equations.grouped.sharing import need_groups
from pandas_lsq.equations.linear import LinearModel, Source, as_fit, solve_single
from pandas_lsq.equations.normal import NormalEquations
from pandas_lsq.equations.result import Fit
from pandas_lsq.equations.sandwich.grouped import (
    groups_as_adjustments,
    groups_with_meat,
    sound_groups,
)
from pandas_lsq.equations.sandwich.rows import of_table
from pandas_lsq.equations.sandwich.single import as_adjustments, with_meat
from pandas_lsq.equations.scaling import under_rule
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Design, Specification, read_design
from pandas_lsq.formulas.formula import plain_sum
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.messages import listing
from pandas_lsq.intake.scale import ErrorRule
from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.sandwich.scores import Orthonormal
from pandas_lsq.numerics.solvers.dense import Solution
from pandas_lsq.numerics.sums.gram import Gram
from pandas_lsq.partitions import arguments, levels
from pandas_lsq.partitions.sandwich import meat_over
from pandas_lsq.partitions.tree import Labelled, Partitions, recoded


@dataclass(frozen=True)
class Recipe:
    """How every partition reads the model."""

    spec: Specification
    options: dict[str, Any]  # of `read_rows`
    categories: dict[str, pd.Index]

    def read(self, part: pd.DataFrame) -> Source:
        part = levels.coded(part, self.categories)
        design, rows = read_design(part, self.spec, all_levels=True, **self.options)
        design.need_row_by_row()
        if design.formula is not None:
            design.formula.abscissa = None  # rows stay where they are
        return Source(design, rows)


@dataclass(frozen=True)
class _Formed:
    """The normal equations of some partitions."""

    design: Design
    total: Labelled[Gram]
    checks: Any  # the separate sums of `sum_check`; 0 if they are not wanted

    def __add__(self, other: _Formed) -> _Formed:
        self.design.need_same(other.design)
        return _Formed(self.design, self.total + other.total, self.checks + other.checks)


@dataclass(frozen=True)
class _Scatter:
    roots: Floats  # each group's √[pvv]; its square could overflow

    def __add__(self, other: _Scatter) -> _Scatter:
        return _Scatter(np.hypot(self.roots, other.roots))


def open_model(
    frame: Any, spec: Specification, options: dict[str, Any], *, progress: bool, all_levels: bool
) -> tuple[Partitions, Recipe]:
    """`all_levels` keeps the categories that no row uses."""
    meta = frame._meta
    labels, coded = arguments.common(meta, options), []
    if spec.is_formula(meta):
        plain_sum(spec.model)  # refuses one that is too long
        formula = levels.scan(spec.model, meta)
        formula.need_row_by_row(spec.model)
        coded = [name for name in formula.labels if name not in formula.numbers]
        labels += arguments.numeric(meta, formula.numbers, "formula") + coded
    else:
        labels += arguments.numeric(meta, spec.listed_regressors(meta), "regressor")
        labels += arguments.numeric(meta, [spec.model], "value")
    parts, categories = Partitions(arguments.narrowed(frame, labels), progress), {}
    if coded:
        categories = parts.total(levels.levels_in, formula, options).categories(meta, all_levels)
        if empty := [name for name, found in categories.items() if not len(found)]:
            raise LsqError(f"no usable row has a value of {listing(empty)}")
    recipe = Recipe(spec=spec, options=options, categories=categories)
    recipe.read(meta)  # a wrong argument fails here, before the data are summed
    return parts, recipe


def _form(part: pd.DataFrame, recipe: Recipe, with_checks: bool) -> _Formed:
    source = recipe.read(part)
    total = Labelled(*source.rows.occupied(source.sums()))
    return _Formed(source.design, total, working.check_sums(source) if with_checks else 0)


def _scatter(part: pd.DataFrame, recipe: Recipe, solution: Solution, labels: Any) -> _Scatter:
    return _Scatter(solution.residual_scatter(recoded(recipe.read(part).rows, labels)))


def _orthonormal(
    part: pd.DataFrame,
    clusters: Groups | None,
    *,
    recipe: Recipe,
    solution: Solution,
    labels: pd.Index | None = None,
    sound: Bools | None = None,
) -> Orthonormal:
    rows = replace(recipe, options=recipe.options | {"cluster": clusters}).read(part).rows
    return of_table(recoded(rows, labels), solution, clusters, sound)


def normal_equations(
    frame: Any, spec: Specification, *, progress: bool, **options: Any
) -> NormalEquations:
    parts, recipe = open_model(frame, spec, options, progress=progress, all_levels=True)
    formed = parts.total(partial(_form, recipe=recipe, with_checks=True))
    return NormalEquations(
        design=formed.design,
        sums=formed.total.sums,
        stated=options["sigma"] is not None,
        checks=formed.checks,
    )


def fit(
    frame: Any,
    spec: Specification,
    *,
    shared: Any,
    rule: ErrorRule,
    constraints: Any,
    progress: bool,
    **options: Any,
) -> Fit | GroupedFit:
    need_groups(shared, options["by"])
    stated, apriori = options["sigma"] is not None, rule.apriori
    parts, recipe = open_model(frame, spec, options, progress=progress, all_levels=False)
    if shared is not None and (early := recipe.read(frame._meta).design).formula is None:
        # A wrong name fails here, before the data are summed.
        GroupedProblem.read(early, shared, constraints)
    formed = parts.total(partial(_form, recipe=recipe, with_checks=False))
    design, total = formed.design, formed.total.sorted()

    def refined(solution: Solution) -> Solution:
        """In a near-perfect fit, [pvv] must come from the residuals."""
        if not solution.cancelled.any():
            return solution
        return solution.with_scatter(parts.total(_scatter, recipe, solution, total.labels).roots)

    if total.labels is None:
        solution = refined(solve_single(design, total.sums, constraints)[0])
        single = LinearModel(design, solution, total.sums)
        plain = as_fit(single, total.sums, stated=stated, apriori=apriori)
        if not rule.is_sandwich:
            return under_rule(plain, rule)
        read = partial(_orthonormal, recipe=recipe, solution=solution)
        return with_meat(plain, meat_over(parts, read, as_adjustments(plain), options))
    problem = GroupedProblem.read(design, shared, constraints)
    problem.need_few_sums(len(total.labels))
    kept = Kept.empty(problem, len(total.labels))
    kept.put(0, total.sums, refined(problem.solve(total.sums)))
    model = LinearGroupSums(problem, Keys(frame._meta, options["by"]), total.sums)
    estimates = kept.estimates(total.labels, slice(None), stated=stated, apriori=apriori)
    fits = GroupedFit(estimates, model)
    if not rule.is_sandwich:
        return under_rule(fits, rule)
    read = partial(
        _orthonormal,
        recipe=recipe,
        solution=model.solution,
        labels=total.labels,
        sound=sound_groups(fits),
    )
    return groups_with_meat(fits, meat_over(parts, read, groups_as_adjustments(fits), options))
