"""Perfect fits in which an unknown rests on nothing but rounding.

Fit a exp(−k t) + c to a constant, and a ends as some 1e-17, not 0. The equations are then regular,
and give any k with an error of 0. What betrays them is that they change utterly when the unknowns
move by their own rounding.
"""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints, norm
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.iteration.many.batch import Batch

_ROUNDINGS = 256  # of the observations: a misfit or a move of no more than this means nothing
_UTTERLY = 4.0  # a factor that a row's crossing of a kink would not make


def are_flat(batch: Batch, x: Floats, root: Floats, scatter: Floats, which: Ints) -> Bools:
    """`root` is that of the cofactors, with rows of 0 for the unknowns that are not free."""
    rounding, flat = _ROUNDINGS * EPS * batch.size[which], np.zeros(len(which), dtype=bool)
    if not len(perfect := np.flatnonzero(scatter <= rounding)):
        return flat
    x, root = x[:, perfect], root[..., perfect]

    def lengths(at: Floats) -> Floats:
        return np.hstack([norm(terms[:-1], axis=1) for _, terms in batch.parts(at, which[perfect])])

    here, free = lengths(x), norm(root, axis=1) > 0
    for way in root.swapaxes(0, 1):
        there = lengths(x + rounding[perfect] * way)
        changed = (there > _UTTERLY * here) | (here > _UTTERLY * there)
        flat[perfect] |= (changed & free).any(axis=0)
    return flat


def is_flat(batch: Batch, end: Endpoint, place: int) -> bool:
    """The same for one group's search."""
    assert end.root is not None and end.held is not None
    root = np.where(end.held[:, None], 0.0, end.root)[..., None]
    with np.errstate(all="ignore"):
        flat = are_flat(batch, end.x[:, None], root, np.array([end.scatter]), np.array([place]))
    return bool(flat[0])
