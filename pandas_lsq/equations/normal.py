"""The normal equations themselves, with the classical working."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import fit_text
from pandas_lsq.display.summary import Shown, Summary
from pandas_lsq.equations import working
from pandas_lsq.equations.linear import (
    LinearModel,
    Source,
    as_fit,
    fit_rows,
    solve_single,
    unknowns_index,
)
from pandas_lsq.equations.printed import read_printed
from pandas_lsq.equations.result import Fit
from pandas_lsq.equations.working import Determinants
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Design, Specification
from pandas_lsq.intake.columns import Column
from pandas_lsq.intake.peers import suggesting
from pandas_lsq.intake.rows import Missing
from pandas_lsq.intake.scale import Scale, is_apriori
from pandas_lsq.intake.stated import Sigma
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.solvers.dense import SUMS_FLOOR
from pandas_lsq.numerics.sums.gram import Gram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PRINTED_FLOOR = 1e-15  # sums given as float64 hold no more than its digits


class NormalEquations(Shown):
    """The equations matrix · x = rhs, from `normal_equations`, `from_matrix` or an `Adjustment`.

    `a + b` merges two batches of one model, and `sum(batches)` any number of them. The result
    holds only the sums, so its fit has no residuals.

    Attributes
    ----------
    n, dropped : int
        Observations used, and rows left out. `n` is 0 for printed equations that do not say.
    """

    _of_correlates = False

    def __init__(
        self,
        *,
        design: Design,
        sums: Gram,
        stated: bool,
        checks: Floats | None,
        source: Source | None = None,
        printed: bool = False,
        has_ll: bool = True,
    ) -> None:
        self._design, self._sums, self._stated, self._checks = design, sums, stated, checks
        self._source, self._printed, self._has_ll = source, printed, has_ll
        self.n, self.dropped = max(int(sums.n[0]), 0), int(sums.dropped[0])

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        rhs: Any,
        *,
        ll: float | None = None,
        n: int | None = None,
        sums: Any = None,
    ) -> NormalEquations:
        """Take printed normal equations, as matrix · x = rhs.

        Parameters
        ----------
        matrix : DataFrame or array
            Symmetric. The unknowns take a DataFrame's names, or else are a, b, c, ...
        rhs : Series or array
            Mind the sign: the books often print the absolute terms on the left.
        ll, n : optional
            [pll] and the number of observations. Without both, the unknowns have weights but
            no standard errors.
        sums : array, optional
            The printed check sums [as], [bs], ..., [ls], for `sum_check`.

        Examples
        --------
        >>> equations = pandas_lsq.NormalEquations.from_matrix([[7, 4], [4, 5]], [12, -3])
        >>> (equations.solve().params * 19).round(9).to_dict()
        {'a': 72.0, 'b': -69.0}
        """
        printed = read_printed(matrix, rhs, ll=ll, n=n, sums=sums)
        design = Design(
            title=f"printed equations in {len(printed.unknowns)} unknowns",
            response="l",
            regressors=printed.unknowns,
            intercept=False,
        )
        return cls(
            design=design,
            sums=Gram.of_matrix(printed.bordered, printed.n),
            stated=False,
            checks=printed.checks,
            printed=True,
            has_ll=ll is not None,
        )

    def __add__(self, other: NormalEquations) -> NormalEquations:
        if not isinstance(other, NormalEquations):
            return NotImplemented
        if self._printed != other._printed:
            raise LsqError(
                "printed equations can be added only to printed ones; turn the other batch into "
                "such with NormalEquations.from_matrix(batch.matrix, batch.rhs)"
            )
        self._design.need_same(other._design)
        if self._stated != other._stated:
            raise LsqError(
                "one batch has stated errors and the other only relative weights, so their "
                "weights are on different scales; give sigma= for both or for neither"
            )
        both = self._checks is not None and other._checks is not None
        checks = self._checks + other._checks if both else None  # type: ignore[operator]
        if self._printed:
            n = self.n + other.n if self.n and other.n else -1  # unknown for one, so for both
            sums = Gram.of_matrix(self._bordered.astype(float) + other._bordered.astype(float), n)
        else:
            sums = self._sums + other._sums
        alike = self._design.weighting == other._design.weighting
        return NormalEquations(
            design=self._design if alike else replace(self._design, weighting=None),
            sums=sums,
            stated=self._stated,
            checks=checks,
            printed=self._printed,
            has_ll=self._has_ll and other._has_ll,
        )

    def __radd__(self, other: Any) -> NormalEquations:
        # sum() starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    @cached_property
    def _bordered(self) -> np.ndarray:
        """The matrix bordered by rhs and [pll], in decimals."""
        own = self._design.fitted
        return working.unshifted(self._sums)[own, own]

    @property
    def _ll(self) -> float:
        return float(self._bordered[-1, -1])

    @cached_property
    def matrix(self) -> pd.DataFrame:
        """[paa], [pab], ..., rounded to float64. `solve` uses the sums before this rounding."""
        names = unknowns_index(self._design)
        return pd.DataFrame(self._bordered[:-1, :-1].astype(float), names, names)

    @cached_property
    def rhs(self) -> pd.Series:
        """[pal], [pbl], ..., l being the observed value."""
        values = self._bordered[:-1, -1].astype(float)
        return pd.Series(values, unknowns_index(self._design), name="rhs")

    @suggesting
    def solve(
        self, *, constraints: str | Sequence[str] | None = None, scale: Scale | None = None
    ) -> Fit:
        """The `Fit`, with `constraints` and `scale` as in `fit`."""
        plain = self._solved(constraints, is_apriori(scale, self._stated))
        return Fit(plain._estimate.on_scale(scale), plain._model)

    def _solved(self, constraints: Any, apriori: bool) -> Fit:
        if self._source is not None:
            return fit_rows(self._source, self._sums, constraints, apriori=apriori)
        floor = _PRINTED_FLOOR if self._printed else SUMS_FLOOR
        solution, _ = solve_single(self._design, self._sums, constraints, floor)
        if not self._has_ll:
            solution = replace(solution, scatter=np.array([np.nan]))
        model = LinearModel(self._design, solution, self._sums)
        return as_fit(model, self._sums, stated=self._stated, apriori=apriori)

    def _need_workable(self) -> Fit:
        working.refuse_large(len(self._design.unknowns))
        return self.solve()  # names the unknowns, if the elimination would divide by nothing

    def eliminate(self) -> pd.Series:
        """Gauss's elimination (Vienna §25-27): every bracket, from [aa] down to [ll.k] = [pvv].

        The letters a, b, c, ... stand for the unknowns in order, and l for the observed value.
        [bb.1] = [bb] − [ab]²/[aa] is [bb] with one unknown eliminated. The last pivot is the
        weight of the last unknown. For correlates, see `Adjustment.normal_equations`.

        Examples
        --------
        >>> equations = pandas_lsq.NormalEquations.from_matrix([[7, 4], [4, 5]], [12, -3])
        >>> round(float(equations.eliminate()["[bb.1]"]) * 7, 9)
        19.0
        """
        self._need_workable()
        return working.gauss_table(self._bordered, self._has_ll, of_correlates=self._of_correlates)

    def determinants(self) -> Determinants:
        """The solution by determinants (Zbrożek 5-8)."""
        fit = self._need_workable()
        return working.determinants(
            self._bordered, fit, self._has_ll, of_correlates=self._of_correlates
        )

    def sum_check(self) -> pd.DataFrame:
        """The check of Vienna §24: with s = a + b + ..., each row of the matrix adds up to [as].

        [as], [bs], ..., [ls] are summed from the observations separately, in plain float64, so a
        fault in the matrix shows. Returns `row_sum, separate, difference, agrees`; agreement is
        to rounding, so for printed sums judge by `difference`.
        """
        if self._checks is None:
            raise LsqError(
                "printed equations have no separate sums to check against; "
                "pass them as from_matrix(..., sums=)"
            )
        matrix, rhs = self.matrix.to_numpy(), self.rhs.to_numpy()
        return working.sum_check(matrix, rhs, self._ll, self._checks)

    def to_frame(self) -> pd.DataFrame:
        """The matrix, with `rhs` as a last column."""
        return pd.concat([self.matrix, self.rhs], axis=1)

    def summary(self) -> Summary:
        """The equations, as a table."""
        return fit_text.normal_equations(self, self._design.title)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the matrix scaled to a unit diagonal. Entries near ± 1 mark kindred unknowns."""
        from pandas_lsq.display import fit_plots

        return fit_plots.matrix(self.matrix, ax)

    def crosscheck(self) -> pd.DataFrame:
        """The cross-check of `solve()`."""
        return self.solve().crosscheck()


