"""The directions in which the residuals can show no error.

If some combination of the unknowns is determined by one cluster alone, it takes up whatever that
cluster's rows share, and their scores cancel. The sandwich would call it exact. Such a direction
is an eigenvector of the cluster's normal matrix with the eigenvalue 1. A row of leverage 1 is the
same thing for a cluster of one row.
"""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.laws.binning import UNCHECKED
from pandas_lsq.numerics.sandwich.scores import NEARLY_ONE, Adjustments, CellScores, CellSlopes
from pandas_lsq.numerics.sandwich.segments import as_columns, distinct, flattened, stacks


def tolerances(leverage: Floats, fits: Adjustments) -> Floats:
    """For each group, how near to 1 a leverage must be to count as 1.

    An adjustment's leverages add up to a whole number, so their total shows how good its root is.
    """
    total = np.full(len(fits), leverage.sum()) if fits.joint else leverage
    return np.clip(100 * np.abs(total - np.round(total)), UNCHECKED, 1 - NEARLY_ONE)


def suspects(scores: CellScores, fits: Adjustments) -> Ints:
    """The cells that need a closer look. No eigenvalue exceeds the trace, so they are few."""
    own, common = scores.sums[:, -2:].T
    found = own > NEARLY_ONE
    if fits.own < fits.width:  # a bound for what remains when the own unknowns are eliminated
        clusters = distinct(scores.cells // len(fits))[1]
        bounds = np.where(found, 1.0, common / np.maximum(1 - own, 1 - NEARLY_ONE))
        found = (np.bincount(clusters, bounds) > NEARLY_ONE)[clusters]
    return scores.cells[found]


def blind_directions(normal: CellSlopes, fits: Adjustments, tolerance: Floats) -> Floats:
    """Groups × width × any: the directions as columns, as each group's coordinates see them."""
    size, own = len(fits), fits.own
    vectors, groups = [np.empty((0, own))], [normal.cells[:0]]
    eliminated = []
    for cells, stack in stacks(normal.slopes, normal.cells):
        left, values, right = np.linalg.svd(stack[..., :own], full_matrices=False)
        rest = 1 - values * values
        blind = rest < tolerance[cells % size, None]
        vectors.append(right[blind])
        groups.append(cells[np.nonzero(blind)[0]] % size)
        if own < fits.width:
            # The common columns times (I − A Aᵀ) to the powers −½ and −1, A being the own ones.
            common = stack[..., own:]
            along, rest = left.swapaxes(1, 2) @ common, np.where(blind, np.inf, rest)[..., None]
            powers = [common + left @ (along * (rest**power - 1)) for power in (-0.5, -1)]
            eliminated.append(flattened(cells, np.concatenate([stack[..., :own], *powers], 2)))
    alone = as_columns(np.concatenate(vectors), np.concatenate(groups), size)
    alone = np.pad(alone, ((0, 0), (0, fits.width - own), (0, 0)))
    if not eliminated:
        return alone
    rows, cells = (np.concatenate(each) for each in zip(*eliminated, strict=True))
    return np.concatenate([alone, *_through_common(rows, cells, fits)], axis=2)


def _through_common(rows: Floats, cells: Ints, fits: Adjustments) -> list[Floats]:
    """The directions that move shared unknowns. There are no more of them than of those."""
    clusters, groups = np.divmod(cells, len(fits))
    found: list[Floats] = []
    own, reduced, drift = np.split(rows, [fits.own, fits.width], axis=1)
    for codes, stack in stacks(reduced, clusters):
        heavy = np.square(stack).sum(axis=(1, 2)) > NEARLY_ONE
        _, values, right = np.linalg.svd(stack[heavy], full_matrices=False)
        for place, which in zip(*np.nonzero(values * values > NEARLY_ONE), strict=True):
            common, inside = right[place, which], clusters == codes[heavy][place]
            direction = np.zeros((len(fits), fits.width))
            direction[:, fits.own :] = common
            moves = own[inside] * (drift[inside] @ common)[:, None]
            np.add.at(direction[:, : fits.own], groups[inside], moves)
            found.append(direction[..., None])
    return found
