"""Networks in statsmodels, as linear equations in the corrections to our result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pandas_lsq.crosscheck.comparison import Theirs, refuse_large
from pandas_lsq.crosscheck.lines import Lines
from pandas_lsq.crosscheck.regression import Regression
from pandas_lsq.crosscheck.robust import Claim


@dataclass(frozen=True, kw_only=True)
class Net:
    """The unknowns are the `known` coordinates, point by point, and then the bearings."""

    lines: Lines
    zero: Any  # the bearing that is subtracted in each row, or −1
    mark: Any  # the one that is added
    turned: Any  # rows that are read on the second face
    values: Any
    sigmas: Any
    correlations: Any  # sparse, or None
    given: Any  # points × axes; NaN where unknown
    known: Any
    fixed: Any
    free: Any
    defect: int

    def solve(self, unknowns: Any, apriori: bool, claim: Claim | None) -> dict[str, Any]:
        """As `Regression.solve`. Right `unknowns` need no correction; wrong ones get one."""
        rows, size, earth = len(self.values), int(self.known.sum()), self.lines.earth
        refuse_large(max(rows, len(unknowns)) * len(unknowns) * 10)  # its SVD is slow
        places = np.nan_to_num(self.given)
        places[self.known] = unknowns[:size]
        design, misfit = self._equations(places, unknowns[size:])
        fit = Regression(
            design=design,
            observed=misfit,
            kind="sigma",
            weights=self.sigmas,
            constraints=self._datum(design, places),
        )
        if self.correlations is not None:
            refuse_large(rows * rows * 10)
            cov = self.correlations.toarray() * self.sigmas * self.sigmas[:, None]
            fit = replace(fit, kind="cov", weights=cov)
        if claim is None:
            found = fit.solve(apriori)
        else:
            found = replace(claim, params=np.zeros(len(unknowns))).solve(fit)
        units = np.append(earth.metres(places)[self.known], np.ones(len(unknowns) - size))
        slack = 1e-14 * earth.a
        if self.defect and (earth.a or earth.refraction is not None or self.lines.heights.any()):
            # The free motions are then not quite unseen, and so not quite defined.
            slack += 1e-6 * np.nanmax(np.abs(self._shortfall(places)), initial=0)
        found["params"] = [
            Theirs(start + step.value / unit, (step.slack + slack) / unit, 1e-14)
            for start, step, unit in zip(unknowns, found["params"], units, strict=True)
        ]
        # A misfit is a small difference of large numbers, and keeps their rounding.
        sizes = np.abs(self.values) + self.lines.circle + earth.a * np.abs(design).max(axis=1)
        noise = 1e-15 * float(np.linalg.norm(sizes / self.sigmas))
        found["sigma0"] = found["sigma0"]._replace(slack=noise + found["sigma0"].slack)
        share = 0.0 if apriori else noise / max(found["sigma0"].value, noise)
        digits = 1e-5 if earth.a else 1e-6  # there the slopes are differences of larger numbers
        found["se"] = [
            Theirs(error.value / unit, error.slack / unit, max(error.rtol, digits) + share)
            for error, unit in zip(found["se"], units, strict=True)
        ]
        return found

    def _equations(self, places: Any, bearings: Any) -> tuple[Any, Any]:
        lines, which = self.lines, np.arange(len(bearings))
        signs = 1.0 * (self.mark[:, None] == which) - (self.zero[:, None] == which)
        design = np.hstack([lines.slopes(places)[:, self.known.ravel()], signs])
        computed = lines.values(places[lines.ends]) + signs @ bearings
        over = self.turned & (lines.kinds == "zenith")
        design[over], computed[over] = -design[over], -computed[over]
        return design, lines.wrapped(
            self.values - computed - (self.turned & ~over) * lines.circle / 2
        )

    def _shortfall(self, places: Any) -> Any:
        """How far each known coordinate is from its given place; NaN if it has none."""
        given = np.where(np.isnan(self.given), places, self.given)
        short = np.array(self.lines.earth.line(places, given)).T
        return np.where(np.isnan(self.given), np.nan, short)[self.known]

    def _datum(self, design: Any, places: Any) -> Any:
        """Fixed points go to their places, and free ones as near theirs as the net can move."""
        size, short = int(self.known.sum()), self._shortfall(places)
        fixed, free = self.fixed[self.known], self.free[self.known]
        rows = np.eye(size, design.shape[1])[fixed]
        sides = np.zeros(len(rows)) if self.lines.earth.a else short[fixed]
        if self.defect:
            whole = np.vstack([design / np.linalg.norm(design, axis=1, keepdims=True), rows])
            motions = np.linalg.svd(np.linalg.qr(whole, "r"))[2][-self.defect :]
            motions[:, size:] = 0
            motions[:, :size] *= free
            rows = np.vstack([rows, motions])
            # With some coordinates not given, the place of the net is ours to choose.
            sides = np.append(sides, np.nan_to_num(motions[:, :size][:, free] @ short[free]))
        return np.column_stack([rows, sides])
