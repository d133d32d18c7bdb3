"""Steps for many unknowns, of which each observation touches a few."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats, norm
from pandas_lsq.numerics.iteration.damping import halved
from pandas_lsq.numerics.iteration.loop import Step
from pandas_lsq.numerics.solvers.blocks import Correlations
from pandas_lsq.numerics.solvers.sparse import SINGULAR, Equations, Normal


class Geometry(Protocol):
    """How the observations of a network depend on its unknowns `x`."""

    def misfit(self, x: Floats) -> Floats:
        """Observed − computed, each in its own unit."""

    def equations(self, x: Floats, root_weights: Floats) -> Equations:
        """The equations linearised at `x`, with these weights."""

    def extent(self, x: Floats) -> float:
        """The size of the largest coordinates, which sets the rounding of all."""

    def is_small(self, x: Floats, correction: Floats) -> bool:
        """Whether the linearised equations surely hold over this correction."""

    def moved(self, x: Floats, correction: Floats) -> Floats:
        """`x` corrected. On a curved surface that is no plain sum."""

    def on_datum(self, x: Floats, normal: Normal | None) -> Floats:
        """`x` moved to where the datum wants it, which changes no observation."""


@dataclass(kw_only=True)
class SparseProblem:
    """A geometry with weighted observations. To reweight, `replace` the `root_weights`."""

    geometry: Geometry
    observed: Floats
    root_weights: Floats
    correlations: Correlations | None = None
    slack: float = 1e-12  # the share by which a row's slopes may change, and the old factor serve
    # Of the last step, or None if that failed. A `Step` does not keep it, or two would be held.
    normal: Normal | None = field(default=None, init=False)

    def _length(self, values: Floats) -> float:
        return float(
            norm(values if self.correlations is None else self.correlations.whiten(values))
        )

    def scatter(self, x: Floats) -> float:
        """√[pvv]."""
        return self._length(self.geometry.misfit(x) * self.root_weights)

    def step(self, x: Floats) -> Step | None:
        """None where the equations are singular."""
        equations = self.geometry.equations(x, self.root_weights)
        sizes = np.sqrt(np.einsum("ij,ij->i", equations.slopes, equations.slopes))
        if self.normal is None or _differ(self.normal.equations, equations, self.slack * sizes):
            self.normal = None
            normal = Normal(equations)
            if not normal.strength >= SINGULAR:
                return None
            self.normal = normal
        misfit = self.geometry.misfit(x) * self.root_weights
        correction = self.normal.correct(misfit)
        computed = norm(sizes * self.geometry.extent(x))
        return Step(
            x=x,
            correction=correction,
            target=self.geometry.moved(x, correction),
            move=self._length(equations.times(correction)),
            scatter=self._length(misfit),
            rounding=EPS * float(computed + norm(self.observed * self.root_weights)),
        )

    def advance(self, step: Step) -> Floats:
        """Where to go on from. A small step is taken whole: one very exact row can belie it."""
        x, moved = step.target, partial(self.geometry.moved, step.x)
        if not self.geometry.is_small(step.x, step.correction):
            from_here = replace(step, x=np.zeros(len(x)))
            x = moved(halved(from_here, lambda correction: self.scatter(moved(correction))))
        return self.geometry.on_datum(x, self.normal)


def _differ(old: Equations, new: Equations, limits: Floats) -> bool:
    """If not, the old factor serves: always for linear equations, and at the end for others."""
    change = new.slopes - old.slopes
    return not (np.einsum("ij,ij->i", change, change) <= np.square(limits)).all()
