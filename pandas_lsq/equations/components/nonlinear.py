"""Nonlinear models with components: the curve and the variances are fitted in turn.

The variances are those of the equations linearised at the curve, as in Lindstrom and Bates.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.components.classified import Keys, classify
from pandas_lsq.equations.components.found import Found
from pandas_lsq.equations.components.model import RowTerms, WithComponents
from pandas_lsq.equations.components.problem import Problem
from pandas_lsq.equations.components.result import FitWithComponents
from pandas_lsq.equations.components.sources import Sources
from pandas_lsq.equations.nonlinear.curve import Curve
from pandas_lsq.equations.nonlinear.search import find_minimum
from pandas_lsq.equations.nonlinear.single import CurveProblem
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import ConvergenceError, LsqError
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics.arrays import Floats, Table, exponent_of, norm
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.reml.cells import Cells, Membership, term_reader
from pandas_lsq.numerics.reml.likelihood import Likelihood, Trial
from pandas_lsq.numerics.reml.rows import row_variances, whitened_rows
from pandas_lsq.numerics.reml.search import at_zero, climb, highest
from pandas_lsq.numerics.sums.basis import Basis

_TURNS = 200  # it takes about five
# The change of the variances in a turn, in their standard errors: enough, and enough if no less
# is to be had, as with numerical derivatives.
_SETTLED, _CLOSE = 1e-8, 1e-4


@dataclass(frozen=True, kw_only=True)
class _Linearised:
    likelihood: Likelihood
    rows: RowTerms
    axes: Floats  # the change of the unknowns that each regressor stands for


@dataclass(frozen=True, kw_only=True)
class _Alternation:
    task: CurveProblem
    problem: Problem
    members: Membership
    size: float  # see `Found`
    unit: float

    def linearise(self, curve: Curve, end: Endpoint) -> _Linearised:
        assert end.root is not None
        observed, carried = curve.rows.table.columns[-1], None
        if curve.uncertain:
            feet = curve.feet(end.x)
            residuals = feet.distance * feet.effective
            slopes = curve.evaluate(end.x, curve.unknowns, feet.moves)[1]
            stated = curve.rows.table.given() / self.size
            carried = np.maximum(np.square(feet.effective / self.size) - np.square(stated), 0)
        else:
            values, slopes = curve.evaluate(end.x, curve.unknowns)
            residuals = observed - values
        weights = 1.0 if self.members.weights is None else np.sqrt(self.members.weights)
        axes = end.root[:, end.root.any(axis=0)]
        regressors = (slopes @ axes).T
        lengths = norm(regressors * weights)
        table = Table([*(regressors / lengths[:, None]), residuals / self.size])
        width = len(table.columns)
        rows = RowTerms(
            members=self.members,
            basis=Basis(np.zeros((1, width)), np.zeros(width, dtype=np.intc)),
            mixture=np.eye(width + 1)[1:],  # these equations have no constant
            table=table,
        )
        cells = Cells.of(term_reader(table, rows.basis), self.members).mixed(rows.mixture)
        magnitude = float(norm(observed * weights)) / self.size / math.sqrt(self.task.n)
        likelihood = self.problem.likelihood(cells, magnitude, carried)
        return _Linearised(likelihood=likelihood, rows=rows, axes=axes * (self.size / lengths))

    def minimise(self, trial: Trial, start: Floats) -> tuple[Curve, Endpoint]:
        """The curve with the rows' errors as they now stand, and its minimum."""
        task, members = self.task, self.members
        if trial.likelihood.carried is not None:  # the curve allows for that part itself
            trial = Trial(replace(trial.likelihood, carried=None), trial.variances)
        variances = row_variances(trial, members)
        errors = np.sqrt(variances if members.counts is None else variances / members.counts)
        table = replace(task.curve.rows.table, kind="sigma", weights=errors * self.size, sigma=1.0)
        curve = replace(task.curve, rows=replace(task.curve.rows, table=table)).afresh()
        whiten = partial(whitened_rows, trial, members, errors=errors)
        end = find_minimum(
            curve,
            task.conditions,
            start,
            task.lower,
            task.upper,
            whiten if self.problem.layout.levels else None,
        )
        return curve, end

    def settle(self, end: Endpoint) -> tuple[Endpoint, _Linearised, Trial]:
        """From the plain minimum."""
        here = self.linearise(self.task.curve, end)
        self.problem.need_separable(here.likelihood)
        peak = trial = highest(here.likelihood)
        stride, before = 1.0, math.inf
        for _ in range(_TURNS):
            curve, end = self.minimise(trial, end.x)
            here = self.linearise(curve, end)
            peak = climb(here.likelihood, peak.variances)
            change = _change(trial, peak)
            if change < _SETTLED or before <= change < _CLOSE:
                peak = highest(here.likelihood, peak.variances)
                if _change(trial, peak) < _CLOSE:
                    return end, here, peak
            # The two fits may pull each other to and fro.
            stride = max(stride / 2, 1 / 8) if change > 0.8 * before else stride
            between = trial.variances + stride * (peak.variances - trial.variances)
            trial, before = peak if stride == 1 else Trial(here.likelihood, between), change
        raise ConvergenceError(
            f"the unknowns and the components {listing(self.problem.names)} did not settle "
            "together; the data may barely determine an unknown, so constrain or remove one",
            pd.Series(end.x, pd.Index(self.task.curve.unknowns, tupleize_cols=False)),
        )


def _change(before: Trial, peak: Trial) -> float:
    moves = np.abs(peak.variances - before.variances) * np.sqrt(peak.information().diagonal() / 2)
    return float(moves[~(at_zero(peak) & peak.likelihood.is_scale)].max())


def fit_curve(frame: pd.DataFrame, value: Any, model: Any, sources: Sources, **options: Any) -> Fit:
    """`options` are those of `CurveProblem.read`."""
    apriori = sources.is_apriori(options["scale"], options["sigma"])
    if options["x_sigma"] and (sources.levels or not apriori):
        raise LsqError(
            "x_sigma= corrects each row by itself and by its stated errors, so of the components "
            "it goes with jitter= alone, and with the a priori scale"
        )
    keys = Keys.read(frame, sources, options["missing"])
    task = CurveProblem.read(frame, value, model, keyed=keys.complete(), **options)
    table = task.curve.rows.table
    unit = table.unit()
    members, keys = classify(keys.take(task.curve.rows.used), table, unit, sources)
    problem = Problem.of(
        sources, keys, unknowns=len(task.start), stated=task.stated, apriori=apriori
    )
    end = find_minimum(task.curve, task.conditions, task.start, task.lower, task.upper)
    size = unit if apriori else math.ldexp(unit, int(exponent_of(end.scatter)))
    turns = _Alternation(task=task, problem=problem, members=members, size=size, unit=unit)
    with problem.explained():
        end, here, peak = turns.settle(end)
    found = Found.at(peak, problem, size=size, unit=unit)
    root, scatter = here.axes @ peak.root / found.sigma0, math.sqrt(peak.misfit) * found.sigma0
    estimate, plain = task.conclude(replace(end, root=root, scatter=scatter))
    estimate = replace(estimate, apriori=apriori)
    return FitWithComponents(estimate, WithComponents(plain, found, here.rows))
