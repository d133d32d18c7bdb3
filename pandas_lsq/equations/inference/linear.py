"""The sum of squares of a linear model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lsq.equations.inference.squares import Spread, Squares
from pandas_lsq.equations.model import Model
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Design
from pandas_lsq.numerics.pieces import Pieces
from pandas_lsq.numerics.solvers.dense import solve
from pandas_lsq.numerics.sums.brackets import Gram


@dataclass(kw_only=True)
class LinearSquares(Squares):
    gram: Gram
    design: Design

    def sums(self) -> Gram:
        return self.gram

    def total(self) -> float:
        spread = Spread.of(self.gram)
        if not spread.root_weight:
            raise LsqError(
                "printed equations do not tell the mean of the observed values, which R² needs; "
                "fit the rows, or form the equations with normal_equations()"
            )
        if self.design.intercept or self._implies_constant():
            return spread.scatter
        return float(np.hypot(spread.scatter, spread.mean * spread.root_weight))

    def _implies_constant(self) -> bool:
        """Whether the columns can make one, as in 0 + C(g). Then another is one too many."""
        solution = solve(self.gram, intercept=True)
        return bool(solution.undetermined[0] and solution.involved[0])

    def common_sigma(self, stated: bool) -> float | None:
        weighting = self.design.weighting
        if weighting is None or (stated and weighting.kind != "sigma"):  # stated by cov=
            return None
        return weighting.sigma

    def settings(self, model: Model) -> list[np.ndarray]:
        if not self.has_rows:
            raise LsqError(
                "lack_of_fit() needs the rows, and this fit was solved from sums; fit a mean to "
                "each setting of the regressors, and compare() that with this fit"
            )
        observed = model.observed()
        terms = observed.table.columns[:-1]
        if isinstance(terms, Pieces):  # the codes tell as much as the many columns made of them
            blocks = [terms.blocks[i] for i in {i for p in terms.products for i, _ in p.parts}]
            terms = [c for b in blocks for c in (b.values if b.codes is None else [b.codes])]
        # Terms alone would take x and −x for one setting of I(x**2).
        abscissa = model.abscissa(observed)
        return [*terms] if abscissa is None else [abscissa[1], *terms]
