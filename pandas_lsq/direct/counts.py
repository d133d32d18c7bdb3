"""A published table of errors, set against the normal law."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_lsq.direct.frequency import MAX_BINS, Frequency
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import Column, need_frame, numbers_of
from pandas_lsq.intake.messages import refuse_rows, whole
from pandas_lsq.intake.stated import Uncertainty, one_sigma
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.laws import binning
from pandas_lsq.numerics.laws.binning import Bins
from pandas_lsq.numerics.laws.distributions import special


def frequency_from_counts(
    frame: pd.DataFrame,
    lower: Column,
    upper: Column,
    count: Column,
    *,
    sigma: float | Uncertainty | None = None,
    absolute: bool = False,
    ddof: int = 0,
) -> Frequency:
    """Compare a table of errors about zero with the normal law (Vienna §9).

    Parameters
    ----------
    frame : DataFrame
        One bin a row. The bins must adjoin; the outer ones are taken as open.
    lower, upper, count : label
        Each bin's limits, and how many errors fell in it.
    sigma : float, optional
        The law's sigma. Without it, it is fitted to the counts by maximum likelihood, at the
        cost of a degree of freedom.
    absolute : bool
        Whether the table counts errors without their sign.
    ddof : int
        Further degrees of freedom to take off: 1 if `sigma` came from these same errors.

    Notes
    -----
    Skewness and kurtosis are rough: they put each error at the middle of its bin, and those of
    an open bin where the law would on average.

    Examples
    --------
    >>> bradley = pandas_lsq.datasets.load("bradley")
    >>> law = pandas_lsq.ErrorLaw(probable_error=0.2637)
    >>> result = bradley.lsq.frequency_from_counts(
    ...     "lower", "upper", "count", sigma=law.sigma, absolute=True
    ... )
    >>> round(result.chi2, 4), result.dof
    (3.6106, 10)
    """
    limits, counts = _read_bins(frame, lower, upper, count, absolute)
    ddof = whole("ddof", ddof, 0, MAX_BINS)
    bins = Bins(inner=limits[1:-1], absolute=bool(absolute), sigma=1.0)
    if sigma is None:
        size = binning.sigma_from_counts(bins.limits(), counts)
        if np.isnan(size):
            raise LsqError("these counts fill too few bins to fit sigma to; pass sigma=")
    else:
        size = one_sigma("sigma", sigma, strict=True)
    bins = replace(bins, sigma=size)

    z = limits / size
    middles = (z[:-1] + z[1:]) / 2
    for end, edge, sign in ((0, z[1], -1), (-1, z[-2], 1)):
        if np.isinf(z[end]):
            middles[end] = sign * np.sqrt(2 / np.pi) / special().erfcx(sign * edge / np.sqrt(2))
    powers = binning.power_sums(middles, counts)
    if absolute:
        powers[1::2] = 0.0
    skewness, kurtosis = binning.shape(powers)
    return Frequency(
        bins=bins,
        observed=counts,
        expected=counts.sum() * bins.shares(),
        shape=(np.nan if absolute else skewness, kurtosis),
        stated=sigma is not None,
        ddof=ddof + (sigma is None),
        fitted_to_counts=sigma is None,
    )


def _read_bins(
    frame: pd.DataFrame, lower: Column, upper: Column, count: Column, absolute: bool
) -> tuple[Floats, Floats]:
    """The limits of the bins in order, and their counts."""
    need_frame(frame)
    roles = {"lower": lower, "upper": upper, "count": count}
    found = [numbers_of(frame, column, role) for role, column in roles.items()]
    table = np.array([values for values, _ in found])
    order = np.argsort(table[0], kind="stable")
    order = order[~np.isnan(table).all(axis=0)[order]]  # an empty line of the file is no bin
    table, index = table[:, order], frame.index[order]
    (low, high, counts), names = table, [name for _, name in found]
    if not 2 <= len(order) <= MAX_BINS:
        raise LsqError(f"the table must have 2 to {MAX_BINS:,} bins, and has {len(order):,}")
    for name, values in zip(names, table, strict=True):
        remedy = "every bin needs its limits (inf for an open one) and its count"
        refuse_rows(f"{name} is missing", index, np.isnan(values), None, remedy)
    remedy = "the test needs the counts themselves, neither smoothed nor scaled"
    odd = (counts < 0) | np.isinf(counts) | (np.floor(counts) < counts)
    refuse_rows(f"{names[2]} is negative, infinite or fractional", index, odd, counts, remedy)
    refuse_rows(
        f"{names[1]} is not above {names[0]}", index, high <= low, high, "correct the limits"
    )
    apart = np.append(
        ~np.isclose(high[:-1], low[1:], rtol=1e-9, atol=1e-9 * np.abs(low[1:]).max()), False
    )
    remedy = "bins must adjoin: give true limits, and a count of 0 for an empty bin"
    refuse_rows(f"{names[1]} is not the next lower limit", index, apart, high, remedy)
    if absolute and low[0] != 0:
        raise LsqError(f"with absolute=True the first bin must start at 0, not {low[0]:g}")
    if not absolute and low[0] == 0:
        raise LsqError("the bins start at 0, so the errors have no sign; pass absolute=True")
    if not counts.any():
        raise LsqError(f"{names[2]} is 0 throughout; there are no errors to compare")
    return np.append(low, high[-1]), counts
