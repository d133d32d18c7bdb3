"""The tables of an adjusted survey: its points, and the line between two of them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import show
from pandas_lsq.networks import kinds
from pandas_lsq.networks.cofactors import NetworkCofactors
from pandas_lsq.networks.equations import line_term
from pandas_lsq.networks.spheroid import Spheroid
from pandas_lsq.networks.survey import Survey
from pandas_lsq.numerics.arrays import Floats, norm

Scaling = Callable[[Floats], Floats]


def _ellipse(
    east: Floats, north: Floats, cross: Floats, circle: float, scaled: Scaling
) -> dict[str, Floats]:
    """From the two errors and their cofactor."""
    cross = cross * (east * north > 0)
    mean, skew = (east**2 + north**2) / 2, (north**2 - east**2) / 2
    spread = np.hypot(skew, cross)  # the eigenvalues of a point's cofactors are mean ± spread
    azimuth = np.arctan2(cross, skew) / (4 * np.pi) * circle % (circle / 2)
    return {
        "ellipse_a": scaled(np.sqrt(mean + spread)),
        "ellipse_b": scaled(np.sqrt(np.maximum(mean - spread, 0))),
        "ellipse_azimuth": np.where(mean > 0, azimuth % (circle / 2), np.nan),
    }


def points(
    survey: Survey, places: Floats, cofactors: NetworkCofactors, scaled: Scaling
) -> pd.DataFrame:
    ground, given = survey.ground, survey.as_given(places)
    axes, known = survey.live.any(axis=0), survey.live | survey.points.fixed
    held = cofactors.errors[: places.size].reshape(-1, 3)
    errors, first = np.where(known, held, np.nan), 3 * np.arange(len(places))
    se = {f"se_{name}": scaled(errors[:, j]) for j, name in enumerate(kinds.AXES) if axes[j]}
    if isinstance(ground, Spheroid):
        if not axes[2]:  # a net without heights lies on the ellipsoid
            given[:, 2] = np.where(np.isnan(given[:, 0]), given[:, 2], places[:, 2])
        scene, typed = ground.at(given), survey.points.xyz
        assert typed is not None
        still = ~(survey.live & ~survey.points.fixed).any(axis=1, keepdims=True)
        xyz = np.where(still & ~np.isnan(typed), typed, scene.xyz)
        xyz[np.isnan(xyz).any(axis=1)] = np.nan
        columns = {"latitude": given[:, 1], "longitude": given[:, 0], "height": given[:, 2]}
        columns |= dict(zip("xyz", xyz.T, strict=True)) | se
        if axes.all():
            block = errors[:, :, None] * errors[:, None]
            for i, j in ((0, 1), (0, 2), (1, 2)):
                cross = cofactors.entries(first + i, first + j) * (block[:, i, j] > 0)
                block[:, i, j] = block[:, j, i] = cross
            variances = np.einsum("pia,pij,pja->ap", scene.axes, block, scene.axes, optimize=False)
            for name, variance in zip("xyz", variances, strict=True):
                columns[f"se_{name}"] = scaled(np.sqrt(np.maximum(variance, 0)))
    else:
        columns = {name: given[:, j] for j, name in enumerate(kinds.AXES) if axes[j]} | se
    if axes[:2].all():
        cross = cofactors.entries(first, first + 1)
        columns |= _ellipse(errors[:, 0], errors[:, 1], cross, survey.rows.circle, scaled)
    return pd.DataFrame(columns, survey.points.names)[~survey.unlisted_marks]


def between(
    survey: Survey, places: Floats, cofactors: NetworkCofactors, scaled: Scaling, names: list[Any]
) -> pd.Series:
    ends = survey.points.register.of_labels(names, "between()")
    if ends[0] == ends[1]:
        raise LsqError(f"between() needs two points, but has {show(names[0])} twice")
    axes = (survey.live | survey.points.fixed)[ends].all(axis=0)
    wanted = {
        "distance": axes[:2].all(),
        "azimuth": axes[:2].all(),
        "rise": axes[2],
        "slope": axes.all(),
    }
    if not any(wanted.values()):
        raise LsqError(
            f"the net has neither the places nor the heights of both {show(names[0])} and "
            f"{show(names[1])}, so it tells nothing of the line between them"
        )
    root, scene = (
        cofactors.root((3 * ends[:, None] + np.arange(3)).ravel()),
        survey.ground.at(places),
    )

    def computed(kind: int) -> tuple[float, Floats]:
        with np.errstate(divide="ignore", invalid="ignore"):
            term = line_term(scene, kind, ends[:1], ends[1:])
        return float(term.value[0]), np.append(term.station, term.target) @ root

    found, rows = {}, survey.rows
    for name in (name for name, able in wanted.items() if able):
        value, spread = computed(kinds.KINDS.index(name))
        if name == "azimuth":
            value = value * rows.per_radian % rows.circle if np.isfinite(spread).all() else np.nan
            spread = spread * rows.per_radian
        found |= {name: value, f"se_{name}": float(scaled(norm(spread)))}
    if axes[:2].all():
        # The second point's move less the first's, in the first one's horizon.
        frames = np.eye(3)
        if isinstance(survey.ground, Spheroid):
            own = survey.ground.at(places[ends]).axes
            frames = own[0] @ own[1].T
        east, north = (frames @ root[3:] - root[:3])[:2]
        ellipse = _ellipse(norm(east), norm(north), east @ north, rows.circle, scaled)
        found |= {name: float(value) for name, value in ellipse.items()}
    return pd.Series(found, name=f"{names[0]} to {names[1]}")
