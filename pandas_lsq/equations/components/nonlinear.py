"""Nonlinear models with components: the curve and the variances are fitted in turn.

The variances are those of the equations linearised at the curve, as in Lindstrom and Bates.
The turns may begin with either. A good start is best served by the variances there, for the plain
fit can run far off after a constant error. From a poor start, the plain fit is the better guide.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.components.classified import KeyCodes, classify
from pandas_lsq.equations.components.found import Found
from pandas_lsq.equations.components.model import RowTerms, WithComponents
from pandas_lsq.equations.components.problem import ComponentProblem
from pandas_lsq.equations.components.result import FitWithComponents
from pandas_lsq.equations.components.sources import Sources
from pandas_lsq.equations.nonlinear.curve import Curve
from pandas_lsq.equations.nonlinear.search import find_minimum, need_finite
from pandas_lsq.equations.nonlinear.single import CurveProblem
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import ConvergenceError, LsqError, warn
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics.arrays import Floats, Table, exponent_of, norm
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.reml.cells import Cells, Membership, term_reader, triangle
from pandas_lsq.numerics.reml.likelihood import Likelihood, Trial
from pandas_lsq.numerics.reml.rows import row_variances, whitened_rows
from pandas_lsq.numerics.reml.search import at_zero, climb, highest
from pandas_lsq.numerics.sums.basis import Basis

_TURNS = 200  # it takes about five
# The change of the variances in a turn, in their standard errors: enough, and enough if no less
# is to be had, as with numerical derivatives.
_SETTLED, _CLOSE = 1e-8, 1e-4
# On a kink the equations flip from turn to turn. After so many with no progress, this will do.
_IDLE_TURNS, _ROUGH = 6, 0.3
_CLEARLY = 2.0  # of the deviance: what the plain fit's way must gain, to be preferred


@dataclass(frozen=True, kw_only=True)
class _Linearised:
    likelihood: Likelihood
    rows: RowTerms
    axes: Floats  # the change of the unknowns that each regressor stands for


@dataclass(frozen=True, kw_only=True)
class _JointMinimum:
    end: Endpoint
    here: _Linearised
    peak: Trial
    change: float  # in the last turn

    @property
    def deviance(self) -> float:
        """Of the full likelihood. The restricted one cannot compare two linearisations."""
        return self.peak.deviance + 2 * float(np.log(np.abs(self.peak.root.diagonal())).sum())

    @property
    def root(self) -> Floats:
        """Of the covariance of the unknowns."""
        return self.here.axes @ self.peak.root


@dataclass(frozen=True, kw_only=True)
class _Alternation:
    task: CurveProblem
    problem: ComponentProblem
    members: Membership
    size: float  # see `Found`
    unit: float

    def linearise(self, curve: Curve, x: Floats, root: Floats | None) -> _Linearised:
        """In the directions of a minimum's `root`; with None, in all that the data can tell."""
        observed, carried = curve.rows.table.columns[-1], None
        if curve.uncertain:
            feet = curve.feet(x)
            residuals = feet.distance * feet.effective
            slopes = curve.evaluate(x, curve.unknowns, feet.moves)[1]
            stated = curve.rows.table.given() / self.size
            carried = np.maximum(np.square(feet.effective / self.size) - np.square(stated), 0)
        else:
            values, slopes = curve.evaluate(x, curve.unknowns)
            residuals = observed - values
        weights = 1.0 if self.members.weights is None else np.sqrt(self.members.weights)
        if root is None:
            root = _independent_axes(slopes * np.reshape(weights, (-1, 1)))
        axes = root[:, root.any(axis=0)]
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

    def best(self) -> _JointMinimum:
        task, first = self.task, None
        with suppress(LsqError):  # a fault of the input recurs on the other way
            first = self._settle(task.start, None, None)
        try:
            end = find_minimum(task.curve, task.conditions, task.start, task.lower, task.upper)
            second = self._settle(end.x, end.root, first)
        except LsqError:
            if first is None:
                raise
            return first
        return first if first and first.deviance < second.deviance + _CLEARLY else second

    def _settle(self, x: Floats, root: Floats | None, known: _JointMinimum | None) -> _JointMinimum:
        """From the variances at `x`. The turns end early if they come to a `known` minimum."""
        here = self.linearise(self.task.curve, x, root)
        self.problem.need_separable(here.likelihood)
        with self.problem.explained():
            peak = trial = highest(here.likelihood)
            stride, best, idle = 1.0, None, 0
            for _ in range(_TURNS):
                curve, end = self.minimise(trial, x)
                if known and (np.abs(end.x - known.end.x) <= 0.1 * norm(known.root)).all():
                    return known
                x, here = end.x, self.linearise(curve, end.x, end.root)
                peak = climb(here.likelihood, peak.variances)
                change, least = _change(trial, peak), best.change if best else math.inf
                if change < _SETTLED or least <= change < _CLOSE:
                    peak = highest(here.likelihood, peak.variances)
                    if (change := _change(trial, peak)) < _CLOSE:
                        return _JointMinimum(end=end, here=here, peak=peak, change=change)
                    best, least = None, math.inf
                idle = 0 if change < 0.95 * least else idle + 1
                if change < least:
                    best = _JointMinimum(end=end, here=here, peak=peak, change=change)
                if idle >= _IDLE_TURNS * (1 if least < _ROUGH else 3):
                    break
                # The two fits may pull each other to and fro.
                stride = max(stride / 2, 1 / 4) if change > 0.8 * least else stride
                between = trial.variances + stride * (peak.variances - trial.variances)
                trial = peak if stride == 1 else Trial(here.likelihood, between)
        if best and best.change < _ROUGH:
            return best
        raise ConvergenceError(
            f"the unknowns and the components {listing(self.problem.estimated)} did not settle "
            "together; the data may barely determine an unknown, so constrain or remove one",
            pd.Series(x, pd.Index(self.task.curve.unknowns, tupleize_cols=False)),
        )


