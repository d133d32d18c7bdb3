"""The stated errors of several inputs, and their correlations."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import find, is_constant
from pandas_lsq.intake.covariance import Covariance, read_square, refuse_dense
from pandas_lsq.intake.messages import listing, number, refuse_rows, show
from pandas_lsq.intake.stated import StatedErrors, read_stated, warn_of_dof
from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.laws.shapes import Ensemble

Correlations: TypeAlias = Mapping[tuple[Hashable, Hashable], float] | pd.DataFrame | np.ndarray


def read_each(
    frame: pd.DataFrame, errors: Any, role: str, complete: Collection[Hashable] = ()
) -> dict[Hashable, StatedErrors]:
    """What is stated of each named column; for `complete`, see `read_stated`."""
    if not isinstance(errors, Mapping) or not errors:
        raise LsqError(f"{role} must map columns to their errors, as in {role}={{'x': 'ux'}}")
    found = {}
    for name, given in errors.items():
        if callable(name):
            raise LsqError(f"the keys of {role} must be column labels, as in {role}={{'x': 'ux'}}")
        find(frame, name, "input")
        what = f"the {role} of {show(name)}"
        own = what if is_constant(frame, given) else role
        stated = read_stated(frame, given, own, complete=name in complete)
        found[name] = stated._replace(sigma=np.broadcast_to(stated.sigma, len(frame)), what=what)
    return found


def read_errors(frame: pd.DataFrame, errors: Any, role: str) -> dict[Hashable, Floats]:
    """Each named column's standard errors, taken as exactly known. 0 marks an exact value."""
    found = read_each(frame, errors, role)
    for stated in found.values():
        warn_of_dof(stated)
    return {name: stated.sigma for name, stated in found.items()}


def read_correlations(corr: Any, names: pd.Index, wanted: list[Hashable]) -> Floats | None:
    """The correlations among the `wanted` of `names`. What `corr` leaves out is independent."""
    if corr is None:
        return None
    if isinstance(corr, Mapping):
        return _from_pairs(corr, names, wanted)
    if isinstance(corr, pd.DataFrame):
        covered = {*corr.index, *corr.columns}
        # Either is harmless alone. Together they look like a slip in a name.
        if (strange := covered - set(names)) and (absent := set(wanted) - covered):
            raise LsqError(
                f"corr has {listing(sorted(strange, key=str))}, which is no input, and lacks "
                f"{listing(sorted(absent, key=str))}; label both of its axes by the inputs"
            )
        names = as_labels([name for name in wanted if name in covered])
    elif not isinstance(corr, np.ndarray | list):
        raise LsqError(
            "corr must map pairs of inputs to numbers, as in corr={('b', 'c'): 0.4}, or be a "
            "square DataFrame"
        )
    refuse_dense(len(names), "corr=", "give the pairs that are correlated as a dict")
    given, place = read_square(corr, names, "corr"), {name: j for j, name in enumerate(names)}
    ours = [j for j, name in enumerate(wanted) if name in place]
    theirs = [place[wanted[j]] for j in ours]
    matrix = np.eye(len(wanted))
    matrix[np.ix_(ours, ours)] = given[np.ix_(theirs, theirs)]
    bad = ~(np.abs(matrix.diagonal() - 1) < 1e-9)
    remedy = "a correlation matrix has 1 there; budget takes a covariance as cov="
    refuse_rows("the diagonal of corr is not 1", as_labels(wanted), bad, matrix.diagonal(), remedy)
    return matrix


def as_labels(names: list[Hashable]) -> pd.Index:
    return pd.Index(names, tupleize_cols=False)


def _from_pairs(corr: Mapping[Any, Any], names: pd.Index, wanted: list[Hashable]) -> Floats:
    known, place = set(names), {name: j for j, name in enumerate(wanted)}
    matrix = np.where(np.eye(len(wanted)), 1.0, np.nan)
    for pair, given in corr.items():
        if not (
            isinstance(pair, tuple) and len(set(pair)) == len(pair) == 2 and set(pair) <= known
        ):
            raise LsqError(
                f"corr names {show(pair)}; each key must be a pair out of {listing(names)}"
            )
        value = number(f"the correlation of {show(pair)}", given)
        if abs(value) > 1:
            raise LsqError(f"the correlation of {show(pair)} is {value:g}; it must be from -1 to 1")
        if set(pair) <= place.keys():
            i, j = (place[name] for name in pair)
            if matrix[i, j] != value and not np.isnan(matrix[i, j]):
                raise LsqError(f"corr gives {show(pair)} twice, with different values; keep one")
            matrix[i, j] = matrix[j, i] = value
    return np.nan_to_num(matrix)


def named_together(corr: Any, wanted: list[Hashable]) -> Bools:
    """Which pairs of the `wanted` have an entry in a checked `corr`, if only 0."""
    place = {name: j for j, name in enumerate(wanted)}
    named = np.zeros((len(wanted), len(wanted)), dtype=bool)
    if isinstance(corr, Mapping):
        for first, second in corr:
            if first in place and second in place:
                named[place[first], place[second]] = named[place[second], place[first]] = True
    elif corr is not None:
        covered = set(corr.index) if isinstance(corr, pd.DataFrame) else place
        inside = np.array([name in covered for name in wanted], dtype=bool)
        named = inside & inside[:, None]
    return named


def of_one_scatter(named: Bools, dof: Floats) -> Bools:
    """The pairs whose errors rest on one estimate of the scatter: `named`, with one finite dof.

    Their correlation cannot tell, as it is exactly 0 in a balanced design.
    """
    tied: Bools = named & (dof == dof[:, None]) & np.isfinite(dof)
    return tied


def ensembles_of(
    matrix: Floats | None, names: list[Hashable], what: str, tied: Bools | bool = False
) -> list[Ensemble]:
    """The sets of inputs that are correlated, or else `tied` together, each checked."""
    if matrix is None:
        return [Ensemble(members=np.array([j]), root=np.ones((1, 1))) for j in range(len(names))]
    from scipy.sparse.csgraph import connected_components

    count, sets = connected_components((matrix != 0) | tied, directed=False)
    found, labels = [], as_labels(names)
    for members in (np.flatnonzero(sets == each) for each in range(count)):
        block = matrix[np.ix_(members, members)]
        root = (
            Covariance(block, labels[members], what).root() if len(block) > 1 else np.ones((1, 1))
        )
        found.append(Ensemble(members=members, root=root))
    return found


def mixing_of(ensembles: list[Ensemble]) -> Floats | None:
    """A root of the correlations of all the inputs, or None if they are independent."""
    size = sum(len(ensemble.members) for ensemble in ensembles)
    if size == len(ensembles):
        return None
    mixing, at = np.zeros((size, sum(ensemble.root.shape[1] for ensemble in ensembles))), 0
    for ensemble in ensembles:
        mixing[ensemble.members, at : at + ensemble.root.shape[1]] = ensemble.root
        at += ensemble.root.shape[1]
    return mixing
