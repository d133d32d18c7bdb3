"""The frequency of errors in statsmodels and SciPy."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats
from statsmodels.stats.gof import chisquare
from statsmodels.stats.stattools import jarque_bera

from pandas_lsq.crosscheck.comparison import Theirs

_ON_EDGE = 3e-7  # in steps: a point of a lattice so near an edge is taken to be on it


class Layout(NamedTuple):
    """The choices that any test of these errors has to be told."""

    limits: Any  # of the bins; the first is 0 for errors without sign
    pools: Any  # the bins at which pooled ones start
    ddof: int
    inflation: float  # of χ², by mirrored pairs

    @property
    def folded(self) -> bool:
        return bool(self.limits[0] == 0)

    def shares(self, sigma: float) -> Any:
        return _area(self.limits[:-1] / sigma, self.limits[1:] / sigma) * (1 + self.folded)


class Residuals(NamedTuple):
    values: Any
    root_weights: Any
    redundancy: Any
    counts: Any


class Lattice(NamedTuple):
    """Where rounded errors can lie: whole steps from where each one does."""

    step: float  # of the readings
    places: Any  # of each error, in its own steps
    spacing: Any  # those steps, as errors of unit weight
    rounding: Any  # each one's error of rounding, in step/√12


def of_errors(
    layout: Layout, rows: Residuals, stated: bool, grid: Lattice | None
) -> dict[str, Theirs]:
    errors = rows.values * rows.root_weights / np.sqrt(rows.redundancy)
    size = np.abs(errors).max() or 1.0
    dof = rows.counts * rows.redundancy
    sigma = 1.0 if stated else size * np.sqrt(np.average((errors / size) ** 2, weights=dof))
    if grid is None:
        binned = np.abs(errors) if layout.folded else errors
        expected = rows.counts.sum() * layout.shares(sigma)
    else:
        binned = ((np.abs(grid.places) if layout.folded else grid.places) + _ON_EDGE) * grid.spacing
        # Sheppard's correction: the scatter holds the rounding, and stated errors do not.
        coarse = np.average((grid.step * rows.root_weights / sigma) ** 2, weights=dof)
        unrounded = 1.0 if stated else 1 - min(coarse, 9) / 12
        expected = _on_lattice(layout, grid, rows.counts, sigma, unrounded)
    observed = np.histogram(binned, layout.limits, weights=rows.counts)[0]
    _, _, skewness, kurtosis = jarque_bera(np.repeat(errors / size, rows.counts.astype(int)))
    return {
        **_test(layout, observed, expected),
        "skewness": Theirs(skewness, 1e-9),
        "kurtosis": Theirs(kurtosis - 3, 1e-9),
        "sigma": Theirs(sigma),
        **_by_bin("observed", observed),
        **_by_bin("expected", expected),
    }


def of_counts(layout: Layout, observed: Any, sigma: float | None, due: Any) -> dict[str, Theirs]:
    """`sigma` is None if it is to be fitted. `due` are expected counts to be taken on trust."""
    out = _by_bin("observed", observed)
    if sigma is None:
        sigma = _most_likely(layout, observed)
        out["sigma"] = Theirs(sigma)
    if due is None:
        due = observed.sum() * layout.shares(sigma)
        out |= _by_bin("expected", due)
    return _test(layout, observed, due) | out


def _area(lower: Any, upper: Any) -> Any:
    law = stats.norm
    return np.where(lower > 0, law.sf(lower) - law.sf(upper), law.cdf(upper) - law.cdf(lower))


def _on_lattice(layout: Layout, grid: Lattice, counts: Any, sigma: float, unrounded: float) -> Any:
    """Each point of a lattice takes the law's share of the half step on either side of it."""
    spacing, origin = grid.spacing / sigma, np.round(grid.places % 1, 6)
    variance = unrounded + ((grid.step * grid.rounding / sigma) ** 2 - spacing**2) / 12
    stretch = spacing / np.sqrt(np.maximum(variance, 0.01))

    def beyond(edge: float, origin: Any) -> float:
        first = origin + np.ceil(edge / grid.spacing - origin - _ON_EDGE)
        return float(counts @ stats.norm.sf((first - 0.5) * stretch))

    sides = (origin, -origin) if layout.folded else (origin,)
    tails = [sum(beyond(edge, side) for side in sides) for edge in layout.limits[1:-1]]
    return -np.diff([counts.sum(), *tails, 0.0])


def _most_likely(layout: Layout, observed: Any) -> float:
    filled = observed > 0

    def deviance(log_sigma: float) -> float:
        shares = np.maximum(layout.shares(np.exp(log_sigma))[filled], 1e-300)
        return -float(observed[filled] @ np.log(shares))

    sizes = np.abs(layout.limits[np.isfinite(layout.limits) & (layout.limits != 0)])
    grid = np.arange(np.log(sizes.min()) - 4, np.log(sizes.max()) + 10, 0.25)
    best = min(grid, key=deviance)
    # A search for the least value finds only half the digits that one for a zero slope does.
    root = optimize.brentq(
        lambda at: deviance(at + 1e-5) - deviance(at - 1e-5), best - 0.25, best + 0.25
    )
    return float(np.exp(root))


def _test(layout: Layout, observed: Any, expected: Any) -> dict[str, Theirs]:
    seen, due = np.add.reduceat([observed, expected], layout.pools, axis=1)
    statistic = chisquare(seen, due)[0] / layout.inflation
    dof = max(len(due) - 1 - layout.ddof, 0) / (1 if layout.folded else layout.inflation)
    p_value = stats.chi2.sf(statistic, dof) if dof else np.nan
    return {
        "chi2": Theirs(statistic, 1e-9),
        "p_value": Theirs(p_value, 1e-12, 1e-6),
        "dof": Theirs(dof),
    }


def _by_bin(name: str, counts: Any) -> dict[str, Theirs]:
    slack = 1e-12 * counts.sum()
    return {f"{name}[{k}]": Theirs(count, slack) for k, count in enumerate(counts)}
