"""Covariance matrices of the rows: aligned, and checked to be possible."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import native
from pandas_lsq.intake.lookup import LOOKING_UP, is_unique
from pandas_lsq.intake.messages import listing, refuse_rows, show
from pandas_lsq.numerics.arrays import Bools, Floats

MAX_DENSE = 5_000  # rows of a full matrix: 200 MB, and seconds to factorise
_ROUNDING = 1e-10  # of a correlation


def refuse_dense(size: int, what: str, remedy: str) -> None:
    if size > MAX_DENSE:
        raise LsqError(
            f"{what} needs a full {size:,} × {size:,} matrix, past the limit of "
            f"{MAX_DENSE:,}; {remedy}"
        )


def read_square(matrix: Any, index: pd.Index, what: str) -> Floats:
    """A DataFrame aligned with `index` by label, or an array taken in order."""
    index = native(index)
    if isinstance(matrix, pd.DataFrame) and not all(axis.equals(index) for axis in matrix.axes):
        matrix = pd.DataFrame(native(matrix.to_numpy()), *map(native, matrix.axes))
        if not all(map(is_unique, [index, *matrix.axes])):
            raise LsqError(
                f"{what} cannot be aligned by label, as there are duplicate labels; "
                "pass an array in the order of the rows"
            )
        absent = index[~(index.isin(matrix.index) & index.isin(matrix.columns))]
        if len(absent):
            raise LsqError(
                f"{what} has no row or no column for {listing(absent)}; "
                "label both of its axes alike, or pass an array"
            )
        with LOOKING_UP:
            matrix = matrix.loc[index, index]
    try:
        values = np.array(matrix, dtype=float)
    except (TypeError, ValueError):
        raise LsqError(f"{what} must be a square DataFrame or array of numbers") from None
    if values.shape != (len(index), len(index)):
        raise LsqError(f"{what} has shape {values.shape}; it must be {len(index)} × {len(index)}")
    return values


def symmetric(values: Floats, index: pd.Index, what: str) -> Floats:
    remedy = "every entry must be a finite number"
    refuse_rows(f"{what} is missing or infinite", index, ~np.isfinite(values).all(1), None, remedy)
    sizes = np.sqrt(np.abs(values.diagonal()))
    uneven = np.abs(values - values.T) > _ROUNDING * np.outer(sizes, sizes)
    if uneven.any():
        i, j = np.argwhere(uneven)[0]
        a, b = show(index[i]), show(index[j])
        raise LsqError(
            f"{what} is not symmetric: it has {values[i, j]:g} at ({a}, {b}) but "
            f"{values[j, i]:g} at ({b}, {a}); fill both halves alike"
        )
    return (values + values.T) / 2


class Covariance:
    """A checked covariance, as standard errors and the principal axes of the correlations."""

    def __init__(self, values: Floats, index: pd.Index, what: str = "cov") -> None:
        self.matrix = symmetric(values, index, what)
        variances = self.matrix.diagonal()
        remedy = "variances must be > 0"
        refuse_rows(f"{what} has a variance <= 0", index, variances <= 0, variances, remedy)
        self.sigma = np.sqrt(variances)
        sizes, self.axes = np.linalg.eigh(self.matrix / np.outer(self.sigma, self.sigma))
        if sizes.min(initial=0) < -_ROUNDING * sizes.max(initial=0):
            culprits = np.abs(self.axes[:, 0]) > 0.2 * np.abs(self.axes[:, 0]).max()
            raise LsqError(
                f"{what} has a negative eigenvalue, so no errors can have it; check the "
                f"correlations among {listing(index[culprits])}"
            )
        self.live: Bools = sizes > 1e-15 * (len(sizes) + 30) * sizes.max(initial=0)
        self.spreads = np.sqrt(sizes[self.live])
        self.index = index

    def root(self) -> Floats:
        """R with R Rᵀ = the covariance."""
        return self.sigma[:, None] * self.axes[:, self.live] * self.spreads

    def whitener(self) -> Floats:
        """W that turns the errors into independent ones of unit weight."""
        return (self.axes[:, self.live] / self.spreads).T / self.sigma

    def need_regular(self) -> None:
        if not self.live.all():
            tied = np.abs(self.axes[:, ~self.live]).max(axis=1) > 1e-6
            raise LsqError(
                f"cov is singular: some of the rows {listing(self.index[tied])} follow exactly "
                "from the others; leave those out"
            )


def read_covariance(cov: Any, index: pd.Index, used: Bools) -> Covariance:
    """The covariance of the rows in use."""
    refuse_dense(len(index), "cov=", "use sigma= for independent errors")
    return Covariance(read_square(cov, index, "cov")[np.ix_(used, used)], native(index)[used])
