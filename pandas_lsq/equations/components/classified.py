"""From the keys of the rows to cells, and from the cells to the groups of each level."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lsq.equations.components.sources import Places, Sources
from pandas_lsq.intake.groups import read_groups
from pandas_lsq.intake.keys import Groups
from pandas_lsq.numerics.arrays import Bools, Ints, Table
from pandas_lsq.numerics.reml.cells import Membership
from pandas_lsq.numerics.reml.layout import enclosing
from pandas_lsq.numerics.reml.nested import Grouping


@dataclass(frozen=True)
class KeyCodes:
    """Each key's code in every row or cell, −1 where it is missing."""

    codes: list[Ints]
    labels: list[pd.Index]
    size: int

    @classmethod
    def read(cls, frame: pd.DataFrame, sources: Sources, missing: str) -> KeyCodes:
        codes, labels = [], []
        for place, key in enumerate(sources.keys):
            with sources.speaking_of(place):
                groups = read_groups(frame, key, missing)
            codes.append(np.subtract(groups.codes, groups.offset, dtype=np.intp))
            labels.append(groups.labels)
        return cls(codes=codes, labels=labels, size=len(frame))

    @classmethod
    def of_frame(cls, frame: pd.DataFrame) -> KeyCodes:
        """The reverse of `to_frame`."""
        columns = [frame.iloc[:, at] for at in range(frame.shape[1])]
        found = [pd.factorize(each, sort=True, use_na_sentinel=False) for each in columns]
        labels = [own.set_names([each.name]) for (_, own), each in zip(found, columns, strict=True)]
        return cls(codes=[codes for codes, _ in found], labels=labels, size=len(frame))

    def to_frame(self) -> pd.DataFrame:
        pairs = zip(self.labels, self.codes, strict=True)
        return pd.concat(
            [pd.Series(own.take(codes), name=own.name) for own, codes in pairs], axis=1
        )

    def complete(self) -> Groups | None:
        """For the intake: one group of the rows that have every key; None if all do."""
        if all(codes.min(initial=0) >= 0 for codes in self.codes):
            return None
        return Groups(codes=np.minimum(np.min(self.codes, axis=0), 0), labels=pd.RangeIndex(1))

    def take(self, rows: Ints | Bools) -> KeyCodes:
        size = int(rows.sum()) if rows.dtype == bool else len(rows)
        return KeyCodes(codes=[codes[rows] for codes in self.codes], labels=self.labels, size=size)

    def grouping(self, places: Sequence[int]) -> Grouping:
        """The combinations of these keys that occur, in the order of their labels."""
        if not places:
            return Grouping(codes=np.zeros(self.size, dtype=np.intp), groups=1)
        first, *others = places
        found = _occupied(self.codes[first], len(self.labels[first]))
        for place in others:
            codes, width = self.codes[place], len(self.labels[place])
            if enclosing(found, Grouping(codes=codes, groups=width)) is None:
                found = _occupied(found.codes * width + codes, found.groups * width)
        return found

    def cells(self) -> tuple[Ints, KeyCodes]:
        """The cell of each row, and the keys of the cells."""
        # With the finest key first, the others often add nothing.
        order = sorted(range(len(self.codes)), key=lambda place: -len(self.labels[place]))
        cells = self.grouping(order)
        return cells.codes, self.take(_examples(cells))

    def named(self, places: Places) -> tuple[Grouping, pd.Index]:
        """A `grouping` with its labels."""
        grouping = self.grouping(places)
        own = self.take(_examples(grouping))
        arrays = [own.labels[place].take(own.codes[place]) for place in places]
        return grouping, arrays[0] if len(arrays) == 1 else pd.MultiIndex.from_arrays(arrays)

    def name(self, places: Places) -> Hashable:
        names = [self.labels[place].name for place in places]
        names = [f"key {at + 1}" if n is None else n for at, n in zip(places, names, strict=True)]
        return names[0] if len(names) == 1 else ":".join(map(str, names))


def _occupied(codes: Ints, slots: int) -> Grouping:
    if slots > 8 * len(codes):
        codes, found = pd.factorize(codes, sort=True)
        return Grouping(codes=codes, groups=len(found))
    seen = np.zeros(slots, dtype=bool)
    seen[codes] = True
    if (groups := int(np.count_nonzero(seen))) < slots:
        numbers = np.empty(slots, dtype=np.intp)
        numbers[seen] = np.arange(groups)
        codes = numbers[codes]
    return Grouping(codes=codes, groups=groups)


def _examples(grouping: Grouping) -> Ints:
    """One member of each group."""
    members = np.empty(grouping.groups, dtype=np.intp)
    members[grouping.codes] = np.arange(len(grouping.codes))
    return members


def classify(
    keys: KeyCodes, table: Table, unit: float, sources: Sources
) -> tuple[Membership, KeyCodes]:
    """The cells of usable rows, and their keys. Under a jitter, each row's weight is its own."""
    codes = None
    if sources.jitter is None:
        codes, keys = keys.cells()
    members = Membership(
        weights=None if table.weights is None else table.scaled_weights(unit),
        counts=table.weights.copy()
        if table.kind == "count" and table.weights is not None
        else None,
        codes=codes,
        classes=keys.grouping(sources.rescale or ()).codes,
    )
    return members, keys
