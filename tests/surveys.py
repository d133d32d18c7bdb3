"""Made-up plane networks, whose true coordinates are known."""

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

SIGMAS = {"distance": 0.003, "direction": 0.0005, "angle": 0.0007, "azimuth": 0.001}


def observe(places, rows, noise=1.0, seed=0):
    """`places` maps names to north + i·east; `rows` are kind, station, target and a backsight."""
    rng = np.random.default_rng(seed)
    df = pd.DataFrame(
        [(*row, None)[:4] for row in rows], columns=["kind", "station", "target", "backsight"]
    )
    line = np.array([places[row[2]] - places[row[1]] for row in rows])
    zeros = dict(zip(places, np.exp(2j * np.pi * rng.random(len(places))), strict=True))
    zero = [
        places[r[3]] - places[r[1]]
        if r[0] == "angle"
        else zeros[r[1]]
        if r[0] == "direction"
        else 1
        for r in rows
    ]
    df["sigma"] = df["kind"].map(SIGMAS)
    errors = noise * df["sigma"] * rng.normal(size=len(df))
    angles = (np.degrees(np.angle(line / zero)) + errors) % 360
    return df.assign(value=np.where(df["kind"] == "distance", abs(line) + errors, angles))


def points_of(places, fixed=(), blur=0.1):
    """Points that are `blur` away from the truth; NaN leaves them out."""
    z = np.array(list(places.values()), dtype=complex)
    held = np.isin(list(places), list(fixed))
    z = np.where(held, z, z + blur * np.exp(1j * np.arange(len(z))))
    return pd.DataFrame({"east": z.imag, "north": z.real, "fixed": held}, list(places))


def triangulation(side, kinds, seed=0):
    """A jittered grid of side × side points, observed along the sides of its triangles."""
    rng = np.random.default_rng(seed)
    grid = np.indices((side, side)).reshape(2, -1).T + rng.uniform(-0.25, 0.25, (side * side, 2))
    places = dict(enumerate(500 * (grid[:, 0] + 1j * grid[:, 1])))
    starts, neighbours = Delaunay(grid).vertex_neighbor_vertices
    rows = []
    for a in places:
        near = [
            b
            for b in neighbours[starts[a] : starts[a + 1]].tolist()
            if abs(places[a] - places[b]) < 1100
        ]
        rows += [("direction", a, b) for b in near if "direction" in kinds]
        rows += [("distance", a, b) for b in near if "distance" in kinds and a < b]
        rows += [("angle", a, b, near[0]) for b in near[1:] if "angle" in kinds]
    return places, observe(places, rows + [("azimuth", 0, 1)] * ("azimuth" in kinds), seed=seed)


def levelling_grid(side, seed=0):
    rng = np.random.default_rng(seed)
    points = np.arange(side * side).reshape(side, side)
    station, target = np.append(points[:-1], points[:, :-1]), np.append(points[1:], points[:, 1:])
    heights, sigma = rng.uniform(0, 100, side * side), rng.uniform(0.001, 0.003, len(station))
    value = heights[target] - heights[station] + sigma * rng.normal(size=len(sigma))
    return pd.DataFrame({"station": station, "target": target, "value": value, "sigma": sigma})
