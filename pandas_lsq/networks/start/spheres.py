"""Placing a point in space by its slope distances from placed ones."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats


def cross(centres: Floats, radii: Floats, sigma: float, place: Floats) -> list[Floats]:
    """`place` with its NaN coordinates found: no way, one, or two that fit equally well."""
    missing = np.isnan(place)
    size = int(missing.sum())
    if len(radii) < size:
        return []
    # In the space of the missing coordinates, and about the plane that lies nearest the centres.
    squares = radii**2 - np.square(centres - place)[:, ~missing].sum(axis=1)
    middle = centres[:, missing].mean(axis=0)
    spreads, axes = np.linalg.svd(centres[:, missing] - middle)[1:]
    if size > 1 and spreads[size - 2] < 1e-4 * radii.max():
        return []
    feet = (centres[:, missing] - middle) @ axes[:-1].T
    sides = np.square(feet).sum(axis=1) - squares
    foot = np.linalg.lstsq(2 * feet, sides - sides.mean(), rcond=None)[0]
    across = np.sqrt(max(float(np.mean(squares - np.square(feet - foot).sum(axis=1))), 0.0))
    found = []
    for side in (across, -across):
        start = place.copy()
        start[missing] = middle + np.append(foot, side) @ axes
        found.append(_refined(centres, radii, start, missing))
    (least, best), (misfit, rival) = sorted(found, key=lambda pair: pair[0])
    apart = float(np.linalg.norm(best - rival))
    if apart < 1e-3 * radii.min() or misfit > 5 * least + 20 * sigma:
        return [best]
    return [best, rival]


def _refined(centres: Floats, radii: Floats, place: Floats, missing: Bools) -> tuple[float, Floats]:
    least, best = np.inf, place
    for _ in range(10):
        lines = place - centres
        lengths = np.maximum(np.linalg.norm(lines, axis=1), 1e-100)
        if not (misfit := float(np.linalg.norm(radii - lengths))) < least:
            break
        least, best, place = misfit, place, place.copy()
        slopes = (lines / lengths[:, None])[:, missing]
        place[missing] += np.linalg.lstsq(slopes, radii - lengths, rcond=None)[0]
    return least, best
