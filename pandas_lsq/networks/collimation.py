"""The collimation error and the index error, from lines that were read on both faces."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pandas_lsq.networks.face_signs import numbered
from pandas_lsq.networks.kinds import DIRECTION, ZENITH
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.numerics.arrays import Ints
from pandas_lsq.numerics.laws.distributions import PROBABLE

_FEWEST = 3  # lines; fewer could not outvote a blunder
_SHOWN = 3.3  # standard errors, a chance of 0.1%


def corrected(rows: Sightings) -> Sightings:
    """With each error that the faces clearly show. The mean of two faces is free of it anyway, but
    left in the residuals it would pass for scatter, and hide the blunders."""
    if not rows.second_face.any():
        return rows
    errors = (_half_difference(rows, np.flatnonzero(rows.kind == k)) for k in (DIRECTION, ZENITH))
    return replace(rows, collimation=next(errors), index_error=next(errors))


def _half_difference(rows: Sightings, own: Ints) -> float:
    """Of the first face less the second; 0 if chance would explain it."""
    heights = () if rows.heights is None else rows.heights[:, own]
    lines, firsts = numbered(rows.zero[own], *rows.named[:2, own], *heights)
    values, second = rows.first_face(rows.values)[own], rows.second_face[own]
    values = values - values[firsts][lines]
    values -= rows.circle * np.round(values / rows.circle)
    counts = np.array([np.bincount(lines, face, len(firsts)) for face in (~second, second)])
    paired = counts.all(axis=0)
    if paired.sum() < _FEWEST:
        return 0.0
    shares = (1 - 2 * second) / np.where(second, counts[1, lines], counts[0, lines]) / 2
    halves = np.bincount(lines, shares * values)[paired]
    sigmas = np.sqrt(np.bincount(lines, np.square(shares * rows.table.given()[own])))[paired]
    offs = (halves - np.median(halves)) / sigmas
    scatter = max(float(np.median(np.abs(offs))) / PROBABLE, 1.0)
    weights = (np.abs(offs) < 4 * scatter) / np.square(sigmas)
    mean = float(weights @ halves / weights.sum())
    return mean if abs(mean) * np.sqrt(weights.sum()) > _SHOWN * scatter else 0.0