def normal_equations(
    frame: pd.DataFrame,
    model: Column,
    regressors: Column | Sequence[Column] | None = None,
    *,
    intercept: bool = True,
    degree: int | None = None,
    weight: Column | None = None,
    sigma: Sigma | None = None,
    count: Column | None = None,
    cov: pd.DataFrame | np.ndarray | None = None,
    missing: Missing = "drop",
) -> NormalEquations:
    """Form the normal equations of a linear model, to inspect, to add up or to solve.

    Takes the model and weights of `fit` (Vienna §23). A batch need not determine the unknowns
    by itself, so a categorical column keeps an unknown for every one of its categories.

    Examples
    --------
    >>> df = pd.DataFrame({"t": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
    >>> both = df[:2].lsq.normal_equations("y ~ t") + df[2:].lsq.normal_equations("y ~ t")
    >>> both.matrix
               Intercept     t
    Intercept        4.0   6.0
    t                6.0  14.0
    >>> both.solve().params.round(3).tolist()
    [1.03, 1.98]
    """
    source = Source.read(
        frame,
        Specification(model=model, regressors=regressors, intercept=intercept, degree=degree),
        weight=weight,
        sigma=sigma,
        count=count,
        cov=cov,
        missing=missing,
        all_levels=True,
    )
    return NormalEquations(
        design=source.design,
        sums=source.sums(),
        stated=source.stated,
        checks=working.check_sums(source),
        source=source,
    )
