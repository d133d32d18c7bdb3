"""Errors from the specification of an instrument."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import numbers_of
from pandas_lsq.intake.messages import listing, number, refuse_rows, show, suggestion
from pandas_lsq.networks import kinds
from pandas_lsq.networks.points import has
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, kw_only=True)
class Instrument:
    seconds: float = 0.0  # of arc, in one direction or zenith angle
    distance: float = 0.0
    ppm: float = 0.0
    centring: float = 0.0  # of the instrument and of each target, along any horizontal axis

    @classmethod
    def read(cls, given: Any) -> Instrument:
        keys = [field.name for field in fields(cls)]
        if not isinstance(given, Mapping | pd.Series):
            raise LsqError(f"instrument must be a mapping, with some of the keys {listing(keys)}")
        for key, _ in given.items():
            if key not in keys:
                hint = suggestion(key, keys)
                raise LsqError(f"instrument= has {show(key)}; its keys are {listing(keys)}{hint}")
        return cls(**{k: number(f"the instrument's {k}", v, 0) for k, v in given.items()})

    def sigmas(self, frame: pd.DataFrame, kind: Ints, circle: float) -> tuple[Floats, Bools]:
        """The frame's errors with the blanks filled, as yet without centring; and those rows."""
        values = numbers_of(frame, "value", "value")[0]
        stated = np.full(len(frame), np.nan)
        if has(frame, "sigma"):
            stated = numbers_of(frame, "sigma", "sigma")[0]
        blank = np.isnan(stated) & ~np.isnan(values) & (kind >= 0)
        angular, length = kinds.IS_ANGULAR[kind], kinds.IS_LENGTH[kind]
        lacks = {
            "angles, distances and slopes alone; state it": ~angular & ~length,
            "no 'seconds'; give them": angular & (not self.seconds),
            "no 'distance' or 'ppm'; give one": length & (not (self.distance or self.ppm)),
        }
        for cause, rows in lacks.items():
            remedy = f"instrument= has {'errors for ' * cause.startswith('angles')}{cause}"
            refuse_rows("sigma is blank", frame.index, blank & rows, None, remedy)
        if not blank.any():
            warn("instrument= has no effect, as every row has a sigma; leave blank those to fill")
        # An angle is the difference of two directions.
        pointing = self.seconds * circle / 1_296_000 * np.where(kind == kinds.ANGLE, 2**0.5, 1.0)
        ranging = np.hypot(
            self.distance, self.ppm * 1e-6 * np.nan_to_num(values, posinf=1, neginf=1)
        )
        return np.where(blank, np.where(angular, pointing, ranging), stated), blank

    def off_centre(self, rows: Sightings, ahead: Floats, behind: Floats) -> Floats:
        """What centring adds to each row's error, given its lines to the target and the backsight.

        A line to a distant mark, or to no point, is 0.
        """
        # The slope of an azimuth by the place of its target, as a complex number.
        fore, back = (
            np.divide(1, z, out=np.zeros(len(z), complex), where=z != 0)
            for z in (line[:, 1] + 1j * line[:, 0] for line in (ahead, behind))
        )
        turning = np.sqrt(np.abs(fore) ** 2 + np.abs(back) ** 2 + np.abs(fore - back) ** 2)
        level = np.hypot(ahead[:, 0], ahead[:, 1])
        whole = np.maximum(np.hypot(level, ahead[:, 2]), 1e-100)
        slopes = np.select(
            [kinds.IS_BEARING[rows.kind], rows.kind == kinds.ZENITH, rows.kind == kinds.SLOPE],
            [
                turning * rows.per_radian,
                2**0.5 * np.abs(ahead[:, 2]) / whole**2 * rows.per_radian,
                2**0.5 * level / whole,
            ],
            2**0.5,
        )
        return self.centring * slopes
