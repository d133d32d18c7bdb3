"""One robust fit, or one for each group."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pandas_lsq.direct.robust import review
from pandas_lsq.direct.sandwich import counts_of
from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.grouped.model import Status
from pandas_lsq.equations.model import Reweighed, Root
from pandas_lsq.equations.result import Fit
from pandas_lsq.equations.robust.models import Reweighted, ReweightedGroups, RobustRows, mixed_root
from pandas_lsq.equations.robust.problems import Refittable
from pandas_lsq.equations.sandwich.grouped import errors_of, groups_with_meat
from pandas_lsq.equations.sandwich.rows import of_groups, of_model
from pandas_lsq.equations.sandwich.single import with_meat
from pandas_lsq.errors import ConvergenceError
from pandas_lsq.intake.clusters import cluster_codes
from pandas_lsq.intake.keys import Groups
from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.robust.degrees import error_degrees
from pandas_lsq.numerics.robust.members import Members, Reduced
from pandas_lsq.numerics.robust.rounds import Rounds
from pandas_lsq.numerics.robust.sandwich import robust_meat
from pandas_lsq.numerics.robust.solution import RobustSolution, Rule

_CELLS = 1 << 17  # of the equations that are read at once


@dataclass(frozen=True, kw_only=True)
class Asked:
    """`robust=`, `scale=` and `cluster=`."""

    rule: Rule
    scale: str | None  # as in `Estimate`
    clusters: Groups | None


class RobustApart:
    def __init__(
        self, problem: Refittable, asked: Asked, groups: Ints | None = None, count: int = 1
    ) -> None:
        """`groups` are those of the used rows, numbered as in the result."""
        problem.need_within_limits(asked.rule.estimator)
        self.problem, self.rule, self.scale, rows = problem, asked.rule, asked.scale, problem.rows
        self.clusters = cluster_codes(asked.clusters, problem.used)
        groups = np.zeros(len(rows), dtype=np.intp) if groups is None else groups
        self.members = Members(groups=groups, count=count, counts=counts_of(rows))
        self._terms: Floats = np.empty((0, 0))

    @cached_property
    def _observed(self) -> Floats:
        return self.problem.rows.columns[-1] * self.problem.rows.root_weights()

    def _reduced(self, weights: Floats | None) -> Reduced:
        last, members = self.problem.again(weights), self.members
        if isinstance(last, Fit):
            equations, places = of_model(last._model, None), None
            dof = np.array([last.dof - last.n], dtype=float)
        else:
            sound = last._estimates.status == Status.OK
            equations = of_groups(last._model, sound, None)
            places = None if sound.all() else np.flatnonzero(sound[members.groups])
            dof = np.where(sound, last._estimates.dof - last._estimates.n, np.nan)
        width = len(equations.read(slice(0, 1))[0]) if len(equations.groups) else 1
        # The last round's array is written over, since fresh pages cost as much as filling them.
        if places is not None or len(self._terms) != width + 1:
            self._terms = np.zeros((width + 1, len(members.groups)))
        terms = self._terms
        step = max(_CELLS // (width + 1), 1024)
        for first in range(0, len(equations.groups), step):
            run = slice(first, first + step)
            own = run if places is None else places[run]
            terms[:-1, own], terms[-1, own] = equations.read(run)
            if weights is not None:  # a weighted fit has them in its rows, and any counts too
                counts = 1.0 if members.counts is None else members.counts[own]
                terms[:, own] /= np.sqrt(weights[own] * counts)
        self.reduced = Reduced(
            slopes=terms[:-1], misfits=terms[-1], observed=self._observed, dof=dof + self.members.n
        )
        return self.reduced

    def _solve(self) -> tuple[RobustSolution, RobustRows]:
        problem, rule = self.problem, self.rule
        columns = problem.own_numbers() if rule.estimator == "mm" else problem.rows.columns[-1:]
        rounds, first = Rounds(self.members, rule, columns), problem.first_weights(self.members)
        found = rounds.solve(self._reduced, linear=problem.linear, first=first)
        problem.pass_on_warnings()
        rows = RobustRows(
            table=problem.rows,
            reweighed=Reweighed(estimator=rule.estimator, weights=found.weights),
            leverage=found.leverage,
            distances=self.reduced.misfits.copy() if problem.uncertain else None,
        )
        return found, rows

    def single(self) -> Fit:
        (found, rows), last = self._solve(), self.problem.last
        assert isinstance(last, Fit)
        if not found.converged[0]:
            raise ConvergenceError(
                "the reweighting did not settle (the last values are in this error's .estimate); "
                "the rows may be too few, follow two different models, or hold a placeholder such "
                "as 1e36",
                last.params,
            )
        trusted, dof = self.rule.trusts(found.sigma0), self.reduced.dof
        review(vanished=(found.sigma0 == 0) & ~trusted, loose=found.loose, labels=None)
        plain, mixture = last._estimate, found.mixture[0]
        root = mixed_root(plain.cofactors.root(np.arange(len(plain.names))), mixture)
        estimate = replace(
            plain,
            cofactors=Root(root),
            scatter=float(found.scatter[0]),
            n=int(self.members.n[0]),
            dof=int(dof[0]),
            apriori=bool(trusted[0]),
            scale=self.scale,
            error_dof=float(error_degrees(self.rule, trusted, self.members.n, dof)[0]),
            robust=self.rule.estimator,
            robust_scale=float(found.sigma0[0]),
            blind=bool(found.loose[0]),
        )
        if self.rule.sandwich:
            meat = robust_meat(self.members, self.reduced, found, self.clusters)
            bare = Fit(replace(estimate, cofactors=plain.cofactors, scale=None), last._model)
            fit = with_meat(bare, meat, self.clusters)
            return Fit(fit._estimate, Reweighted(fit._model, rows, None))
        return Fit(estimate, Reweighted(last._model, rows, mixture))

    def grouped(self) -> GroupedFit:
        (found, rows), last = self._solve(), self.problem.last
        assert isinstance(last, GroupedFit)
        plain, trusted = last._estimates, self.rule.trusts(found.sigma0)
        stuck = ~found.converged & (plain.status == Status.OK)
        status = np.where(stuck, np.int8(Status.NOT_CONVERGED), plain.status)
        sound = status == Status.OK
        vanished, loose = sound & (found.sigma0 == 0) & ~trusted, sound & found.loose
        review(vanished=vanished, loose=loose, labels=plain.labels)
        model = ReweightedGroups(last._model, rows, found.mixture)
        dof = np.where(sound, self.reduced.dof, 0).astype(np.int64)
        estimates = replace(
            plain,
            params=np.where(sound[:, None], plain.params, np.nan),
            errors=errors_of(model, sound, len(plain.names)),
            scatter=np.where(sound, found.scatter, np.nan),
            status=status,
            n=self.members.n,
            dof=dof,
            apriori=self.rule.least > 0,
            scale=self.scale,
            error_dof=error_degrees(self.rule, trusted, self.members.n, dof),
            robust=self.rule.estimator,
            robust_scale=np.where(sound, found.sigma0, np.nan),
            blind=loose,
        )
        if self.rule.sandwich:
            meat = robust_meat(self.members, self.reduced, found, self.clusters)
            bare = GroupedFit(replace(estimates, scale=None, error_dof=None), last._model)
            fits = groups_with_meat(bare, meat)
            model, estimates = ReweightedGroups(fits._model, rows, 1.0), fits._estimates
            estimates = replace(estimates, errors=errors_of(model, sound, len(plain.names)))
        return GroupedFit(estimates, model)
