"""The equations of groups of like size, and the algebra of their small matrices.

Trial points may lie anywhere, so the caller silences NumPy's warnings. A group whose numbers are
not finite gets NaN, and touches no other.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints

_CHUNK = 60_000  # rows; their temporaries stay in cache, and threads seldom wait for each other
_MOST_ROWS, _MOST_GROUPS = 1 << 19, 1 << 13  # of a batch; enough to repay the calls of one step
_PADDING, _FREE_PADDING = 1.3, 20_000  # a further batch costs about as much as so many rows


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Groups that are padded with equations of no weight to `rows` each.

    `terms(x, which)` is (unknowns + 1) × rows × groups: for the groups `which`, each at its own
    column of `x`, the derivatives and then the misfit, of unit weight.
    """

    terms: Callable[[Floats, Ints], Floats]
    rows: int
    size: Floats  # the length of each group's observations, which sets the rounding of its misfit

    def parts(self, x: Floats, which: Ints) -> Iterator[tuple[slice, Floats]]:
        """Runs of `which`, with their terms."""
        width = max(_CHUNK // self.rows, 1)
        for first in range(0, len(which), width):
            part = slice(first, first + width)
            yield part, self.terms(x[:, part], which[part])

    def sums(self, x: Floats, which: Ints) -> Floats:
        """The normal matrix, bordered by the right-hand sides and [pvv]."""
        sums = np.empty((len(x) + 1, len(x) + 1, len(which)))
        for part, terms in self.parts(x, which):
            sums[..., part] = products(terms)
        return sums

    def downhill(self, x: Floats, which: Ints) -> Floats:
        """The right-hand sides alone."""
        found = np.empty(x.shape)
        for part, terms in self.parts(x, which):
            found[:, part] = [np.einsum("ng,ng->g", term, terms[-1]) for term in terms[:-1]]
        return found


def like_sized(sizes: Ints, groups: Ints, shares: int = 1) -> list[Ints]:
    """`groups` in batches that need little padding; large ones come in multiples of `shares`."""
    groups = groups[np.argsort(sizes[groups], kind="stable")]
    batches: list[Ints] = []
    while len(groups):
        own = sizes[groups]
        padded = own * np.arange(1, len(own) + 1)
        wasteful = padded > _PADDING * np.cumsum(own) + _FREE_PADDING
        end = int(wasteful.argmax()) or len(own)
        pieces = max(-(-padded[end - 1] // _MOST_ROWS), -(-end // _MOST_GROUPS))
        if padded[end - 1] > _CHUNK * shares:
            pieces += -pieces % shares
        batches += np.array_split(groups[:end], min(pieces, end))
        groups = groups[end:]
    return batches


def products(terms: Floats) -> Floats:
    """Gauss's sums of each group's terms."""
    sums = np.empty((len(terms), len(terms), terms.shape[-1]))
    for i, term in enumerate(terms):
        for j in range(i + 1):
            sums[i, j] = sums[j, i] = np.einsum("ng,ng->g", term, terms[j])
    return sums


def diagonal(matrix: Floats) -> Floats:
    """A view that may be written to."""
    return np.einsum("iig->ig", matrix)


def plus_diagonal(matrix: Floats, addition: Floats | float) -> Floats:
    total = matrix.copy()
    diagonal(total)[:] += addition
    return total


def dot(one: Floats, other: Floats) -> Floats:
    return np.einsum("ig,ig->g", one, other)


def length(vector: Floats) -> Floats:
    return np.sqrt(dot(vector, vector))


def times(matrix: Floats, vector: Floats) -> Floats:
    return np.einsum("ijg,jg->ig", matrix, vector)


def matmul(one: Floats, other: Floats) -> Floats:
    return np.einsum("ijg,jkg->ikg", one, other)


def transposed(matrix: Floats) -> Floats:
    return matrix.swapaxes(0, 1)


def solved(root: Floats, vector: Floats) -> Floats:
    """The solution of the equations whose `inverse_root` is given."""
    return times(root, times(transposed(root), vector))


def inverse_root(normal: Floats, held: Bools | None = None) -> Floats:
    """R with R Rᵀ = the inverse, by Cholesky's rule; not finite unless `normal` is positive.

    Unknowns that are `held` are left out, and get rows and columns of 0.
    """
    root = np.zeros(normal.shape)
    if held is None:
        rest, diagonal(root)[:] = normal.copy(), 1.0
    else:
        rest = plus_diagonal(np.where(held | held[:, None], 0.0, normal), 1.0 * held)
        diagonal(root)[:] = ~held
    for j in range(len(rest)):
        pivot = np.sqrt(rest[j, j])
        root[: j + 1, j] /= pivot
        if j + 1 < len(rest):
            row = rest[j, j + 1 :] / pivot
            rest[j + 1 :, j + 1 :] -= row[:, None] * row
            root[: j + 1, j + 1 :] -= root[: j + 1, j, None] * row
    return root


def is_finite(matrix: Floats) -> Bools:
    return np.asarray(np.isfinite(matrix).all(axis=(0, 1)))


def is_positive(matrix: Floats) -> Bools:
    return is_finite(inverse_root(matrix))
