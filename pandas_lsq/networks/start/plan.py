"""Places in a plane, as north + i·east, from lengths and angles."""

from __future__ import annotations

import numpy as np

from pandas_lsq.networks.datum import SCALE, TURN, Datum
from pandas_lsq.networks.start.growth import Frame, Links, Plan
from pandas_lsq.numerics.arrays import Bools, Floats, ratio

_DECISIVE = 0.1  # a smaller lead of one image over the other means points nearly in a line


def grow(plan: Plan, given: np.ndarray, datum: Datum) -> tuple[np.ndarray, list[int]]:
    """Grow from the given points. Where that stalls, grow a local frame and fit it to them.

    Returns the places, NaN where none was found, and the points that have two.
    """
    known, links = ~np.isnan(given), Links(plan)
    main = Frame(links)
    for bundle, facing in links.northed.items():
        main.orient(bundle, facing)
    main.complete(
        main.put(dict(zip(np.flatnonzero(known).tolist(), given[known].tolist(), strict=True)))
    )
    while any(point not in main.at for point in links.neighbours):
        if not _join_local_frame(main, datum):
            break
    return np.array([main.at.get(p, np.nan) for p in range(len(given))], complex), list(main.torn)


def _join_local_frame(main: Frame, datum: Datum) -> bool:
    links = main.links
    lines = [(a, b) for a, near in links.neighbours.items() if a not in main.at for b in near]
    # Measured lines first, as they give the frame a scale; then those from well-linked points.
    lines.sort(
        key=lambda line: (line[1] not in links.lengths[line[0]], -len(links.neighbours[line[0]]))
    )
    tried: dict[int, int] = {}  # the last frame that reached each point
    for number, (a, b) in enumerate(lines):
        if tried.get(a, -1) == tried.get(b, -2):
            continue
        frames = _grown(links, a, b)
        local = frames[0] if len(frames) == 1 else _better(frames[0], frames[1], main, datum)
        if local is not None and (moved := _carry(local, main, datum)):
            main.complete(main.put(moved))
            return True
        tried.update(dict.fromkeys(frames[0].at, number))
    return False


def _grown(links: Links, a: int, b: int) -> list[Frame]:
    """The frame that grows from one line; or two, if its third point may lie on either side."""
    frames = [Frame(links, scaled=b in links.lengths[a]) for _ in range(2)]
    for side, frame in enumerate(frames):
        frame.complete(frame.put({a: 0j, b: complex(links.lengths[a].get(b, 1.0))}))
        if not (frame.torn and len(frame.at) == 2):
            return [frame]
        frame.guess(side)
    return frames


def _better(first: Frame, second: Frame, main: Frame, datum: Datum) -> Frame | None:
    """Which of two rival frames agrees with the placed points, if they can tell."""
    points = [point for point in first.at if point in second.at]
    rivals = [np.array([frame.at[point] for point in points]) for frame in (first, second)]
    there = np.array([main.at.get(point, np.nan) for point in points], dtype=complex)
    common = ~np.isnan(there)
    if common.sum() < 2:  # in a frame that is ours to choose, either mirror image will do
        mirrored = np.abs(rivals[0] - rivals[1].conj()).max() < 1e-3 * np.abs(rivals[0]).max()
        return first if mirrored and datum.open[datum.parts[points[0], 0], TURN] else None
    costs = [np.abs(_similar(z, there, common, first.scaled) - there)[common].sum() for z in rivals]
    # Neither is chosen unless the other fits clearly worse, and by more than errors could explain.
    if max(costs) < 3 * min(costs) + 1e-3 * np.abs(there - there[common][0])[common].max():
        return None
    return first if costs[0] < costs[1] else second


def _carry(local: Frame, main: Frame, datum: Datum) -> dict[int, complex]:
    """The new points of `local` in the main frame, or none if it cannot yet be tied in."""
    points = np.array(list(local.at))
    part = datum.parts[points[0], 0]
    here = np.array(list(local.at.values()))
    there = np.array([main.at.get(point, np.nan) for point in local.at], dtype=complex)
    common = ~np.isnan(there)
    placed = (datum.parts[list(main.at), 0] == part).sum()
    if common.sum() > 1:
        moved = _similar(here, there, common)
    else:
        turns = [main.facing[b] / facing for b, facing in local.facing.items() if b in main.facing]
        open_turn = datum.open[part, TURN] and placed < 2
        open_scale = datum.open[part, SCALE] and placed < 2
        if not (
            (turns or open_turn) and (local.scaled or open_scale) and (common.any() or not placed)
        ):
            return {}
        moved = here * (turns[0] if turns else 1.0)
        moved += (there - moved)[common].sum()
    return dict(zip(points[~common].tolist(), moved[~common].tolist(), strict=True))


def _similar(
    here: np.ndarray, there: np.ndarray, common: np.ndarray, rigid: bool = False
) -> np.ndarray:
    """`here`, shifted, turned and unless `rigid` scaled, closest to `there` where `common`."""
    here, centre = here - here[common].mean(), there[common].mean()
    factor = np.vdot(here[common], there[common] - centre) / np.vdot(here[common], here[common])
    return centre + factor / (abs(factor) if rigid and factor else 1) * here


def unmirrored(datum: Datum, z: np.ndarray, given: np.ndarray, handed: Bools) -> np.ndarray:
    """Turn over each free part whose mirror image is more like `given`, unless it is `handed`.

    The datum points decide, unless they lie too nearly in a line.
    """
    parts, pinned = datum.parts[:, 0], datum.pinned[:, 0]

    def total(values: np.ndarray) -> np.ndarray:
        return (np.bincount(parts, values.real) + 1j * np.bincount(parts, values.imag))[parts]

    def centre(places: np.ndarray, members: Bools) -> np.ndarray:
        about = np.where(total(1.0 * pinned).real > 0, pinned, members)
        return total(np.where(about, places, 0)) / np.maximum(total(1.0 * about).real, 1)

    def lead(members: Bools) -> Floats:
        """How much better the mirror image matches, from −1 to 1."""
        arm, wanted = (np.where(members, w - centre(w, members), 0) for w in (z, given))
        mirror, same = np.abs(total(wanted * arm)), np.abs(total(wanted * arm.conj()))
        return np.nan_to_num(ratio(mirror - same, mirror + same))

    known = ~np.isnan(given)
    trusted = lead(known & datum.free[:, 0])
    better = np.where(np.abs(trusted) > _DECISIVE, trusted, lead(known)) > 0
    origin, flipped = centre(z, known), better & (datum.open[:, TURN] & ~handed)[parts]
    return np.where(flipped, origin + (z - origin).conj(), z)
