"""Approximate coordinates for the points that have none (Airy Art. 102)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import listing
from pandas_lsq.intake.survey import Sightings
from pandas_lsq.networks.datum import Datum
from pandas_lsq.networks.growth import Frame, Links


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
    lines.sort(
        key=lambda line: (line[1] not in links.lengths[line[0]], -len(links.neighbours[line[0]]))
    )
    tried: dict[int, int] = {}  # the last frame that reached each point
    for number, (a, b) in enumerate(lines):
        if tried.get(a, -1) == tried.get(b, -2):
            continue
        local = Frame(links, scaled=b in links.lengths[a])
        local.complete(local.put({a: 0j, b: complex(links.lengths[a].get(b, 1.0))}))
        mirrored = bool(local.torn) and len(local.at) == 2
        if mirrored:
            local.guess()
        if moved := _carry(local, main, datum, mirrored):
            main.complete(main.put(moved))
            return True
        tried.update(dict.fromkeys(local.at, number))
    return False


def _carry(local: Frame, main: Frame, datum: Datum, mirrored: bool) -> dict[int, complex]:
    """The new points of `local` in the main frame, or none if it cannot yet be tied in."""
    points = np.array(list(local.at))
    part = datum.parts[points[0]]
    here = np.array(list(local.at.values()))
    there = np.array([main.at.get(point, np.nan) for point in local.at], dtype=complex)
    common = ~np.isnan(there)
    placed = sum(datum.parts[point] == part for point in main.at)
    unhanded = mirrored and not local.facing  # distances alone cannot tell left from right
    if common.sum() > 1:
        fits = [_similar(z, there, common) for z in (here, here.conj())[: 1 + unhanded]]
        costs = [np.abs(fit - there)[common].sum() for fit in fits]
        if (
            unhanded
            and max(costs) < 3 * min(costs) + 1e-3 * np.abs(there - there[common][0])[common].max()
        ):
            return {}
        moved = fits[int(np.argmin(costs))]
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


def _similar(here: np.ndarray, there: np.ndarray, common: np.ndarray) -> np.ndarray:
    """`here`, shifted, turned and scaled to lie closest to `there` in the `common` points."""
    here, centre = here - here[common].mean(), there[common].mean()
    factor = np.vdot(here[common], there[common] - centre) / np.vdot(here[common], here[common])
    return centre + factor * here
