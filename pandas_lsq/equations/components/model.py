"""A model whose rows are judged by what remains after the constant errors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.equations.components.found import Found
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.equations.model import Laws, Model, Observed, Revised, standardize
from pandas_lsq.errors import LsqError
from pandas_lsq.numerics.arrays import Floats, Table
from pandas_lsq.numerics.reml.cells import Membership, term_reader
from pandas_lsq.numerics.reml.rows import remainders, row_variances
from pandas_lsq.numerics.sums.basis import Basis


@dataclass(frozen=True, kw_only=True)
class RowTerms:
    """How the usable rows became the cells of the likelihood."""

    members: Membership
    basis: Basis
    mixture: Floats  # turns the terms of `basis` into those of the cells
    table: Table | None = None  # of linearised equations; else the model's own is read


class WithComponents(Revised):
    """`plain` has the model without its constant errors, at the unknowns that allow for them."""

    def __init__(self, plain: Model, found: Found, rows: RowTerms | None) -> None:
        super().__init__(plain)
        self.found, self.rows = found, rows
        # A table cannot hold both counts and each class's error, so the step would be misjudged.
        counted = rows is not None and rows.members.counts is not None
        self.rounded = plain.rounded and not (counted and found.problem.sources.rescale)
        self.straight = False  # the components would move with the unknowns
        self.finds_errors = bool(found.problem.sources.rescale or found.problem.jitter)

    def squares(self) -> Squares:
        raise LsqError(
            "the weights of a fit with components are themselves estimated, so its [pvv] cannot "
            "be set against another, nor can its restricted likelihood; use test() or conf_int() "
            "for the unknowns, and .components for the rest"
        )

    def satterthwaite(self) -> Laws:
        return self._laws

    def _laws(self, functions: Floats) -> tuple[Floats, Floats]:
        own = np.nan_to_num(functions[:, : len(self.found.peak.root)])
        return self.found.degrees(own), self.found.widening(own)

    def remarks(self, estimate: Estimate) -> list[str]:
        return []

    def _remainders(self, observed: Observed) -> tuple[Floats, Floats]:
        assert self.rows is not None
        table = observed.table if self.rows.table is None else self.rows.table
        read = term_reader(table, self.rows.basis)
        return remainders(self.found.peak, self.rows.members, read, self.rows.mixture)

    def remaining(self, observed: Observed) -> Observed:
        assert self.rows is not None
        found, table = self.found, observed.table
        errors = np.sqrt(row_variances(found.peak, self.rows.members)) * found.size
        if table.kind != "count" and self.finds_errors:
            table = replace(table, kind="sigma", weights=errors / found.sigma0, sigma=1.0)
        return replace(observed, table=table, residuals=self._remainders(observed)[0] * errors)

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        self.plain.observed()  # refuses rows that have changed
        reduced, redundancy = self._remainders(observed)
        return standardize(reduced * self.found.sigma0, 1 - redundancy)
