"""Wald's tests of equations in the unknowns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.derived import warn_of_bending
from pandas_lsq.equations.estimate import Adjusted
from pandas_lsq.equations.model import Root
from pandas_lsq.errors import ConvergenceError, LsqError, warn
from pandas_lsq.expressions.propagation import propagate
from pandas_lsq.intake.covariance import refuse_dense
from pandas_lsq.intake.messages import show
from pandas_lsq.numerics.arrays import Floats, norm, ratio
from pandas_lsq.numerics.laws.distributions import chi2_tail, special, two_tails

# An error below this share of its parts is their rounding. A root that was made from the cofactors
# themselves, as a network's is, has half the digits.
_ROUNDING, _ROUNDING_OF_SQUARES = 1e-13, 1e-6


def f_tail(statistic: float, count: int, dof: float) -> float:
    """The chance of a larger F. With infinite `dof`, F is χ² over its `count`."""
    if dof == math.inf:
        return float(chi2_tail(statistic * count, count))
    return float(special().fdtrc(count, dof, statistic)) if dof > 0 else math.nan


def test(fit: Adjusted, equations: tuple[Any, ...]) -> pd.DataFrame:
    estimate = fit._estimate
    if not equations:
        functions = None
        if fit._model.satterthwaite() is not None:
            functions = estimate.cofactors.root(np.arange(len(estimate.names)))
        rows = _each(fit, estimate.values, estimate.cofactors.errors, functions)
        return pd.DataFrame(rows, estimate.names)
    several = [e if isinstance(e, Iterable) and not isinstance(e, str) else [e] for e in equations]
    hypothesis = _Hypothesis(fit, [text for some in several for text in some])
    labels = hypothesis.conditions.texts
    rows = _each(fit, hypothesis.values, norm(hypothesis.functions), hypothesis.functions)
    if len(labels) > 1:
        last = (math.nan, math.nan, *hypothesis.together())
        rows = {name: np.append(rows[name], x) for name, x in zip(rows, last, strict=True)}
        labels = [*labels, "all"]
    return pd.DataFrame(rows, labels)


def _each(
    fit: Adjusted, values: Floats, errors: Floats, functions: Floats | None
) -> dict[str, Floats]:
    se = fit._scaled(errors)
    t = ratio(values, se)
    if (laws := fit._model.satterthwaite()) is None:
        p_value = two_tails(t, fit._error_dof)
    else:
        assert functions is not None
        degrees, widening = laws(functions)
        p_value = np.array(list(map(two_tails, t / widening, degrees)))
    return {"value": values, "se": se, "statistic": t, "p_value": p_value}


class _Hypothesis:
    """Equations, linearised at the estimates. Only the unknowns that they name are looked at."""

    def __init__(self, fit: Adjusted, texts: list[Any]) -> None:
        estimate = fit._estimate
        self.fit, self.conditions = fit, Conditions(texts, estimate.names)
        if not texts:
            raise LsqError("the list of equations is empty; test() tests each unknown against 0")
        place = {name: j for j, name in enumerate(estimate.names)}
        equations = self.conditions.equations
        named = self.conditions.unknowns = list({n: 0 for e in equations for n in e.names})
        positions = np.array([place[name] for name in named], dtype=np.intp)
        self.rounding = _ROUNDING
        if not isinstance(estimate.cofactors, Root):
            refuse_dense(len(named), "a test of so many unknowns", "test fewer at a time")
            self.rounding = _ROUNDING_OF_SQUARES

        root, self.x = estimate.cofactors.root(positions), estimate.values[positions]
        unknowable = np.isnan(norm(root))  # held on a bound
        self.root = np.where(unknowable[:, None], 0.0, root)
        self.values, self.slopes = self.conditions.finite_at(self.x)
        self.parts = np.abs(self.slopes) @ norm(self.root)  # the error, were nothing to cancel
        self.functions = self.slopes @ self.root  # a root of the cofactors of the `values`
        self.functions[norm(self.functions) <= self.rounding * self.parts] = 0.0
        self.functions[(self.slopes[:, unknowable] != 0).any(axis=1)] = np.nan
        if not self.conditions.linear and fit._unit > 0:
            self._review_bending()

    def _review_bending(self) -> None:
        names = self.conditions.unknowns
        at, place = dict(zip(names, self.x, strict=True)), {n: j for j, n in enumerate(names)}
        for equation, error in zip(self.conditions.equations, norm(self.functions), strict=True):
            root = self.root[[place[name] for name in equation.names]]
            sizes = self.fit._unit * np.any(root, axis=1, keepdims=True)
            if error > 0 and propagate(equation, at, equation.names, sizes, root).doubtful[0]:
                warn_of_bending(show(equation.text))

    def together(self) -> tuple[float, float]:
        """The statistic and its chance."""
        fit = self.fit
        if np.isnan(self.functions).any() or not fit._unit > 0:
            return math.nan, math.nan
        if (found := self._uncorrelated()) is None or not len(found[0]):
            return math.nan, math.nan
        t, axes = found[0] / fit._unit, found[1]
        count, dof = len(t), fit._error_dof
        widening: Floats = np.ones(count)
        if fit._estimate.scale == "cluster" and count > dof:
            self._warn_of_singular()
            return math.nan, math.nan
        if (laws := fit._model.satterthwaite()) is not None:
            degrees, widening = laws(axes)
            dof = _pooled(degrees)
        chance = f_tail(float(np.mean(np.square(t / widening))), count, dof)
        return float(t @ t) / (1 if fit._error_dof == math.inf else count), chance

    def _uncorrelated(self) -> tuple[Floats, Floats] | None:
        """Mixtures of the misclosures that are independent and of unit weight, and their roots."""
        try:
            chosen = np.array(self._independent(), dtype=np.intp)
        except ConvergenceError as error:
            warn(f"'all' is NaN, as {error}")
            return None
        slack = 1e-11 * (np.abs(self.slopes) @ np.abs(self.x))
        exact = ~self.functions[chosen].any(axis=1)
        if (np.abs(self.values) > slack)[chosen[exact]].any():
            self._warn_of_singular()
            return None
        chosen = chosen[~exact]
        if not len(chosen):
            return np.empty(0), np.empty((0, 0))
        parts, functions = self.parts[chosen], self.functions[chosen]
        left, sizes, axes = np.linalg.svd(functions / parts[:, None], full_matrices=False)
        live, values = sizes > self.rounding, self.values[chosen] / parts
        left, axes = left[:, live], axes[live]
        t = values @ left / sizes[live]
        # What has no error must hold of itself, or the estimates could never meet the equations.
        allowed = norm(slack[chosen] / parts) + 10 * self.rounding * norm(t)
        if norm(values - left @ (values @ left)) > allowed:
            self._warn_of_singular()
            return None
        # Satterthwaite's degrees depend on the mixtures: take the principal ones, as lmerTest does.
        turn = np.linalg.svd(functions @ axes.T, full_matrices=False)[2]
        return turn @ t, turn @ axes

    def _independent(self) -> list[int]:
        """Those that do not follow from earlier ones. A contradiction among them is refused."""
        conditions, x = self.conditions, self.x
        if conditions.linear:
            conditions.linear_rows()
            return conditions.independent(x)
        # Nonlinear equations may depend on one another only where they hold, so go there.
        errors = norm(self.root) * self.fit._unit
        errors = np.where(errors > 0, errors, 1e-8 * np.abs(x) + 1e-300)

        def step(values: Floats, slopes: Floats, at: Floats) -> tuple[Floats, Floats]:
            lengths = np.maximum(norm(slopes * errors), 1e-300)
            rows, gaps = slopes * errors / lengths[:, None], values / lengths
            return at - errors * np.linalg.lstsq(rows, gaps, rcond=1e-10)[0], errors

        return conditions.independent(conditions.settle(x, step, None)[0])

    def _warn_of_singular(self) -> None:
        cause = "contradict what the fit holds fixed"
        if self.fit._estimate.scale == "cluster":
            cause = f"are too many for so few clusters, or {cause}"
        warn(f"'all' is NaN: some mixture of the equations has no error, so they {cause}")


def _pooled(degrees: Floats) -> float:
    """The denominator's degrees of an F with the mean of these t² (Fai and Cornelius)."""
    if degrees.min() <= 2:  # the mean is infinite
        return float(degrees.min())
    excess = float(np.mean(2 / (degrees - 2)))
    return 2 + 2 / excess if excess else math.inf
