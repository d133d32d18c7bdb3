"""Perfect fits in which an unknown rests on nothing but rounding.

Fit a exp(−k t) + c to a constant, and a ends as some 1e-17, not 0. The equations are then regular,
and give any k with an error of 0. What betrays them is that the slope by k changes utterly when a
moves by its own rounding. Or k has run off to where its slope dies away, as on the data 6, 1, 1, 1.
The slope of b² at 0 changes as much, but it grows both ways, and so b is determined.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints, norm
from pandas_lsq.numerics.iteration.dense import DenseProblem
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.iteration.many.batch import Batch, times, transposed
from pandas_lsq.numerics.iteration.many.steps import Bounds

_PERFECT = 256  # roundings: a misfit of no more may be all that an unknown rests on
# Each unknown is moved by so many roundings, and so many times the step that was left undone.
_ROUNDINGS, _STEPS = 2, 5
# The most that it is moved, in its own size: away from 0, and towards it. A model may not bear
# the wild values that the rounding of a flat unknown would allow.
_LIMITS = (8.0, -0.25)
_UTTERLY = 4.0  # a factor that a row's crossing of a kink would not make
_FADED = 1 / 20  # an exponential falls so far within a rounding, and a slope that counts does not
_SHARP = 1e-12  # an unknown whose stride is a smaller share of it is determined beyond doubt
_OWN_SHARE = 1e-6  # an unknown that owes less of its weight to its slope is fixed by something else


def flat_unknowns(
    batch: Batch,
    bounds: Bounds,
    x: Floats,
    root: Floats,
    scatter: Floats,
    which: Ints,
    held: Bools | bool = False,
) -> Bools:
    """`root` is that of the cofactors, with rows of 0 for the unknowns that are not free.

    Those `held` on a bound are judged too, as rounding alone may have thrown them there.
    """
    flat = np.zeros(x.shape, dtype=bool)
    thrown = np.broadcast_to(held & (bounds.lower < bounds.upper), x.shape)
    errors = norm(root, axis=1)
    perfect = np.flatnonzero(scatter <= _perfect_scatter(batch.size[which], x, errors))
    for part, terms in batch.parts(x[:, perfect], which[perfect]) if len(x) else ():
        own = perfect[part]
        here = norm(terms[:-1], axis=1)
        free = here * errors[:, own] > _OWN_SHARE
        rounding = EPS * (batch.size[which[own]] + (here * np.abs(x[:, own])).sum(axis=0))
        left = times(transposed(root[..., own]), np.einsum("ing,ng->ig", terms[:-1], terms[-1]))
        strides = (_ROUNDINGS * rounding + _STEPS * norm(left, axis=0)) * errors[:, own]
        free &= strides > _SHARP * np.abs(x[:, own])
        if not (doubted := free.any(axis=0)).any():
            continue
        own, here = own[doubted], here[:, doubted]

        def growth(at: Floats, own: Ints = own, here: Floats = here) -> Floats:
            return norm(batch.terms(bounds.clip(at), which[own])[:-1], axis=1) / here

        judged = free[:, doubted] | thrown[:, own]
        flat[:, own] = _unsteady(growth, x[:, own], strides[:, doubted], judged)
    return flat


def _perfect_scatter(size: Floats | float, x: Floats, errors: Floats) -> Floats:
    """Where the model cancels, its terms are rounded more coarsely than the observations.

    An unknown's weight sets a least length for its slope, and costs no pass over the rows.
    """
    return np.asarray(_PERFECT * EPS * (size + np.where(errors > 0, np.abs(x) / errors, 0).sum(0)))


def _unsteady(growth: Callable[[Floats], Floats], x: Floats, strides: Floats, free: Bools) -> Bools:
    """`growth` gives the length of each slope at a point, over that at `x`."""
    found, surest = np.zeros((2, *x.shape), dtype=bool)
    for j, is_moved in enumerate(np.eye(len(x), dtype=bool)[..., None]):
        for limit in _LIMITS:
            move = is_moved * np.copysign(np.minimum(strides, np.abs(limit * x)), limit * x)
            factors = growth(x + move)
            changed = ((factors > _UTTERLY) | (factors < 1 / _UTTERLY)) & free & ~is_moved
            found |= changed
            # An amplitude keeps its own slope. What it changes is at fault, and not the reverse.
            surest |= changed & (np.abs(factors[j] - 1) < 1e-3)
            if (fading := (factors[j] < _FADED) & free[j]).any():
                found[j] |= fading & (growth(x + 2 * move)[j] < _FADED)
    return np.where(surest.any(axis=0), surest, found)


def flat_at(problem: DenseProblem, end: Endpoint) -> Bools | None:
    """The same for one search that has converged; None if no unknown is flat."""
    assert end.root is not None and end.held is not None
    if end.scatter > _perfect_scatter(problem.size, end.x, norm(end.root)):
        return None
    here = problem.linearise(end.x)
    if end.scatter > _PERFECT * problem.rounding(here):  # under constraints, weights say too much
        return None

    def terms(x: Floats, _: Ints) -> Floats:
        try:
            return problem.linearise(x[:, 0]).terms[..., None]
        except Exception:  # a step out of the domain of the user's function
            return np.full((*here.terms.shape, 1), np.nan)

    batch = Batch(terms=terms, rows=len(here.misfit), size=np.array([problem.size]))
    root = np.where(end.held[:, None], 0.0, end.root)[..., None]
    bounds, only = Bounds.of(problem.lower, problem.upper), np.zeros(1, dtype=np.intp)
    x, scatter = end.x[:, None], np.array([end.scatter])
    flat = flat_unknowns(batch, bounds, x, root, scatter, only, held=end.held[:, None])
    return flat[:, 0] if flat.any() else None
