"""How much of Pearson's χ² may come from ties that follow no step.

A lump of tied errors falls wholly on one side of an edge, where the law would share it out. Counts
in cells much finer than the bins show how large the lumps are among the errors themselves, after
weights, groups and regressors have spread them.
"""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.laws.distributions import chi2_tail

CELLS = 9  # to a bin; odd, so that a window of them has a middle


def subdivided(inner: Floats, sigma: float, absolute: bool) -> Floats:
    """Edges of equal cells that span the bins, and a bin more at each open end."""
    finite = np.clip(inner, -8 * sigma, 8 * sigma)
    width = max(float(np.median(np.diff(finite))), sigma / 50) if len(finite) > 1 else sigma
    edges = np.arange(finite[0] / width - 1, finite[-1] / width + 1, 1 / CELLS) * width
    return edges[edges > 0] if absolute else edges


def may_explain(cells: Floats, chi2: float, dof: float, alpha: float) -> bool:
    """Whether lumps in the observed and expected `cells` could be all that fails the test."""
    observed, expected = cells
    surplus = np.cumsum(observed - expected)[:-1]
    # No rounding carries more than a lump across an edge; 1.36 is Kolmogorov's 5% limit. The
    # three heaviest cells are passed over, as so few heaps are a true departure.
    if np.abs(surplus).max() > np.sort(observed)[-4:][0] + 1.36 * np.sqrt(observed.sum()):
        return False
    window, half = np.ones(CELLS), CELLS // 2
    ragged = surplus[half:-half] - np.convolve(surplus, window / CELLS, "valid")
    due = np.convolve(expected[:-1], window, "valid")
    # What an edge at each place would add to χ² through its two bins, less the 1/6 of chance.
    added = float((2 * ragged**2 / np.maximum(due, 5) - (due > 5) / 6).sum()) / CELLS
    if added > 3:  # lumps so heavy may beat against the edges, which no average foretells
        return True
    # That is right for lumps closer than the edges, and 6 times too little for lone ones. Twice
    # that allows for its own scatter.
    return added > 0.25 and bool(chi2_tail(max(chi2 - 12 * added, 0.0), dof) >= alpha)
