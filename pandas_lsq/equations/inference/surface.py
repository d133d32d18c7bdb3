"""The least [pvv] of a curve with one unknown held."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.nonlinear.curve import Curve
from pandas_lsq.equations.nonlinear.region import Region
from pandas_lsq.equations.nonlinear.search import DIFFERENCES_FLOOR
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.numerics.arrays import Floats, norm
from pandas_lsq.numerics.iteration.dense import DenseProblem
from pandas_lsq.numerics.iteration.descent import descend
from pandas_lsq.numerics.iteration.minimum import Search

_MENDS = 40  # Newton's steps towards the constraints; near a fold each only halves the way
# Evaluations of the model in one search, for each unknown. Most take some ten, but where the
# others run off down a valley with no end, a search would take thousands and gain nothing.
_MOST = 300
_BRIEF = 8  # once the point is known to be inside the limit, so that its height matters little
_PATIENCE = 25  # without a gain
_GAIN = 1e-7  # as a share of the rise of [pvv] to a limit


class _Enough(Exception):
    """Ends a search. The argument tells whether it had come to rest."""


class _Holding(Conditions):
    """The constraints, as equations in all the unknowns but the one that is held."""

    def __init__(self, whole: Conditions, which: int, value: float) -> None:
        vars(self).update(vars(whole))
        self.whole, self.which, self.value = whole, which, value

    def linearise(self, x: Floats) -> tuple[Floats, Floats]:
        values, slopes = self.whole.linearise(np.insert(x, self.which, self.value))
        return values, np.delete(slopes, self.which, axis=1)


@dataclass(frozen=True, kw_only=True)
class ProfilePoint:
    x: Floats
    scatter: float  # infinite outside the domain
    settled: bool = True  # whether the others are known to be at their best


class Surface:
    """[pvv] as a function of the unknowns."""

    def __init__(self, curve: Curve, region: Region, x: Floats, rise: float) -> None:
        """It is least at `x`, and at a limit has grown by the square of `rise`."""
        self.curve, self.region, self.rise = curve.afresh(), region, rise
        self.evaluations = 0
        table = curve.rows.table
        self.repeats = np.sqrt(table.counts()) if table.kind == "count" else 1.0
        self.size = float(norm(table.columns[-1] * curve.root_weights * self.repeats))
        self.origin = self.at(x)
        self.linear: list[int] = []  # unknowns that can be found outright, given the rest
        if isinstance(curve.function, Expression) and not curve.uncertain:
            for j in range(len(x)):
                if curve.function.is_linear([curve.unknowns[i] for i in (*self.linear, j)]):
                    self.linear.append(j)

    def terms(self, x: Floats) -> Floats:
        self.evaluations += 1
        return self.curve.terms(x) * self.repeats

    def growth(self, scatter: float) -> float:
        """Of [pvv]: 0 at the estimate, and 1 at a limit."""
        least = self.origin.scatter
        return (scatter - least) / self.rise * ((scatter + least) / self.rise)

    def at(self, x: Floats) -> ProfilePoint:
        scatter = math.nan
        with suppress(Exception):  # a Python function may raise outside its domain
            scatter = float(norm(self.terms(x)[-1]))
        return ProfilePoint(x=x, scatter=scatter if scatter == scatter else math.inf)

    def lowest(self, starts: list[Floats], which: int) -> ProfilePoint:
        """The least [pvv] with one unknown as it is in the `starts`, of which the best is taken."""
        region, free = self.region, len(self.region.conditions) == 0
        if not free:
            starts = [x for start in starts if (x := self._mended(start, which)) is not None]
            if not starts:  # a search would take long to find that the constraints cannot hold
                return ProfilePoint(x=np.empty(0), scatter=math.inf)
        best = first = min(map(self.at, starts), key=lambda point: point.scatter)
        if free and self.growth(first.scatter) > 2:
            solved = (self._solved(start, which) for start in starts)
            best = first = min(first, *solved, key=lambda point: point.scatter)
        if len(first.x) == 1 or first.scatter == math.inf:
            return first
        value, lower, upper = first.x[which], region.lower, region.upper
        others = np.delete(np.arange(len(first.x) + 1), which)
        begun = gained = self.evaluations
        record, patience = self.growth(first.scatter), _PATIENCE * len(first.x)

        def terms(rest: Floats) -> Floats:
            nonlocal best, gained, record
            spent, growth = self.evaluations - begun, self.growth(best.scatter)
            if growth < record - _GAIN:
                gained, record = self.evaluations, growth
            if free and self.evaluations - gained > patience:
                raise _Enough(True)
            if spent > (_BRIEF if free and 0 < growth < 0.99 else _MOST) * len(first.x):
                raise _Enough(False)
            found = self.terms(x := np.insert(rest, which, value))
            # Where the others run off without end, the lowest point passed is as good as any.
            if (scatter := float(norm(found[-1]))) < best.scatter and self._allows(x):
                best = ProfilePoint(x=x, scatter=scatter)
            return found[others]

        if not self._allows(first.x):
            best = ProfilePoint(x=first.x, scatter=math.inf)
        holding = _Holding(region.conditions, which, value)
        problem = DenseProblem(
            terms=terms,
            size=self.size,
            lower=np.delete(lower, which),
            upper=np.delete(upper, which),
            conditions=None if free else holding.linearise,
        )
        if not getattr(self.curve.function, "exact", True):
            problem.floor = DIFFERENCES_FLOOR
        start, settled = np.delete(first.x, which), False
        try:
            search = Search(problem=problem, independent=holding.independent_near)
            end = descend(problem, start) or search.minimum(start)
            x = np.insert(end.x, which, value)
            if end.converged and end.scatter <= best.scatter * (1 + 1e-6) and self._allows(x):
                return ProfilePoint(x=x, scatter=end.scatter)
            settled = end.inseparable is not None  # some have lost their effect, and need no value
        except Exception as stop:  # a Python function may raise anything
            settled = isinstance(stop, _Enough) and stop.args[0]
        return ProfilePoint(x=best.x, scatter=best.scatter, settled=settled)

    def _solved(self, x: Floats, which: int) -> ProfilePoint:
        """With the linear unknowns at their best: a step can leave them out by powers of 10."""
        x, linear = x.copy(), [j for j in self.linear if j != which]
        x[linear] = 0.0
        if not linear or not np.isfinite(terms := self.terms(x)[[*linear, -1]]).all():
            return ProfilePoint(x=x, scatter=math.inf)
        lengths = np.maximum(norm(terms[:-1]), 1e-300)
        x[linear] = np.linalg.lstsq(terms[:-1].T / lengths, terms[-1], rcond=None)[0] / lengths
        return self.at(np.clip(x, self.region.lower, self.region.upper))

    def _mended(self, x: Floats, which: int) -> Floats | None:
        """A point near `x` where the constraints hold, by Newton's steps of the other unknowns."""
        region, sizes = self.region, np.where(x == 0, 1.0, np.abs(x))
        sizes[which] = 0.0
        for _ in range(_MENDS):
            if self._meets(x):
                return np.clip(x, region.lower, region.upper)
            values, slopes = region.conditions.linearise(x)
            if not (np.isfinite(values).all() and np.isfinite(slopes * sizes).all()):
                break
            lengths = np.where((lengths := norm(slopes * sizes)) > 0, lengths, 1.0)
            rows = slopes * sizes / lengths[:, None]
            x = x - sizes * np.linalg.lstsq(rows, values / lengths, rcond=None)[0]
        return None

    def _meets(self, x: Floats) -> bool:
        if not len(self.region.conditions):
            return True
        values, slopes = self.region.conditions.linearise(x)
        return bool((np.abs(values) <= 1e-10 * (np.abs(slopes) @ np.abs(x)) + 1e-300).all())

    def _allows(self, x: Floats) -> bool:
        return bool(((self.region.lower <= x) & (x <= self.region.upper)).all()) and self._meets(x)
