"""Counting errors into bins beside the normal law, in two passes whose results merge by `+`.

Values recorded to a step lie on a lattice, and a bin holds a whole number of its points. So the
expected counts move every edge to the nearest midpoint of the observation's own lattice.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints, norm
from pandas_lsq.numerics.laws import lumps
from pandas_lsq.numerics.laws.components import root_between
from pandas_lsq.numerics.laws.distributions import normal_between, normal_shares, special
from pandas_lsq.numerics.laws.extremes import AS_LARGE, Extreme, Outlying
from pandas_lsq.numerics.laws.recording import Readings

UNCHECKED = 1e-9  # a residual with less redundancy than this tells nothing of its error
# In groups of equal size, many rounded errors lie exactly on an edge. This share of a step puts
# them above it, in the observed and the expected counts alike.
_TIE = 3e-7
_LEANED_ON = 0.74  # below this redundancy a row has much say in its mean; chosen by simulation
_CHUNK = 4096  # lattices at a time; each takes a row as long as the bins


@dataclass(frozen=True)
class Errors:
    """Residuals, each with what reduces it to an error of unit weight."""

    residuals: Floats
    root_weights: Floats
    redundancy: Floats  # the share of an error's variance that is left in its residual
    counts: Floats
    readings: Readings  # of every row; empty where rounding leaves no lattice
    kept: Bools  # which of all the rows these are
    labels: Any  # of all the rows; None if they are not known
    sizes: Ints | None = None  # of each one's group, where they are taken from group means

    def reduced(self) -> Floats:
        return self.residuals * self.root_weights / np.sqrt(self.redundancy)

    def largest(self, reduced: Floats) -> Extreme:
        """Of these errors, which are given `reduced`."""
        sizes = np.abs(reduced)
        equals = np.flatnonzero(sizes >= AS_LARGE * sizes.max(initial=0.0))
        if not len(equals):
            return Extreme(error=0.0, stretch=1.0, label=None, rows=0)
        first = equals[0]
        row = np.flatnonzero(self.kept)[first]
        return Extreme(
            error=float(reduced[first]),
            stretch=float(self.root_weights[first] / np.sqrt(self.redundancy[first])),
            # By a slice, whose list holds Python's own numbers.
            label=None if self.labels is None else self.labels[row : row + 1].tolist()[0],
            rows=len(equals),
        )

    def rounding(self) -> Floats:
        """The error that rounding adds to each reduced error, as a multiple of step/√12.

        The other rows of its group bring theirs in through the mean. They are taken as equally
        heavy, which is exact for pairs and for equal weights.
        """
        share = 1.0 if self.sizes is None else self.redundancy * self.sizes / (self.sizes - 1)
        return np.sqrt(share) * self.root_weights

    def survey(self) -> Survey:
        stretch = self.root_weights / np.sqrt(self.redundancy)
        return Survey(
            n=float(self.counts.sum()),
            dof=float(self.counts @ self.redundancy),
            scatter=float(norm(self.residuals * self.root_weights * np.sqrt(self.counts))),
            root_weight=float(norm(self.root_weights * np.sqrt(self.counts))),
            rounding=float(norm(self.root_weights * np.sqrt(self.counts * self.redundancy))),
            lowest=float(self.residuals.min(initial=np.inf)),
            stretch=(float(stretch.min(initial=np.inf)), float(stretch.max(initial=0.0))),
            readings=self.readings.sample(),
            paired=0 if self.sizes is None else int((self.sizes == 2).sum()),
        )


@dataclass(frozen=True)
class Survey:
    """What must be known of all the errors before any can be binned."""

    n: float
    dof: float
    scatter: float  # √[pvv]
    root_weight: float  # √[p]
    rounding: float  # rounding adds its square times step²/12 to [pvv]
    lowest: float
    stretch: tuple[float, float]  # least and greatest factor from residual to error
    readings: Readings
    paired: int

    def __add__(self, other: Survey) -> Survey:
        return Survey(
            n=self.n + other.n,
            dof=self.dof + other.dof,
            scatter=math.hypot(self.scatter, other.scatter),
            root_weight=math.hypot(self.root_weight, other.root_weight),
            rounding=math.hypot(self.rounding, other.rounding),
            lowest=min(self.lowest, other.lowest),
            stretch=(
                min(self.stretch[0], other.stretch[0]),
                max(self.stretch[1], other.stretch[1]),
            ),
            readings=self.readings + other.readings,
            paired=self.paired + other.paired,
        )


@dataclass(frozen=True)
class Tally:
    observed: Floats
    on_lattice: Floats  # expected counts that allow for the recording step
    powers: Floats  # sums of the 0th to 4th powers of error / sigma
    cells: Floats  # the first two again, for `Bins.cells`; empty unless the ties are uneven
    largest: Extreme
    outlying: Outlying  # the errors in the open bins

    def __add__(self, other: Tally) -> Tally:
        with np.errstate(all="ignore"):  # `shape` knows when the powers are out of range
            powers = self.powers + other.powers
        observed, cells = self.observed + other.observed, self.cells + other.cells
        return Tally(
            observed=observed,
            on_lattice=self.on_lattice + other.on_lattice,
            powers=powers,
            cells=cells,
            largest=self.largest + other.largest,
            outlying=self.outlying + other.outlying,
        )


@dataclass(frozen=True)
class Bins:
    """Bins of errors of unit weight. The outer ones are open."""

    inner: Floats  # the edges between bins
    absolute: bool
    sigma: float
    step: float = 0.0  # the recording step, where it is coarse enough to matter
    unrounded: float = 1.0  # the variance before rounding, as a share of sigma²
    snapped: bool = False  # whether errors are counted at their points of the lattice
    uneven: bool = False  # whether the values have ties that `step` does not explain
    tolerance: float = 0.0  # as in `Recording`
    phases: np.ndarray | None = None  # with a `tolerance`, the `phases_of` all the errors

    def limits(self) -> Floats:
        return np.concatenate([[0.0 if self.absolute else -np.inf], self.inner, [np.inf]])

    def shares(self) -> Floats:
        """The law's share of each bin, for values that are not rounded."""
        z = self.limits() / self.sigma
        return normal_between(z[:-1], z[1:]) * (2 if self.absolute else 1)

    def cells(self) -> Bins:
        """Much finer bins, in which lumps of tied errors show."""
        inner = lumps.subdivided(self.inner, self.sigma, self.absolute)
        return replace(self, inner=inner, uneven=False)

    def phases_of(self, errors: Errors, groups: int = 0) -> np.ndarray:
        """For each group, a complex sum whose angle tells where its grid lies."""
        rows = errors.readings
        turn = 2 * np.pi * (rows.values / self.step % 1)
        x, y = (np.bincount(rows.slots, rows.counts * f(turn), groups) for f in (np.cos, np.sin))
        return x + 1j * y

    def tally(self, errors: Errors) -> Tally:
        reduced = errors.reduced()
        sizes = np.abs(reduced) if self.absolute else reduced
        if self.step:
            steps, spacing = self.lattice(errors)
            expected = self._on_lattice(errors, steps, spacing)
            if self.snapped:
                sizes = ((np.abs(steps) if self.absolute else steps) + _TIE) * spacing * self.sigma
        else:
            expected = errors.counts.sum() * self.shares()
        places = np.searchsorted(self.inner, sizes, "right")
        observed: np.ndarray = np.bincount(places, errors.counts, len(self.inner) + 1)
        cells = np.empty((2, 0))
        if self.uneven:
            fine = self.cells().tally(errors)
            cells = np.array([fine.observed, fine.on_lattice])
        powers = power_sums(reduced / self.sigma, errors.counts)
        outer = np.flatnonzero((places == len(self.inner)) | ((places == 0) & (not self.absolute)))
        far = np.abs(reduced[outer]) if self.absolute else reduced[outer]
        return Tally(
            observed=observed,
            on_lattice=expected,
            powers=powers,
            cells=cells,
            largest=errors.largest(reduced),
            outlying=Outlying.gather(far, errors.counts[outer]),
        )

    def lattice(self, errors: Errors) -> tuple[Floats, Floats]:
        """Each error in steps of its own lattice, and that step in sigmas.

        A row of a large group lies whole steps from its fellows, about the mean that they share.
        A row with much say in its mean drags that along, so we count from the others' mean. So too
        for a light row among two or three, whose mean is tied to the lattice by a heavy one.
        """
        leaned_on = errors.redundancy < _LEANED_ON
        if errors.sizes is not None:
            leaned_on |= errors.sizes <= 3
        step = self.step * np.where(leaned_on, errors.redundancy, 1.0)
        spacing = step * errors.root_weights / self.sigma / np.sqrt(errors.redundancy)
        residuals = errors.residuals
        if self.phases is not None:  # or an edge might pass between a point and the values near it
            rows = errors.readings
            off = rows.values / self.step - np.angle(self.phases)[rows.slots] / (2 * np.pi)
            off -= np.rint(off)
            residuals = residuals - self.step * off * (np.abs(off) < self.tolerance)
        # Rounded, so that errors of one lattice share a phase exactly, and are worked out once.
        return np.round(residuals / step, 6), spacing

    def _on_lattice(self, errors: Errors, steps: Floats, spacing: Floats) -> Floats:
        rounding = self.step * errors.rounding() / self.sigma
        # Sheppard: rounding adds step²/12 to the variance, as sharing out by cells does again.
        spread = np.sqrt(np.maximum(self.unrounded + (rounding**2 - spacing**2) / 12, 0.01))
        phase = np.round(steps % 1, 6) % 1
        # A complex number makes one key of the pair.
        kinds, first, kind = np.unique(phase + 1j * spacing, return_index=True, return_inverse=True)
        counts, spread = np.bincount(kind, errors.counts), spread[first]
        limits = self.limits() / self.sigma
        expected = np.zeros(len(limits) - 1)
        for start in range(0, len(kinds), _CHUNK):
            part = slice(start, start + _CHUNK)
            origin, gap = kinds[part].real[:, None], kinds[part].imag[:, None]
            for sign in (1, -1) if self.absolute else (1,):
                edges = np.ceil(limits / gap - sign * origin - _TIE) + sign * origin - 0.5
                if sign < 0:  # an error of exactly 0 is counted on the positive side only
                    edges[:, 0] = 0.5 - origin[:, 0]
                z = edges * gap / spread[part, None]
                # Not by `@`: for so small a product, BLAS's threads cost more than they save.
                expected += np.einsum("i,ij->j", counts[part], normal_shares(z))
        return expected


