"""The equations of the shared unknowns, once each group's own are eliminated."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints, norm
from pandas_lsq.numerics.iteration.many.batch import Batch, inverse_root, length, matmul, products
from pandas_lsq.numerics.iteration.many.descent import Ends
from pandas_lsq.numerics.iteration.many.flock import Flock, joined
from pandas_lsq.numerics.solvers.dense import SUMS_FLOOR

# What elimination may leave of the derivatives by a shared unknown, though the groups' own can
# stand in for it: with exact derivatives, and with numerical ones.
_LEFT, _LEFT_BY_DIFFERENCES = 1e-11, 1e-7


@dataclass(frozen=True, kw_only=True)
class Profile:
    """The groups at their own minima, for one value of the shared unknowns."""

    shared: Floats
    ends: Ends
    drift: Floats  # own × shared × groups: how those minima move with the shared unknowns
    terms: Floats  # of all the rows, in the shared unknowns alone
    noise: Floats  # the length below which the derivatives by each of those mean nothing
    size: float  # see `DenseProblem`
    scatter: float

    @classmethod
    def of(cls, flock: Flock, shared: Floats, ends: Ends, *, caught: bool = True) -> Profile:
        """Own minima that lie on a kink are `caught` there, as the search must know."""
        own = flock.own
        drift = np.zeros((own, len(shared), len(ends.settled)))

        def task(batch: Batch, which: Ints, groups: Ints) -> list[tuple[Floats, Floats]]:
            found = []
            for part, terms in batch.parts(joined(ends.x[:, groups], shared), which):
                here = ends.take(groups[part])
                # The rounding of the own unknowns is part of that of the misfit.
                rounded = np.einsum("ing,ig->ng", np.abs(terms[:own]), np.abs(here.x))
                sizes = [norm(term.ravel("K")) for term in (*terms[own:-1], rounded)]
                sizes[-1] += norm(batch.size[which[part]])
                rest, drift[..., groups[part]] = _eliminated(terms, here, caught)
                found.append((rest.reshape(len(rest), -1), np.array(sizes)))
            return found

        parts = [part for batch in flock.each(task, ends.settled) for part in batch]
        terms = np.hstack([rest for rest, _ in parts])
        sizes = norm(np.array([sizes for _, sizes in parts]), axis=0)
        noise = sizes[:-1] * (_LEFT if flock.floor == SUMS_FLOOR else _LEFT_BY_DIFFERENCES)
        terms[:-1][norm(terms[:-1]) < noise] = 0.0
        return cls(
            shared=shared.copy(),
            ends=ends,
            drift=drift,
            terms=terms,
            noise=noise,
            size=float(sizes[-1]),
            scatter=float(norm(terms[-1])),
        )


def _eliminated(terms: Floats, ends: Ends, caught: bool) -> tuple[Floats, Floats]:
    """The terms of the shared unknowns and the misfit, less all that the own unknowns can take up;
    and the `drift` of these."""
    own, root = len(ends.x), ends.root
    axes, rest = np.einsum("ing,ijg->jng", terms[:own], root), terms[own:]
    if ends.kink.any():  # there the root is of both sides, and these equations are of one
        root = matmul(root, inverse_root(products(axes), norm(root, axis=0) == 0))
        axes = np.einsum("ing,ijg->jng", terms[:own], root)
    shares = np.einsum("ing,jng->ijg", axes, rest)
    drift = -matmul(root, shares[:, :-1])
    if caught and ends.kink.any():  # they cannot move the way that the misfit still pulls
        pull = np.nan_to_num(shares[:, -1] / length(shares[:, -1])) * ends.kink
        shares = shares - pull[:, None] * np.einsum("ig,ijg->jg", pull, shares)
    return rest - np.einsum("ing,ijg->jng", axes, shares), drift
