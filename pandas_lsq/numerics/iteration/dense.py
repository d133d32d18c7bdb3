"""Steps for a few unknowns, under bounds and conditions."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Table, UnfitRows, balanced, norm, ratio
from pandas_lsq.numerics.iteration.linearised import Linearised
from pandas_lsq.numerics.iteration.loop import Step
from pandas_lsq.numerics.solvers.dense import SUMS_FLOOR, solve
from pandas_lsq.numerics.sums.gram import Gram, gram

Closures = Callable[[Floats], tuple[Floats, Floats]]  # values that must be 0, and their derivatives
_MET = 1e-12  # a misclosure below this share of its terms is rounding


@dataclass(frozen=True, kw_only=True)
class DenseStep(Step):
    here: Linearised
    held: Bools  # the unknowns that end on a bound
    inseparable: Bools | None  # if there is no solution, the unknowns at fault
    first_root: Floats
    rough: bool  # whether that comes from plain float64

    @cached_property
    def root(self) -> Floats:
        """R with R Rᵀ = the cofactors."""
        return self.here.refined(self.first_root) if self.rough else self.first_root


@dataclass(kw_only=True)
class DenseProblem:
    """A sum of squares to be made least. To reweight, `replace` the `root_weights`."""

    terms: Callable[[Floats], Floats]  # see `Linearised`
    size: float  # the length of the observations, which sets the rounding of the misfit
    lower: Floats
    upper: Floats
    root_weights: Floats | None = None  # a further factor for each observation
    conditions: Closures | None = None
    floor: float = SUMS_FLOOR  # see `solve`
    # The damping, the next step and the test of a minimum all ask for the same point in turn.
    _latest: Linearised | None = field(default=None, init=False)

    @cached_property
    def bounded(self) -> bool:
        return bool(np.isfinite([self.lower, self.upper]).any())

    def linearise(self, x: Floats) -> Linearised:
        latest = self._latest
        if latest is None or latest.x.tobytes() != x.tobytes():
            terms = self.terms(x)
            terms = terms if self.root_weights is None else terms * self.root_weights
            latest = self._latest = Linearised(x.copy(), terms)
        return latest

    def closures(self, x: Floats, active: list[int]) -> tuple[Floats, Floats]:
        """The misclosures of the `active` conditions, and their derivatives."""
        if self.conditions is None:
            return np.empty(0), np.empty((0, len(x)))
        values, gradients = self.conditions(x)
        return values[active], gradients[active]

    def rounding(self, here: Linearised) -> float:
        """How much of the misfit is the rounding of the observations and the unknowns."""
        return float(EPS * (self.size + here.lengths @ np.abs(here.x)))

    def step(self, here: Linearised, active: list[int]) -> DenseStep | None:
        """The step that holds the `active` conditions; None outside the domain or float64's range.

        Unknowns that it would carry past a bound are held there, nearest first.
        """
        x, solver = here.x, _Solver(here, *self.closures(here.x, active), self.floor)
        held, target = np.zeros(len(x), dtype=bool), x.copy()
        while True:
            try:
                correction, root, inseparable = solver.solve(held, target - x)
            except UnfitRows:
                return None
            inside = x + correction
            if not self.bounded or inseparable is not None:
                break
            inside = np.clip(inside, self.lower, self.upper)
            beyond = np.flatnonzero((inside != x + correction) & ~held)
            if len(beyond) and active:
                beyond = beyond[
                    _movable(np.vstack([solver.gradients, np.eye(len(x))[held]]))[beyond]
                ]
            if not len(beyond):
                break
            first = beyond[((inside - x)[beyond] / correction[beyond]).argmin()]
            held[first], target[first] = True, inside[first]
        return DenseStep(
            x=x,
            correction=correction,
            move=solver.move(correction),
            scatter=here.scatter,
            rounding=self.rounding(here),
            misclosure=self._misclosure(here, solver.values, solver.gradients),
            here=here,
            target=np.where(held, target, inside) if self.bounded else inside,
            held=held,
            inseparable=inseparable,
            first_root=root,
            rough=solver.rough,
        )

    def _misclosure(self, here: Linearised, values: Floats, gradients: Floats) -> float:
        if not len(values):
            return 0.0
        # An unknown near 0 is still rounded by as much as the observations fail to fix it.
        sizes = np.abs(here.x) + np.nan_to_num(ratio(self.size, here.lengths))
        gaps = np.abs(values)
        return float(gaps[gaps > _MET * (np.abs(gradients) @ sizes)].max(initial=0.0))


class _Solver:
    """Plain float64 where that is enough; the wide solver for conditions and poor conditioning."""

    def __init__(self, here: Linearised, values: Floats, gradients: Floats, floor: float) -> None:
        self.here, self.values, self.gradients, self.floor = here, values, gradients, floor
        self.rough = False  # whether the last solution was in plain float64
        self._sums: Gram | None = None

    def solve(self, held: Bools, forced: Floats) -> tuple[Floats, Floats, Bools | None]:
        """The correction, the root of its cofactors, and any unknowns that cannot be separated."""
        plain = None if len(self.values) else self.here.solve(held, forced)
        self.rough = plain is not None
        if plain is not None:
            return *plain, None
        rows = np.column_stack([self.gradients, -self.values])
        if self._sums is None:
            if not (np.isfinite(self.here.terms).all() and np.isfinite(rows).all()):
                raise UnfitRows
            self._sums = gram(Table(list(self.here.terms)))
        rows = np.vstack([rows, np.column_stack([np.eye(len(held)), forced])[held]])
        # The wide solver's first unknown is a constant, which these equations lack.
        found = solve(self._sums, False, np.column_stack([np.zeros(len(rows)), rows]), self.floor)
        inseparable = found.involved[1:] if found.undetermined[0] else None
        return found.params[0, 1:], found.root[1:], inseparable

    def move(self, correction: Floats) -> float:
        if self.rough and self.here.normal is not None:  # this spares a pass over the rows
            return math.sqrt(correction @ self.here.normal @ correction)
        return float(norm(self.here.slopes @ correction))


def _movable(gradients: Floats) -> Bools:
    """The unknowns that these independent conditions leave some freedom."""
    return norm(np.linalg.svd(balanced(gradients))[2][len(gradients) :], axis=0) > 1e-10
