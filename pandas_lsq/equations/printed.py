"""Normal equations as a book prints them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.terms import MAX_UNKNOWNS
from pandas_lsq.intake.covariance import read_square, symmetric
from pandas_lsq.intake.lookup import LOOKING_UP, is_unique
from pandas_lsq.intake.messages import listing, number, whole
from pandas_lsq.numerics.arrays import Floats

_ALPHABET = "abcdefghijkmnopqrtuvwxyz"  # l is the observed value, and s the check sum


@dataclass(frozen=True, kw_only=True)
class Printed:
    unknowns: list[Hashable]
    bordered: Floats  # the matrix, bordered by rhs and [ll]
    n: int  # the number of observations; −1 if it is not given
    checks: Floats | None  # [as], [bs], ..., [ls]


def letters(count: int) -> list[str]:
    """Gauss's letters for the unknowns; past the alphabet they go on a2, b2, ..."""
    rounds = (divmod(j, len(_ALPHABET)) for j in range(count))
    return [_ALPHABET[at] + (str(turn + 1) if turn else "") for turn, at in rounds]


def read_printed(matrix: Any, rhs: Any, *, ll: Any, n: Any, sums: Any) -> Printed:
    """Check the arguments of `NormalEquations.from_matrix`."""
    size = whole(
        "the size of the matrix", len(matrix) if hasattr(matrix, "__len__") else 0, 1, MAX_UNKNOWNS
    )
    if isinstance(matrix, pd.DataFrame):
        names = matrix.columns
        if isinstance(matrix.index, pd.RangeIndex) and matrix.shape[1] == size:
            matrix = matrix.set_axis(names)
    else:
        labelled = isinstance(rhs, pd.Series) and not isinstance(rhs.index, pd.RangeIndex)
        names = rhs.index if labelled else pd.Index(letters(size))
    if len(names) != size or not is_unique(names):
        raise LsqError(f"the matrix must be square, with one name for each of its {size} unknowns")
    square = symmetric(read_square(matrix, names, "the matrix"), names, "the matrix")
    if isinstance(rhs, pd.Series) and is_unique(rhs.index) and set(rhs.index) == set(names):
        with LOOKING_UP:
            rhs = rhs.reindex(names)
    elif isinstance(rhs, pd.Series) and not isinstance(rhs.index, pd.RangeIndex):
        raise LsqError(f"rhs is labelled {listing(rhs.index)}, but the matrix {listing(names)}")
    bordered = np.zeros((size + 1, size + 1))
    bordered[:-1, :-1] = square
    bordered[-1, :-1] = bordered[:-1, -1] = _vector(rhs, size, "rhs")
    bordered[-1, -1] = 0.0 if ll is None else number("ll", ll, 0)
    checked = bordered if ll is not None else square
    lengths = np.sqrt(np.abs(checked.diagonal()))
    lengths[lengths == 0] = 1.0
    scaled = checked / np.outer(lengths, lengths)
    rounding = 1e-12 * size  # with a unit diagonal, no eigenvalue exceeds the size
    if np.linalg.eigvalsh(scaled[:size, :size])[0] < -rounding:
        raise LsqError(
            "the matrix has a negative eigenvalue, so no observations can have given it; "
            "check its entries and their signs"
        )
    if np.linalg.eigvalsh(scaled)[0] < -rounding:
        raise LsqError(f"ll={ll} is too small for these equations: [pvv] would be negative")
    return Printed(
        unknowns=list(names),
        bordered=bordered,
        n=-1 if n is None else whole("n", n, 1, 2**53),
        checks=None if sums is None else _vector(sums, size + 1, "sums"),
    )


def _vector(given: Any, size: int, what: str) -> Floats:
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        values = np.empty(0)
    if len(values) != size or not np.isfinite(values).all():
        raise LsqError(f"{what} must be {size} finite numbers")
    return values
