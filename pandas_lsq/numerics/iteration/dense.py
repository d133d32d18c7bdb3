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
    wide_root: Floats | None  # if the wide solver was needed

    @cached_property
    def root(self) -> Floats:
        """R with R Rᵀ = the cofactors."""
        return self.here.root(self.held) if self.wide_root is None else self.wide_root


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
        x, (values, gradients) = here.x, self.closures(here.x, active)
        held, pinned = np.zeros(len(x), dtype=bool), x.copy()
        sums: Gram | None = None
        while True:
            root = inseparable = None
            # Conditions and poor conditioning are for the wide solver.
            if active or (correction := here.correction(held, pinned - x)) is None:
                pins = np.column_stack([np.eye(len(x)), pinned - x])[held]
                rows = np.vstack([np.column_stack([gradients, -values]), pins])
                try:
                    sums = sums or _wide_sums(here)
                    correction, root, inseparable = _solve_wide(sums, rows, self.floor)
                except UnfitRows:
                    return None
            target = whole = x + correction
            if not self.bounded or inseparable is not None:
                break
            target = np.where(held, pinned, np.clip(whole, self.lower, self.upper))
            beyond = np.flatnonzero((target != whole) & ~held)
            if len(beyond) and active:
                beyond = beyond[_movable(rows[:, :-1])[beyond]]
            if not len(beyond):
                break
            first = beyond[((target - x)[beyond] / correction[beyond]).argmin()]
            held[first], pinned[first] = True, target[first]
        if root is None:  # well-conditioned sums spare a pass over the rows
            move = math.sqrt(correction @ here.normal @ correction)
        else:
            move = float(norm(here.slopes @ correction))
        return DenseStep(
            x=x,
            correction=correction,
            target=target,
            move=move,
            scatter=here.scatter,
            rounding=self.rounding(here),
            misclosure=self._misclosure(here, values, gradients) if active else 0.0,
            here=here,
            held=held,
            inseparable=inseparable,
            wide_root=root,
        )

    def _misclosure(self, here: Linearised, values: Floats, gradients: Floats) -> float:
        # An unknown near 0 is still rounded by as much as the observations fail to fix it.
        sizes = np.abs(here.x) + np.nan_to_num(ratio(self.size, here.lengths))
        gaps = np.abs(values)
        return float(gaps[gaps > _MET * (np.abs(gradients) @ sizes)].max(initial=0.0))


def _wide_sums(here: Linearised) -> Gram:
    if not np.isfinite(here.terms).all():
        raise UnfitRows
    return gram(Table(list(here.terms)))


def _solve_wide(sums: Gram, rows: Floats, floor: float) -> tuple[Floats, Floats, Bools | None]:
    """The correction under these constraints, its root, and any unknowns it cannot separate."""
    if not np.isfinite(rows).all():
        raise UnfitRows
    # The solver's first unknown is a constant, which these equations lack.
    found = solve(sums, False, np.column_stack([np.zeros(len(rows)), rows]), floor)
    inseparable = found.involved[1:] if found.undetermined[0] else None
    return found.params[0, 1:], found.root[1:], inseparable


def _movable(gradients: Floats) -> Bools:
    """The unknowns that these independent conditions leave some freedom."""
    return norm(np.linalg.svd(balanced(gradients))[2][len(gradients) :], axis=0) > 1e-10
