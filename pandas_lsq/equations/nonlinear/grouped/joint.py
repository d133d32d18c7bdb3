"""One adjustment of all the groups, in which some unknowns are shared."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.grouped.model import Joint, Status
from pandas_lsq.equations.nonlinear.grouped import batches
from pandas_lsq.equations.nonlinear.grouped.curves import Curves
from pandas_lsq.equations.nonlinear.grouped.outcome import Outcome
from pandas_lsq.equations.nonlinear.grouped.remarks import Progress, Remarks
from pandas_lsq.equations.nonlinear.search import DIFFERENCES_FLOOR, review_flat
from pandas_lsq.equations.nonlinear.single import CurveProblem, doubts
from pandas_lsq.equations.nonlinear.statement import Statement
from pandas_lsq.errors import ConvergenceError, LsqError, UndeterminedError, warn
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints, norm
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.iteration.many.batch import like_sized
from pandas_lsq.numerics.iteration.many.descent import Ends
from pandas_lsq.numerics.iteration.many.flock import Fault, Flock
from pandas_lsq.numerics.iteration.many.restricted import Restriction
from pandas_lsq.numerics.iteration.many.shared import Adjustment
from pandas_lsq.numerics.threads import thread_count

_STATUS = {
    Fault.OUTSIDE: Status.OUTSIDE_THE_DOMAIN,
    Fault.UNDETERMINED: Status.UNDETERMINED,
    Fault.NOT_CONVERGED: Status.NOT_CONVERGED,
}


class Together:
    """The adjustment is in the free unknowns: those that linear constraints leave."""

    def __init__(self, curves: Curves, shared: Ints, remarks: Remarks, progress: Progress) -> None:
        statement = curves.statement
        self.shared, self.remarks, self.progress = shared, remarks, progress
        is_shared = np.isin(np.arange(len(statement.unknowns)), shared)
        rows, self.curved = _sorted_constraints(statement, is_shared)
        self.restriction = Restriction.of(rows, curves.bounds, is_shared)
        self.own = int((~is_shared[self.restriction.free]).sum())
        self.bounds = self.restriction.bounds(curves.bounds)
        if (self.bounds.lower >= self.bounds.upper).any():
            raise LsqError("the constraints leave no room within the bounds; widen those")
        self.curves = replace(curves, start=_common_start(curves, shared))
        self.problems: dict[int, CurveProblem] = {}

    def fit(self) -> Outcome:
        curves, free, own = self.curves, self.restriction.free, self.own
        status = curves.screened(own)
        _need_separate_errors(curves)
        with np.errstate(all="ignore"):
            flock, eligible = self._flock(status), status == Status.OK
            conditions = self._closures if len(self.curved) else None
            adjustment = Adjustment(flock, conditions, self._independent)
            found = adjustment.minimum(self.bounds.clip(curves.start[free]), eligible)
        ends, end = found.ends, found.shared
        if end is not None and not end.converged:
            raise self._failure(end)
        for fault, fate in _STATUS.items():
            status[found.faults == fault] = fate
        if end is None:
            self.remarks.review_errors(ends.settled)
            raise _none_fitted(status)
        self.curved.need_consistent(self._all_shared(end.x), end.active)
        self._review(ends, end)
        outcome = self._outcome(self.restriction.ends(ends), status, end)
        for group, problem in self.problems.items():
            if ends.settled[group]:
                with self.remarks.about(group):
                    x, root = outcome.ends.x[:, group], outcome.ends.root[..., group]
                    outcome.models[group] = problem.model_at(x, root)
        return outcome

    def _flock(self, status: Ints) -> Flock:
        curves, plain = self.curves, self.curves.statement.has_plain_rows
        for group in () if plain else np.flatnonzero(status == Status.OK).tolist():
            try:
                self.problems[group] = problem = curves.problem(group, known=len(curves.start))
                problem.curve.terms(problem.start)  # which shows if its derivatives are exact
            except LsqError:
                raise
            except Exception as error:
                self.remarks.errors[group], status[group] = error, Status.OUTSIDE_THE_DOMAIN
        found = []
        for own in like_sized(
            curves.usable.sizes, np.flatnonzero(status == Status.OK), thread_count()
        ):
            if plain:
                batch = batches.of_expression(curves, own)
            else:
                each = [self.problems[group].curve for group in own]
                batch = batches.of_curves(each, partial(self._note_error, own))
            found.append((own, self.restriction.batch(batch)))
        flock = Flock(
            batches=found,
            own=self.own,
            bounds=self.bounds,
            threaded=plain,
            tick=self.progress.advance,
        )
        exact = all(getattr(each.curve.function, "exact", True) for each in self.problems.values())
        return flock if exact else replace(flock, floor=DIFFERENCES_FLOOR)

    def _note_error(self, groups: Ints, place: int, error: Exception) -> None:
        self.remarks.errors.setdefault(int(groups[place]), error)

    def _all_shared(self, x: Floats) -> Floats:
        """The shared unknowns, from the free ones among them."""
        return self.restriction.origin[self.shared] + self._basis @ x

    @property
    def _basis(self) -> Floats:
        return self.restriction.basis[self.shared, self.own :]

    def _closures(self, x: Floats) -> tuple[Floats, Floats]:
        values, slopes = self.curved.linearise(self._all_shared(x))
        return values, slopes @ self._basis

    def _independent(self, x: Floats) -> list[int]:
        return self.curved.independent_near(self._all_shared(x)) if len(self.curved) else []

    def _review(self, ends: Ends, end: Endpoint) -> None:
        assert end.held is not None
        names, own = self.curves.statement.names[self.restriction.free], self.own
        if end.flat is not None:
            review_flat(pd.Series(end.x, names[own:]), end.flat, self.curves.statement.apriori)
        lower, upper = self.bounds.lower[own:, 0], self.bounds.upper[own:, 0]
        for doubt in doubts(names[own:], end.held, (lower < end.x) & (end.x < upper), end.kink):
            warn(doubt)
        is_own = np.arange(len(names))[:, None] < own
        self.remarks.review(names, replace(ends, held=ends.held & is_own), self.bounds)

    def _outcome(self, ends: Ends, status: Ints, end: Endpoint) -> Outcome:
        assert end.held is not None
        curves, fitted = self.curves, ends.settled
        inside = curves.bounds.clip(ends.x)
        rounding = 8 * EPS * (np.abs(ends.x) + np.abs(self.restriction.origin)[:, None])
        if (past := (np.abs(ends.x - inside) > rounding).any(axis=1)).any():
            raise LsqError(
                f"{listing(curves.statement.names[past])} ends past its bounds, which shared= "
                "cannot hold, as constraints tie it to several unknowns; constrain it to the bound"
            )
        outcome = Outcome(
            ends=replace(ends, x=inside),
            status=status,
            conditions=np.full(len(status), len(ends.x) - self.own - end.held.sum()),
        )
        common = len(end.x) - len(end.active) - int(end.held.sum())
        dof = int(outcome.estimates(curves).dof.sum()) - common
        scatter = float(norm(ends.scatter[fitted])) if dof else 0.0
        outcome.joint = Joint(shared=self.shared, scatter=scatter, dof=dof)
        return outcome

    def _failure(self, end: Endpoint) -> ConvergenceError:
        names = self.curves.statement.names
        estimate = pd.Series(self._all_shared(end.x), names[self.shared])
        if end.inseparable is not None:
            involved = names[self.restriction.free[self.own :]][end.inseparable]
            return UndeterminedError(
                f"the data cannot determine the shared {listing(involved)}: at the last estimate, "
                "the other unknowns can do the same; remove or constrain an unknown, share more, "
                "or try another start=",
                estimate,
            )
        return ConvergenceError(
            f"the fit of the shared {listing(estimate.index)} did not converge (the last values "
            "are in this error's .estimate); try a nearer start=, or bounds=",
            estimate,
        )


def _sorted_constraints(statement: Statement, is_shared: Bools) -> tuple[Floats, Conditions]:
    """The rows of the linear constraints; and the others, which are on the shared unknowns."""
    conditions, shared = statement.conditions, list(statement.names[is_shared])
    linear, curved = [], []
    for text, equation in zip(conditions.texts, conditions.equations, strict=True):
        if equation.is_linear(equation.names):
            linear.append(text)
        elif set(equation.names) <= set(shared):
            curved.append(text)
        else:
            raise LsqError(
                f"with shared=, a constraint on a group's own unknowns must be linear, and "
                f"{show(text)} is not; solve it for one unknown, and write that into the model"
            )
    return Conditions(linear, statement.unknowns).linear_rows(), Conditions(curved, shared)


def _common_start(curves: Curves, shared: Ints) -> Floats:
    """A shared unknown that has a start for each group begins at their median."""
    start = curves.start.copy()
    for j in shared:
        if len(known := start[j, np.isfinite(start[j])]):
            start[j] = np.median(known)
    return start


def _need_separate_errors(curves: Curves) -> None:
    """One adjustment could not ignore a covariance between groups, as separate fits do."""
    if (cov := curves.statement.cov) is None:
        return
    used = np.flatnonzero(curves.statement.used)
    groups = curves.membership[used]
    if len(pairs := np.argwhere((cov[np.ix_(used, used)] != 0) & (groups != groups[:, None]))):
        raise LsqError(
            f"cov= links the rows {listing(curves.statement.index[used[pairs[0]]])} of different "
            "groups, which shared= cannot allow for; fit without by=, with a column for each group"
        )


def _none_fitted(status: Ints) -> LsqError:
    found = listing(Status(each).text for each in np.unique(status)) or "no usable rows"
    return LsqError(
        f"no group could be fitted ({found}), so neither can the shared unknowns; check the rows "
        "and start=, or share more unknowns"
    )
