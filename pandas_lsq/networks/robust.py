"""Huber's estimate of a network."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.model import Model
from pandas_lsq.equations.robust.models import Reweighted
from pandas_lsq.equations.robust.whole import review_whole, whole_rows
from pandas_lsq.errors import LsqError
from pandas_lsq.networks import model
from pandas_lsq.networks.geometry import AdjustedNet, adjust, begin
from pandas_lsq.networks.kinds import IS_ANGULAR
from pandas_lsq.networks.spheroid import Spheroid
from pandas_lsq.networks.survey import Survey
from pandas_lsq.numerics.arrays import Floats, Table, norm
from pandas_lsq.numerics.iteration.sparse import SparseProblem
from pandas_lsq.numerics.robust.degrees import error_degrees
from pandas_lsq.numerics.robust.solution import Rule
from pandas_lsq.numerics.robust.whole import Reweighting, Whole
from pandas_lsq.numerics.solvers.sparse import Normal


@dataclass(frozen=True, kw_only=True)
class Solved:
    """An adjustment of a net."""

    unknowns: Floats
    residuals: Floats
    normal: Normal


@dataclass(frozen=True, kw_only=True)
class RobustNet:
    found: Whole
    table: Table
    leverage: Floats
    rule: Rule
    loose: bool

    @classmethod
    def of(
        cls,
        adjust: Callable[[Floats, Floats], Solved],
        table: Table,
        first: Floats,
        names: pd.Index,
        *,
        dof: int,
        rule: Rule,
        size: Floats | float,
    ) -> RobustNet:
        """`adjust(values, root_weights)` adjusts the net, starting from the residuals `first`."""
        root_weights = table.root_weights()
        last: list[Solved] = []

        def residuals(values: Floats, weights: Floats) -> Floats:
            last[:] = [adjust(values, root_weights * np.sqrt(weights))]
            return last[0].residuals

        found = Reweighting(
            adjust=residuals,
            observed=table.columns[0],
            root_weights=root_weights,
            counts=None,
            dof=dof,
            rule=rule,
            size=size,
        ).solve(first)
        equations, inside = last[0].normal.equations, found.weights == 1
        loose = not inside.all() and bool(
            replace(equations, slopes=equations.slopes * inside[:, None]).loose().any()
        )
        if dof and not inside.any():
            raise LsqError(
                "no row agrees with the others, so robust= cannot tell which are wrong; add "
                "observations, or pass scale='larger' if the stated errors are too small"
            )
        review_whole(found, rule, pd.Series(last[0].unknowns, names), loose)
        leverage = last[0].normal.leverage()
        return cls(found=found, table=table, leverage=leverage, rule=rule, loose=loose)

    @property
    def root_weights(self) -> Floats:
        """With which the pseudo observations give the cofactors of the robust estimate."""
        factor = self.found.factor
        return self.table.root_weights() / (factor if factor > 0 else 1.0)

    @property
    def misfit(self) -> float:
        """The sum of the residuals' sizes, by which two solutions are compared."""
        return float(np.abs(self.found.residuals) @ self.table.root_weights())

    def estimate(self, plain: Estimate, scale: str | None) -> Estimate:
        sigma0 = self.found.sigma0
        trusted = self.rule.trusts(np.array(sigma0))
        return replace(
            plain,
            error_dof=float(
                error_degrees(self.rule, trusted, np.array(plain.n), np.array(plain.dof))
            ),
            scatter=self.found.scatter,
            apriori=bool(trusted),
            scale=scale if scale == "larger" else None,
            robust="huber",
            robust_scale=sigma0,
            blind=self.loose and (sigma0 > 0 or self.rule.least > 0),
        )

    def model(self, plain: Model) -> Model:
        return Reweighted(plain, whole_rows(self.found, self.table, self.leverage), None)


def reweighted(survey: Survey, places: Floats, rule: Rule) -> tuple[RobustNet, AdjustedNet]:
    """From these places. Each step of reweighting is also one of Gauss and Newton."""
    rows, (geometry, x) = survey.rows, begin(survey, places)

    def observing(values: Floats, root_weights: Floats) -> Survey:
        table = replace(rows.table.with_response(values), weights=1 / root_weights)
        return survey.observing(replace(rows, table=table))

    def step(values: Floats, root_weights: Floats) -> Solved:
        nonlocal x
        own = replace(geometry, survey=observing(values, root_weights))
        problem = SparseProblem(geometry=own, observed=values, root_weights=root_weights)
        if (found := problem.step(x)) is None:  # this call explains why
            model.factorise(own.equations(x, root_weights), survey.owners)
        assert found is not None and problem.normal is not None
        x = problem.advance(found)
        return Solved(unknowns=survey.values(x), residuals=own.misfit(x), normal=problem.normal)

    dof = len(rows.table) - int((~geometry.held).sum())
    extent = geometry.extent(x)
    size = np.where(IS_ANGULAR[rows.kind], rows.circle, extent)
    if isinstance(survey.ground, Spheroid):  # a short line's angles bear the rounding of its ends
        size = np.maximum(size, norm(geometry.equations(x, np.ones(len(size))).slopes) * extent)
    first = geometry.misfit(x)
    net = RobustNet.of(step, rows.table, first, survey.unknowns, dof=dof, rule=rule, size=size)
    last = adjust(observing(net.found.pseudo, net.root_weights), survey.split(x)[0])
    return net, replace(last, gross=survey.gross(net.found.residuals))
