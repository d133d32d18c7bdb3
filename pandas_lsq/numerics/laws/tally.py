"""The moments and limits of simulated values, gathered batch by batch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, Ints, ratio

_FEW = 100  # draws; a variance that rests on fewer changes with the seed
_HEAVY = 30  # kurtosis; the normal law has 3


class Simulated(NamedTuple):
    """An entry for each series, from those of its draws that are finite."""

    mean: Floats
    spread: Floats
    lower: Floats
    median: Floats
    upper: Floats
    finite: Ints
    unsettled: Bools  # a few wild draws make up the spread


class DrawTally:
    """Sums over the draws of several series. A quantile is the mean of those of the batches."""

    def __init__(self, series: int, alpha: float, *, crossed: bool = False) -> None:
        self._levels = np.array([alpha / 2, 0.5, 1 - alpha / 2])
        self._origin, self._unit = np.zeros((series, 1)), np.ones((series, 1))
        self._finite = np.zeros(series, dtype=np.int64)
        self._powers = np.zeros((3, series))  # the first, second and fourth
        self._quantiles = np.zeros((series, 3))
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
        lower, median, upper = origin + unit * ratio(self._quantiles.T, count)
        carriers = ratio(second**2, fourth)  # how many draws the variance in effect rests on
        return Simulated(
            mean=origin + unit * mean,
            spread=unit * np.sqrt(ratio(np.maximum(second - first * mean, 0), count - 1)),
            lower=lower,
            median=median,
            upper=upper,
            finite=count,
            unsettled=(carriers < _FEW) & (carriers * _HEAVY < count),
        )

    def correlations(self) -> Floats:
        assert self._products is not None
        centre = ratio(self._powers[0], np.sqrt(self._finite))
        products = self._products - np.outer(centre, centre)
        sizes = np.sqrt(np.maximum(products.diagonal(), 0))
        found: Floats = ratio(products, np.outer(sizes, sizes))
        return found
