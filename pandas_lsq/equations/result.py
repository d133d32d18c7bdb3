"""`Fit`: the unknowns of an adjustment, their errors, and what follows from them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.direct.frequency import Frequency, Request
from pandas_lsq.direct.largest import Verdict
from pandas_lsq.display import fit_text
from pandas_lsq.display.summary import Summary
from pandas_lsq.equations import derived, diagnostics
from pandas_lsq.equations.inference.judged import Judged
from pandas_lsq.equations.prediction.predicting import Predicting
from pandas_lsq.errors import LsqError, as_property
from pandas_lsq.numerics.laws.components import variance_limits
from pandas_lsq.numerics.laws.distributions import PROBABLE

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.robust import Claim


class Fit(Judged, Predicting):
    """The result of a least-squares adjustment.

    Attributes
    ----------
    sigma0 : float
        The error of unit weight, √([pvv]/dof) (Jordan §16); NaN with no degree of freedom.
        With `robust`, the robust scale of the residuals.
    rss : float
        [pvv].
    n, dof, dropped : int
        Observations used, degrees of freedom, and rows left out.
    scale : str
        "apriori" if the errors rest on the stated ones, "aposteriori" if on the scatter; or
        "larger", "sandwich" or "cluster", as was asked for.
    """

    @property
    def components(self) -> pd.DataFrame:
        """The standard deviations found for `constant_error=`, `jitter=` and `rescale=`.

        There is a row for each level, jitter and class, and for `within`, the error of unit weight,
        where that is estimated. `sigma` has 95% limits `lower, upper` from the profile of the
        restricted likelihood. `groups` counts the errors drawn with it. For a level or a jitter,
        `p_value` tests it against 0 by likelihood ratio. Limits and tests are found on first use.

        Examples
        --------
        >>> michelson = pandas_lsq.datasets.load("michelson")
        >>> michelson.lsq.fit("speed ~ 1 + (1|experiment)").components.round(3)
                     sigma   lower   upper  groups  p_value
        component
        experiment  30.098   9.891  82.642       5    0.005
        within      74.234  64.810  86.184     100      NaN
        """
        return self._components()

    def constant_errors(self, level: Any = None) -> pd.DataFrame:
        """Each group's most probable constant error, as `value, se, pe`.

        A group's mean residual is drawn toward 0, the more so the less it weighs. `se` allows for
        the errors of the unknowns, and takes the components as exact. `level` is a name in
        `components`, and may be left out if there is just one.
        """
        return self._constant_errors(level)

    @cached_property
    def correlates(self) -> pd.Series:
        """Gauss's k for each of the `constraints` (Zbrożek 14): how hard it pulls on the fit.

        With B the derivatives of left − right, the unknowns are the free ones plus QBᵀk, for the
        free fit's cofactors Q. To raise a right side by a small d adds 2kd to [pvv]. A constraint
        that follows from earlier ones has 0, as has one that only supplies what the data lack.

        Examples
        --------
        >>> df = pd.DataFrame({"y": [10.0, 12.0, 14.0]})
        >>> df.lsq.fit("y ~ 1", constraints="Intercept = 13").correlates.to_dict()
        {'Intercept = 13': 3.0}
        """
        from pandas_lsq.equations import constrained

        with as_property():
            return constrained.correlates(self)

    def _components(self) -> pd.DataFrame:
        lower, upper = self.sigma0 * np.sqrt(variance_limits(self.dof))
        row = {"sigma": self.sigma0, "lower": lower, "upper": upper, "groups": self.n}
        table = pd.DataFrame(row | {"p_value": math.nan}, pd.Index(["within"], name="component"))
        return table.iloc[:0] if self._estimate.apriori else table

    def _constant_errors(self, level: Any) -> pd.DataFrame:
        raise LsqError("this fit has no constant errors; ask for them with constant_error=")

    def derive(self, /, **functions: str) -> pd.DataFrame:
        """Functions of the unknowns, with errors that allow for their covariance.

        A function with gradient g has the weight 1/(gᵀQg), Q being `cofactor` (Vienna §35;
        Zbrożek 11 and 13). A warning tells where this linear rule fails.

        Returns
        -------
        DataFrame
            `value, se, pe, weight` for each keyword.

        Examples
        --------
        >>> equations = pandas_lsq.NormalEquations.from_matrix([[7, 4], [4, 5]], [12, -3])
        >>> equations.solve().derive(total="a + b")[["value", "weight"]].round(4)
                value  weight
        total  0.1579    4.75
        """
        estimate = self._estimate
        values, errors = derived.evaluate(
            functions, estimate.names, estimate.values, estimate.cofactors, self._unit
        )
        se = self._scaled(errors)
        columns = {"value": values, "se": se, "pe": PROBABLE * se}
        return pd.DataFrame({**columns, "weight": derived.weights_from(errors)}, list(functions))

    def frequency(
        self, *, bins: int | Sequence[float] | np.ndarray | None = None, absolute: bool = False
    ) -> Frequency:
        """Compare the residuals with the normal law, as `frequency` does errors.

        Each is reduced to unit weight and divided by the root of its redundancy. The test takes
        them as independent, so it is only a guide where the unknowns are many. In a robust fit
        `largest` is judged by the robust scale, as in `diagnostics`.
        """
        # A rescaled network trusts the errors that it has found, but they were not stated.
        stated = self._estimate.apriori and self.scale != "aposteriori"
        request = Request.read(bins=bins, absolute=absolute, stated=stated, centred=True)
        remaining = self._remaining
        if self._model.finds_errors:
            in_sigmas = math.isclose(self._unit, 1)
            request = replace(request, weighted="components" if in_sigmas else "weight")
        elif self._estimate.stated:
            request = replace(request, weighted="sigma")
        elif remaining.table.kind == "weight":
            request = replace(request, weighted="weight")
        if self._estimate.robust:
            request = replace(request, robust=Verdict.of(self.diagnostics()))
        return request.compare(diagnostics.errors(self._model, remaining), len(self._observed.used))

    def to_frame(self) -> pd.DataFrame:
        """`value, se, pe, weight` of each unknown."""
        return pd.DataFrame(
            {s.name: s for s in (self.params, self.se, self.pe, self.param_weights)}
        )

    def summary(self) -> Summary:
        """The unknowns, rounded by their errors, and the verdict on any stated errors."""
        report = fit_text.fit(self, self._model.title)
        for remark in self._model.remarks(self._estimate):
            report.say(remark)
        return report.render()

    def crosscheck(self) -> pd.DataFrame:
        """The unknowns, their errors, `sigma0` and `dof` beside statsmodels' `WLS` or `GLS`.

        On an ill-conditioned model it is statsmodels that loses digits first. It also gives
        numbers for sandwich errors that cannot be known, where ours are NaN.

        A robust fit stands beside `RLM`. That has no sandwich errors, so the table leaves them out,
        as it does those of "mm" without stated errors. Nor can it search: for "mm" it starts from
        our unknowns and holds our scale, so `sigma0` is left out too.
        """
        from pandas_lsq.crosscheck.regression import beside

        problem, claim = self._model.regression(), self._claim()
        theirs = problem.solve(self._estimate.apriori) if claim is None else claim.solve(problem)
        return beside(self.params, self.se, self.sigma0, self.dof, theirs)

    def _claim(self) -> Claim | None:
        from pandas_lsq.crosscheck.robust import Claim

        if (estimator := self._estimate.robust) is None:
            return None
        params = self.params.to_numpy()
        return Claim(estimator=estimator, scale=self.scale, params=params, sigma0=self.sigma0)
