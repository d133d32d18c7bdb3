"""First weights, lest a wild row carry off the first solution or leave the others no digits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.robust.members import Members, usual

_WILD = 100.0  # median distances
_VAST = 1e6  # likewise


def remoteness(members: Members, columns: Sequence[Floats]) -> Floats:
    """How many median distances each row lies from its group's median, in its worst column."""
    worst = np.zeros(len(members.groups))
    for column in columns:
        if np.count_nonzero(column) * 8 < len(column):  # a category's, with no median distance
            continue
        with np.errstate(over="ignore"):
            distances = np.abs(column - members.medians(column)[members.groups])
            spread = members.medians(distances)
            distances /= np.where(spread > 0, spread, np.inf)[members.groups]
        np.maximum(worst, distances, out=worst)
    return np.minimum(worst, 1e100)


def taming(remoteness: Floats) -> Floats | None:
    """None if no row is wild."""
    if remoteness.max(initial=0) <= _WILD:
        return None
    return np.square(_WILD / np.maximum(remoteness, _WILD))


def taming_values(members: Members, values: Floats) -> Floats | None:
    """Against placeholders such as 1e20. A glance at a few rows rules those out in most tables."""
    if not len(values):
        return None
    with np.errstate(over="ignore"):
        distances = np.abs(values - np.median(values[:: 1 + len(values) // 1000]))
        if distances.max() <= _VAST * usual(distances[None], None)[0]:
            return None
    return taming(remoteness(members, [values]))


def taming_misfits(members: Members, misfits: Floats) -> Floats:
    """From the residuals of a curve at its start, which are NaN outside its domain.

    Least squares would let one blunder lead the curve to another minimum, however good the start.
    """
    sizes = np.minimum(np.abs(np.nan_to_num(misfits)), 1e300)
    scale = 3 * members.medians(sizes)[members.groups]
    with np.errstate(over="ignore"):
        return 1 / (1 + np.minimum(sizes / np.where(scale > 0, scale, np.inf), 1e100) ** 2)
