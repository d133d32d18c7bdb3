"""The working of `adjust`: the normal equations of its correlates (Vienna §38; Zbrożek 12)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.display import fit_text
from pandas_lsq.display.summary import Summary
from pandas_lsq.equations import working
from pandas_lsq.equations.correlates import Correlates
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.equations.model import Model, Observed, Root
from pandas_lsq.equations.normal import NormalEquations
from pandas_lsq.equations.printed import letters
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.peers import suggesting
from pandas_lsq.intake.scale import Scale, is_apriori
from pandas_lsq.numerics.arrays import Floats, Table, norm
from pandas_lsq.numerics.solvers import wide
from pandas_lsq.numerics.sums.gram import gram

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression


class _OfCorrelates(Model):
    title = "Correlates of the conditions"
    has_rows, straight = False, True

    def __init__(self, mixed: Floats, rhs: Floats) -> None:
        self.mixed, self.rhs = mixed, rhs  # the matrix is `mixed` times its transpose

    def observed(self) -> Observed:
        raise _of_the_adjustment("have no residuals")

    def squares(self) -> Squares:
        raise _of_the_adjustment("are not fitted to observed values")

    def regression(self) -> Regression:
        """The misclosures, made independent. They stand twice: to give the correlates, and with
        no unknown, to give [pvv] and its degrees of freedom.

        The matrix itself is no use here, since unlike weights can cancel all its digits.
        """
        from pandas_lsq.crosscheck.regression import Regression

        lengths = norm(self.mixed)
        axes, sizes, _ = np.linalg.svd(self.mixed / lengths[:, None], full_matrices=False)
        unit = lengths.max()  # taken out of the design, as statsmodels would square it
        root = sizes[:, None] * axes.T * (lengths / unit)
        return Regression(
            design=np.vstack([root, np.zeros_like(root)]),
            observed=np.tile(self.rhs / lengths @ axes / sizes / unit, 2),
            kind="sigma",
            weights=np.full(2 * len(root), 1 / unit),
        )


def _of_the_adjustment(lack: str) -> LsqError:
    return LsqError(f"correlates {lack}; ask the result of adjust itself")


class CorrelateEquations(NormalEquations):
    """BQBᵀk = −w, for the independent conditions `names`. `spread` is a root of Q.

    They come from no sums of rows, so all that rests on those is overridden.
    """

    _of_correlates = True

    def __init__(
        self,
        *,
        names: pd.Index,
        slopes: Floats,
        misclosures: Floats,
        spread: Floats,
        adjusted: Estimate,
        repeated: int,
    ) -> None:
        found = Correlates(slopes, misclosures, spread)
        self._estimate = replace(
            adjusted, names=names, values=found.correlates, cofactors=Root(found.root())
        )
        self._mixed = slopes * spread if spread.ndim == 1 else slopes @ spread
        self._repeated, self._has_ll = repeated, True
        self.n, self.dropped = adjusted.n, adjusted.dropped
        self._rhs = 0 - misclosures
        with np.errstate(over="ignore"):  # a cofactor may be past float64 while its root is not
            self._matrix = self._mixed @ self._mixed.T
            self._checks = np.append(self._mixed @ self._mixed.sum(axis=0), self._rhs.sum())

    def __add__(self, other: NormalEquations) -> NormalEquations:
        raise LsqError(
            "equations of correlates are no sums over rows, and cannot be added; give all the "
            "conditions to one call of adjust"
        )

    def __radd__(self, other: NormalEquations) -> NormalEquations:
        return self + other

    @cached_property
    def _bordered(self) -> np.ndarray:
        """In decimals from wide sums, since unlike weights may cancel the digits of float64."""
        table = Table([*self._mixed, np.zeros(self._mixed.shape[1])])
        bordered = working.unshifted(gram(table))[1:, 1:]
        bordered[-1, :-1] = bordered[:-1, -1] = [wide.from_float(w) for w in self._rhs]
        return bordered

    @property
    def _ll(self) -> float:
        return 0.0

    @cached_property
    def matrix(self) -> pd.DataFrame:
        """[aa/p], [ab/p], ..."""
        names = self._estimate.names
        return pd.DataFrame(self._matrix, names, names, copy=True)

    @cached_property
    def rhs(self) -> pd.Series:
        """Minus the misclosures."""
        return pd.Series(self._rhs, self._estimate.names, name="rhs", copy=True)

    @suggesting
    def solve(
        self, *, constraints: str | Sequence[str] | None = None, scale: Scale | None = None
    ) -> Fit:
        """The correlates as a `Fit`, on the scale of the adjustment unless `scale` is given."""
        if constraints is not None:
            raise LsqError("correlates take no constraints=; add them to the conditions of adjust")
        estimate = self._estimate
        if scale is not None:
            apriori = is_apriori(scale, estimate.stated)
            estimate = replace(estimate, apriori=apriori, scale=None).on_scale(scale)
        return Fit(estimate, _OfCorrelates(self._mixed, self._rhs))

    def _need_workable(self) -> Fit:
        working.refuse_large(len(self._rhs))
        return self.solve()

    def summary(self) -> Summary:
        """The equations, and the condition for which each letter stands."""
        return fit_text.correlate_equations(self, letters(len(self._rhs)), self._repeated)
