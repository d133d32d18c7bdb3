"""The error of one observation by six classical rules, and Helmert's accuracy of four of them."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints, ratio
from pandas_lsq.numerics.laws.distributions import PROBABLE, special

NAMES = ("bessel", "peters", "fechner", "jordan", "airy", "median")


def _sorted_by_group(values: Floats, slots: Ints, sizes: Ints) -> Floats:
    """The groups in turn, each in order. Groups of one size are sorted as the rows of a matrix."""
    values = values[np.argsort(slots.astype(np.min_scalar_type(len(sizes))), kind="stable")]
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 1]):
        places = starts[sizes == size, None] + np.arange(size)
        values[places] = np.sort(values[places])
    return values


def estimates(errors: Floats, slots: Ints, bessel: Floats) -> Floats:
    """Groups × `NAMES`, from residuals of unit weight. NaN for fewer than two."""
    groups = len(bessel)
    sizes = np.bincount(slots, minlength=groups)
    errors, slots = _sorted_by_group(errors, slots, sizes), np.arange(groups).repeat(sizes)
    starts = np.cumsum(sizes) - sizes
    n = np.where(sizes > 1, sizes, np.nan)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(slots, values, groups)

    absolute = total(np.abs(errors))
    peters = np.sqrt(np.pi / 2) * absolute / np.sqrt(n * (n - 1))
    fechner = absolute * np.sqrt(np.pi / (n * (np.pi + 2 * n - 4)))
    # Of sorted errors, the i-th is the larger in i pairs and the smaller in n − 1 − i.
    rank = np.arange(len(errors)) - starts[slots]
    jordan = np.sqrt(np.pi) * total((2 * rank + 1 - sizes[slots]) * errors) / (n * (n - 1))
    above = ratio(total(np.maximum(errors, 0)), total(errors > 0))
    below = ratio(total(np.maximum(-errors, 0)), total(errors < 0))
    airy = np.sqrt(np.pi / 2) * np.where((absolute == 0) & (n > 1), 0.0, (above + below) / 2)
    ranked = np.append(_sorted_by_group(np.abs(errors), slots, sizes), np.nan)
    middle = (ranked[starts + (sizes - 1) // 2] + ranked[starts + sizes // 2]) / 2
    median = np.where(n > 1, middle / PROBABLE, np.nan)
    return np.column_stack([bessel, peters, fechner, jordan, airy, median])


def relative_errors(sizes: Ints) -> Floats:
    """Groups × `NAMES`: the root mean square error of each estimate, as a share of sigma."""
    n = np.where(sizes > 1, sizes, np.nan)
    bessel = 2 - np.sqrt(8 / (n - 1)) * special().poch((n - 1) / 2, 0.5)
    peters = (np.pi / 2 + np.arcsin(1 / (n - 1)) - 2 * n / (n + np.sqrt(n * (n - 2)))) / n
    fechner = 2 - np.sqrt(8 * (n - 1) / (np.pi + 2 * n - 4))
    jordan = ((n + 1) * np.pi / 3 + 2 * (n - 2) * np.sqrt(3) - 4 * n + 6) / (n * (n - 1))
    unknown = np.full(len(n), np.nan)
    return np.sqrt(np.column_stack([bessel, peters, fechner, jordan, unknown, unknown]))
