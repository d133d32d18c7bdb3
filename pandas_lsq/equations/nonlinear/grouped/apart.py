"""Each group fitted by itself: all at once as far as that goes, and the rest one by one."""

from __future__ import annotations

import numpy as np

from pandas_lsq.equations.grouped.model import Status
from pandas_lsq.equations.nonlinear.grouped import batches
from pandas_lsq.equations.nonlinear.grouped.curves import Curves
from pandas_lsq.equations.nonlinear.grouped.outcome import Outcome
from pandas_lsq.equations.nonlinear.grouped.remarks import Progress, Remarks
from pandas_lsq.equations.nonlinear.search import find_minimum
from pandas_lsq.equations.nonlinear.single import CurveProblem
from pandas_lsq.errors import ConvergenceError, LsqError, UndeterminedError
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.iteration.many import witnesses
from pandas_lsq.numerics.iteration.many.batch import like_sized
from pandas_lsq.numerics.iteration.many.descent import Descent, Ends
from pandas_lsq.numerics.iteration.many.restricted import Restriction
from pandas_lsq.numerics.threads import split, threads_for

_LARGE = 30_000  # rows, from which a single fit is as quick
_THREADED_FROM = 60_000  # rows to a thread


class Apart:
    def __init__(self, curves: Curves, remarks: Remarks, progress: Progress) -> None:
        self.curves, self.remarks, self.progress = curves, remarks, progress
        conditions, (unknowns, groups) = curves.statement.conditions, curves.start.shape
        self.rows: Floats | None = conditions.linear_rows() if conditions.linear else None
        held = len(conditions if self.rows is None else self.rows)
        self.outcome = Outcome(
            ends=Ends.unsettled(unknowns, groups),
            status=curves.screened(unknowns - held),
            conditions=np.full(groups, held),
        )

    def fit(self) -> Outcome:
        curves, outcome, sizes = self.curves, self.outcome, self.curves.usable.sizes
        waiting = outcome.status == Status.OK
        self.progress.advance(int((~waiting).sum()))
        if curves.statement.has_plain_rows:
            self._at_once(np.flatnonzero(waiting & (sizes < _LARGE)))
            large = np.flatnonzero(waiting & (sizes >= _LARGE))
            split(lambda first, last: self._one_by_one(large[first:last]), len(large))
            waiting[large] = False
        self._one_by_one(np.flatnonzero(waiting & ~outcome.ends.settled))
        self.remarks.review(curves.statement.names, outcome.ends, curves.bounds)
        return outcome

    def _at_once(self, groups: Ints) -> None:
        curves, sizes = self.curves, self.curves.usable.sizes
        if self.rows is None or len(self.rows) == len(curves.start):
            return
        restriction = Restriction.of(self.rows, curves.bounds, np.zeros(len(curves.start), bool))
        threads = threads_for(int(sizes[groups].sum()) // _THREADED_FROM)
        # Batches differ in their cost, so each thread takes the next that is left.
        waiting = iter(like_sized(sizes, groups, threads))

        def work(*_: int) -> None:
            for own in waiting:
                descent = Descent(batch=batches.of_expression(curves, own), bounds=curves.bounds)
                ends = witnesses.minima(restriction, descent, curves.start.take(own, axis=1))
                self.outcome.ends.put(own, ends)
                self.progress.advance(int(ends.settled.sum()))

        with np.errstate(all="ignore"):
            split(work, threads)

    def _one_by_one(self, groups: Ints) -> None:
        for group in groups.tolist():
            with self.remarks.about(group):
                self.outcome.status[group] = self._alone(group)
            self.progress.advance()

    def _alone(self, group: int) -> Status:
        problem, status = None, Status.OUTSIDE_THE_DOMAIN
        try:
            problem = self.curves.problem(group)
            if not _starts_inside(problem):
                return status
            status = Status.NOT_CONVERGED
            end = find_minimum(
                problem.curve, problem.conditions, problem.start, problem.lower, problem.upper
            )
            assert end.root is not None
            problem.need_determined(end)
            if not self.curves.statement.has_plain_rows:
                self.outcome.models[group] = problem.model_at(end.x, end.root)
        except UndeterminedError:
            return Status.UNDETERMINED
        except ConvergenceError:
            return status
        except LsqError as error:
            if problem is None:  # its covariance, say, which is the user's to mend
                raise
            self.remarks.errors[group] = error
            return status
        except Exception as error:
            if isinstance(self.curves.statement.function, Expression):
                raise
            self.remarks.errors[group] = error
            return status
        self.outcome.ends.settle(group, end)
        self.outcome.conditions[group] = len(end.active)
        return Status.OK


def _starts_inside(problem: CurveProblem) -> bool:
    curve = problem.curve
    parts = (
        *curve.evaluate(problem.start, curve.unknowns),
        *problem.conditions.linearise(problem.start),
    )
    return all(np.isfinite(part).all() for part in parts)
