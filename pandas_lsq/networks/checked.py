"""A `Network`, stated for its cross-check."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.networks.kinds import KINDS
from pandas_lsq.networks.spheroid import Spheroid

if TYPE_CHECKING:
    from pandas_lsq.networks.result import Network


def crosscheck(net: Network) -> pd.DataFrame:
    from pandas_lsq.crosscheck.lines import Earth, Lines
    from pandas_lsq.crosscheck.network import Net
    from pandas_lsq.crosscheck.regression import beside

    survey, rows, ground = net._survey, net._survey.rows, net._survey.ground
    earth = Earth(refraction=ground.refraction)
    if isinstance(ground, Spheroid):
        earth = Earth(a=ground.a, flattening=ground.flattening, refraction=ground.refraction)
    geoid = ground.geoid if isinstance(ground, Spheroid) else None
    table = net._observed.table
    problem = Net(
        lines=Lines(
            earth=earth,
            kinds=np.array(KINDS)[rows.kind],
            ends=np.array([rows.station, rows.target, rows.backsight]),
            heights=np.zeros((2, net.n)) if rows.heights is None else rows.heights,
            geoid=np.zeros(len(survey.live)) if geoid is None else np.nan_to_num(geoid),
            circle=rows.circle,
        ),
        zero=rows.zero,
        mark=rows.mark,
        turned=rows.second_face ^ rows.back,
        values=table.columns[0] - rows.face_errors,
        sigmas=table.given(),
        correlations=None if rows.correlations is None else rows.correlations.matrix,
        given=survey.points.places,
        known=survey.live | survey.points.fixed,
        fixed=survey.points.fixed,
        free=survey.datum.free,
        defect=net.defect,
    )
    theirs = problem.solve(net.params.to_numpy(), net._estimate.apriori, net._claim())
    return beside(net.params, net.se, net.sigma0, net.dof, theirs)
