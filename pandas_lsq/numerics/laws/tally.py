"""The moments and limits of simulated values, gathered batch by batch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints, ratio

_FEW = 100  # draws; a variance that rests on fewer changes with the seed
_HEAVY = 30  # kurtosis; the normal law has 3
_SIDE = 10  # draws, at least, on each side of a gap
_RUNGS = 256  # quantiles between which a gap is sought
_GAP = 0.3  # the spread that a gap alone would make, over the whole: a tenth of the variance


class Simulated(NamedTuple):
    """An entry for each series, from those of its draws that are finite."""

    mean: Floats
    spread: Floats
    lower: Floats
    median: Floats
    upper: Floats
    probable: Floats  # half the distance between the quartiles
    reach: Floats  # half the range of the middle 95%, whatever alpha
    finite: Ints
    unsettled: Bools  # a few wild draws make up the spread
    parted: Bools  # the draws lie on both sides of a gap


class DrawTally:
    """Sums over the draws of several series. A quantile is the mean of those of the batches."""

    def __init__(self, series: int, alpha: float, *, crossed: bool = False) -> None:
        self._levels = np.array([alpha / 2, 0.5, 1 - alpha / 2, 0.25, 0.75, 0.025, 0.975])
        self._origin, self._unit = np.zeros((series, 1)), np.ones((series, 1))
        self._finite = np.zeros(series, dtype=np.int64)
        self._powers = np.zeros((3, series))  # the first, second and fourth
        self._quantiles = np.zeros((series, len(self._levels)))
        self._gap = np.zeros(series)
        self._products = np.zeros((series, series)) if crossed else None

    def add(self, draws: Floats) -> None:
        """Take in series × draws, which are overwritten."""
        lost = ~np.isfinite(draws)
        count = draws.shape[1] - np.count_nonzero(lost, axis=1)
        draws[lost] = np.nan  # which sorts last
        ordered = np.sort(draws, axis=1)
        last = np.maximum(count - 1, 0)[:, None]
        places = np.clip(count[:, None] * self._levels - 0.5, 0, last)
        below = places.astype(np.intp)
        low, high = (np.take_along_axis(ordered, np.minimum(below + s, last), 1) for s in (0, 1))
        quantiles = low + (places - below) * (high - low)
        self._gap = np.fmax(self._gap, _widest_gap(ordered, count))

        # Sums are taken about the first median and in units of the first range, so that they
        # neither cancel nor overflow.
        first = (self._finite == 0) & (count > 0)
        span = np.take_along_axis(ordered, last, 1) - ordered[:, :1]
        self._origin[first] = quantiles[first, 1:2]
        self._unit[first] = np.where(span > 0, span, 1.0)[first]
        draws -= self._origin
        draws /= self._unit
        draws[lost] = 0.0
        squares = np.square(draws, out=ordered)
        fourth = np.einsum("ij,ij->i", squares, squares)
        self._powers += [draws.sum(axis=1), squares.sum(axis=1), fourth]
        self._quantiles += np.nan_to_num((quantiles - self._origin) / self._unit) * count[:, None]
        self._finite += count
        if self._products is not None:
            self._products += draws @ draws.T

    def result(self) -> Simulated:
        count, (first, second, fourth) = self._finite, self._powers
        origin, unit, mean = self._origin[:, 0], self._unit[:, 0], ratio(first, count)
        quantiles = unit * ratio(self._quantiles.T, count)
        lower, median, upper = origin + quantiles[:3]
        probable, reach = (quantiles[4::2] - quantiles[3::2]) / 2
        spread = unit * np.sqrt(ratio(np.maximum(second - first * mean, 0), count - 1))
        carriers = ratio(second**2, fourth)  # how many draws the variance in effect rests on
        return Simulated(
            mean=origin + unit * mean,
            spread=spread,
            lower=lower,
            median=median,
            upper=upper,
            probable=probable,
            reach=reach,
            finite=count,
            unsettled=((carriers < _FEW) & (carriers * _HEAVY < count)) | (spread > reach),
            parted=self._gap > _GAP * spread,
        )

    def correlations(self) -> Floats:
        assert self._products is not None
        centre = ratio(self._powers[0], np.sqrt(self._finite))
        products = self._products - np.outer(centre, centre)
        sizes = np.sqrt(np.maximum(products.diagonal(), 0))
        found: Floats = ratio(products, np.outer(sizes, sizes))
        return found


def _widest_gap(ordered: Floats, count: Ints) -> Floats:
    """The greatest gap × √(p (1 − p)), where p of the draws lie below the gap.

    The quantiles are even in log-odds, so that they lie close in the tails of any smooth law.
    """
    odds = np.log(np.maximum(count / _SIDE - 1, 1))[:, None]
    below = 1 / (1 + np.exp(odds * np.linspace(1, -1, min(_RUNGS, ordered.shape[1] // 2 + 2))))
    rungs = np.take_along_axis(ordered, (below * count[:, None]).astype(np.intp), 1)
    widest: Floats = (np.diff(rungs) * np.sqrt(below * (1 - below))[:, 1:]).max(axis=1)
    return widest