def choose_edges(
    survey: Survey, sigma: float, step: float, absolute: bool, bins: int | None
) -> Floats:
    """Inner edges of equal bins that leave about two errors in each open tail."""
    reach = -sigma * float(special().ndtri(min(2 / survey.n, 0.15)))
    # 2 n^0.4 is the usual number of classes for Pearson's test; folded errors span fewer.
    count = bins or int(np.clip(round(2 * survey.n**0.4 * (0.7 if absolute else 1)), 5, 60))
    if count == 2 and not absolute:
        return np.zeros(1)
    edges = np.linspace(0, reach, count)[1:] if absolute else np.linspace(-reach, reach, count - 1)
    if bins or not step:
        return edges
    mirrored = 2 * survey.paired > survey.n  # a pair's residuals go by half steps
    spacing = step * survey.root_weight / math.sqrt(survey.dof) / (2 if mirrored else 1)
    width = spacing * max(1, round((edges[1] - edges[0]) / spacing))
    origin = 0.0
    if survey.stretch[1] <= survey.stretch[0] * (1 + 1e-9):  # one lattice: go between its points
        origin = (round(survey.lowest / step % 1, 6) % 1 - 0.5) * spacing
    side = max(round(reach / width), 2)
    if absolute:  # mirrored, the lattice has its points either side of half steps, or on them
        origin = -0.5 * spacing if abs(origin) > 0.25 * spacing else 0.0
        return origin + width * np.arange(1, side + 2)
    if mirrored:  # about a point of the lattice, at 0; the bins must be so too
        half = (round(width / spacing) // 2 + 0.5) * spacing + width * np.arange(side)
        return np.concatenate([-half[::-1], half])
    return origin + width * np.arange(-side, side + 1)


def power_sums(values: Floats, counts: Floats) -> Floats:
    with np.errstate(all="ignore"):  # `shape` knows when they are out of range
        squares = values * values
        sums = [counts.sum(), counts @ values, counts @ squares]
        return np.array([*sums, counts @ (squares * values), counts @ (squares * squares)])


def shape(powers: Floats) -> tuple[float, float]:
    """Skewness and excess kurtosis from `power_sums`."""
    _, m1, m2, m3, m4 = powers / powers[0]
    if not 1e-120 < m2 < 1e120:  # their fourth powers are past float64
        return np.nan, np.nan
    variance = m2 - m1**2
    if not variance > 1e-6 * m2:  # beyond this the fourth moment has cancelled away
        return np.nan, np.nan
    third = m3 - 3 * m1 * m2 + 2 * m1**3
    fourth = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return float(third / variance**1.5), float(fourth / variance**2 - 3)


def pool(expected: Floats) -> Ints:
    """Where each pooled bin starts. Cochran: none expected below 1, at most a fifth below 5."""
    starts = np.arange(len(expected))
    while len(starts) > 1:
        sums = np.add.reduceat(expected, starts)
        if sums.min() >= 1 and 5 * (sums < 5).sum() <= len(sums):
            break
        least = int(np.round(sums, 9).argmin())  # mirror bins tie; rounding must not choose
        rightward = least == 0 or (least < len(sums) - 1 and sums[least + 1] < sums[least - 1])
        starts = np.delete(starts, least + 1 if rightward else least)
    return starts


def sigma_from_counts(limits: Floats, counts: Floats) -> float:
    """The sigma that makes binned counts most likely, or NaN if no finite one does."""
    filled = counts > 0
    lower, upper, counts = limits[:-1][filled], limits[1:][filled], counts[filled]
    sizes = np.abs(limits[np.isfinite(limits) & (limits != 0)])
    nearest = np.where(lower * np.sign(upper) > 0, np.minimum(abs(lower), abs(upper)), 0).max()

    def pull(z: Floats) -> Floats:
        z = np.clip(z, -100, 100)
        return z * np.exp(-z * z / 2)

    def slope(sigma: float) -> float:
        a, b = lower / sigma, upper / sigma
        return float(counts @ ((pull(a) - pull(b)) / normal_between(a, b)))

    if not nearest:
        return np.nan
    low, high = nearest / 35, 1e4 * sizes.max()  # past 35 sigma a bin's share underflows
    return root_between(slope, low, high) if slope(low) > 0 > slope(high) else np.nan
