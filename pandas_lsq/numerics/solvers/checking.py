"""How well correlated rows of sparse equations check each other (Baarda).

With H = A Q Aᵀ for the cofactors of the adjusted rows, only the blocks of H are needed that the
weights P have, and the selected inverse holds all that goes into those.
"""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.solvers.blocks import Correlations
from pandas_lsq.numerics.solvers.sparse import Normal

_SMALL = 12  # rows; a larger block repeats so many columns that it pays to sort them out


def checks(normal: Normal, correlations: Correlations) -> tuple[Floats, Floats]:
    """Each row's redundancy, diag(1 − HP); and the weight of its blunder, diag(P − PHP), which is
    0 where nothing checks it."""
    redundancy, weight = np.empty((2, len(correlations.blocks)))
    for stack in correlations.stacks:
        if stack.rows.shape[1] <= _SMALL:
            adjusted = _small(normal, stack.rows)
        else:
            adjusted = np.array([_large(normal, rows) for rows in stack.rows])
        shares, own = adjusted @ stack.inverses, stack.inverses.diagonal(0, 1, 2)
        left = own - np.einsum("bij,bij->bj", stack.inverses, shares)
        checked = left > 1e-9 * own
        redundancy[stack.rows] = (1 - shares.diagonal(0, 1, 2)) * checked
        weight[stack.rows] = left * checked
    return redundancy, weight


def _cofactors(normal: Normal, columns: Ints) -> Floats:
    """For each row of `columns`, their square of cofactors."""
    count, size = columns.shape
    i, j = np.triu_indices(size)
    squares = np.empty((count, size, size))
    entries = normal.cofactors(columns[:, i].ravel(), columns[:, j].ravel())
    squares[:, i, j] = squares[:, j, i] = entries.reshape(count, -1)
    return squares


def _small(normal: Normal, rows: Ints) -> Floats:
    count, size = rows.shape
    columns = normal.equations.columns[rows].reshape(count, -1)
    order = columns.argsort(axis=1)
    ordered = np.take_along_axis(columns, order, axis=1)
    ranks = np.cumsum(np.diff(ordered, axis=1, prepend=ordered[:, :1]) > 0, axis=1)
    distinct = ordered[:, :1].repeat(ranks.max() + 1, axis=1)
    np.put_along_axis(distinct, ranks, ordered, axis=1)
    places = np.empty_like(ranks)
    np.put_along_axis(places, order, ranks, axis=1)
    width = distinct.shape[1]
    cells = places.reshape(count * size, -1) + width * np.arange(count * size)[:, None]
    slopes = np.bincount(cells.ravel(), normal.equations.slopes[rows].ravel(), count * size * width)
    design = slopes.reshape(count, size, width)
    return design @ _cofactors(normal, distinct) @ design.transpose(0, 2, 1)


def _large(normal: Normal, rows: Ints) -> Floats:
    from scipy.sparse import csr_matrix

    columns, slopes = normal.equations.columns[rows], normal.equations.slopes[rows]
    distinct, places = np.unique(columns.ravel(), return_inverse=True)
    design = csr_matrix((slopes.ravel(), places, np.arange(len(rows) + 1) * columns.shape[1]))
    return design @ (design @ _cofactors(normal, distinct[None])[0]).T
