"""Gauss's correlates: the solver of `adjust`."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats, norm


class Correlates:
    """The least corrections v with slopes · v + misclosures = 0.

    The correlates' normal matrix is factorised as RᵀR by an orthogonal transformation, without
    being formed. `spread` is a root of the cofactors: a vector, if they are diagonal.

    `bound` is a root of the cofactors of the corrections, and with `whole`, `free` is one of the
    adjusted values. `reduced` is the misclosures made independent: its length is √[pvv].
    """

    def __init__(
        self, slopes: Floats, misclosures: Floats, spread: Floats, whole: bool = False
    ) -> None:
        from scipy.linalg import qr, solve_triangular

        mixed = (slopes * spread if spread.ndim == 1 else slopes @ spread).T
        order = np.argsort(-norm(mixed), kind="stable")  # large rows first, or small ones drown
        axes, triangle = qr(mixed[order], mode="full" if whole else "economic")
        count = len(slopes)
        if (
            len(mixed) < count
            or not (np.abs(triangle.diagonal()) > 1e-14 * norm(mixed, axis=0)).all()
        ):
            raise np.linalg.LinAlgError
        axes, triangle = axes[np.argsort(order)], triangle[:count]
        axes = spread[:, None] * axes if spread.ndim == 1 else spread @ axes
        self.reduced = -solve_triangular(triangle, misclosures, trans="T")
        self.correlates = solve_triangular(triangle, self.reduced)
        self.corrections = axes[:, :count] @ self.reduced
        self.bound, self.free = axes[:, :count], axes[:, count:]
        self.duals = solve_triangular(triangle, slopes, trans="T").T
        self._triangle = triangle

    def root(self) -> Floats:
        """Of the cofactors of the correlates, which are the inverse of their normal matrix."""
        from scipy.linalg import solve_triangular

        return solve_triangular(self._triangle, np.eye(len(self._triangle)))