def _independent_axes(slopes: Floats) -> Floats:
    lengths = norm(slopes, axis=0)
    lengths[lengths == 0] = 1.0
    _, sizes, axes = np.linalg.svd(triangle((slopes / lengths).T).T, full_matrices=False)
    return (axes / lengths)[sizes > 1e-8].T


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
    keys = KeyCodes.read(frame, sources, options["missing"])
    task = CurveProblem.read(frame, value, model, keyed=keys.complete(), **options)
    table = task.curve.rows.table
    unit = table.unit()
    members, keys = classify(keys.take(task.curve.rows.used), table, unit, sources)
    problem = ComponentProblem.of(
        sources, keys, unknowns=len(task.start), stated=task.stated, apriori=apriori
    )
    with np.errstate(all="ignore"):
        need_finite(task.curve, task.start)
    size = unit if apriori else _size_of(table.columns[-1])
    settled = _Alternation(task=task, problem=problem, members=members, size=size, unit=unit).best()
    return _as_fit(task, settled, Found.at(settled.peak, problem, size=size, unit=unit))


def _size_of(observed: Floats) -> float:
    return math.ldexp(1.0, int(exponent_of(np.ptp(observed) or observed[0])))


def _as_fit(task: CurveProblem, settled: _JointMinimum, found: Found) -> Fit:
    if settled.change > _CLOSE and not settled.end.kink:  # which has a warning of its own
        warn(
            f"the curve and the components settled only to {settled.change:.1g} of the standard "
            "errors of the components; the model may have a kink, or two minima close together"
        )
    # Where all the unknowns are held, a column must remain to carry their NaN.
    root = np.pad(settled.root, ((0, 0), (0, int(not settled.root.size)))) / found.sigma0
    scatter = float(math.sqrt(settled.peak.misfit) * found.sigma0)
    estimate, plain = task.conclude(replace(settled.end, root=root, scatter=scatter))
    estimate = replace(estimate, apriori=found.problem.apriori)
    return FitWithComponents(estimate, WithComponents(plain, found, settled.here.rows))
