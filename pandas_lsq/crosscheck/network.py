"""Plane networks in statsmodels, as linear equations in the corrections to our result."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pandas_lsq.crosscheck.comparison import Theirs, refuse_large
from pandas_lsq.crosscheck.regression import Regression
from pandas_lsq.crosscheck.robust import Claim


@dataclass(frozen=True)
class Net:
    """The unknowns are each point's east and north in turn, then each set's orientation."""

    kinds: Any  # by name
    station: Any
    target: Any
    backsight: Any
    sets: Any
    values: Any
    sigmas: Any
    circle: float
    given: Any  # points × (east, north); NaN where unknown
    fixed: Any
    free: Any
    defect: int

    def solve(self, unknowns: Any, apriori: bool, claim: Claim | None) -> dict[str, Any]:
        """As `Regression.solve`. Right `unknowns` need no correction; wrong ones get one."""
        refuse_large(max(len(self.values), len(unknowns)) * len(unknowns) * 10)  # its SVD is slow
        design, misfit = self._equations(unknowns)
        fit = Regression(
            design=design,
            observed=misfit,
            kind="sigma",
            weights=self.sigmas,
            constraints=self._datum(design, unknowns),
        )
        if claim is None:
            found = fit.solve(apriori)
        else:
            found = replace(claim, params=np.zeros(len(unknowns))).solve(fit)
        found["params"] = [
            Theirs(start + step.value, step.slack, 1e-14)
            for start, step in zip(unknowns, found["params"], strict=True)
        ]
        # A misfit is a small difference of large numbers, and keeps their rounding.
        noise = 1e-15 * float(np.linalg.norm((self.values + self.circle) / self.sigmas))
        found["sigma0"] = found["sigma0"]._replace(slack=noise + found["sigma0"].slack)
        share = 0.0 if apriori else noise / max(found["sigma0"].value, noise)
        found["se"] = [error._replace(rtol=max(error.rtol, 1e-6) + share) for error in found["se"]]
        return found

    def _equations(self, unknowns: Any) -> tuple[Any, Any]:
        places, rows = unknowns[: self.given.size].reshape(-1, 2), np.arange(len(self.values))
        design, computed = np.zeros((len(rows), len(unknowns))), np.zeros(len(rows))
        per_radian, linear = self.circle / math.tau, self.kinds == "distance"
        for end, sign in ((self.target, 1.0), (self.backsight, -1.0 * (self.kinds == "angle"))):
            east, north = (places[end] - places[self.station]).T
            length = np.hypot(east, north)
            computed += sign * np.where(linear, length, np.arctan2(east, north) * per_radian)
            for axis, (along, across) in enumerate(((east, north), (north, -east))):
                slope = sign * np.where(linear, along, across * per_radian / length) / length
                design[rows, 2 * end + axis] += slope
                design[rows, 2 * self.station + axis] -= slope
        own = np.flatnonzero(self.kinds == "direction")
        design[own, places.size + self.sets[own]] = -1
        computed[own] -= unknowns[places.size + self.sets[own]]
        misfit = self.values - computed
        return design, misfit - ~linear * self.circle * np.round(misfit / self.circle)

    def _datum(self, design: Any, unknowns: Any) -> Any:
        """Fixed points go to their places, and free ones as near theirs as the net can move."""
        size = self.given.size
        short = self.given.ravel() - unknowns[:size]
        fixed, free = self.fixed.repeat(2), self.free.repeat(2)
        rows = np.eye(size, len(unknowns))[fixed]
        sides = short[fixed]
        if self.defect:
            whole = np.vstack([design / np.linalg.norm(design, axis=1, keepdims=True), rows])
            motions = np.linalg.svd(np.linalg.qr(whole, "r"))[2][-self.defect :]
            motions[:, size:] = 0
            motions[:, :size] *= free
            rows = np.vstack([rows, motions])
            # With some coordinates not given, the place of the net is ours to choose.
            sides = np.append(sides, np.nan_to_num(motions[:, :size][:, free] @ short[free]))
        return np.column_stack([rows, sides])
