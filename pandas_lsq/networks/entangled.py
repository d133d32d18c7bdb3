"""`cov=`: the covariances of pairs of rows (Airy Art. 105)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import find, native, numbers_of
from pandas_lsq.intake.covariance import refuse_dense
from pandas_lsq.intake.lookup import is_unique, positions
from pandas_lsq.intake.messages import listing, refuse_rows
from pandas_lsq.networks.points import has
from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.solvers.blocks import Correlations, Impossible, components

_COLUMNS = ("first", "second", "covariance")
_MOST_ENTRIES = 50_000_000  # in all the blocks


@dataclass(frozen=True, kw_only=True)
class Entangled:
    labels: pd.Index  # of the used rows
    pairs: Ints  # 2 × pairs of them
    covariances: Floats

    def correlations(self, sigmas: Floats) -> Correlations:
        blocks = components(len(sigmas), self.pairs)
        sizes = np.bincount(blocks)
        remedy = "leave out the smallest covariances, so that it falls into smaller blocks"
        refuse_dense(int(sizes.max()), "a block of rows that cov= links", remedy)
        if (entries := int(sizes @ sizes)) > _MOST_ENTRIES:
            raise LsqError(
                f"the blocks of cov= have {entries:,} entries in all, past the limit of "
                f"{_MOST_ENTRIES:,}; {remedy}"
            )
        shares = self.covariances / sigmas[self.pairs[0]] / sigmas[self.pairs[1]]
        for pair in np.flatnonzero(np.abs(shares) > 1 + 1e-9)[:1]:
            raise LsqError(
                f"cov= gives the rows {listing(self.labels[self.pairs[:, pair]])} a correlation of "
                f"{shares[pair]:.3g}; a covariance is in the product of the units of their sigmas"
            )
        try:
            return Correlations.of(blocks, self.pairs, shares)
        except Impossible as error:
            raise LsqError(
                f"no errors can have the covariances of the rows {listing(self.labels[error.rows])}"
                ", or one of these follows exactly from the others; correct cov=, or leave it out"
            ) from None


def read_entangled(cov: Any, index: pd.Index, used: Bools) -> Entangled | None:
    """None if no two of the used rows are correlated."""
    if cov is None:
        return None
    if not (isinstance(cov, pd.DataFrame) and all(has(cov, name) for name in _COLUMNS)):
        raise LsqError(
            "here cov must be a frame with the columns first, second and covariance, and a row for "
            "each correlated pair of rows, by their labels; sigma has the diagonal"
        )
    index = native(index)
    if not is_unique(index):
        raise LsqError(
            f"cov= names rows by label, but {listing(index[index.duplicated()].unique())} label "
            "several; give each row a label of its own, and use those in cov"
        )
    values, what = numbers_of(cov, "covariance", "cov's")
    refuse_rows(
        f"{what} is missing or infinite", cov.index, ~np.isfinite(values), None, "correct it"
    )
    ends = []
    for name in _COLUMNS[:2]:
        series, what = find(cov, name, "cov's")
        try:
            ends.append(positions(index, pd.Index(series)))
        except (TypeError, ValueError):
            raise LsqError(f"{what} must hold labels of the frame's rows") from None
        remedy = "it must be a label in the frame's index; to leave a row out, make its value NaN"
        refuse_rows(f"{what} names no row", cov.index, ends[-1] < 0, series.array, remedy)
    low, high = np.minimum(*ends), np.maximum(*ends)
    remedy = "leave it out, as sigma has the diagonal"
    refuse_rows("cov pairs a row with itself", cov.index, low == high, None, remedy)
    _, firsts, pair = np.unique(low * len(index) + high, return_index=True, return_inverse=True)
    uneven = np.abs(values - values[firsts][pair]) > 1e-9 * np.abs(values)
    refuse_rows("cov has a second value for one pair", cov.index, uneven, values, "keep one")
    kept = firsts[(used[low] & used[high] & (values != 0))[firsts]]
    if not len(kept):
        return None
    pairs = (np.cumsum(used) - 1)[np.array([low[kept], high[kept]])]
    return Entangled(labels=index[used], pairs=pairs, covariances=values[kept])
