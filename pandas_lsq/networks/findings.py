"""What the summary of a `Network` has to say beyond its tables."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.display.network_text import Findings
from pandas_lsq.display.rounding import figure
from pandas_lsq.networks import blunders, kinds
from pandas_lsq.networks.rescaling import Rescaled
from pandas_lsq.networks.sightings import Sightings

if TYPE_CHECKING:
    from pandas_lsq.networks.result import Network

_FEWEST = 4  # true decimals look packed by a chance of 0.36 each


def looks_packed(rows: Sightings) -> bool:
    """Whether the angles could all be DDD.MMSS, with minutes and seconds below 60."""
    if rows.circle != 360:
        return False
    ticks = np.round(np.abs(rows.values[kinds.IS_ANGULAR[rows.kind]]) % 360 * 1e4, 5) % 1e4
    return bool(
        np.count_nonzero(ticks) >= _FEWEST and (ticks < 6000).all() and (ticks % 100 < 60).all()
    )


def of(net: Network) -> Findings:
    survey, rows = net._survey, net._survey.rows
    names, sigmas = survey.points.names, net._observed.table.given()
    unit, factor = (" cc", 4e6) if rows.circle == 400 else ("″", 1_296_000)
    lines, found = None, blunders.suspects(net)
    if found is not None:
        own = found.rows
        words = {
            role: [names[point] if point >= 0 else None for point in points]
            for role, points in zip(
                ("station", "target", "backsight"), rows.named[:, own], strict=True
            )
        }
        angular = kinds.IS_ANGULAR[rows.kind[own]]
        lines = pd.DataFrame(words, rows.index[rows.used][own], dtype=object).assign(
            kind=np.array(kinds.KINDS)[rows.kind[own]],
            blunder=found.blunders * np.where(angular, factor / rows.circle, 1.0),
            unit=np.where(angular, unit, ""),
        )
    lifted = (
        rows.heights is not None
        and (rows.heights[0] != rows.heights[1])[rows.kind == kinds.RISE].any()
    )
    return Findings(
        title=net._model.title,
        circle=rows.circle,
        least={kinds.KINDS[kind]: sigmas[own].min() for kind, own in rows.of_kind.items()},
        angular=[name for name, own in zip(kinds.KINDS, kinds.IS_ANGULAR, strict=True) if own],
        new=names[survey.points.listed :][~survey.unlisted_marks[survey.points.listed :]],
        marks=names[survey.marks],
        idle=names[rows.mentions(len(names)) == 0],
        fixed=survey.points.fixed[~survey.unlisted_marks],
        second_face=int(rows.second_face.sum()),
        face_errors={
            name: f"{figure(error * factor / rows.circle)}{unit}"
            for name, error in (
                ("collimation", rows.collimation),
                ("index error", rows.index_error),
            )
            if error
        },
        robust_scatter=blunders.robust_scatter(net),
        by_instrument=rows.by_instrument,
        lifted_rises=bool(lifted),
        packed=looks_packed(rows),
        classes=net._model.rescaling.estimates if isinstance(net._model, Rescaled) else None,
        suspects=None if found is None else found.named(lines),
    )
