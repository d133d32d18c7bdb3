"""Made-up nets in space, and a dense adjustment of them that shares nothing with the package."""

from itertools import permutations

import numpy as np
import pandas as pd
from pyproj import Geod, Transformer
from scipy import linalg, sparse

GEOD = Geod(ellps="GRS80")
CARTESIAN = Transformer.from_pipeline("+proj=cart +ellps=GRS80")
ANGULAR = ["direction", "angle", "azimuth", "zenith"]
CONTROL = ["east", "north", "height", "x", "y", "z"]
FLAT, CURVED = ["east", "north", "height"], ["longitude", "latitude", "height"]


def geocentric(places):
    return np.array(CARTESIAN.transform(*(column.tolist() for column in places.T))).T


def horizons(places):
    """Points × (east, north, up) × (x, y, z)."""
    lam, phi = np.radians(places[:, :2].T)
    up = np.column_stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
    east = np.column_stack([-np.sin(lam), np.cos(lam), 0 * lam])
    return np.stack([east, np.cross(up, east), up], axis=1)


def displaced(places, moves, curved):
    """By metres to the east, to the north and up."""
    if not curved:
        return places + moves
    lengths = np.hypot(moves[:, 0], moves[:, 1]) / (1 + places[:, 2] / 6.371e6)
    azimuths = np.degrees(np.arctan2(moves[:, 0], moves[:, 1]))
    longitude, latitude, _ = GEOD.fwd(places[:, 0], places[:, 1], azimuths, lengths)
    return np.column_stack([longitude, latitude, places[:, 2] + moves[:, 2]])


def true_values(df, places, *, curved=False, refraction=None, geoid=None):
    """In degrees. Points are numbered, and directions are reckoned from north."""
    a = df["station"].to_numpy()
    b, c = (df[end].fillna(df["station"]).to_numpy(int) for end in ("target", "backsight"))
    raised = ~df["kind"].isin([*ANGULAR[:3], *CONTROL]).to_numpy()
    start, end = places[a].copy(), places[b].copy()
    for own, column in ((start, "instrument_height"), (end, "target_height")):
        own[:, 2] += df[column].to_numpy() * raised if column in df else 0
    line, back, chord = end - start, places[c] - start, np.zeros(start.shape)
    if curved:
        frames, chord = horizons(start), geocentric(end) - geocentric(start)
        line = np.einsum("nij,nj->ni", frames, chord)
        back = np.einsum("nij,nj->ni", frames, geocentric(places[c]) - geocentric(start))
    level = np.hypot(line[:, 0], line[:, 1])
    bent = 0 if refraction is None else ((not curved) - refraction) * level / (2 * 6_371_000)
    azimuth = np.degrees(np.arctan2(line[:, 0], line[:, 1]))
    geoid = np.zeros(len(places)) if geoid is None else geoid
    values = {
        "distance": GEOD.inv(*start[:, :2].T, *end[:, :2].T)[2] if curved else level,
        "direction": azimuth % 360,
        "azimuth": azimuth % 360,
        "angle": (azimuth - np.degrees(np.arctan2(back[:, 0], back[:, 1]))) % 360,
        "slope": np.linalg.norm(line, axis=1),
        "zenith": np.degrees(np.arctan2(level, line[:, 2]) + bent),
        "rise": end[:, 2] - start[:, 2] - geoid[b] + geoid[a],
    }
    values |= dict(
        zip(["d_east", "d_north", "dx", "dy", "dz"], [*line.T[:2], *chord.T], strict=True)
    )
    values |= dict(
        zip(CONTROL, [*start.T, *(geocentric(start) if curved else start).T], strict=True)
    )
    return np.select([df["kind"] == kind for kind in values], list(values.values()))


def scatter_of(count, size=500.0, centre=None, seed=0):
    """Places within about `size` of each other, and around a longitude and latitude if given."""
    rng = np.random.default_rng(seed)
    turns = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
    reach = size * rng.uniform(0.35, 0.65, count)
    heights = rng.uniform(0, min(0.3 * size, 2000), count)
    places = np.column_stack([reach * np.sin(turns), reach * np.cos(turns), heights])
    return (
        places if centre is None else displaced(np.tile([*centre, 0.0], (count, 1)), places, True)
    )


