"""The step to which values were recorded, from a sample of them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats, Ints

_LOOKED_AT = 4096


@dataclass(frozen=True)
class Readings:
    """The first values of the first groups. Two merge by `+`, to the sample of all their rows.

    Each group may have its own zero, so only values of one group tell of the step. The first rows
    of a table would not do: they may all belong to different groups.
    """

    values: Floats = field(default_factory=lambda: np.empty(0))
    slots: Ints = field(default_factory=lambda: np.empty(0, np.intp))

    @classmethod
    def of(cls, values: Floats, slots: Ints) -> Readings:
        if len(values) <= _LOOKED_AT:
            return cls(values.copy(), slots.copy())
        last = np.partition(slots, _LOOKED_AT - 1)[_LOOKED_AT - 1]
        whole, rest = np.flatnonzero(slots < last), np.flatnonzero(slots == last)
        chosen = np.append(whole, rest[: _LOOKED_AT - len(whole)])
        return cls(values[chosen], slots[chosen])

    def __add__(self, other: Readings) -> Readings:
        return self.of(np.append(self.values, other.values), np.append(self.slots, other.slots))

    def step(self) -> float:
        """The largest step of which all gaps are multiples, or 0 if the values are not rounded."""
        order = np.lexsort((self.values, self.slots))
        values = self.values[order]
        gaps = np.diff(values)
        gaps = gaps[(np.diff(self.slots[order]) == 0) & (gaps > 8 * EPS * np.abs(values[1:]))]
        if len(values) < 3 or not len(gaps):  # any two values are one step apart
            return 0.0
        gaps = np.unique(gaps)
        gaps = gaps[gaps < 200 * gaps[0]]
        tolerance = 2e-3 if len(gaps) > 8 else 1e-5
        for parts in range(1, 6):
            multiples = np.round(gaps / (gaps[0] / parts))
            step = gaps.sum() / multiples.sum()
            if (np.abs(gaps / step - multiples) < tolerance).all():
                short = float(f"{step:.3g}")  # most steps are round; float32 storage blurs them
                return short if abs(short / step - 1) < 1e-4 else float(f"{step:.10g}")
        return 0.0
