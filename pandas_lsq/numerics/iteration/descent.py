"""The two runs of the loop on a dense problem: straight from the start, and from near the end."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.iteration.dense import DenseProblem, DenseStep
from pandas_lsq.numerics.iteration.loop import iterate
from pandas_lsq.numerics.iteration.trust import TrustRegion

_DIRECT_STEPS = 60  # a plain descent takes about ten
_POLISH_STEPS = 200  # large residuals make each step gain only a little


@dataclass(frozen=True, kw_only=True)
class Endpoint:
    """Where a search ended."""

    x: Floats
    scatter: float  # √[pvv]
    converged: bool = False
    root: Floats | None = None  # of the cofactors, if it converged
    held: Bools | None = None  # the unknowns that lie on a bound
    active: list[int] = field(default_factory=list)  # the independent conditions
    inseparable: Bools | None = None  # the unknowns at fault, if the equations are singular there
    slack: float = 0.0  # see `Step.slack`
    kink: bool = False  # whether the model's derivatives jump there
    flat: Bools | None = None  # any unknowns that rest on rounding alone; see `many.flat`


def descend(problem: DenseProblem, start: Floats) -> Endpoint | None:
    """Damped steps in plain float64, which serve most fits. None unless they plainly converge."""

    def step_at(x: Floats) -> DenseStep | None:
        here = problem.linearise(x)
        return None if here.inverse is None else problem.step(here, [])

    if problem.conditions is not None or problem.linearise(start).inverse is None:
        return None
    damping = TrustRegion(problem, problem.linearise(start))
    try:
        step = iterate(step_at, start, limit=_DIRECT_STEPS, damping=damping)
    except np.linalg.LinAlgError:
        return None
    return _endpoint(problem, step, []) if step is not None and step.converged else None


def polish(problem: DenseProblem, near: Floats, active: list[int]) -> Endpoint:
    """Whole Gauss-Newton steps while they shrink, holding the `active` conditions."""
    singular: Endpoint | None = None

    def step_at(x: Floats) -> DenseStep | None:
        nonlocal singular
        step = problem.step(problem.linearise(x), active)
        if step is None or step.inseparable is None:
            return step
        singular = Endpoint(x=x, scatter=step.scatter, inseparable=step.inseparable)
        return None

    step = iterate(step_at, near, limit=_POLISH_STEPS)
    if step is None or (singular is not None and not step.converged):
        return singular or Endpoint(x=near, scatter=np.inf)
    return _endpoint(problem, step, active)


def _endpoint(problem: DenseProblem, step: DenseStep, active: list[int]) -> Endpoint:
    # A negligible step may still bring the last digits. It does if it is more than rounding, or
    # if the fit is so nearly perfect that it matters to the scatter.
    if step.is_negligible and step.move > min(step.rounding / 4, 1e-12 * step.scatter):
        final = problem.step(problem.linearise(step.target), active)
        if final is not None and final.converged and final.move <= step.move:
            step = final
    if step.converged and _collapses(problem, step):
        return Endpoint(x=step.x, scatter=step.scatter)
    return Endpoint(
        x=np.where(step.held, step.target, step.x),
        scatter=step.scatter,
        converged=step.converged,
        root=step.root if step.converged else None,
        held=step.held,
        active=active,
        slack=step.slack,
    )


def _collapses(problem: DenseProblem, step: DenseStep) -> bool:
    """Whether the fit is lost on the bound that it nears, as the slope of a exp(−k t) at k = 0."""
    if np.array_equal(step.x[step.held], step.target[step.held]):
        return False
    return problem.linearise(step.target).scatter > 1.0001 * step.scatter + 256 * step.rounding