def survey(places, kinds, *, lifted=False, noise=1.0, seed=0, **ground):
    """Each kind along every line, or for control at the first two points."""
    rng, count, rows = np.random.default_rng(seed), len(places), []
    for a, b in permutations(range(count), 2):
        behind = next(c for c in range(count) if c not in (a, b)) if count > 2 else None
        for kind in kinds.split():
            if kind in CONTROL:
                rows += [(kind, a, np.nan, np.nan)] * (a < 2 and b == a + 1)
            elif a < b or kind in ("direction", "zenith", "angle"):
                rows.append((kind, a, b, behind if kind == "angle" else np.nan))
    df = pd.DataFrame(rows, columns=["kind", "station", "target", "backsight"])
    if lifted:
        df["instrument_height"], df["target_height"] = rng.uniform(1, 2, (2, len(df)))
    angular = df["kind"].isin(ANGULAR)
    df["sigma"] = np.where(angular, 0.0004, 0.003) * rng.uniform(0.7, 1.4, len(df))
    values = true_values(df, places, **ground) + noise * df["sigma"] * rng.normal(size=len(df))
    zeros = rng.uniform(0, 360, count)[df["station"]] * (df["kind"] == "direction")
    return df.assign(value=np.where(angular, (values - zeros) % 360, values))


def points_at(places, fixed=(), blur=0.3, curved=False):
    """`fixed` is a list of points, or a mapping of them to letters; NaN `blur` leaves blanks."""
    letters = fixed if isinstance(fixed, dict) else dict.fromkeys(fixed, "enh")
    letters = [letters.get(point, "") for point in range(len(places))]
    held = np.array([[axis in own for axis in "enh"] for own in letters])
    moves = np.cos(np.arange(places.size) * 2.4).reshape(-1, 3) * np.nan_to_num(blur)
    rough = displaced(places, moves, curved) + 0 * blur
    table = pd.DataFrame(np.where(held, places, rough), columns=CURVED if curved else FLAT)
    return table.assign(fixed=letters)


def entangle(df, size=3, seed=0):
    """Random correlations within runs of so many rows: the frame for `cov=`, and the matrix."""
    rng, blocks = np.random.default_rng(seed), []
    for start in range(0, len(df), size):
        root = rng.normal(size=(min(size, len(df) - start), size + 2))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        blocks.append(root @ root.T)
    matrix = linalg.block_diag(*blocks) * np.outer(df["sigma"], df["sigma"])
    i, j = np.nonzero(np.triu(matrix, 1))
    return pd.DataFrame(
        {"first": df.index[i], "second": df.index[j], "covariance": matrix[i, j]}
    ), matrix


def vector_grid(side, curved=False):
    """Correlated vectors along the sides of a grid's triangles, from point 0 at 15° E, 47° N.

    Returns the rows, `cov`, the equations without the first point, and the weights.
    """
    rng, grid = np.random.default_rng(0), np.arange(side * side).reshape(side, side)
    a = np.concatenate([grid[:-1], grid[:, :-1], grid[:-1, :-1]], axis=None)
    b = np.concatenate([grid[1:], grid[:, 1:], grid[1:, 1:]], axis=None)
    places = np.column_stack([*np.divmod(grid.ravel(), side), np.zeros(grid.size)]) * 1000.0
    places[1:] += rng.uniform(-200, 200, (grid.size - 1, 3))
    if curved:
        places = geocentric(displaced(np.tile([15.0, 47.0, 0.0], (grid.size, 1)), places, True))
    roots = 0.002 * (rng.uniform(-0.6, 0.6, (len(a), 3, 3)) + 2 * np.eye(3))
    blocks = roots @ roots.transpose(0, 2, 1)
    values = places[b] - places[a] + np.einsum("nij,nj->ni", roots, rng.normal(size=(len(a), 3)))
    kinds = ["dx", "dy", "dz"] if curved else ["d_east", "d_north", "rise"]
    df = pd.DataFrame({"kind": kinds * len(a), "station": a.repeat(3), "target": b.repeat(3)})
    df = df.assign(value=values.ravel(), sigma=np.sqrt(blocks.diagonal(0, 1, 2)).ravel())
    (i, j), first = np.triu_indices(3, 1), 3 * np.arange(len(a))[:, None]
    pairs = {"first": first + i, "second": first + j, "covariance": blocks[:, i, j]}
    cov = pd.DataFrame({name: column.ravel() for name, column in pairs.items()})
    ends = sparse.identity(grid.size, format="csr")
    design = sparse.kron((ends[b] - ends[a])[:, 1:], sparse.identity(3), format="csr")
    weights = sparse.bsr_matrix((np.linalg.inv(blocks), np.arange(len(a)), np.arange(len(a) + 1)))
    return df, cov, design, weights.tocsr()


