"""Where an adjustment with shared unknowns begins: at the given start, or at the separate fits.

A joint step serves the groups as a whole, and may throw one of them past a pole or onto a plateau.
So a start from which every group fits well by itself can lead them together to a false minimum.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.iteration.many.descent import Ends
from pandas_lsq.numerics.iteration.many.flock import Flock, joined
from pandas_lsq.numerics.iteration.many.together import approach

_TIE = 1e-3  # of [pvv]; an approach leaves about a tenth of that undone
_POOR = 3.0  # times the relative misfit of a good group
_PERFECT = 1e-10  # of the length of the observations: misfits below this are alike


@dataclass(frozen=True, kw_only=True)
class Start:
    """The arrays have a column for each group, alike in the shared unknowns."""

    x: Floats
    near: Floats  # where `approach` leads from there
    given: bool


def starts(flock: Flock, given: Floats, members: Bools) -> list[Start]:
    """The one that leads lower comes first, and on a tie the given one."""
    first = Start(x=given, near=approach(flock, given, members), given=True)
    if (x := _from_separate_fits(flock, given, members)) is None:
        return [first]
    second = Start(x=x, near=approach(flock, x, members), given=False)
    one, other = (flock.sums(each.near, members)[-1, -1] for each in (first, second))
    inside = np.isfinite(one)
    lower = other[inside].sum() < (1 - _TIE) * one[inside].sum() - (_PERFECT * flock.size) ** 2
    return [second, first] if lower else [first, second]


def _from_separate_fits(flock: Flock, given: Floats, members: Bools) -> Floats | None:
    """The shared unknowns at their median; each group's own as fitted, unless that fits worse."""
    if not len(given) or not (apart := _apart(flock, given, members)).settled.any():
        return None
    own = flock.own
    shared = np.median(apart.x[own:, apart.settled], axis=1)
    fitted, kept = joined(apart.x[:own], shared), joined(given[:own], shared)
    one, other = (flock.sums(x, apart.settled)[-1, -1] for x in (fitted, kept))
    return np.where(apart.settled & np.isfinite(one) & ~(other < one), fitted, kept)


def _apart(flock: Flock, given: Floats, members: Bools) -> Ends:
    """The separate fits. Groups that fit poorly try again from where a good one has ended."""
    ends, misfit = flock.apart(given, members), np.full(len(members), np.inf)
    for groups, batch in flock.batches:
        misfit[groups] = np.nan_to_num(ends.scatter[groups] / batch.size, nan=np.inf)
    if ends.settled.any():
        good = np.argsort(np.where(ends.settled, misfit, np.inf))[ends.settled.sum() // 10]
        poor = members & (misfit > _POOR * misfit[good] + _PERFECT)
        again = flock.apart(ends.x[:, [good]].repeat(len(members), axis=1), poor)
        lower = np.flatnonzero(again.settled & ~(again.scatter > (1 - _TIE) * ends.scatter))
        ends.put(lower, again.take(lower))
    return ends
