"""Algorithm A of ISO 13528: the mean and standard deviation of values drawn in to 1.5 of those."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Floats, Ints
from pandas_lsq.numerics.robust.members import Members
from pandas_lsq.numerics.robust.scales import median
from pandas_lsq.numerics.robust.settling import settle

LIMIT = 1.5
FROM_MEDIAN, FROM_DRAWN_IN = 1.483, 1.134  # the standard's factors to a standard deviation
ERROR_FACTOR = 1.25


def algorithm_a(
    members: Members, deviations: Floats, centre: Floats
) -> tuple[Floats, Floats, Bools]:
    """Given the values less their median, `centre`: x* likewise, s*, and whether they settled."""
    found, settled = np.zeros((members.count, 2)), np.ones(members.count, dtype=bool)
    for stacking in members.stackings(settled):
        values, counts = stacking.of(deviations), members.counts_of(stacking)
        unit = FROM_MEDIAN * median(np.abs(values), counts)
        live = np.flatnonzero(unit > 4 * EPS * np.abs(centre[stacking.groups]))  # or it is rounding
        with np.errstate(over="ignore"):
            end, settled[stacking.groups[live]] = _iterated(
                values[live] / unit[live, None], None if counts is None else counts[live]
            )
        found[stacking.groups[live]] = end * unit[live, None]
    return found[:, 0], found[:, 1], settled


def _iterated(values: Floats, counts: Floats | None) -> tuple[Floats, Bools]:
    """From a mean of 0 and a standard deviation of 1."""
    n = np.full(len(values), values.shape[1]) if counts is None else counts.sum(axis=1)

    def step_at(groups: Ints, x: Floats) -> tuple[Floats, Floats]:
        own = slice(None) if len(groups) == len(values) else groups
        reach = LIMIT * np.abs(x[:, 1:])
        drawn = np.clip(values[own] - x[:, :1], -reach, reach)
        each = drawn if counts is None else drawn * counts[own]
        shift = np.einsum("gn->g", each) / n[own]
        squares = np.einsum("gn,gn->g", each, drawn) - n[own] * shift * shift
        deviation = FROM_DRAWN_IN * np.sqrt(squares / (n[own] - 1))
        return np.column_stack([shift, deviation - x[:, 1]]), deviation

    # There is just one end, so leaps may be long, but not so long as to pass s* = 0.
    return settle(step_at, np.tile([0.0, 1.0], (len(values), 1)), reach=0.5)
