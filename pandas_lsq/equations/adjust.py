"""Observations that must meet conditions, adjusted by correlates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import fit_text
from pandas_lsq.display.summary import Summary
from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.correlate_equations import CorrelateEquations
from pandas_lsq.equations.correlates import Correlates
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.equations.model import Model, Observed, Root
from pandas_lsq.equations.normal import NormalEquations
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import Column, label_of
from pandas_lsq.intake.covariance import Covariance, read_covariance, refuse_dense
from pandas_lsq.intake.lookup import is_unique
from pandas_lsq.intake.messages import listing, plural
from pandas_lsq.intake.rows import Missing, only_one, read_rows
from pandas_lsq.intake.scale import Scale, is_apriori
from pandas_lsq.intake.stated import Sigma
from pandas_lsq.numerics.arrays import Floats, norm, ratio
from pandas_lsq.numerics.laws.binning import UNCHECKED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pandas_lsq.crosscheck.regression import Regression


@dataclass(kw_only=True)
class _Conditioned(Model):
    rows: Observed
    redundancy: Floats
    tested: Floats  # each residual over its own error
    spread: Floats  # the error of each correction
    cov: Covariance | None
    conditions: Conditions
    active: list[int]  # those that do not follow from others
    tangent_at: Floats  # where they were last linearised
    rounded = False

    def observed(self) -> Observed:
        return self.rows

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        return self.redundancy, self.tested

    def squares(self) -> Squares:
        if self.cov is None:
            return Squares()
        if not self.cov.live.all():
            raise LsqError(
                "cov is singular, so the observations have no likelihood to judge by; "
                "use test(), or p_value"
            )
        return Squares(whitener=self.cov.whitener())

    def regression(self) -> Regression:
        from pandas_lsq.crosscheck.comparison import unavailable
        from pandas_lsq.crosscheck.regression import Regression

        if not self.conditions.linear or (self.cov is not None and not self.cov.live.all()):
            raise unavailable("nonlinear conditions or a singular covariance")
        table = self.rows.table
        weights = (table.kind, table.given()) if self.cov is None else ("cov", self.cov.matrix)
        return Regression(
            np.eye(len(table)), table.columns[0], *weights, self.conditions.linear_rows()
        )


class Adjustment(Fit):
    """The result of `adjust`: a `Fit` whose `params` are the adjusted values.

    Attributes
    ----------
    misclosures : Series
        Left − right of each condition, at the observed values.
    correlates : Series
        Gauss's k for each condition: a correction is the sum of k times the condition's
        derivative, over the weight. One that follows from earlier ones has 0. The sign is
        Zbrożek's (eq. 29); Vienna §38 has the opposite.
    """

    def __init__(
        self, estimate: Estimate, model: Model, misclosures: pd.Series, correlates: pd.Series
    ) -> None:
        super().__init__(estimate, model)
        self.misclosures, self.correlates = misclosures, correlates

    def normal_equations(self) -> NormalEquations:
        """The equations of the correlates, [aa/p] k₁ + [ab/p] k₂ + ... = −w₁ (Zbrożek 12).

        The letters a, b, c, ... stand for the conditions in order. Those that follow from others
        are left out, and nonlinear ones are linearised at the adjusted values. `solve()` gives
        the correlates with their errors. In `eliminate()`, [aa] is the books' [aa/p], [al] is −w₁
        and [ll] is 0; it falls to −[pvv], and a last entry gives [pvv] itself. In
        `determinants()`, [pvv] is −S/σ.

        Examples
        --------
        >>> horizon = pandas_lsq.datasets.load("horizon").eval("seconds = 3600 * angle")
        >>> closed = "a12 + a23 + a34 + a41 = 360 * 3600"
        >>> result = horizon.lsq.adjust("seconds", closed, weight="weight")
        >>> result.normal_equations().eliminate().round(5).to_dict()
        {'[aa]': 2.0, '[al]': -2.49, '[ll]': 0.0, '[ll.1]': -3.10005, '[pvv]': 3.10005}
        """
        model = self._model
        assert isinstance(model, _Conditioned)
        table, x, active = model.rows.table, model.tangent_at, sorted(model.active)
        at, slopes = (part[active] for part in model.conditions.linearise(x))
        return CorrelateEquations(
            names=self.misclosures.index[active],
            slopes=slopes,
            misclosures=at + slopes @ (table.columns[0] - x),
            spread=1 / table.root_weights() if model.cov is None else model.cov.root(),
            adjusted=self._estimate,
            repeated=len(model.conditions) - len(active),
        )

    def summary(self) -> Summary:
        """The adjusted values and their corrections."""
        return fit_text.adjustment(self, self._model.title, self.corrections[self._observed.used])

    def plot(self, ax: Axes | None = None, *, x: Any = None, hue: Any = None) -> Axes:
        """Draw each correction with the standard error that chance would give it."""
        from pandas_lsq.display import fit_plots

        self._refuse_columns("the corrections", x, hue)
        assert isinstance(self._model, _Conditioned)
        rows = self.diagnostics()[self._observed.used]
        return fit_plots.corrections(rows.assign(se=self._scaled(self._model.spread)), ax)


def adjust(
    frame: pd.DataFrame,
    value: Column,
    conditions: str | Sequence[str],
    *,
    weight: Column | None = None,
    sigma: Sigma | None = None,
    cov: pd.DataFrame | np.ndarray | None = None,
    scale: Scale | None = None,
    missing: Missing = "drop",
) -> Adjustment:
    """Correct observed quantities, as little as can be, so that they meet exact conditions.

    With derivatives B, cofactors Q and misclosures w, the correlates solve BQBᵀk + w = 0 and the
    corrections are QBᵀk (Airy Art. 108-121; Vienna §38; Zbrożek 12-13). Nonlinear conditions
    are iterated. A condition that follows from others is counted once in `dof`.

    Parameters
    ----------
    frame : DataFrame
        One observed quantity a row, named by the index.
    value : label
        The observed values.
    conditions : str or list of str
        Equations in those names, such as `"a + b + c = 180"`. Functions take radians.
    weight, sigma, cov, scale, missing
        As in `fit`. A quantity that a condition names cannot be dropped.

    Examples
    --------
    >>> horizon = pandas_lsq.datasets.load("horizon")
    >>> result = horizon.lsq.adjust("angle", "a12 + a23 + a34 + a41 = 360", weight="weight")
    >>> (result.corrections * 3600).round(5).tolist()
    [-0.6225, -0.31125, -0.31125, -1.245]
    """
    only_one(weight=weight, sigma=sigma, cov=cov)
    stated = sigma is not None or cov is not None
    apriori = is_apriori(scale, stated)
    rows = read_rows(
        frame, [("value", value)], weight=weight, sigma=sigma, missing=missing, pooled=False
    )
    refuse_dense(len(frame), "adjust", "state the problem by its unknowns, as network does")
    used = rows.usable()
    table, names = rows.table.take(used), frame.index[used]
    equations = _read_conditions(conditions, frame.index, used)
    covariance = None if cov is None else read_covariance(cov, frame.index, used)
    spread = 1 / table.root_weights() if covariance is None else covariance.root()
    sizes = spread if covariance is None else covariance.sigma
    values = table.columns[0]
    misclosures = equations.finite_at(values)[0]

    def correlate(at: Floats, slopes: Floats, x: Floats, whole: bool = False) -> Correlates:
        try:
            return Correlates(slopes, at + slopes @ (values - x), spread, whole)
        except np.linalg.LinAlgError:
            raise LsqError(
                f"no corrections that the errors allow can meet {listing(equations.texts)}; "
                "check the conditions, and any singular cov="
            ) from None

    def step(at: Floats, slopes: Floats, x: Floats) -> tuple[Floats, Floats]:
        if not len(slopes):
            return x, sizes
        found = correlate(at, slopes, x)
        return values + found.corrections, sizes * norm(found.reduced)

    adjusted, active = equations.settle(values, step, spread)
    if not active:
        raise LsqError(f"{listing(equations.texts)} hold whatever the values; nothing to adjust")
    x = values if equations.linear else adjusted
    at, slopes = equations.linearise(x)
    found = correlate(at[active], slopes[active], x, whole=True)
    found.free[norm(found.free) < 1e-14 * sizes.min()] = 0.0  # fixed outright by the conditions
    redundancy = (found.bound * found.duals).sum(axis=1)
    checked = norm(found.duals) * (np.abs(redundancy) > UNCHECKED)
    observed = Observed(
        index=frame.index.view(), used=used, table=table, residuals=0 - found.corrections
    )
    tested = ratio(-found.duals @ found.reduced, checked)
    model = _Conditioned(
        rows=observed,
        redundancy=redundancy,
        tested=tested,
        spread=norm(found.bound),
        cov=covariance,
        conditions=equations,
        active=active,
        tangent_at=x,
    )
    model.independent, model.response = covariance is None, label_of(value)
    model.straight = equations.linear
    model.title = (
        f"Adjustment of {plural(len(values), 'observation')} to {plural(len(active), 'condition')}"
    )
    estimate = Estimate(
        names=names,
        values=values + found.corrections,
        cofactors=Root(found.free),
        scatter=float(norm(found.reduced)),
        n=len(values),
        dof=len(active),
        dropped=int((~used).sum()),
        stated=stated,
        apriori=apriori,
    )
    labels = pd.Index(equations.texts, name="condition")
    correlates = np.zeros(len(labels))
    correlates[active] = found.correlates
    return Adjustment(
        estimate.on_scale(scale),
        model,
        pd.Series(misclosures, labels, name="misclosure"),
        pd.Series(correlates, labels, name="correlate"),
    )


def _read_conditions(texts: str | Sequence[str], index: pd.Index, used: np.ndarray) -> Conditions:
    if not is_unique(index):
        twice = listing(index[index.duplicated()].unique())
        raise LsqError(
            f"the index names the quantities, but has {twice} twice; average those first"
        )
    conditions = Conditions(texts, index, "rows (named by the index)")
    if not len(conditions):
        raise LsqError("adjust needs at least one condition, such as 'a + b + c = 180'")
    named = {name for equation in conditions.equations for name in equation.names}
    if lacking := [name for name in index[~used] if name in named]:
        raise LsqError(
            f"the conditions name {listing(lacking)}, with a missing value or error or a zero "
            "weight; supply it, or eliminate it from the conditions"
        )
    conditions.unknowns = list(index[used])
    return conditions
