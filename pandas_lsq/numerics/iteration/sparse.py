"""Steps for many unknowns, of which each observation touches a few."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

from pandas_lsq.numerics.arrays import EPS, Floats, norm
from pandas_lsq.numerics.iteration.damping import halved
from pandas_lsq.numerics.iteration.loop import Step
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

    def on_datum(self, x: Floats) -> Floats:
        """`x` moved to where the datum wants it, which changes no observation."""


@dataclass(kw_only=True)
class SparseProblem:
    """A geometry with weighted observations. To reweight, `replace` the `root_weights`."""

    geometry: Geometry
    observed: Floats
    root_weights: Floats
    # Of the last step, or None if that failed. A `Step` does not keep it, or two would be held.
    normal: Normal | None = field(default=None, init=False)

    def scatter(self, x: Floats) -> float:
        """√[pvv]."""
        return float(norm(self.geometry.misfit(x) * self.root_weights))

    def step(self, x: Floats) -> Step | None:
        """None where the equations are singular."""
        self.normal = None
        equations = self.geometry.equations(x, self.root_weights)
        normal = Normal(equations)
        if not normal.strength >= SINGULAR:
            return None
        self.normal = normal
        misfit = self.geometry.misfit(x) * self.root_weights
        correction = normal.correct(misfit)
        computed = norm(norm(equations.slopes) * self.geometry.extent(x))
        return Step(
            x=x,
            correction=correction,
            target=x + correction,
            move=float(norm(equations.times(correction))),
            scatter=float(norm(misfit)),
            rounding=EPS * float(computed + norm(self.observed * self.root_weights)),
        )

    def advance(self, step: Step) -> Floats:
        """Where to go on from. A small step is taken whole: one very exact row can belie it."""
        small = self.geometry.is_small(step.x, step.correction)
        correction = step.correction if small else halved(step, self.scatter)
        return self.geometry.on_datum(step.x + correction)
