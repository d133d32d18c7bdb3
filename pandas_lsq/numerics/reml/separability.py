"""Whether the design can tell the variances apart.

It can if the matrices P (∂V/∂variance) P are independent. That does not depend on the weights in P,
so equal ones are taken. The matrices are tried on random residuals, as they are too large to form.
"""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Bools, norm
from pandas_lsq.numerics.reml.cells import triangle
from pandas_lsq.numerics.reml.likelihood import Likelihood

_PROBES = 4  # one nearly always suffices
_NOTHING = 1e-7  # of a length of 1


def inseparable(likelihood: Likelihood) -> Bools:
    """The variances in one mixture of them that no residual depends on; none if all is well."""
    cells, wanted = likelihood.cells, ~likelihood.known
    split, classes = len(cells.weights), len(likelihood.within_dof)
    # The rows of scatter have unit weight, and the cells are to weigh about as much.
    terms = np.hstack([cells.means[:-1], cells.within[:-1] / np.sqrt(cells.weights.max())])
    axes = np.linalg.qr(terms.T)[0]
    # The degrees of freedom that have no row of scatter tell of their class alone.
    spare = likelihood.within_dof > np.bincount(cells.within_classes, minlength=classes)
    alone = np.zeros((len(wanted), classes))
    alone[likelihood.scales] = np.diag(spare)
    random, seen = np.random.default_rng(0), np.empty((wanted.sum(), 0))
    # What the images would measure, were nothing projected out.
    ones = [np.ones(level.groups) for level in likelihood.layout.levels]
    unit = np.full(cells.within.shape[1], 1 / cells.weights.max())
    lengths = norm(np.hstack(likelihood.products(np.ones(split), ones, unit)))[:, None]
    for _ in range(_PROBES):
        probe = random.random(len(axes)) - 0.5
        probe -= axes @ (probe @ axes)
        levels = [np.bincount(codes, probe[:split]) for codes, _ in likelihood.layout.levels]
        images = np.hstack(likelihood.products(probe[:split], levels, probe[split:] * unit))
        images -= images @ axes @ axes.T
        seen = np.hstack([seen, np.hstack([images / lengths, alone])[wanted]])
        seen = triangle(seen)
        directions, sizes, _ = np.linalg.svd(seen)
        if len(sizes) == len(seen) and sizes.min(initial=1.0) > _NOTHING:
            return np.zeros(len(wanted), dtype=bool)
    involved = np.zeros(len(wanted), dtype=bool)
    rank = int((sizes > _NOTHING).sum())
    shares = norm(directions[:, rank:])
    # One that the unknowns take up by itself is the plainest fault to report.
    absorbed = shares > 1 - 1e-6
    involved[wanted] = (
        np.arange(len(shares)) == absorbed.argmax() if absorbed.any() else shares > 1e-4
    )
    return involved
