"""The `Fit` of a model with components."""

from __future__ import annotations

from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import components_text
from pandas_lsq.display.summary import Summary, rows_shown
from pandas_lsq.equations.components import forecast
from pandas_lsq.equations.components.model import WithComponents
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.prediction.forecast import Forecast, OwnError, OwnErrorRule
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import holding_warnings
from pandas_lsq.formulas.design import INTERCEPT
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.laws.distributions import coverage_factor
from pandas_lsq.numerics.reml.layout import enclosing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class FitWithComponents(Fit):
    """A `Fit` whose errors allow for its `components`."""

    def __init__(self, estimate: Estimate, model: WithComponents) -> None:
        super().__init__(estimate, model)
        self._found, self._rows = model.found, model.rows
        root = estimate.cofactors.root(np.arange(len(estimate.names)))
        self._root = np.nan_to_num(root[:, : len(model.found.peak.root)])

    def _components(self) -> pd.DataFrame:
        return self._found.components.copy()

    def _constant_errors(self, level: Any) -> pd.DataFrame:
        return self._found.constant_errors(level)

    @cached_property
    def _degrees(self) -> Floats:
        return self._found.degrees(self._root)

    def _coverage_factors(self, alpha: float) -> Floats:
        return coverage_factor(alpha, self._degrees) * self._widening

    @cached_property
    def _widening(self) -> Floats:
        return self._found.widening(self._root)

    def _error_rule(self) -> OwnErrorRule:
        forecast.need_one_class(self._found)
        return super()._error_rule()

    def _reading_errors(self, own: OwnError) -> Floats:
        errors = own.size * (self._found.sigma0 if own.relative else 1.0)
        jitter = forecast.jitter(self._found)
        return np.hypot(errors, jitter) if jitter else super()._reading_errors(own)

    def _forecast(self, frame: pd.DataFrame, own: OwnError | None) -> Forecast:
        from pandas_lsq.equations.prediction import anatomy

        curve = self._curve(frame)
        with holding_warnings():  # the curve has given them
            roots = anatomy.roots(self._model, frame)[:, : self._root.shape[1]]
        return forecast.with_components(self._found, curve, roots, own)

    def _shown(self) -> pd.DataFrame:
        """`components`, without limits and tests if those would keep the user waiting."""
        return self._found.components if self._found.is_quick else self._found.estimates

    def summary(self) -> Summary:
        """The unknowns, the components, and which of these limits the result."""
        found, problem = self._found, self._found.problem
        names, levels = problem.names, problem.layout.levels
        shown = rows_shown(len(self._root))
        limited = [at for at in shown if self._root[at].any()]
        shares = [found.shares(self._root[at]) for at in limited]
        degrees = np.full(len(self._root), np.nan)
        degrees[shown] = found.degrees(self._root[shown])
        return components_text.fit(
            self,
            components_text.Findings(
                title=self._model.title,
                components=self._shown(),
                levels=names[: len(levels)],
                classes=names[found.likelihood.scales] if problem.sources.rescale else [],
                classes_alike=found.classes_alike if len(found.likelihood.within_dof) > 1 else None,
                crossed=[
                    (names[a], names[b])
                    for a, b in combinations(range(len(levels)), 2)
                    if enclosing(levels[a], levels[b]) is None
                    and enclosing(levels[b], levels[a]) is None
                ],
                degrees=pd.Series(degrees, self.params.index),
                shares=pd.DataFrame(
                    np.reshape(shares, (len(limited), len(names))),
                    self.params.index[limited],
                    pd.Index(names, tupleize_cols=False),
                ),
                jittered=problem.jitter is not None,
            ),
        )

    def plot(self, ax: Axes | None = None, *, x: Any = None, hue: Any = None) -> Axes:
        """Draw the rows as any fit does, beside the components and each level's constant errors.

        Returns the first Axes. A given `ax` has its place divided among the panels.
        """
        from pandas_lsq.display import components_plots

        names = self._found.problem.names[: len(self._found.problem.labels)]
        errors = {name: self._found.constant_errors(name) for name in names}
        is_mean = list(self.params.index) == [INTERCEPT]  # whose rows would form one stripe
        rows = None
        if x is not None or hue is not None or not (self._rows is None or is_mean):
            rows = partial(super().plot, x=x, hue=hue)
        table = self._shown().assign(typical=self._found.typical_errors)
        return components_plots.fit(table, errors, rows, ax)

    def crosscheck(self) -> pd.DataFrame:
        """The unknowns, their errors and the components beside statsmodels' `MixedLM`.

        Where that cannot state the model, the restricted likelihood is worked from its `GLS`, and
        searched by SciPy.
        """
        from pandas_lsq.crosscheck.components import Mixed, check_components

        plain = self._model.regression()
        assert self._rows is not None
        problem, cells = self._found.problem, self._rows.members.codes
        of_rows = slice(None) if cells is None else cells
        mixed = Mixed(
            plain=plain,
            levels=[level.codes[of_rows] for level in problem.layout.levels],
            jitter=None if problem.jitter is None else problem.jitter.codes[of_rows],
            classes=None if problem.apriori else self._rows.members.classes[of_rows],
        )
        return check_components(self.params, self.se, self._found.estimates["sigma"], mixed)