class Dense:
    """Gauss and Newton with numerical derivatives. The defect is what the singular values show."""

    def __init__(
        self, df, points, *, axes="enh", matrix=None, free=None, flat_below=1e-7, **ground
    ):
        curved = ground.get("curved", False)
        given = points[CURVED if curved else FLAT].to_numpy()
        moving = np.array([[a in axes and a not in own for a in "enh"] for own in points["fixed"]])
        size, is_direction = moving.sum(), (df["kind"] == "direction").to_numpy()
        sets = 1.0 * (df["station"].to_numpy()[:, None] == np.unique(df["station"][is_direction]))
        sets *= is_direction[:, None]
        self.matrix = np.diag(df["sigma"] ** 2) if matrix is None else matrix
        whiten = np.linalg.inv(np.linalg.cholesky(self.matrix))
        angular, values = df["kind"].isin(ANGULAR).to_numpy(), df["value"].to_numpy()

        def wrapped(gaps):
            return gaps - 360 * np.round(gaps / 360) * angular

        def moved(places, vector):
            moves = np.zeros(places.shape)
            moves[moving] = vector
            return np.where(moving, displaced(places, moves, curved), places)

        def gap(places):
            if not curved:
                return given - places
            return np.einsum("nij,nj->ni", horizons(places), geocentric(given) - geocentric(places))

        places, zeros = given, (true_values(df, given, **ground) - values)[sets.argmax(axis=0)]
        step = 1e-4 * np.ptp(geocentric(given) if curved else given, axis=0).max()
        for _ in range(6):
            slopes = [
                wrapped(
                    true_values(df, moved(places, h), **ground)
                    - true_values(df, moved(places, -h), **ground)
                )
                for h in step * np.eye(size)
            ]
            self.design = np.column_stack([np.array(slopes).T / (2 * step), -sets])
            self.residuals = wrapped(values - true_values(df, places, **ground) + sets @ zeros)
            design = whiten @ self.design
            units = np.append(
                np.full(size, np.abs(design[:, :size]).max()),
                np.linalg.norm(design[:, size:], axis=0),
            )
            sizes, ways = np.linalg.svd(design / units)[1:]
            ways = ways[(sizes > flat_below * sizes[0]).sum() :] / units
            chosen = np.ones(places.shape, bool) if free is None else free
            border = ways * np.append(chosen[moving], np.zeros(len(zeros)))
            border /= np.linalg.norm(border, axis=1, keepdims=True)
            basis = linalg.null_space(border) if len(border) else np.eye(len(units))
            shift = border.T @ np.linalg.solve(
                border @ border.T, border[:, :size] @ gap(places)[moving]
            )
            inverse = basis @ np.linalg.pinv(design @ basis, 1e-15)
            change = shift + inverse @ (whiten @ self.residuals - design @ shift)
            places, zeros = moved(places, change[:size]), zeros + change[size:]
        self.places, self.defect, self.cov = places, len(ways), inverse @ inverse.T
        self.dof, self.rss = (
            len(df) - len(units) + self.defect,
            np.square(whiten @ self.residuals).sum(),
        )
        self.se = np.zeros(places.shape)
        self.se[moving], self.moving = np.sqrt(self.cov.diagonal()[:size]), moving
        weights = whiten.T @ whiten
        left = self.matrix - self.design @ self.cov @ self.design.T
        self.redundancy = (left @ weights).diagonal()
        self.blunder_weights = (weights @ left @ weights).diagonal()
        self.blunders = weights @ self.residuals / self.blunder_weights
