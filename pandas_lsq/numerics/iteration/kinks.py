"""Minima where the sum of squares has no gradient, as when a breakpoint sits on an observation.

No one gradient vanishes there. But some weighted mean of the gradients on the sides of the kink
does, and until then the shortest such mean points down along the kink (Goldstein's method).
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

import numpy as np

from pandas_lsq.numerics.arrays import Floats, norm
from pandas_lsq.numerics.iteration.chart import Chart, Spot
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.iteration.linearised import Linearised

_STEPS = 300  # each advances or narrows the radius, and neither goes fast
_FINEST = 1e-8  # the last radius, in standard errors
_NEAR = 1e-3  # standard errors that make no difference


def follow_kink(chart: Chart) -> Endpoint:
    """Descend from the chart's origin, asking nothing of the sum but that it be continuous."""
    spot, radius = chart.origin, 1e-2 * chart.sigma
    finest = max(_FINEST * chart.sigma, 64 * chart.rounding)
    balanced = None
    for _ in range(_STEPS):
        sides, shares, way = _survey(chart, spot, radius)
        if way is None:
            break
        if norm(way) <= 4 * radius:
            balanced = spot, sides, shares
            if radius <= finest:
                break
            radius = max(radius / 16, finest)
        elif (lower := _advance(chart, spot, way, radius)) is not None:
            spot = lower
        elif (radius := radius / 4) < finest:
            break
    end = None if balanced is None else _certified(chart, *balanced)
    return end or Endpoint(x=spot.x, scatter=spot.scatter)


def across_kink(chart: Chart, way: Floats) -> Endpoint | None:
    """The endpoint at the chart's origin, if a kink lies across `way` there.

    Differences to both sides of a kink give a mean slope, at which steps may stand still.
    """
    reach = max(1e-4 * chart.sigma, 64 * chart.rounding)
    sides = [chart.at(reach * way), chart.at(-reach * way)]
    if not all(np.isfinite(side.scatter) for side in sides):
        return None
    shares = _shortest_mean(np.array([side.downhill for side in sides]))
    end = _certified(chart, chart.origin, sides, shares)
    return end if end is not None and end.kink else None


def _survey(chart: Chart, spot: Spot, radius: float) -> tuple[list[Spot], Floats, Floats | None]:
    """Points within `radius`, their shares, and a mean of their gradients that leads down or is 0.

    A point past a bound counts as a wall, which pushes back.
    """
    sides = [spot]
    for _ in range(10 + 4 * len(spot.u)):
        gradients = np.array([side.downhill for side in sides])
        shares = _shortest_mean(gradients)
        way = shares @ gradients
        if (length := norm(way)) <= 4 * radius:
            return sides, shares, way
        probe = chart.at(spot.u + way * (radius / length))
        if np.isinf(probe.scatter):
            outside = np.sign(np.clip(probe.x, chart.problem.lower, chart.problem.upper) - probe.x)
            wall = chart.axes[np.abs(outside).argmax()] * outside[np.abs(outside).argmax()]
            if not norm(wall) > 0:
                break
            probe = replace(probe, downhill=wall * (norm(spot.downhill) / norm(wall)))
        elif probe.downhill @ way > 0.3 * length**2:
            return sides, shares, way
        sides.append(probe)
    return sides, shares, None


def _shortest_mean(vectors: Floats) -> Floats:
    """The shares, none negative and 1 in all, that give the shortest mean of these rows."""
    from scipy.linalg import lstsq

    rows = np.vstack([vectors.T / (np.abs(vectors).max() or 1.0), np.ones(len(vectors))])
    target, shares = np.eye(len(rows))[-1], np.zeros(len(vectors))
    # Lawson and Hanson's steps. SciPy's own stop at a tolerance far above the means wanted here.
    chosen = np.zeros(len(vectors), dtype=bool)
    for _ in range(3 * len(vectors)):
        gains = np.where(chosen, 0.0, rows.T @ (target - rows @ shares))
        if gains.max() <= 0:
            break
        chosen[gains.argmax()] = True
        while True:
            trial = np.zeros(len(vectors))
            trial[chosen] = lstsq(rows[:, chosen], target)[0]
            if not len(spent := np.flatnonzero(trial < 0)):
                break
            reach = shares[spent] / (shares - trial)[spent]
            shares += reach.min() * (trial - shares)
            chosen[spent[reach.argmin()]] = False
        shares = trial
    return shares / shares.sum()


def _advance(chart: Chart, spot: Spot, way: Floats, radius: float) -> Spot | None:
    share, length = 1.0, float(norm(way))
    while share * length > radius / 2:
        trial = chart.at(spot.u + share * way)
        gain = 0.2 * share * length**2 / spot.scatter
        # Close in, the sum is flat to rounding, and the slope at the far end is the better guide.
        if spot.scatter - trial.scatter > gain + 4 * chart.rounding or (
            chart.is_lower(trial, spot) and trial.downhill @ way > -0.5 * length**2
        ):
            return trial
        share /= 2
    return None


def _certified(chart: Chart, spot: Spot, sides: list[Spot], shares: Floats) -> Endpoint | None:
    """The endpoint, if the equations of all the sides together ask for no step from it."""
    problem = chart.problem
    kept = [(side, share) for side, share in zip(sides, shares, strict=True) if share > 0]
    kept = [(side, share) for side, share in kept if np.isfinite(side.scatter)]
    if not kept:
        return None
    roots = np.sqrt(np.array([share for _, share in kept]) / sum(share for _, share in kept))
    misfit, each = problem.linearise(spot.x).misfit, [side.slopes for side, _ in kept]
    terms = [factor * np.vstack([one.T, misfit]) for factor, one in zip(roots, each, strict=True)]
    step = problem.step(Linearised(spot.x, np.hstack(terms)), chart.active)
    if step is None or step.inseparable is not None:
        return None
    if step.move > _NEAR * chart.sigma + 64 * chart.rounding:
        return None

    root = step.root[:, step.root.any(axis=0)]
    if root.size and any(np.linalg.svd(one @ root, compute_uv=False)[-1] < 1e-6 for one in each):
        return None  # the edge of a plateau, on which the data do not determine the unknowns

    def jump(one: Floats, other: Floats) -> float:
        return float(np.linalg.norm((one - other) @ root))

    kink = False
    for (i, (one, _)), (j, (other, _)) in combinations(enumerate(kept), 2):
        if (across := jump(each[i], each[j])) > _NEAR:
            # Slopes are steady on each side of a kink. Those of k² about k = 0 are not, and
            # there the linearised equations know nothing of the errors.
            beyond = (one.x + times * (one.x - other.x) for times in (4, 8))
            inside = (np.clip(x, problem.lower, problem.upper) for x in beyond)
            onward = jump(*(problem.linearise(x).slopes for x in inside))
            if not onward < max(across / 2, 0.1):
                return None
            kink |= onward < across / 2
    x = np.where(step.held, step.target, spot.x)
    return Endpoint(
        x=x,
        scatter=spot.scatter,
        converged=True,
        root=step.root,
        held=step.held,
        active=chart.active,
        kink=kink,
    )
