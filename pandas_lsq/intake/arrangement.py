"""Groups listed as the options of a pandas groupby ask: `sort`, `dropna` and `observed`."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.factorize import code_type, recode
from pandas_lsq.intake.keys import Groups, crossed
from pandas_lsq.intake.periods import MAX_PERIODS
from pandas_lsq.numerics.arrays import Ints

_FIRST_LOOK = 1 << 12  # rows


@dataclass(frozen=True, kw_only=True, eq=False)
class Arrangement:
    """The keys of a groupby, with its options. Each is one that `by` takes, or `Groups`."""

    keys: list[Any]
    sort: bool
    dropna: bool
    observed: bool

    def join(self, parts: list[Groups]) -> Groups:
        """From the groups of each key."""
        if self.observed or not any(map(_is_categorical, parts)):
            groups = functools.reduce(crossed, parts)
        else:
            groups = _every_combination(parts)
        return groups if self.sort else _as_they_appear(groups)


def _is_categorical(groups: Groups) -> bool:
    return isinstance(groups.labels, pd.CategoricalIndex)


def own_slots(groups: Groups) -> Ints:
    """A copy of the codes that counts from 0, with room for one more group."""
    codes = groups.codes.astype(np.int64) - groups.offset if groups.offset else groups.codes
    return codes.astype(code_type(len(groups.labels) + 1))


def _every_combination(parts: list[Groups]) -> Groups:
    """All categories, used or not, with all the values of the other keys."""
    if len(parts) == 1:
        return replace(parts[0], spare=False)
    parts = [p if _is_categorical(p) or not p.spare else _occupied(p) for p in parts]
    count = math.prod(len(part.labels) for part in parts)
    if count > max(MAX_PERIODS, len(parts[0].codes)):
        raise LsqError(
            f"observed=False asks for {count:,} combinations of the keys, past the limit of "
            f"{MAX_PERIODS:,}; pass observed=True to groupby"
        )
    codes = np.zeros(len(parts[0].codes), dtype=np.int64)
    for part in parts:
        slots = own_slots(part)
        codes = np.where((codes | slots) < 0, -1, codes * len(part.labels) + slots)
    return Groups(codes, pd.MultiIndex.from_product([part.labels for part in parts]))


def _occupied(groups: Groups) -> Groups:
    slots = own_slots(groups)
    seen = np.bincount(slots[slots >= 0], minlength=len(groups.labels)) > 0
    return Groups(recode(slots, np.cumsum(seen) - 1), groups.labels[seen])


def _as_they_appear(groups: Groups) -> Groups:
    """In the order of their first rows; those that have none come last."""
    slots = own_slots(groups)
    seen = np.zeros(len(groups.labels) + 1, dtype=bool)
    seen[-1] = True  # stands for the rows with no group
    firsts, start = [], 0
    # In ever longer runs of rows, so that only the rows of new groups are hashed.
    while start < len(slots) and not seen.all():
        run = slots[start : 2 * start + _FIRST_LOOK]
        firsts.append(pd.unique(run[~seen[run]]))
        seen[firsts[-1]] = True
        start += len(run)
    order = np.concatenate([*firsts, np.flatnonzero(~seen)])
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return Groups(recode(slots, places), groups.labels[order], spare=groups.spare)
