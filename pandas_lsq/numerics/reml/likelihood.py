"""The restricted likelihood of a set of variances, with its derivatives.

The variances are listed as: each level's, each jitter's, and each class's square of the error of
unit weight. A cell's own variance is that square over its weight, plus its jitter's.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Floats
from pandas_lsq.numerics.reml.cells import Cells, triangle
from pandas_lsq.numerics.reml.layout import Layout
from pandas_lsq.numerics.reml.nested import Grouping, Inverse


@dataclass(frozen=True, kw_only=True)
class Likelihood:
    cells: Cells  # compact; its terms are independent regressors, and last the response
    layout: Layout
    jitter: Grouping | None  # the class of each cell, all of which are then single rows
    stated: bool  # whether the error of unit weight is known to be 1
    resolution: float  # a variance of unit weight below this is only rounding
    carried: Floats | None = None  # a further, known variance of each cell

    @cached_property
    def within_dof(self) -> Floats:
        return self.cells.within_dof

    @cached_property
    def dof(self) -> float:
        return float(self.cells.counts.sum()) - len(self.cells.means) + 1

    @cached_property
    def jitters(self) -> slice:
        first = len(self.layout.levels)
        return slice(first, first + (0 if self.jitter is None else self.jitter.groups))

    @cached_property
    def scales(self) -> slice:
        return slice(self.jitters.stop, self.jitters.stop + len(self.within_dof))

    @cached_property
    def is_scale(self) -> Bools:
        return np.arange(self.scales.stop) >= self.scales.start

    @cached_property
    def known(self) -> Bools:
        return self.is_scale & self.stated

    @cached_property
    def members(self) -> Floats:
        """How many errors are drawn with each variance."""
        levels = [level.groups for level in self.layout.levels]
        jitters: Any = [] if self.jitter is None else np.bincount(self.jitter.codes)
        return np.concatenate([levels, jitters, np.bincount(self.cells.classes, self.cells.counts)])

    def own_variances(self, variances: Floats) -> Floats:
        """Of the ordinary error of each cell's mean."""
        own = variances[self.scales][self.cells.classes] / self.cells.weights
        if self.jitter is not None:
            own += variances[self.jitters][self.jitter.codes]
        return own if self.carried is None else own + self.carried

    def tally(self, squares: list[Floats], within: Floats) -> Floats:
        """xᵀ(∂V/∂variance)x for each variance, from the squares of x's scores."""
        cells, classes = self.cells, len(self.within_dof)
        levels = [squares[place].sum() for place in self.layout.places]
        jitters: Any = [] if self.jitter is None else np.bincount(self.jitter.codes, squares[0])
        own = squares[0] / cells.weights
        scales = np.bincount(cells.classes, own, classes) if classes > 1 else own.sum()
        scales = scales + np.bincount(cells.within_classes, within, classes)
        return np.concatenate([levels, jitters, scales])

    def products(
        self, at_cells: Floats, levels: Sequence[np.ndarray], within: Floats
    ) -> tuple[Floats, Floats]:
        """(∂V/∂variance)x for each variance, in the cells and in the rows of scatter.

        `levels` has Zᵀx of each.
        """
        cells, every = self.cells, np.arange(len(at_cells))
        out, rest = (np.zeros((self.scales.stop, len(x))) for x in (at_cells, within))
        for row, level, sums in zip(out, self.layout.levels, levels, strict=False):
            row[:] = sums[level.codes]
        if self.jitter is not None:
            out[self.jitters][self.jitter.codes, every] = at_cells
        out[self.scales][cells.classes, every] = at_cells / cells.weights
        rest[self.scales][cells.within_classes, np.arange(len(within))] = within
        return out, rest


