"""The point nearest to given values, as their errors measure it, that meets curved conditions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pandas_lsq.numerics.arrays import Floats, norm, ratio
from pandas_lsq.numerics.iteration.chart import Chart
from pandas_lsq.numerics.iteration.dense import Closures, DenseProblem
from pandas_lsq.numerics.iteration.descent import Endpoint
from pandas_lsq.numerics.iteration.minimum import Search, ways_down


class Nearest:
    """With x = centre + root z, where `root` is that of the cofactors, it is the shortest z."""

    def __init__(self, centre: Floats, root: Floats, conditions: Closures) -> None:
        root = np.diag(root) if root.ndim == 1 else root[:, np.abs(root).max(axis=0) > 0]
        self.centre, self.root, self.conditions = centre, root, conditions
        unit, far = np.eye(root.shape[1]), np.full(root.shape[1], np.inf)
        self.problem = DenseProblem(
            terms=lambda z: np.vstack([unit, -z]),
            size=float(norm(np.nan_to_num(ratio(centre, norm(root))))),
            lower=-far,
            upper=far,
            conditions=self._linearised,
        )

    def _x(self, z: Floats) -> Floats:
        return self.centre + self.root @ z

    def _z(self, x: Floats) -> Floats:
        errors = np.maximum(norm(self.root), 1e-300)
        return np.linalg.lstsq(self.root / errors[:, None], (x - self.centre) / errors, None)[0]

    def _linearised(self, z: Floats) -> tuple[Floats, Floats]:
        values, slopes = self.conditions(self._x(z))
        return values, slopes @ self.root

    def is_minimum(self, x: Floats, active: list[int]) -> bool:
        """For a point where the linearised equations stand still."""
        z = self._z(x)
        rows = self.problem.closures(z, active)[1]
        axes = np.linalg.qr(rows.T, mode="complete")[0][:, len(active) :]
        with np.errstate(all="ignore"):
            chart = Chart(self.problem, z, active, axes, np.zeros(len(z), dtype=bool))
            return not ways_down(chart)

    def search(self, start: Floats, independent: Callable[[Floats], list[int]]) -> Endpoint | None:
        search = Search(problem=self.problem, independent=lambda z: independent(self._x(z)))
        with np.errstate(all="ignore"):  # trial points may lie anywhere
            end = search.minimum(self._z(start))
        return replace(end, x=self._x(end.x)) if end.converged and not end.kink else None
