"""The rows of a nonlinear fit, sorted into groups, each with its start."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.grouped.model import Status, failures
from pandas_lsq.equations.nonlinear.single import CurveProblem
from pandas_lsq.equations.nonlinear.statement import Statement
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import as_numbers
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.lookup import is_unique, positions
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.numerics.arrays import Floats, Ints
from pandas_lsq.numerics.iteration.many.steps import Bounds


class Sorting:
    """Where each group's rows stand in the frame, in the frame's order."""

    def __init__(self, groups: Ints, count: int) -> None:
        """`groups` has −1 for a row to be passed over."""
        tally = np.bincount(groups + 1, minlength=count + 1)
        self.sizes, self.firsts = tally[1:], np.cumsum(tally)[:-1]
        # For keys of 16 bits, NumPy's stable sort takes linear time.
        self.order = np.argsort((groups + 1).astype(np.min_scalar_type(count)), kind="stable")

    def of(self, group: int) -> Ints:
        return self.order[self.firsts[group] : self.firsts[group] + self.sizes[group]]


@dataclass(frozen=True, kw_only=True)
class Curves:
    statement: Statement
    labels: pd.Index
    membership: Ints  # the group of each row, or −1
    start: Floats  # unknowns × groups; NaN where none is given

    @classmethod
    def read(cls, statement: Statement, groups: Groups, start: Any) -> Curves:
        labels = groups.labels
        membership = np.maximum(np.subtract(groups.codes, groups.offset, dtype=np.intp), -1)
        if (
            groups.spare
            and not (seen := np.bincount(membership + 1, None, len(labels) + 1)[1:]).all()
        ):
            labels, membership = (
                labels[seen > 0],
                np.append(np.cumsum(seen > 0) - 1, -1)[membership],
            )
        first = statement.start[:, None].repeat(len(labels), axis=1)
        for j, (name, given) in enumerate(dict(start.items()).items()):
            if np.isnan(statement.start[j]):
                first[j] = _by_group(name, given, labels, statement.index)
        return cls(statement=statement, labels=labels, membership=membership, start=first)

    @property
    def bounds(self) -> Bounds:
        return Bounds.of(self.statement.lower, self.statement.upper)

    @cached_property
    def usable(self) -> Sorting:
        return Sorting(np.where(self.statement.used, self.membership, -1), len(self.labels))

    @cached_property
    def members(self) -> Sorting:
        """With the rows that are dropped, which a Python function may be shown."""
        return (
            self.usable if self.statement.used.all() else Sorting(self.membership, len(self.labels))
        )

    @cached_property
    def n(self) -> Ints:
        table, used = self.statement.table, self.statement.used
        if table.kind != "count":
            return self.usable.sizes
        counts = np.bincount(self.membership[used], table.counts()[used], len(self.labels))
        return counts.astype(np.int64)

    def screened(self, fewest: int) -> Ints:
        """The `Status` of the groups that need not be tried, with `fewest` rows required."""
        status = np.zeros(len(self.labels), dtype=np.int8)
        status[~self.bounds.contain(self.start)] = Status.OUTSIDE_THE_DOMAIN
        status[~np.isfinite(self.start).all(axis=0)] = Status.NO_START
        # A row that is counted many times is still one equation.
        few = self.usable.sizes < max(fewest, 1)
        status[few] = failures(self.n[few], fewest)
        return status

    def problem(self, group: int, known: int = 0) -> CurveProblem:
        """That of this group's single fit."""
        own = self.statement.take(self.members.of(group))
        return CurveProblem.of(replace(own, start=self.start[:, group].copy()), known)


def _by_group(name: Hashable, given: Any, labels: pd.Index, rows: pd.Index) -> Floats:
    what = f"the start of {show(name)}"
    series = pd.Series(dict(given)) if isinstance(given, Mapping) else given
    remedy = "index it by group, as groupby(...).max() does"
    if not is_unique(series.index) or (len(rows) > len(labels) and series.index.equals(rows)):
        raise LsqError(f"{what} has more than one value for a group; {remedy}")
    index = series.index
    if index.nlevels > 1 and set(index.names) == set(labels.names) and None not in index.names:
        index = index.reorder_levels(labels.names)
    places = positions(index, labels) if index.nlevels == labels.nlevels else np.array([-1])
    if len(labels) and (places < 0).all():
        raise LsqError(f"{what} has no value for any of the groups {listing(labels[:3])}; {remedy}")
    return np.append(as_numbers(series, what), np.nan)[places]
