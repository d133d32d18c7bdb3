"""Approximate coordinates for the points that have none (Airy Art. 102)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import listing
from pandas_lsq.networks.datum import Datum
from pandas_lsq.networks.growth import Frame, Links
from pandas_lsq.networks.survey import Sightings


def approximate(
    sightings: Sightings, given: np.ndarray, datum: Datum, names: pd.Index
) -> np.ndarray:
    """Grow from the given points. Where that stalls, grow a local frame and fit it to them."""
    known = ~np.isnan(given)
    if known.all():
        return given
    links = Links(sightings)
    main = Frame(links)
    for bundle, facing in links.northed.items():
        main.orient(bundle, facing)
    main.complete(
        main.put(dict(zip(np.flatnonzero(known).tolist(), given[known].tolist(), strict=True)))
    )
    while len(main.at) < len(given):
        if not _join_local_frame(main, datum):
            break
    if lost := [point for point in range(len(given)) if point not in main.at]:
        if main.torn:
            raise LsqError(
                f"the observations fit two places of {listing(names[list(main.torn)])} equally "
                "well; give approximate east and north in points to choose"
            )
        raise LsqError(
            f"no place can be found for {listing(names[lost])}: the observations may be too few "
            "to determine it; add some, or give approximate east and north in points"
        )
    return np.array([main.at[point] for point in range(len(given))])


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
        return first if mirrored and datum.turns[datum.parts[points[0]]] else None
    costs = [np.abs(_similar(z, there, common, first.scaled) - there)[common].sum() for z in rivals]
    # Neither is chosen unless the other fits clearly worse, and by more than errors could explain.
    if max(costs) < 3 * min(costs) + 1e-3 * np.abs(there - there[common][0])[common].max():
        return None
    return first if costs[0] < costs[1] else second


def _carry(local: Frame, main: Frame, datum: Datum) -> dict[int, complex]:
    """The new points of `local` in the main frame, or none if it cannot yet be tied in."""
    points = np.array(list(local.at))
    part = datum.parts[points[0]]
    here = np.array(list(local.at.values()))
    there = np.array([main.at.get(point, np.nan) for point in local.at], dtype=complex)
    common = ~np.isnan(there)
    placed = sum(datum.parts[point] == part for point in main.at)
    if common.sum() > 1:
        moved = _similar(here, there, common)
    else:
        turns = [main.facing[b] / facing for b, facing in local.facing.items() if b in main.facing]
        open_turn = datum.turns[part] and placed < 2
        open_scale = datum.stretches[part] and placed < 2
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
