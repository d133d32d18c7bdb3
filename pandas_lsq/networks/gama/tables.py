"""The observations and their covariances as frames, in metres and one unit of angles."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.networks.gama.covariance import Band
from pandas_lsq.networks.gama.readings import Reading
from pandas_lsq.numerics.arrays import Floats

CIRCLES = {"gon": 400, "deg": 360}


def unit_of(rows: list[Reading]) -> str:
    """Degrees only if every angle is written in them."""
    return "deg" if {row.circle for row in rows} - {0} == {360} else "gon"


def _error_units(rows: list[Reading], circle: int) -> Floats:
    """A mm in metres, and a cc or a second in our unit of angles."""
    units = {0: 1e-3, 400: circle / 400 / 10_000, 360: circle / 360 / 3600}
    return np.array([units[row.circle] for row in rows])


def observations_table(rows: list[Reading], circle: int) -> pd.DataFrame:
    columns = {
        "kind": [row.kind for row in rows],
        "station": [row.station for row in rows],
        "target": [row.target for row in rows],
        "backsight": [row.backsight for row in rows],
        "set": pd.array([row.set for row in rows], dtype="Int64"),
        "value": [
            row.value * (circle / row.circle) % circle if row.circle else row.value + 0.0  # no −0
            for row in rows
        ],
        "sigma": _error_units(rows, circle) * [row.error for row in rows],
        "instrument_height": [row.instrument_height for row in rows],
        "target_height": [row.target_height for row in rows],
    }
    if any(row.extern for row in rows):
        columns["extern"] = [row.extern for row in rows]
    return pd.DataFrame(columns)


def covariance_table(
    readings: list[Reading], bands: list[tuple[int, Band]], kept: list[int], circle: int
) -> pd.DataFrame | None:
    """The pairs among the kept readings, by the labels that those get; None if there are none."""
    if not bands:
        return None
    first = np.concatenate([start + band.first for start, band in bands])
    second = np.concatenate([start + band.second for start, band in bands])
    factors = _error_units(readings, circle) * [row.sign for row in readings]
    values = np.concatenate([band.covariances for _, band in bands])
    labels = np.full(len(readings), -1)
    labels[kept] = np.arange(len(kept))
    pairs = pd.DataFrame(
        {
            "first": labels[first],
            "second": labels[second],
            "covariance": values * factors[first] * factors[second],
        }
    )
    pairs = pairs[(pairs["first"] >= 0) & (pairs["second"] >= 0)]
    return pairs.reset_index(drop=True) if len(pairs) else None
