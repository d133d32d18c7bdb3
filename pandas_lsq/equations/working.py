"""The classical working on normal equations, in decimals that neither overflow nor cancel."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import fit_text
from pandas_lsq.display.summary import Shown, Summary
from pandas_lsq.equations.linear import Source
from pandas_lsq.equations.printed import letters
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError
from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats
from pandas_lsq.numerics.solvers import wide
from pandas_lsq.numerics.sums.gram import Gram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_WORKED = 200  # unknowns; Gauss's table then has 1.4 million brackets
# The check sums take a few rows at a time, so that the design matrix is never held whole.
_CHUNK_ROWS = 1 << 13
_CHUNK_CELLS = 1 << 21


def _digits(sums: Gram) -> int:
    """Undoing a shift costs up to 32 digits for each power."""
    return 48 + 32 * sums.basis.degree


def refuse_large(unknowns: int) -> None:
    if unknowns > MAX_WORKED:
        raise LsqError(
            f"{unknowns:,} unknowns are past the limit of {MAX_WORKED} for showing the working; "
            "use solve()"
        )


def _decimals(numbers: Doubled) -> np.ndarray:
    return np.frompyfunc(wide.from_doubled, 1, 1)(numbers)


def _unshift_rows(matrix: np.ndarray, sums: Gram) -> np.ndarray:
    """From a row for each term to one for each of the user's columns. It overwrites `matrix`."""
    basis = sums.basis
    shift = np.array([Decimal(c) for c in basis.shift[0]], dtype=object)
    sizes = np.array([Decimal(2) ** int(e) for e in basis.term_exponents()], dtype=object)
    for lowest in range(1, basis.degree + 1):
        matrix[lowest : basis.degree + 1] += matrix[lowest - 1 : basis.degree] * shift[0]
    matrix[basis.degree + 1 :] += np.outer(shift[1:], matrix[0])
    return matrix * sizes[:, None] / Decimal(sums.unit)


def products_with_residuals(sums: Gram, theta: Doubled) -> Floats:
    """[pr], [par], [pbr], ... for the residuals r of `Solution.theta`. They cancel nearly to 0."""
    total = np.zeros(sums.basis.size, dtype=complex)
    for column, factor in zip(sums.square()[0], theta, strict=True):
        total = doubled.add(total, doubled.mul(column, factor))
    with wide.context(_digits(sums)):
        size = Decimal(2) ** int(sums.basis.exponents[-1]) / Decimal(sums.unit)
        return (_unshift_rows(_decimals(total)[:, None], sums)[:-1, 0] * size).astype(float)


def unshifted(sums: Gram) -> np.ndarray:
    """The sums of products of 1, the user's own columns and the response."""
    with wide.context(_digits(sums)):
        matrix = _unshift_rows(_unshift_rows(_decimals(sums.square()[0]), sums).T, sums).T
        squares = np.outer(matrix.diagonal(), matrix.diagonal())
        matrix[matrix * matrix < squares * Decimal("1e-58")] = Decimal(0)  # the sums' own rounding
    return matrix


def _precision_of(matrix: np.ndarray) -> int:
    """Enough digits to lose none that the entries have."""
    return max(80, *(len(entry.as_tuple().digits) for entry in matrix.diagonal()))


def gauss_table(bordered: np.ndarray, has_ll: bool, *, of_correlates: bool = False) -> pd.Series:
    """With `of_correlates`, [ll] is 0 and falls to −[pvv]; otherwise it falls to [pvv]."""
    symbols = [*letters(len(bordered) - 1), "l"]
    names: list[str] = []
    values: list[float] = []
    with wide.context(_precision_of(bordered)):
        for stage in range(len(bordered)):
            first, second = np.triu_indices(len(bordered))
            mark = f".{stage}" if stage else ""
            names += [
                f"[{symbols[stage + i]}{symbols[stage + j]}{mark}]"
                for i, j in zip(first, second, strict=True)
            ]
            values += list(bordered[first, second].astype(float))
            if not of_correlates:
                values[-1] = max(values[-1], 0.0) if has_ll else np.nan
            bordered = bordered[1:, 1:] - np.outer(
                bordered[1:, 0], bordered[0, 1:] / bordered[0, 0]
            )
    if of_correlates:
        names, values = [*names, "[pvv]"], [*values, 0 - values[-1]]
    return pd.Series(values, pd.Index(names, name="bracket"), name="value")


