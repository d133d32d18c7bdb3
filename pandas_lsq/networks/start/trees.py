"""Carrying values from point to point along observed differences."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints


def on_lines(a: Ints, b: Ints, values: Floats, start: Ints, end: Ints, back: float) -> Floats:
    """For each line from `start` to `end`, one of the `values` of lines from `a` to `b`, or NaN.

    A line that was observed only the other way has its value times `back`.
    """
    if not (len(a) and len(start)):
        return np.full(len(start), np.nan)
    span = int(max(a.max(), b.max(), start.max(), end.max())) + 1
    keys, wanted = np.append(a * span + b, b * span + a), start * span + end
    order = np.argsort(keys, kind="stable")
    found = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[found] == wanted, np.append(values, back * values)[found], np.nan)


def spread(known: Floats, a: Ints, b: Ints, differences: Floats) -> Floats:
    """`known`, with each NaN filled by the fewest `differences`, b − a, that lead to it."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import breadth_first_order

    usable, roots, top = ~np.isnan(differences), np.flatnonzero(~np.isnan(known)), len(known)
    a, b, differences = a[usable], b[usable], differences[usable]
    if not (len(a) and 0 < len(roots) < top):
        return known
    ends = np.append(a, np.full(len(roots), top)), np.append(b, roots)  # one more point joins them
    graph = csr_matrix((np.ones(len(ends[0])), ends), shape=(top + 1, top + 1))
    parents = breadth_first_order(graph, top, directed=False)[1].astype(np.intp)
    values, new = np.append(known, 0.0), np.flatnonzero((parents >= 0) & (parents < top))
    values[new] = on_lines(a, b, differences, parents[new], new, -1.0)
    parents[parents < 0] = top
    while (parents < top).any():  # each round doubles the stretch that a point has summed
        values, parents = values + values[parents], parents[parents]
    return values[:-1]