class Trial:
    """The generalised least squares at some `variances`."""

    def __init__(self, likelihood: Likelihood, variances: Floats) -> None:
        self.likelihood, self.variances = likelihood, variances
        cells, scales = likelihood.cells, variances[likelihood.scales]
        self.inverse: Inverse = likelihood.layout.inverse(
            variances, 1 / likelihood.own_variances(variances)
        )
        self._units = np.sqrt(scales)[cells.within_classes]
        self._whitened = self._whiten(cells.means, cells.within)
        self._split = self._whitened.shape[1] - len(self._units)
        upper = triangle(self._whitened).T
        self._upper, pivots = upper, np.abs(upper.diagonal())
        self.misfit = float(pivots[-1] ** 2) if len(pivots) == upper.shape[1] else 0.0  # yᵀPy
        logarithms: list[Any] = [
            self.inverse.log_determinant,
            likelihood.within_dof @ np.log(scales),
            2 * np.log(pivots[: upper.shape[1] - 1]).sum(),
        ]
        self.deviance = self.misfit + float(sum(logarithms))  # −2 log L, less a constant
        cancelled = np.sqrt(self.misfit * np.square(upper[:, -1]).sum())
        self.rounding = 64 * EPS * float(cancelled + np.abs(logarithms).sum() + len(cells.weights))

    def _whiten(self, means: Floats, within: Floats) -> Floats:
        whitened = self.inverse.whiten(means)
        return np.hstack([whitened, within / self._units]) if within.size else whitened

    @cached_property
    def root(self) -> Floats:
        """R with R Rᵀ = the covariance of `unknowns`."""
        size = self._upper.shape[1] - 1
        return np.linalg.inv(self._upper[:size, :size])

    @cached_property
    def unknowns(self) -> Floats:
        return self.root @ self._upper[: len(self.root), -1]

    @cached_property
    def mixture(self) -> Floats:
        """Turns the terms into orthonormal regressors, and the residual."""
        mixture = np.eye(len(self.root) + 1)
        mixture[:-1, :-1], mixture[-1, :-1] = self.root.T, -self.unknowns
        return mixture

    @cached_property
    def _mixed(self) -> Floats:
        return self.mixture @ self._whitened

    @cached_property
    def scores(self) -> list[Floats]:
        """Those of the terms of `mixture`. The last row is ZᵀPy."""
        return self.inverse.scores(self._mixed[:, : self._split])

    @cached_property
    def _within_scores(self) -> Floats:
        return self._mixed[:, self._split :] / self._units

    @cached_property
    def diagonals(self) -> list[Floats]:
        """Of ZᵀV⁻¹Z."""
        return self.inverse.diagonals()

    def precisions(self, place: int) -> Floats:
        """The diagonal of ZᵀPZ."""
        regressors = self.scores[place][:-1]
        return self.diagonals[place] - np.einsum("ij,ij->j", regressors, regressors)

    @cached_property
    def expected(self) -> Floats:
        """tr(P ∂V/∂variance): what `found` would be on average."""
        likelihood = self.likelihood
        precisions = [self.precisions(place) for place in range(len(self.scores))]
        traces = likelihood.tally(precisions, -np.square(self._within_scores[:-1]).sum(axis=0))
        traces[likelihood.scales] += likelihood.within_dof / self.variances[likelihood.scales]
        return traces

    @cached_property
    def found(self) -> Floats:
        """yᵀP (∂V/∂variance) Py."""
        squares = [np.square(scores[-1]) for scores in self.scores]
        return self.likelihood.tally(squares, np.square(self._within_scores[-1]))

    @property
    def gradient(self) -> Floats:
        """Of the deviance."""
        return self.expected - self.found

    def responses(self, factors: Floats) -> Floats:
        """xᵀV⁻¹ (∂V/∂a) P (∂V/∂b) V⁻¹x for each two variances; x has `factors` on the `mixture`."""
        likelihood, scores = self.likelihood, [factors @ each for each in self.scores]
        levels = [scores[place] for place in likelihood.layout.places]
        working = self._whiten(
            *likelihood.products(scores[0], levels, factors @ self._within_scores)
        )
        working -= working @ self._mixed[:-1].T @ self._mixed[:-1]
        return working @ working.T

    def information(self) -> Floats:
        """About the expected curvature of the deviance, with no further inverse.

        The average information (Gilmour, Thompson and Cullis) is that curvature times
        `found`/`expected`. With this taken out, a step gets near the top from far off too.
        """
        factors = np.sqrt(np.abs(self.expected) / np.where(self.found > 0, self.found, np.inf))
        curvature = self.responses(np.eye(len(self.mixture))[-1]) * factors * factors[:, None]
        least = self.expected**2 / self.likelihood.members  # by Cauchy and Schwarz
        np.fill_diagonal(curvature, np.maximum(curvature.diagonal(), least) * (1 + 1e-10))
        return curvature

    def variance_slopes(self, function: Floats) -> Floats:
        """How the variance of a function of the unknowns grows with each variance.

        The function is given by its factors on the orthonormal regressors.
        """
        squares = [np.square(function @ scores[:-1]) for scores in self.scores]
        return self.likelihood.tally(squares, np.square(function @ self._within_scores[:-1]))
