"""The largest of many errors, its chance under the normal law, and the others that lie far out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.laws.distributions import special, two_tails

AS_LARGE = 1 - 1e-9  # errors that mirror each other differ by their rounding
_NODES = 48  # of Gauss's quadrature


@dataclass(frozen=True)
class Extreme:
    """The largest of some errors. Adding two keeps the larger, or the first of equals."""

    error: float  # of unit weight
    stretch: float  # the factor from its residual to `error`
    label: Any  # of its row; None if that is not known
    rows: int  # how many have an error as large

    def __add__(self, other: Extreme) -> Extreme:
        if abs(other.error) < AS_LARGE * abs(self.error) or not other.rows:
            return self
        if abs(self.error) < AS_LARGE * abs(other.error) or not self.rows:
            return other
        return replace(self, rows=self.rows + other.rows)


@dataclass(frozen=True)
class Outlying:
    """Errors for a plot. Those within about 1% of each other are one, so that few are held."""

    errors: Floats  # in order; of several that were made one, the outermost
    counts: Floats

    @classmethod
    def gather(cls, errors: Floats, counts: Floats) -> Outlying:
        fraction, exponent = np.frexp(errors)
        cells, cell = np.unique(
            np.ldexp(np.trunc(128 * fraction) / 128, exponent), return_inverse=True
        )
        sizes = np.zeros(len(cells))
        np.maximum.at(sizes, cell, np.abs(errors))
        totals: np.ndarray = np.bincount(cell, counts, len(cells))
        return cls(errors=np.copysign(sizes, cells), counts=totals)

    def __add__(self, other: Outlying) -> Outlying:
        errors = np.append(self.errors, other.errors)
        return self.gather(errors, np.append(self.counts, other.counts))


def chance_of_largest(size: float, n: float, dof: float) -> float:
    """The chance that one of `n` errors is at least `size` standard errors, of either sign.

    `dof` is that of a standard error found from these same errors; infinite if it is known. The
    errors are taken as uncorrelated; a correlation makes the true chance less.
    """
    if dof == math.inf:
        each, repulsion = float(two_tails(size, dof)), 1 / n
    elif dof < 1 + 1e-6:  # every error is then ± its standard error
        return math.nan
    else:  # Thompson's tau law
        share = min(size * size / dof, 1.0)
        each = float(special().betainc((dof - 1) / 2, 0.5, 1 - share))
        if n * each < 1e-12:
            return n * each
        # One large error uses up the scatter, so two come together less often than by chance.
        # The number beyond `size` is given the binomial law that has its mean and variance, of
        # 1/repulsion trials. Where no two can be so large, this is Grubbs's exact n × each.
        repulsion = max(1 - (1 - 1 / n) * _both(share, dof) / each / each, 1 / n)
    if n * each * repulsion >= 1:
        return 1.0
    return -math.expm1(math.log1p(-n * each * repulsion) / repulsion)


def _both(share: float, dof: float) -> float:
    """The chance that two given errors each make up at least this `share` of [pvv].

    In their plane the angle is uniform, and the radius passes r with chance (1 − r²)^(dof/2 − 1).
    """
    if share >= 0.5:
        return 0.0
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    least = math.asin(math.sqrt(share))
    half = (math.pi / 4 - least) / 2
    squares = np.minimum(share / np.sin(least + half * (nodes + 1)) ** 2, 1 - 1e-16)
    return float(4 / math.pi * half * weights @ np.exp(max(dof / 2 - 1, 0) * np.log1p(-squares)))
