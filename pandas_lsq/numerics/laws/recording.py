"""The step to which values were recorded, from a sample of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Floats, Ints

_LOOKED_AT = 4096  # readings; enough to show a step, and few enough to send from a partition
_LAGS = 12  # readings are seen to favour every second to every twelfth point of their grid
_FEW_TIES = 8  # ordered pairs of equal readings; so few may be chance
_SHARP = 2e-3  # of a step: how far float32 storage may put a value off its grid


class Recording(NamedTuple):
    step: float  # 0 if none is found
    uneven: bool = False  # whether values are tied in a way that the step does not explain
    tolerance: float = 0.0  # how many steps a second rounding may have moved a value off the grid


@dataclass(frozen=True)
class Readings:
    """Values as they were recorded. Two samples merge by `+`, to the sample of all their rows."""

    values: Floats = field(default_factory=lambda: np.empty(0))
    slots: Ints = field(default_factory=lambda: np.empty(0, np.intp))
    counts: Floats = field(default_factory=lambda: np.empty(0))

    def sample(self) -> Readings:
        """The first values of the first groups.

        Each group may have its own zero, so only values of one group tell of the step. The first
        rows of a table would not do: they may all belong to different groups. Nor do the first
        rows of a sorted group, which hold only a few values of its tail.
        """
        values, slots, counts = self.values, self.slots, self.counts
        if len(values) <= _LOOKED_AT:
            return Readings(values.copy(), slots.copy(), counts.copy())
        last = np.partition(slots, _LOOKED_AT - 1)[_LOOKED_AT - 1]
        whole, rest = np.flatnonzero(slots < last), np.flatnonzero(slots == last)
        first = rest[: _LOOKED_AT - len(whole)]
        moves = np.sign(np.diff(values[first]))
        # Sorted, and with few distinct values so far: take readings from the whole group.
        if abs(moves.sum()) == np.abs(moves).sum() < 200:
            first = rest[np.linspace(0, len(rest) - 1, len(first)).astype(np.intp)]
        chosen = np.append(whole, first)
        return Readings(values[chosen], slots[chosen], counts[chosen])

    def __add__(self, other: Readings) -> Readings:
        return Readings(
            np.append(self.values, other.values),
            np.append(self.slots, other.slots),
            np.append(self.counts, other.counts),
        ).sample()

    def recording(self) -> Recording:
        """The grid that holds every value; or, where ties belie it, one that holds most."""
        if self.counts.sum() < 3:  # any two values are one step apart
            return Recording(0.0)
        distinct = _Distinct.of(self)
        step = _exact_step(distinct.gaps[np.isfinite(distinct.gaps)])
        if not distinct.belie(step):
            return Recording(step, uneven=distinct.are_smeared())
        coarser, tolerance = distinct.common_step()
        if coarser > 1.1 * step:
            return Recording(coarser, distinct.belie(coarser), tolerance)
        return Recording(step, uneven=True)


@dataclass(frozen=True)
class _Distinct:
    """The distinct values of each group in order, and how often each was read."""

    values: Floats
    counts: Floats
    groups: Ints  # numbered from 0
    gaps: Floats  # up from the value before; infinite for a group's first

    @classmethod
    def of(cls, readings: Readings) -> _Distinct:
        order = np.lexsort((readings.values, readings.slots))
        values, slots = readings.values[order], readings.slots[order]
        gaps = np.append(np.inf, np.where(slots[1:] == slots[:-1], np.diff(values), np.inf))
        starts = np.flatnonzero(gaps > 8 * EPS * np.abs(values))
        counts, gaps = np.add.reduceat(readings.counts[order], starts), gaps[starts]
        return cls(
            values=values[starts], counts=counts, groups=np.cumsum(np.isinf(gaps)) - 1, gaps=gaps
        )

    def belie(self, step: float) -> bool:
        """Whether the ties are more than rounding to `step` would leave.

        Under any smooth law with one peak, pairs of readings one step apart are about as common
        as ties, and no rarer than pairs further apart. Counts of pairs have long tails: the
        limits here are passed by about 1 in 10,000 simulated samples of plain rounding.
        """
        if self.counts @ (self.counts - 1) <= _FEW_TIES:
            return False
        counts, peaks = self._without_heaps()
        ties = counts @ (counts - 1)
        if not step or ties <= _FEW_TIES:
            return bool(ties > _FEW_TIES)
        places = np.cumsum(np.rint(np.minimum(self.gaps, (_LAGS + 1) * step) / step))
        grid = np.bincount(places.astype(np.intp), counts)
        near, *others = (grid[lag:] @ grid[:-lag] for lag in range(1, _LAGS + 1))
        far = max(*others, np.sqrt(ties * others[0]))  # the last shows a liking for even digits
        if peaks > 2 and far - near > 6 * np.sqrt(far + near):
            return True
        # The narrower the scatter, the more ties it may rightly leave. The limit is that of the
        # exponential law, whose peak is as sharp as any.
        width = counts @ np.abs(self._offsets()) / (counts.sum() - self.groups[-1] - 1)
        due = ties * (1 - step / max(width, step))
        return bool(due - near > 5 * np.sqrt(due + near))

    def are_smeared(self) -> bool:
        """Whether the values lie in narrow, evenly spaced lumps: ties after a small correction."""
        gaps = self.gaps[np.isfinite(self.gaps)]
        if len(gaps) < 20:
            return False
        # The second bound passes over the gaps inside the thin lumps of the tails.
        wide = gaps[gaps > max(20 * np.median(gaps), np.sort(gaps)[-3] / 4)]
        if len(wide) < 3 or wide.sum() < 0.7 * gaps.sum():
            return False
        return bool(np.mean(np.abs(wide / np.median(wide) - 1) < 0.15) > 0.7)

    def _without_heaps(self) -> tuple[Floats, int]:
        """The counts with lone heaps levelled, and how many peaks the readings have in all.

        One or two heaps, or those at the limits of an instrument, are true departures from the
        law and no sign of rounding.
        """
        place = np.unique(self.values, return_inverse=True)[1]
        totals = np.bincount(place, self.counts)
        lone = totals > 2 * np.sort(totals)[-3:][0]
        lone[[0, -1]] = True
        below = np.roll(self.counts, 1) * np.isfinite(self.gaps)
        above = np.roll(self.counts * np.isfinite(self.gaps), -1)
        level = np.minimum(self.counts, np.maximum(np.maximum(below, above), 1))
        rises = np.diff(totals, prepend=0, append=0)
        peaks = (rises[:-1] > 0) & (rises[1:] <= 0) & (8 * totals > totals.max())
        return np.where(lone[place], level, self.counts), int(peaks.sum())

    def _modes(self) -> Ints:
        """For each value, the place of the commonest one of its group."""
        return np.lexsort((-self.counts, self.groups))[np.isinf(self.gaps)][self.groups]

    def _offsets(self) -> Floats:
        return self.values - self.values[self._modes()]

    def common_step(self) -> tuple[float, float]:
        """The step and tolerance of a grid that most readings lie on or near; 0 if there is none.

        Filled gaps put a few values off the grid. A change of unit, rounded again, puts all of
        them a little off it.
        """
        common = 4 * self.counts >= self.counts[self._modes()]
        gaps = np.diff(self.values[common])[np.diff(self.groups[common]) == 0]
        if not len(gaps):
            return 0.0, 0.0
        offsets = self._offsets()
        sizes, counts = np.abs(offsets[offsets != 0]), self.counts[offsets != 0]
        digit = _last_digit(gaps)
        guesses = np.unique(np.quantile(gaps, [0.02, 0.1, 0.25, 0.5], method="lower"))
        for guess in guesses[::-1]:
            step, share = _fit_grid(sizes, counts, guess, _SHARP)
            # Two roundings differ by up to a last digit. More slack than they need would let a
            # bent grid, as of logarithms, pass for an even one.
            tolerance = min(max(digit / guess, 0.03), 0.2)
            loose_step, most = _fit_grid(sizes, counts, guess, tolerance)
            if share > 0.75 and most - share <= 0.5 * (1 - share):  # the rest are strays
                return _tidy(step), 0.0
            if most > 0.9:
                return _tidy(loose_step), tolerance
        return 0.0, 0.0


def _exact_step(gaps: Floats) -> float:
    """The largest step of which all gaps are multiples, or 0."""
    if not len(gaps):
        return 0.0
    gaps = np.unique(gaps)
    gaps = gaps[gaps < 200 * gaps[0]]  # the multiple in a wider one could be miscounted
    tolerance = _SHARP if len(gaps) > 8 else 1e-5  # a few gaps may fit a grid by chance
    for parts in range(1, 6):  # the least gap may itself be several steps
        multiples = np.round(gaps / (gaps[0] / parts))
        step = gaps.sum() / multiples.sum()
        if (np.abs(gaps / step - multiples) < tolerance).all():
            return _tidy(step)
    return 0.0


def _fit_grid(sizes: Floats, counts: Floats, step: float, slack: float) -> tuple[float, float]:
    """Refine a `step` of which `sizes` are multiples, and give the share within `slack` steps."""
    for reach in 2.0 ** np.arange(1, 11):  # outwards, or a rough step miscounts the far ones
        multiples = np.rint(np.minimum(sizes, 1e9 * step) / step)
        near = (np.abs(sizes - multiples * step) < 2 * slack * step) & (multiples <= reach)
        if (weights := counts * multiples * near).any():
            step = float(weights @ sizes / (weights @ multiples))
        if reach >= multiples.max():
            break
    held = (np.abs(sizes - multiples * step) < slack * step) & (multiples > 0)
    return step, float(counts @ held / counts.sum())


def _last_digit(gaps: Floats) -> float:
    """The power of ten of which most gaps are multiples, or 0 if they have many digits."""
    first = np.floor(np.log10(np.median(gaps)))
    for digit in 10.0 ** (first - np.arange(2)):
        if np.mean(np.abs((gaps + digit / 2) % digit - digit / 2) < 0.01 * digit) > 0.7:
            return float(digit)
    return 0.0


def _tidy(step: float) -> float:
    short = float(f"{step:.3g}")  # most steps are round; float32 storage spoils their last digits
    return short if abs(short / step - 1) < 1e-4 else float(f"{step:.10g}")
