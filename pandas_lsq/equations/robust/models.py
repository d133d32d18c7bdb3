"""What a robust result knows of its rows. The last weighted fit gives the values and predicts."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.equations.grouped.model import GroupedModel, RevisedGroups
from pandas_lsq.equations.model import Model, Observed, Revised, Reweighed, standardize
from pandas_lsq.equations.sandwich.grouped import mixed_groups
from pandas_lsq.equations.sandwich.single import mixed
from pandas_lsq.numerics.arrays import Floats, Ints, Table

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression


@dataclass(frozen=True, kw_only=True)
class RobustRows:
    """The used rows, as they were given and as they were weighed."""

    table: Table
    reweighed: Reweighed
    leverage: Floats  # see `RobustSolution`
    residuals: Floats | None = None  # where the last fit's are those of pseudo observations
    distances: Floats | None = None  # from the curve, where the regressors have errors too

    def observed(self, last: Observed) -> Observed:
        # The last fit may have numbered the groups afresh.
        own = last.table
        table = replace(self.table, codes=own.codes, offset=own.offset, groups=own.groups)
        residuals = last.residuals if self.residuals is None else self.residuals
        return replace(last, table=table, residuals=residuals, reweighed=self.reweighed)

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        """A row of weight w and leverage h is tested as if it had been left out. Its residual then
        has the variance (1 − wh)(1 − wh + h), which runs from 1 − h to 1 + h as it is rejected."""
        reduced = self.distances
        if reduced is None:
            reduced = observed.residuals * observed.table.root_weights()
        redundancy, tested = standardize(reduced, self.reweighed.weights * self.leverage)
        return redundancy, tested / np.sqrt(redundancy + self.leverage + (redundancy == 0))

    def regression(self, last: Regression, rows: Ints | slice) -> Regression:
        table = self.table
        return replace(
            last,
            observed=table.columns[-1][rows],
            kind=table.kind,
            weights=table.given()[rows],
        )


class Reweighted(Revised):
    """`mixture` turns the root of the `plain` model into that of the robust errors."""

    def __init__(self, plain: Model, rows: RobustRows, mixture: Floats | None) -> None:
        super().__init__(plain)
        self.rows, self.mixture = rows, mixture

    def observed(self) -> Observed:
        return self.rows.observed(self.plain.observed())

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        return self.rows.reliability(observed)

    def predict(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        model = self.plain if self.mixture is None else mixed(self.plain, self.mixture)
        return model.predict(frame)

    def regression(self) -> Regression:
        return self.rows.regression(self.plain.regression(), slice(None))


class ReweightedGroups(RevisedGroups):
    """The same, with a mixture for each group; or with one number, where they share unknowns."""

    def __init__(self, plain: GroupedModel, rows: RobustRows, mixture: Floats | float) -> None:
        super().__init__(plain)
        self.rows, self.mixture = rows, mixture

    def roots(self, groups: Ints, positions: Ints) -> Floats:
        mixture = self.mixture
        roots = self.plain.roots(groups, positions)
        return mixed_root(roots, mixture if isinstance(mixture, float) else mixture[groups])

    def predict(self, frame: pd.DataFrame, groups: Ints) -> tuple[Floats, Floats]:
        if not isinstance(self.mixture, float):
            return mixed_groups(self.plain, self.mixture).predict(frame, groups)
        values, errors = self.plain.predict(frame, groups)
        return values, errors * self.mixture

    def observed(self) -> Observed:
        return self.rows.observed(self.plain.observed())

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        return self.rows.reliability(observed)

    def regression(self, groups: Ints) -> Regression:
        owners = self.membership()[self.plain.observed().used]
        rows = np.flatnonzero(np.isin(owners, groups))
        rows = rows[np.argsort(owners[rows], kind="stable")]
        return self.rows.regression(self.plain.regression(groups), rows)


def mixed_root(root: Floats, mixture: Floats | float) -> Floats:
    """What is exact stays so, although the mixture be NaN."""
    product = root * mixture if isinstance(mixture, float) else root @ mixture
    return np.where(root.any(axis=-1, keepdims=True), product, 0.0)
