"""The observation equations of each kind (Airy Art. 103), on flat ground or on the ellipsoid."""

from __future__ import annotations

import numpy as np

from pandas_lsq.networks import kinds
from pandas_lsq.networks.flat import Flat, FlatScene, Term
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.networks.spheroid import Spheroid, SpheroidScene
from pandas_lsq.numerics.arrays import Floats, Ints

Scene = FlatScene | SpheroidScene


def line_term(
    scene: Scene, kind: int, a: Ints, b: Ints, heights: Floats | None = None, bending: float = 0.0
) -> Term:
    """Of lines from `a` to `b`, with angles in radians. Any bearing is taken as an azimuth."""
    if kind == kinds.DISTANCE:
        return scene.distance(a, b)
    if kind == kinds.RISE:
        up, more = _unit(2, len(a)), 0.0 if heights is None else heights[1] - heights[0]
        return Term(value=scene.levels(b) - scene.levels(a) + more, station=-up, target=up)
    if kinds.IS_GEOCENTRIC[kind]:
        assert isinstance(scene, SpheroidScene)
        axis, chords = kind - kinds.DX, scene.chord(a, b, heights)
        return Term(chords[:, axis], -scene.axes[a, :, axis], scene.axes[b, :, axis])
    lines = scene.sight(a, b, heights if kinds.IS_RAISED[kind] else None)
    east, north, up = lines.T
    level = np.hypot(east, north)
    if kinds.IS_BEARING[kind]:
        slopes = np.column_stack([north, -east, np.zeros(len(a))]) / np.square(level)[:, None]
        term = scene.term(a, b, lines, np.arctan2(east, north), slopes)
        # On the ellipsoid a kilometre of height turns a line by 0.1″, which tells no height.
        term.station[:, 2] = term.target[:, 2] = 0.0
        return term
    if kind == kinds.SLOPE:
        lengths = np.hypot(level, up)
        return scene.term(a, b, lines, lengths, lines / lengths[:, None])
    if kind == kinds.ZENITH:
        squares = level**2 + up**2
        outward = (up / squares + bending) / np.where(level > 0, level, np.inf)
        slopes = np.column_stack([east * outward, north * outward, -level / squares])
        return scene.term(a, b, lines, np.arctan2(level, up) + bending * level, slopes)
    axis = kind - kinds.D_EAST
    return scene.term(a, b, lines, lines[:, axis], _unit(axis, len(a)))


def _unit(axis: int, count: int) -> Floats:
    return np.eye(3)[[axis]].repeat(count, axis=0)


def _control(scene: Scene, kind: int, a: Ints) -> tuple[Floats, Floats]:
    if isinstance(scene, SpheroidScene) and kinds.IS_GEOCENTRIC[kind]:
        return scene.xyz[a, kind - kinds.X], scene.axes[a, :, kind - kinds.X]
    return scene.places[a, kind - kinds.EAST], _unit(kind - kinds.EAST, len(a))


class Layout:
    """Where each row's slopes go: the `axes` of each of its points in turn, then any bearings."""

    def __init__(self, rows: Sightings, count: int, *, curved: bool) -> None:
        reach = kinds.reach(curved)
        self.axes = np.flatnonzero(reach[list(rows.of_kind)].any(axis=0))
        self.ends = 3 if kinds.ANGLE in rows.of_kind else 2
        # An axis that a row does not bear on repeats one that it does.
        axes = np.where(reach, np.arange(3), reach.argmax(axis=1)[:, None])[:, self.axes][rows.kind]
        points = (rows.station, rows.target, rows.backsight)[: self.ends]
        columns = [3 * point[:, None] + axes for point in points]
        self.signs = []
        for bearing, sign in ((rows.zero, -1.0), (rows.mark, 1.0)):
            if (own := bearing >= 0).any():
                columns.append(np.where(own, 3 * count + bearing, columns[0][:, 0]))
                self.signs.append(sign * own)
        self.columns = np.column_stack(columns)


@np.errstate(all="ignore")
def evaluate(
    rows: Sightings, layout: Layout, ground: Flat | Spheroid, places: Floats, bearings: Floats
) -> tuple[Floats, Floats]:
    """Observed − computed, and the slopes of the computed values; NaN on a line of no length."""
    scene, count, width = ground.at(places), len(rows.kind), len(layout.axes)
    observed, computed = rows.values.copy(), np.zeros(count)
    slopes = np.zeros(layout.columns.shape)

    def put(own: Ints, end: int, part: Floats, factor: Floats | float) -> None:
        slopes[own, end * width : (end + 1) * width] += part[:, layout.axes] * factor

    for kind, own in rows.of_kind.items():
        if kinds.IS_CONTROL[kind]:
            computed[own], part = _control(scene, kind, rows.station[own])
            put(own, 0, part, 1.0)
            if isinstance(ground, Flat):
                observed[own] -= ground.origin[kind - kinds.EAST]
            continue
        unit = rows.per_radian if kinds.IS_ANGULAR[kind] else 1.0
        for end, sign in ((1, unit), (2, -unit))[: 1 + (kind == kinds.ANGLE)]:
            other = rows.target if end == 1 else rows.backsight
            some = own[other[own] != rows.station[own]]  # the others are sights of a mark
            heights = None if rows.heights is None else rows.heights[:, some]
            term = line_term(scene, kind, rows.station[some], other[some], heights, ground.bending)
            computed[some] += sign * term.value
            put(some, 0, term.station, sign)
            put(some, end, term.target, sign)
    for column, signs in enumerate(layout.signs, layout.ends * width):
        slopes[:, column] = signs
    if len(bearings):
        padded = np.append(bearings, 0.0)
        computed += padded[rows.mark] - padded[rows.zero]
    slopes[rows.second_face & (rows.kind == kinds.ZENITH)] *= -1
    misfit = observed - rows.first_face(computed) - rows.face_errors
    misfit -= rows.circle * np.round(misfit / rows.circle) * kinds.IS_ANGULAR[rows.kind]
    return misfit, slopes
