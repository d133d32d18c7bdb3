"""`Fit`: the unknowns of an adjustment, their errors, and what follows from them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.direct.frequency import Frequency, Request
from pandas_lsq.display import fit_text
from pandas_lsq.display.summary import Shown, Summary
from pandas_lsq.equations import derived, diagnostics
from pandas_lsq.equations.model import Cofactors, Model, Observed
from pandas_lsq.equations.trace import trace
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import as_frame
from pandas_lsq.intake.covariance import refuse_dense
from pandas_lsq.intake.messages import level
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.laws.components import variance_limits
from pandas_lsq.numerics.laws.distributions import PROBABLE, chi2_tail, coverage_factor

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Estimate:
    """What every kind of adjustment arrives at."""

    names: pd.Index
    values: Floats
    cofactors: Cofactors
    scatter: float  # √[pvv]
    n: int
    dof: int
    dropped: int
    stated: bool  # whether the errors of the rows were given
    apriori: bool  # whether they are trusted


class Fit(Shown):
    """The result of a least-squares adjustment.

    Attributes
    ----------
    sigma0 : float
        The error of unit weight, √([pvv]/dof) (Jordan §16); NaN with no degree of freedom.
    rss : float
        [pvv].
    n, dof, dropped : int
        Observations used, degrees of freedom, and rows left out.
    scale : str
        "apriori" if the errors rest on the stated ones, "aposteriori" if on the scatter.
    """

    def __init__(self, estimate: Estimate, model: Model) -> None:
        self._estimate, self._model = estimate, model
        self.n, self.dof, self.dropped = estimate.n, estimate.dof, estimate.dropped
        self.rss = estimate.scatter * estimate.scatter
        self.sigma0 = estimate.scatter / math.sqrt(self.dof) if self.dof else math.nan
        self.scale = "apriori" if estimate.apriori else "aposteriori"
        self._unit = 1.0 if estimate.apriori else self.sigma0
        self._error_dof = math.inf if estimate.apriori else self.dof

    def _scaled(self, errors: Floats) -> Floats:
        """Standard errors from those for a unit weight of error 1. What is exact stays exact."""
        return np.where(errors == 0, 0.0, errors * self._unit)

    def _series(self, values: Floats, name: str) -> pd.Series:
        return pd.Series(values, self._estimate.names, name=name, copy=True)

    @cached_property
    def params(self) -> pd.Series:
        """The most probable values of the unknowns."""
        return self._series(self._estimate.values, "value")

    @cached_property
    def se(self) -> pd.Series:
        """Their standard errors."""
        return self._series(self._scaled(self._estimate.cofactors.errors), "se")

    @property
    def pe(self) -> pd.Series:
        """Their probable errors."""
        return (PROBABLE * self.se).rename("pe")

    @property
    def param_weights(self) -> pd.Series:
        """Their weights, 1/cofactor; infinite for one that is held fixed."""
        return self._series(derived.weights_from(self._estimate.cofactors.errors), "weight")

    @property
    def cofactor(self) -> pd.DataFrame:
        """The inverse of the normal matrix: the covariance for an error of unit weight of 1."""
        names = self._estimate.names
        remedy = "use se, or derive() for the error of any function of the unknowns"
        refuse_dense(len(names), "the covariance of the unknowns", remedy)
        return pd.DataFrame(self._estimate.cofactors.matrix(), names, names)

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the unknowns."""
        return self.cofactor * self._unit * self._unit

    @property
    def chi2(self) -> float:
        """[pvv] where errors were stated, else NaN."""
        return self.rss if self._estimate.stated else math.nan

    @property
    def p_value(self) -> float:
        """The chance of so large a `chi2`, if the model and the stated errors are right."""
        return float(chi2_tail(self.chi2, self.dof))

    @cached_property
    def _observed(self) -> Observed:
        return self._model.observed()

    @property
    def _remaining(self) -> Observed:
        return self._model.remaining(self._observed)

    @property
    def residuals(self) -> pd.Series:
        """Observed − fitted, on the frame's index; NaN for dropped rows."""
        return self._observed.on_index(self._observed.residuals, "residual")

    @property
    def corrections(self) -> pd.Series:
        """Adjusted − observed: the books' v."""
        return self._observed.on_index(0 - self._observed.residuals, "correction")

    @property
    def fitted(self) -> pd.Series:
        """The adjusted observations."""
        observed = self._observed
        return observed.on_index(observed.table.columns[-1] - observed.residuals, "fitted")

    def predict(self, frame: pd.DataFrame | Mapping[Any, Any]) -> pd.DataFrame:
        """The model's `value` for each row of `frame`, with its `se` and `pe`.

        The error is that of the fitted value. A new observation would add its own. A dict of
        scalars, lists, arrays or Series will do for a frame, as in `predict({"x": [1, 2]})`.

        If the model's value in one row depends on other rows, as a running sum does, rows of the
        fit's own frame keep their fitted values, and any others come with a warning.
        """
        frame = as_frame(frame)
        values, errors = self._model.predict(frame)
        se = np.where(np.isnan(values), np.nan, self._scaled(errors))
        return pd.DataFrame({"value": values, "se": se, "pe": PROBABLE * se}, frame.index.view())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """`lower` and `upper` limits that cover each unknown with chance 1 − `alpha`.

        They use Student's t on the a posteriori scale, and the normal law on the a priori one.
        With `components`, t has Satterthwaite's degrees of freedom, and an interval is widened
        where wrong components could hide over a tenth of its variance (Kenward and Roger).
        """
        half = self.se * self._coverage_factors(level(alpha))
        return pd.DataFrame({"lower": self.params - half, "upper": self.params + half})

    def _coverage_factors(self, alpha: float) -> float | Floats:
        """Of the errors of the unknowns."""
        return coverage_factor(alpha, self._error_dof)

    def _band_factor(self) -> float:
        return float(coverage_factor(0.05, self._error_dof))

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

    def diagnostics(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """How well each row is checked by the others, and whether it disagrees with them.

        Nothing is removed: large errors do occur, and only a known cause justifies erasing an
        observation (Airy Art. 34). One gross error can also drag other rows over the limit, so
        look at the largest first. With constant errors, what remains after them is judged.

        Returns
        -------
        DataFrame
            `residual`; `redundancy`, the share of an error in the row that shows in its
            residual; `standardized`, the residual over its own standard error; `p_value` for
            that row alone; and `discordant`, judged so that errors which follow the law raise an
            alarm anywhere in the table with chance `alpha`.

        Examples
        --------
        >>> df = pd.DataFrame({"y": [10.0, 12.0, 11.0], "p": [1, 1, 8]})
        >>> df.lsq.fit("y ~ 1", weight="p").diagnostics()["redundancy"].round(3).tolist()
        [0.9, 0.9, 0.2]
        """
        return diagnostics.table(
            self._model, self._remaining, self._unit, self._error_dof, level(alpha)
        )

    def frequency(
        self, *, bins: int | Sequence[float] | np.ndarray | None = None, absolute: bool = False
    ) -> Frequency:
        """Compare the residuals with the normal law, as `frequency` does errors.

        Each is reduced to unit weight and divided by the root of its redundancy. The test takes
        them as independent, so it is only a guide where the unknowns are many.
        """
        request = Request.read(
            bins=bins, absolute=absolute, stated=self._estimate.apriori, centred=True
        )
        return request.compare(
            diagnostics.errors(self._model, self._remaining), len(self._observed.used)
        )

    def to_frame(self) -> pd.DataFrame:
        """`value, se, pe, weight` of each unknown."""
        return pd.DataFrame(
            {s.name: s for s in (self.params, self.se, self.pe, self.param_weights)}
        )

    def summary(self) -> Summary:
        """The unknowns, rounded by their errors, and the verdict on any stated errors."""
        return fit_text.fit(self, self._model.title).render()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the data, curve and 95% band above the residuals; for many regressors, the
        residuals alone. Discordant rows are marked. Returns the upper Axes."""
        from pandas_lsq.display import fit_plots

        observed, model = self._observed, self._model
        rows = self.diagnostics()[observed.used]
        rows = rows.assign(observed=observed.table.columns[-1], residual=observed.residuals)
        if observed.table.kind == "sigma":
            rows["sigma"] = self._remaining.table.given()  # with any jitter or rescaling
        abscissa = model.abscissa(observed)
        curve = None if abscissa is None else trace(self.predict, *abscissa, model.own)
        if abscissa is None or curve is None:
            return fit_plots.residuals(rows, model.title, ax)
        name, x = abscissa
        curve["half"] = curve["se"] * self._band_factor()
        return fit_plots.curve(rows.assign(x=x), curve, (name, model.response, model.title), ax)

    def crosscheck(self) -> pd.DataFrame:
        """The unknowns, their errors, `sigma0` and `dof` beside statsmodels' `WLS` or `GLS`.

        On an ill-conditioned model it is statsmodels that loses digits first.
        """
        from pandas_lsq.crosscheck.regression import check_fit

        return check_fit(
            params=self.params,
            se=self.se,
            sigma0=self.sigma0,
            dof=self.dof,
            problem=self._model.regression(),
            apriori=self._estimate.apriori,
        )
