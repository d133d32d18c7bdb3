"""From the scores to a root of the meat."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints, norm
from pandas_lsq.numerics.sandwich.blind import blind_directions, suspects, tolerances
from pandas_lsq.numerics.sandwich.scores import (
    Adjustments,
    CellScores,
    CellSlopes,
    Orthonormal,
    RowScores,
)
from pandas_lsq.numerics.sandwich.segments import as_columns, compressed, distinct, totals

_SLIGHT = 1e-4  # of an error, in blind directions: it then bears 1e-8 of the variance
_VANISHED = 1e-10  # of the plain error: the clusters' scores have cancelled but for rounding


@dataclass(frozen=True, kw_only=True)
class Meat:
    """For each group, the plain root @ `mixture` is a root of the covariance over `sigma0`²."""

    mixture: Floats  # groups × width × width
    blind: Floats  # groups × width × any; a function with a part in these has no known error
    clusters: Ints | None  # how many each group's errors rest on; None for HC3

    def take(self, groups: Ints | slice) -> Meat:
        clusters = None if self.clusters is None else self.clusters[groups]
        return Meat(mixture=self.mixture[groups], blind=self.blind[groups], clusters=clusters)

    def unknown(self, *, plain: Floats, mixed: Floats, blind: Floats) -> Bools:
        """Which functions have no known error, from their errors by each of the three roots."""
        vanished = (mixed < _VANISHED * plain) & (self.clusters is not None)
        return (blind > _SLIGHT * plain) | vanished

    def roots(self, plain: Floats) -> Floats:
        """From the plain roots, groups × unknowns × width. An unknown error has a row of NaN."""
        mixed = plain @ self.mixture
        lost = self.unknown(plain=norm(plain), mixed=norm(mixed), blind=norm(plain @ self.blind))
        return np.where(lost[..., None], np.nan, mixed)


def meat_of(rows: Orthonormal, fits: Adjustments) -> Meat:
    """HC3, or CR1 if the rows have clusters."""
    if rows.clusters is None:
        return meat_of_rows(RowScores.of(rows, fits), fits)
    scores = CellScores.of(rows, fits)
    return meat_of_cells(scores, fits, lambda cells: CellSlopes.of(rows, fits, cells))


def meat_of_rows(found: RowScores, fits: Adjustments) -> Meat:
    """HC3: each score is divided by its row's redundancy (MacKinnon and White 1985)."""
    tolerance = tolerances(found.leverage, fits)
    slopes, residuals, groups = found.doubtful[:, :-1], found.doubtful[:, -1], found.doubtful_groups
    redundancy = 1 - np.square(slopes).sum(axis=1)
    lone = redundancy < tolerance[groups]
    late = slopes[~lone] * (residuals[~lone] / redundancy[~lone])[:, None]
    scores, owners = np.concatenate([found.scores, late]), np.append(found.groups, groups[~lone])
    cells = np.arange(lone.sum()) * len(fits) + groups[lone]
    unit = slopes[lone] / np.sqrt(1 - redundancy[lone, None])
    return _finished(
        _root(scores, owners, np.arange(len(owners)), fits),
        blind_directions(CellSlopes(slopes=unit, cells=cells), fits, tolerance),
        fits,
        None,
    )


def meat_of_cells(
    found: CellScores, fits: Adjustments, slopes_of: Callable[[Ints], CellSlopes]
) -> Meat:
    """CR1, with the factor G/(G − 1) · (n − 1)/(n − u). `slopes_of` is a further pass."""
    clusters, groups = np.divmod(found.cells, len(fits))
    sizes = np.bincount(groups, minlength=len(fits))
    if fits.joint:
        occurring, clusters = distinct(clusters)
        sizes[:] = len(occurring)
    factor = sizes / np.maximum(sizes - 1, 1) * np.maximum(fits.n - 1, 0) / np.maximum(fits.dof, 1)
    root = _root(found.sums[:, :-2], groups, clusters, fits) * np.sqrt(factor)[:, None, None]
    wanted = suspects(found, fits)
    blind: Floats = np.empty((len(fits), fits.width, 0))
    if len(wanted := wanted[sizes[wanted % len(fits)] > 1]):
        leverage = totals(found.sums[:, -2:], groups, len(fits)).sum(axis=1)
        blind = blind_directions(slopes_of(wanted), fits, tolerances(leverage, fits))
    return _finished(root, blind, fits, sizes)


def _finished(root: Floats, blind: Floats, fits: Adjustments, clusters: Ints | None) -> Meat:
    hopeless = fits.dof == 0 if clusters is None else (fits.dof == 0) | (clusters < 2)
    if hopeless.any():
        blind = np.pad(blind, ((0, 0), (0, 0), (0, max(fits.width - blind.shape[2], 0))))
        blind[hopeless] = np.eye(*blind.shape[1:])
    root[fits.sigma0 == 0] = np.eye(fits.width)  # a perfect fit has its errors of 0 from sigma0
    return Meat(mixture=root, blind=blind, clusters=clusters)


def _root(scores: Floats, groups: Ints, clusters: Ints, fits: Adjustments) -> Floats:
    """For each group, a root of the meat in its own columns and the common ones."""
    size, own, width = len(fits), fits.own, fits.width
    if own == width:
        return as_columns(*compressed(scores, groups), size, width)
    # A cluster's common scores come from all its groups. Each group's own scores are split into
    # a part that goes with those, and a rest.
    whole = totals(scores[:, own:], clusters, int(clusters.max(initial=-1)) + 1)
    axes, triangle = np.linalg.qr(whole)
    root, (axes, last) = np.zeros((size, width, width)), (axes[clusters], own + len(triangle))
    root[:, own:, own:last] = triangle.T
    for j in range(own):
        root[:, j, own:last] = totals(axes * scores[:, j, None], groups, size)
    alone = as_columns(*compressed(scores[:, :own], groups), size)
    along = root[:, :own, own:]
    values, vectors = np.linalg.eigh(alone @ alone.swapaxes(1, 2) - along @ along.swapaxes(1, 2))
    root[:, :own, :own] = vectors * np.sqrt(np.maximum(values, 0))[:, None]
    return root
