"""The input quantities of a budget, and the expressions in them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.expressions.parser import Names, UnknownName, parse
from pandas_lsq.intake.columns import native
from pandas_lsq.intake.covariance import read_square, refuse_dense, symmetric
from pandas_lsq.intake.messages import listing, refuse_rows, show, suggestion
from pandas_lsq.intake.stated import needed_numbers, read_stated
from pandas_lsq.intake.uncertainties import (
    ensembles_of,
    named_together,
    of_one_scatter,
    read_correlations,
)
from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.laws.shapes import BLANK, NORMAL, Ensemble


def read_expressions(frame: pd.DataFrame, given: Any) -> dict[Hashable, Expression]:
    named = {"result": given} if isinstance(given, str) else given
    if not isinstance(named, Mapping) or not named:
        raise LsqError(
            "expressions must be one expression, such as 'V / I', or a dict of names to them"
        )
    refuse_dense(len(named), "the covariance of the results", "take them in several budgets")
    index = native(frame.index).to_flat_index().dropna().unique()  # a blank row names nothing
    known, found = Names(index, "rows (named by the index)"), {}
    for name, text in named.items():
        try:
            found[name] = parse(text, known)
        except UnknownName as error:
            raise LsqError(f"{error}{_whereabouts(frame, named, error.name)}") from None
        if not found[name].names:
            raise LsqError(f"{show(text)} names none of the inputs, which are {listing(index)}")
    return found


def _whereabouts(frame: pd.DataFrame, results: Mapping[Any, Any], name: str) -> str:
    if name in results:
        return "\nit is another result; write its expression out, in brackets"
    if name in map(str, frame.columns):
        return "\nit is a column, but a budget has one input a row; for columns use propagate"
    for label, column in frame.iloc[:1000, :50].items():
        if column.dtype.kind in "OUT" and name in map(str, column):
            return f"\nit stands in the column {show(label)}; use set_index({show(label)})"
    return ""


@dataclass(frozen=True)
class Quantities:
    """The inputs that the expressions name, in the order of the frame."""

    names: list[Hashable]
    values: Floats
    sigmas: Floats  # 0 for an exact one
    laws: Ints
    dof: Floats
    ensembles: list[Ensemble]  # by their correlations alone
    terms: list[Ensemble]  # the same, joined where they share an estimate of the scatter
    correlations: Floats | None  # of those that are not exact
    by_pairs: bool
    unused: pd.Index
    from_cov: bool

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        value: Any,
        named: set[Hashable],
        sigma: Any,
        cov: Any,
        corr: Any,
        *,
        simulated: bool,
    ) -> Quantities:
        index = native(frame.index).to_flat_index()
        used = np.fromiter((label in named for label in index), bool, len(index))
        refuse_dense(len(named), "the budget", "combine some of the inputs first")
        labels, names = index[used], list(index[used])
        if len(names) > len(named):
            twice = listing(labels[labels.duplicated()].unique())
            raise LsqError(f"the index names the inputs, but has {twice} twice; give each one row")
        values, what = needed_numbers(frame, value, "value", used)
        bad, remedy = ~np.isfinite(values[used]), "every input of an expression needs a value"
        refuse_rows(f"{what} is missing or infinite", labels, bad, None, remedy)
        if cov is None:
            sigmas, laws, dof = _read_errors(frame, sigma, index, used)
            uncertain = np.flatnonzero(sigmas)
            # What is exact has no correlations, and `Fit.corr` has NaN for it.
            matrix = read_correlations(corr, index, list(labels[uncertain]))
        else:
            sigmas, matrix = _read_covariance(cov, index, used)
            uncertain = np.flatnonzero(sigmas)
            laws, dof = np.full(len(names), NORMAL), np.full(len(names), np.inf)

        def sets(tied: Bools | bool) -> list[Ensemble]:
            found = ensembles_of(matrix, moving, "corr" if cov is None else "cov", tied)
            return [Ensemble(members=uncertain[each.members], root=each.root) for each in found] + [
                Ensemble(members=np.array([j]), root=np.ones((1, 1)))
                for j in np.flatnonzero(sigmas == 0)
            ]

        moving = list(labels[uncertain])
        # Only normal errors can be drawn with a common scatter.
        shared = np.where((laws == NORMAL) | (not simulated), dof, np.inf)[uncertain]
        tied, ensembles = of_one_scatter(named_together(corr, moving), shared), sets(False)
        return cls(
            names=names,
            values=values[used],
            sigmas=sigmas,
            laws=laws,
            dof=dof,
            ensembles=ensembles,
            terms=sets(tied) if tied.any() else ensembles,
            correlations=matrix,
            by_pairs=isinstance(corr, Mapping),
            unused=index[~used].dropna(),
            from_cov=cov is not None,
        )


def _read_errors(
    frame: pd.DataFrame, sigma: Any, index: pd.Index, used: Bools
) -> tuple[Floats, Ints, Floats]:
    """The standard error, law and dof of each input in use."""
    labels = index[used]
    if isinstance(sigma, Mapping):
        known = set(index)
        if strange := [key for key in sigma if key not in known]:
            raise LsqError(
                f"sigma names {listing(strange)}, but its keys must be the inputs, "
                f"{listing(index)}{suggestion(strange[0], index)}"
            )
        if lacking := [name for name in labels if sigma.get(name) is None]:
            raise LsqError(f"sigma has no entry for {listing(lacking)}; write 0 for an exact input")
        entries = []
        for name, row in zip(labels, np.flatnonzero(used), strict=True):
            own = np.arange(len(frame)) == row
            stated = read_stated(
                frame, sigma[name], f"the sigma of {show(name)}", own, complete=True
            )
            entries.append([np.broadcast_to(part, len(frame))[row] for part in stated[:3]])
        (sigmas, laws, dof), what = np.array(entries).T, "sigma"
    else:
        *parts, what = read_stated(frame, sigma, needed=used, complete=True)
        sigmas, laws, dof = (np.broadcast_to(part, len(frame))[used] for part in parts)
    exact = sigmas == 0
    for part, bad, remedy in (
        ("law", laws == BLANK, "name it, if only as 'normal'"),
        ("dof", np.isnan(dof), "write inf for an error that is exactly known"),
    ):
        refuse_rows(f"{part} is missing", labels, bad & ~exact & ~np.isnan(sigmas), None, remedy)
    remedy = "state it, or write 0 for an exact input"
    refuse_rows(f"{what} is missing", labels, ~np.isfinite(sigmas), None, remedy)
    return sigmas, np.where(exact, NORMAL, laws).astype(np.intp), np.where(exact, np.inf, dof)


def _read_covariance(cov: Any, index: pd.Index, used: Bools) -> tuple[Floats, Floats]:
    """The standard errors, and the correlations among those that are not 0."""
    labels = index[used]
    if isinstance(cov, pd.DataFrame):
        matrix = read_square(cov, labels, "cov")
    else:
        refuse_dense(len(index), "cov=", "leave out the rows that no expression names")
        matrix = read_square(cov, index, "cov")[np.ix_(used, used)]
    matrix = symmetric(matrix, labels, "cov")
    variances = matrix.diagonal()
    bad = (variances < 0) | ((variances == 0) & matrix.any(axis=1))
    remedy = "a variance must be > 0, or 0 with all its covariances"
    refuse_rows("cov has an impossible variance", labels, bad, variances, remedy)
    sigmas = np.sqrt(variances)
    sizes = sigmas[sigmas > 0]
    return sigmas, matrix[np.ix_(sigmas > 0, sigmas > 0)] / sizes / sizes[:, None]