@dataclass(frozen=True, repr=False, eq=False)
class Determinants(Shown):
    """Zbrożek's solution of the normal equations.

    Determinants soon outgrow float64. Where one would, `sigma`, `S` and `minors` are all
    `decimal.Decimal`; the other attributes are always floats.

    Attributes
    ----------
    sigma : float
        σ, the determinant of the matrix.
    S : float
        The determinant of the matrix bordered by rhs and [pll]; for correlates, by rhs and 0.
    minors : DataFrame
        The signed minors of σ: σ_aa, σ_ab, ...
    params : Series
        The unknowns, minors · rhs / σ (eq. 12).
    weights : Series
        Their weights, σ/σ_aa (eq. 14).
    rss : float
        [pvv] = S/σ (eq. 17); for correlates, −S/σ (eq. 34).
    """

    sigma: Any
    S: Any
    minors: pd.DataFrame
    params: pd.Series
    weights: pd.Series
    rss: float
    _fit: Fit
    _of_correlates: bool = False

    def to_frame(self) -> pd.DataFrame:
        """Each unknown's `value`, `weight` and own `minor`."""
        minors = self.minors.to_numpy().diagonal()
        return pd.concat([self.params, self.weights], axis=1).assign(minor=minors)

    def summary(self) -> Summary:
        """The determinants and what follows from them."""
        return fit_text.determinants(self, of_correlates=self._of_correlates)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the minors scaled to a unit diagonal: the correlations of the unknowns."""
        from pandas_lsq.display import fit_plots

        with wide.context():
            minors = np.frompyfunc(Decimal, 1, 1)(self.minors.to_numpy())
            sizes = np.sqrt(minors.diagonal())
            scaled = (minors / np.outer(sizes, sizes)).astype(float)
        return fit_plots.matrix(pd.DataFrame(scaled, *self.minors.axes), ax, "correlation")

    def crosscheck(self) -> pd.DataFrame:
        """The unknowns, and the errors that the weights and [pvv] give, beside statsmodels'."""
        from pandas_lsq.crosscheck.regression import check_fit

        fit = self._fit
        sigma0 = math.sqrt(self.rss / fit.dof) if fit.dof else math.nan
        se = sigma0 / np.sqrt(self.weights)
        return check_fit(
            params=self.params,
            se=se,
            sigma0=sigma0,
            dof=fit.dof,
            problem=fit._model.regression(),
            apriori=False,
        )


def determinants(
    bordered: np.ndarray, fit: Fit, has_ll: bool, *, of_correlates: bool = False
) -> Determinants:
    names = fit.params.index
    size = len(names)
    with wide.context(_precision_of(bordered)):
        swept, sigma = bordered.copy(), Decimal(1)
        for j in range(size):  # Gauss-Jordan in place: the matrix becomes its inverse
            pivot, column = swept[j, j], swept[:, j].copy()
            sigma *= pivot
            swept[:, j], swept[j, j], column[j] = 0, 1, 0
            swept[j] /= pivot
            swept -= np.outer(column, swept[j])
        minors = swept[:size, :size] * sigma
        last = swept[-1, -1] if of_correlates else max(swept[-1, -1], Decimal(0))
        big_s = sigma * last if has_ll else Decimal("nan")
        params = (minors @ bordered[:size, -1] / sigma).astype(float)
        weights, rss = (sigma / minors.diagonal()).astype(float), abs(float(big_s / sigma))
    kept: list[Any] = [sigma, big_s, minors]
    # float64 reaches about 1e±308; beyond, the decimals are rounded to its 17 digits.
    if all(abs(d.adjusted()) < 300 for d in (sigma, big_s, *minors.diagonal()) if d):
        kept = [float(sigma), float(big_s), minors.astype(float)]
    else:
        with wide.context(17):
            kept = [+item for item in kept]
    return Determinants(
        sigma=kept[0],
        S=kept[1],
        minors=pd.DataFrame(kept[2], names, names),
        params=pd.Series(params, names, name="value"),
        weights=pd.Series(weights, names, name="weight"),
        rss=rss,
        _fit=fit,
        _of_correlates=of_correlates,
    )


def check_sums(source: Source) -> Floats:
    """[as], [bs], ..., [ls], formed from the rows with nothing in common with the main sums."""
    design, table = source.design, source.rows.table
    total = np.zeros(len(design.unknowns) + 1)
    with np.errstate(all="ignore"):
        if source.cov is not None:
            for members, whitener in source.whiteners:
                columns = table.take(members).columns
                terms = whitener @ np.column_stack([design.matrix(columns), columns[-1]])
                total += terms[:, :-1].sum(axis=1) @ terms
            return total
        for part in table.chunks(min(_CHUNK_ROWS, _CHUNK_CELLS // len(total))):
            if not (used := part.usable()).all():
                part = part.take(used)
            terms = design.matrix(part.columns)
            weighted = terms.sum(axis=1) * part.root_weights() ** 2 * part.counts()
            total += np.append(weighted @ terms, weighted @ part.columns[-1])
    return total


def sum_check(matrix: Floats, rhs: Floats, ll: float, separate: Floats) -> pd.DataFrame:
    row_sums = np.vstack([matrix, rhs]).sum(axis=1)
    lengths = np.sqrt(np.abs(np.append(matrix.diagonal(), ll)))
    bound = np.maximum(lengths * lengths[:-1].sum(), np.abs(row_sums))  # Cauchy-Schwarz
    difference = row_sums - separate
    return pd.DataFrame(
        {
            "row_sum": row_sums,
            "separate": separate,
            "difference": difference,
            "agrees": np.abs(difference) <= 1e-11 * bound,  # the rounding of long float64 sums
        },
        pd.Index([f"[{letter}s]" for letter in (*letters(len(rhs)), "l")], name="bracket"),
    )
