"""The table that sets our numbers beside statsmodels'."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError

MAX_CELLS = 50_000_000  # rows × unknowns; statsmodels holds several copies


class Theirs(NamedTuple):
    """A number from statsmodels, with the size below which a difference means nothing."""

    value: float
    slack: float = 0.0
    rtol: float = 1e-7


def power_of_two(*numbers: Any) -> int:
    """That of the largest of these numbers.

    statsmodels squares values and errors, so it fails on units of 1e-200. It is given them in a
    unit that is a power of 2, which changes no digit.
    """
    return int(np.frexp(max(np.abs(each).max(initial=0.0) for each in numbers))[1])


def compare(ours: Mapping[Any, Any], theirs: Mapping[Any, Theirs]) -> pd.DataFrame:
    keys: list[Hashable] = list(theirs)
    mine = np.array([ours[key] for key in keys], dtype=float)
    value, slack, rtol = np.array([theirs[key] for key in keys], dtype=float).reshape(-1, 3).T
    close = np.abs(mine - value) <= rtol * np.abs(value) + np.nan_to_num(slack)
    agrees = (close & np.isfinite(value)) | (mine == value) | (np.isnan(mine) & np.isnan(value))
    return pd.DataFrame(
        {"ours": mine, "statsmodels": value, "difference": mine - value, "agrees": agrees},
        index=pd.Index(keys),
    )


def unavailable(what: str) -> LsqError:
    return LsqError(f"no cross-check: statsmodels has no counterpart of {what}")


def no_rows() -> LsqError:
    return LsqError(
        "no cross-check: statsmodels needs the rows, and this result holds only their sums; "
        "check a sample in one pandas frame instead"
    )


def refuse_large(cells: float) -> None:
    if cells > MAX_CELLS:
        raise LsqError(
            f"no cross-check: statsmodels would need a matrix of {cells:,.0f} numbers, past the "
            f"limit of {MAX_CELLS:,}; check a sample instead"
        )
