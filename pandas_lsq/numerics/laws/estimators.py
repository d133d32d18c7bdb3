"""The error of one observation by six classical rules, and Helmert's accuracy of four of them."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints, exponent_of, norm, ratio
from pandas_lsq.numerics.laws.distributions import PROBABLE, special

NAMES = ("bessel", "peters", "fechner", "jordan", "airy", "median")
# These are right on average as squares; the rest as they are.
_SQUARED = np.isin(NAMES, ["bessel", "fechner"])


def _sorted_by_group(values: Floats, slots: Ints, sizes: Ints) -> Floats:
    """The groups in turn, each in order. Groups of one size are sorted as the rows of a matrix."""
    values = values[np.argsort(slots.astype(np.min_scalar_type(len(sizes))), kind="stable")]
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 1]):
        places = starts[sizes == size, None] + np.arange(size)
        values[places] = np.sort(values[places])
    return values


def root_mean_squares(errors: Floats, slots: Ints, groups: int) -> Floats:
    """Of each group, in a unit of its own so that no square overflows."""
    largest = np.zeros(groups)
    np.maximum.at(largest, slots, np.abs(errors))
    exponents = exponent_of(largest)
    squares = np.bincount(slots, np.square(np.ldexp(errors, -exponents[slots])), groups)
    return np.ldexp(np.sqrt(ratio(squares, np.bincount(slots, minlength=groups))), exponents)


def estimates(errors: Floats, slots: Ints, bessel: Floats, *, true: bool = False) -> Floats:
    """Groups × `NAMES`, from residuals or `true` errors of unit weight; NaN with too few."""
    groups = len(bessel)
    sizes = np.bincount(slots, minlength=groups)
    errors, slots = _sorted_by_group(errors, slots, sizes), np.arange(groups).repeat(sizes)
    starts = np.cumsum(sizes) - sizes
    n, dof = sizes.astype(float), _degrees(sizes, true)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(slots, values, groups)

    absolute = total(np.abs(errors))
    peters = np.sqrt(np.pi / 2) * absolute / np.sqrt(n * dof)
    fechner = absolute * np.sqrt(np.pi / (n * (np.pi + 2 * dof - 2)))
    # Of sorted errors, the i-th is the larger in i pairs and the smaller in n − 1 − i.
    rank = np.arange(len(errors)) - starts[slots]
    jordan = ratio(np.sqrt(np.pi) * total((2 * rank + 1 - sizes[slots]) * errors), n * (n - 1))
    above = ratio(total(np.maximum(errors, 0)), total(errors > 0))
    below = ratio(total(np.maximum(-errors, 0)), total(errors < 0))
    airy = np.sqrt(np.pi / 2) * np.where((absolute == 0) & (dof > 0), 0.0, (above + below) / 2)
    ranked = np.append(_sorted_by_group(np.abs(errors), slots, sizes), np.nan)
    middle = (ranked[starts + (sizes - 1) // 2] + ranked[starts + sizes // 2]) / 2
    median = np.where(dof > 0, middle / PROBABLE, np.nan)
    return np.column_stack([bessel, peters, fechner, jordan, airy, median])


def _degrees(sizes: Ints, true: bool) -> Floats:
    dof = sizes - (not true)
    return np.where(dof > 0, dof, np.nan)


def _bessel_squared(dof: Floats) -> Floats:
    """The square of the relative error of √(χ²/dof)."""
    return 2 - np.sqrt(8 / dof) * special().poch(dof / 2, 0.5)


def _like_bessel(squared: Floats) -> Floats:
    """The degrees of freedom on which Bessel's rule has this squared relative error."""
    distinct, places = np.unique(squared, return_inverse=True)  # groups of one size are alike
    dof = 0.5 / distinct
    for _ in range(25):  # it goes nearly as 1/dof, so each round gains most of a digit
        dof = dof * _bessel_squared(dof) / distinct
    return dof[places].reshape(squared.shape)


def relative_errors(sizes: Ints, *, true: bool = False) -> Floats:
    """Groups × `NAMES`: the root mean square error of each estimate, as a share of sigma."""
    n, dof = np.where(sizes > 1, sizes, np.nan), _degrees(sizes, true)
    if true:
        peters = (np.pi / 2 - 1) / dof
    else:
        peters = (np.pi / 2 + np.arcsin(1 / (n - 1)) - 2 * n / (n + np.sqrt(n * (n - 2)))) / n
    fechner = 2 - np.sqrt(8 * dof / (np.pi + 2 * dof - 2))
    jordan = ((n + 1) * np.pi / 3 + 2 * (n - 2) * np.sqrt(3) - 4 * n + 6) / (n * (n - 1))
    unknown = np.full(len(n), np.nan)
    squared = [_bessel_squared(dof), peters, fechner, jordan, unknown, unknown]
    return np.sqrt(np.column_stack(squared))


def pooled(residuals: Floats, slots: Ints, bessel: Floats) -> tuple[Floats, Floats]:
    """One row of `estimates`, and one of `relative_errors`, from the residuals of all groups.

    Helmert (§5) averages the squares of Bessel's and Fechner's estimates, and Peters's as they
    are. The variance of each goes nearly as 1/(n − 1), so n − 1 is a group's weight.
    """
    sizes = np.bincount(slots, minlength=len(bessel))
    if not (live := sizes > 1).any():
        return np.full((1, len(NAMES)), np.nan), np.full((1, len(NAMES)), np.nan)
    each, errors = estimates(residuals, slots, bessel)[live], relative_errors(sizes[live])
    shares = (sizes[live] - 1) / (sizes[live] - 1).sum()
    sigma, relative = shares @ each, np.sqrt(shares**2 @ errors**2)
    sigma[_SQUARED] = norm(np.sqrt(shares) * each[:, _SQUARED].T)
    # A mean of squares adds up degrees of freedom, by Satterthwaite's rule; exact for Bessel's.
    dof = 1 / (shares**2 @ (1 / _like_bessel(errors[:, _SQUARED] ** 2)))
    relative[_SQUARED] = np.sqrt(_bessel_squared(dof))

    # The last two rules take residuals for errors. In small groups they fall short, and would
    # go on doing so however many were pooled; so each is stretched to its size in one large group.
    n = sizes[slots[live[slots]]]
    stretched = residuals[live[slots]] * np.sqrt(n / (n - 1) * (len(n) - 1) / len(n))
    sigma[-2:] = estimates(stretched, np.zeros_like(n), sigma[:1])[0, -2:]
    return sigma[None], relative[None]


def limits(relative: Floats, alpha: float) -> tuple[Floats, Floats]:
    """Factors on the estimates that leave sigma outside with chance `alpha`/2 on either side.

    Bessel's estimate follows the law of √(χ²/dof). Each of the others is given that law with its
    own mean and variance.
    """
    # That law has the mean 1 − r²/2 for a relative error r, and its square has the mean 1.
    mean = np.where(_SQUARED, 1.0, 1 / np.hypot(1, relative))
    dof = _like_bessel(np.where(_SQUARED, relative**2, 2 * (mean * relative) ** 2 / (1 + mean)))
    distinct, places = np.unique(dof, return_inverse=True)
    upper_tail, lower_tail = special().gammainccinv, special().gammaincinv
    lower, upper = (
        mean * np.sqrt(distinct / 2 / quantile(distinct / 2, alpha / 2))[places].reshape(dof.shape)
        for quantile in (upper_tail, lower_tail)
    )
    return lower, upper
