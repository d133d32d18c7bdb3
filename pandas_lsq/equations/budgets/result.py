"""The result of `budget`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.display import budget_text
from pandas_lsq.display.summary import Shown, Summary
from pandas_lsq.equations.budgets.evaluation import Evaluation
from pandas_lsq.equations.budgets.inputs import Quantities
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.expressions.simulation import DrawPlan
from pandas_lsq.intake.labels import each_with
from pandas_lsq.intake.uncertainties import as_labels, mixing_of
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.laws.shapes import LAWS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FIGURES = ("value", "se", "dof", "k", "lower", "upper")


class Budget(Shown):
    """The result of `budget`.

    Attributes
    ----------
    results : DataFrame
        For each result: `value`, the combined standard uncertainty `se`, its effective `dof`, the
        coverage factor `k`, and the limits `lower, upper`. By Monte Carlo, `dof` is NaN and `k`
        is half the interval over `se`.
    inputs : DataFrame
        For each result and input: the derivative, `sensitivity`; its size times the input's
        error, `contribution`; and the `share` of the variance. A result's shares sum to 1; with
        correlations some may be negative. All three come from the linear rule.
    cov, corr : DataFrame
        The covariances and correlations of the results.
    """

    def __init__(
        self,
        *,
        expressions: Mapping[Hashable, Expression],
        quantities: Quantities,
        found: Evaluation,
        alpha: float,
        plan: DrawPlan | None,
    ) -> None:
        names = as_labels(list(expressions)).rename("result")
        self.results = pd.DataFrame({part: getattr(found, part) for part in _FIGURES}, names)
        columns = {
            "sensitivity": found.sensitivities,
            "contribution": np.abs(found.effects),
            "share": found.shares,
        }
        self.inputs = pd.DataFrame(
            {label: column.T.ravel() for label, column in columns.items()},
            each_with(names, as_labels(quantities.names).rename("input")),
        )
        corr = np.clip(found.corr, -1, 1)
        np.fill_diagonal(corr, np.where(found.se > 0, 1.0, np.nan))
        with np.errstate(over="ignore"):
            sizes = np.outer(found.se, found.se)
        labels = names.rename(None)
        self.corr = pd.DataFrame(corr, labels, labels)
        self.cov = pd.DataFrame(np.where(sizes == 0, 0.0, corr * sizes), labels, labels)
        self._expressions, self._quantities, self._found = dict(expressions), quantities, found
        self._alpha, self._plan = alpha, plan

    def to_frame(self) -> pd.DataFrame:
        """A copy of `results`."""
        return self.results.copy()

    def summary(self) -> Summary:
        """The results as a certificate gives them, and the table of each one's inputs."""
        given, plan = self._quantities, self._plan
        correlated = {tuple(ensemble.members) for ensemble in given.ensembles}
        return budget_text.budget(
            self,
            budget_text.Setting(
                stated=self._stated(),
                texts=[expression.text for expression in self._expressions.values()],
                reads=[set(expression.names) for expression in self._expressions.values()],
                alpha=self._alpha,
                draws=None if plan is None else (plan.draws, plan.seed),
                correlated=[
                    [given.names[j] for j in ensemble.members]
                    for ensemble in given.ensembles
                    if len(ensemble.members) > 1
                ],
                pooled=[
                    [given.names[j] for j in term.members]
                    for term in given.terms
                    if len(term.members) > 1 and tuple(term.members) not in correlated
                ],
                accounted=self._accounted(),
                unused=given.unused,
                from_cov=given.from_cov,
                alarms=self._found.alarms,
                remarks=self._found.remarks,
            ),
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each input's share of the variance of each result, the largest first."""
        from pandas_lsq.display import budget_plots

        shares = pd.DataFrame(self._found.shares, self._stated().index, self.results.index)
        return budget_plots.shares(shares, self._plan is not None, self._accounted(), ax)

    def crosscheck(self) -> pd.DataFrame:
        """The results beside a calculation that shares with ours only the values of the functions.

        The linear rule is checked by statsmodels' numerical derivatives, and Monte Carlo by draws
        from `scipy.stats`, within the noise of both simulations.
        """
        from pandas_lsq.crosscheck import budget
        from pandas_lsq.crosscheck.comparison import compare

        mixing, size = mixing_of(self._quantities.ensembles), len(self._quantities.names)
        problem = budget.Measurement(
            function=self._evaluate,
            results=self.results.index,
            stated=self._stated(),
            corr=np.eye(size) if mixing is None else mixing @ mixing.T,
            sets=[term.members for term in self._quantities.terms],
            alpha=self._alpha,
        )
        if self._plan is None:
            theirs = budget.linear(problem)
        else:
            theirs = budget.simulated(problem, self._plan.draws)
        rows = self.results.to_dict("index")
        # What we declare unknown is no figure to be checked.
        known = {key: each for key, each in theirs.items() if not np.isnan(rows[key[0]][key[1]])}
        return compare({key: rows[key[0]][key[1]] for key in known}, known)

    def _accounted(self) -> pd.Series:
        return pd.Series(self._found.accounted, self.results.index)

    def _stated(self) -> pd.DataFrame:
        given = self._quantities
        laws = np.array(LAWS)[given.laws]
        columns = {"value": given.values, "sigma": given.sigmas, "law": laws, "dof": given.dof}
        return pd.DataFrame(columns, as_labels(given.names))

    def _evaluate(self, inputs: Floats) -> Floats:
        at = dict(zip(self._quantities.names, inputs, strict=True))
        return np.array([expression.evaluate(at)[0] for expression in self._expressions.values()])
