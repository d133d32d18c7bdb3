"""From the arguments of `network` to a `Survey`, with remarks on what looks amiss in the book."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, holding_warnings, warn
from pandas_lsq.intake.messages import in_rows, listing, number, one_of, refuse_rows, show
from pandas_lsq.intake.rows import out_of_range
from pandas_lsq.networks import collimation, faces, kinds, spelling
from pandas_lsq.networks.datum import Bonds, Datum
from pandas_lsq.networks.entangled import Entangled, read_entangled
from pandas_lsq.networks.equations import Layout
from pandas_lsq.networks.flat import Flat
from pandas_lsq.networks.freedom import bonds_of, read_datum
from pandas_lsq.networks.instrument import Instrument
from pandas_lsq.networks.marks import with_marks
from pandas_lsq.networks.points import Points, read_points
from pandas_lsq.networks.sightings import (
    CIRCLES,
    Book,
    Sightings,
    read_book,
    read_kinds,
    read_sightings,
)
from pandas_lsq.networks.spheroid import Spheroid, read_ellipsoid
from pandas_lsq.networks.survey import Survey
from pandas_lsq.numerics.arrays import Bools, Floats

_FEW = 3  # rows, as of one sight with a total station
_MOST_BENT = 10  # coefficients of refraction; even over hot ground they stay within a few


@dataclass(frozen=True, kw_only=True)
class FieldBook:
    """The rows and the points, before a datum is chosen."""

    rows: Sightings
    points: Points
    spheroid: Spheroid | None
    entangled: Entangled | None
    instrument: Instrument | None
    filled: Bools  # the rows whose errors are the instrument's

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        points: pd.DataFrame,
        *,
        angle_unit: str,
        ellipsoid: Any = None,
        instrument: Any = None,
        cov: Any = None,
        missing: str = "drop",
    ) -> FieldBook:
        one_of("angle_unit", angle_unit, list(CIRCLES))
        one_of("missing", missing, ("drop", "raise"))
        spheroid = None
        if curved := ellipsoid is not None:
            a, flattening = read_ellipsoid(ellipsoid)
            spheroid = Spheroid(a=a, flattening=flattening)
        kind = read_kinds(frame, missing)
        sigma: Any = "sigma"
        filled = np.zeros(len(frame), dtype=bool)
        if instrument is not None:
            instrument = Instrument.read(instrument)
            sigma, filled = instrument.sigmas(frame, kind, CIRCLES[angle_unit])
        book = read_book(frame, kind, sigma, missing)
        _refuse_other_ground(book, curved)
        present = np.flatnonzero(np.bincount(book.kind))
        axes = np.asarray(kinds.reach(curved)[present].any(axis=0))
        known = read_points(points, axes, spheroid)
        rows, register = read_sightings(book, known.register, angle_unit)
        known = known.with_register(register)
        for sizes in (rows.values, rows.table.given(), 1 / rows.table.given(), known.places):
            if (np.abs(sizes) > 1e30).any():  # products of several must still be within float64
                raise out_of_range("the observations and points")
        return cls(
            rows=with_marks(rows, known, curved=curved),
            points=known,
            spheroid=spheroid,
            entangled=read_entangled(cov, frame.index, rows.used),
            instrument=instrument,
            filled=filled[rows.used],
        )

    def _bonds(self) -> Bonds:
        pairs = None if self.entangled is None else self.entangled.pairs
        return bonds_of(self.rows, len(self.points.names), pairs, curved=self.spheroid is not None)

    def surveys(self, frame: pd.DataFrame, free: Any, refraction: Any) -> list[Survey]:
        """One, or more if it is not clear on which face some readings were taken."""
        points, rows, bonds = self.points, self.rows, self._bonds()
        self._review_names()
        ground = self._ground(_read_refraction(refraction, rows), bonds.live)
        datum = read_datum(points, bonds, free)
        layout = Layout(rows, len(points.names), curved=self.spheroid is not None)
        rows = replace(
            self.weighted(rows, rows.table.given()), by_instrument=bool(self.filled.any())
        )
        survey = Survey(ground=ground, points=points, rows=rows, datum=datum, layout=layout)
        readings = faces.readings(survey, frame)
        return [survey.observing(collimation.corrected(each)) for each in readings]

    def weighted(self, rows: Sightings, sigmas: Floats) -> Sightings:
        """With these errors, and the correlations that the covariances then imply."""
        correlations = None if self.entangled is None else self.entangled.correlations(sigmas)
        return replace(rows.with_sigmas(sigmas), correlations=correlations)

    def _ground(self, refraction: float | None, live: Bools) -> Flat | Spheroid:
        points, rows = self.points, self.rows
        if self.spheroid is None:
            origin = np.zeros(3)
            for axis, given in enumerate(points.places.T):
                observed = rows.values[rows.kind == kinds.EAST + axis]
                known = np.append(given[live[:, axis] & ~np.isnan(given)], observed)
                origin[axis] = np.round(known[0]) if len(known) else 0.0
            return Flat(origin=origin, refraction=refraction)
        if points.geoid is not None:
            levelled = np.isin(np.arange(len(live)), rows.named[:2, rows.kind == kinds.RISE])
            remedy = "list every point of a rise with its geoid height, or drop the column"
            blank = levelled & np.isnan(points.geoid)
            refuse_rows("the points' geoid is blank", points.names, blank, None, remedy)
        return replace(self.spheroid, refraction=refraction, geoid=points.geoid)

    def _review_names(self) -> None:
        points, counts = self.points, self.rows.mentions(len(self.points.names))
        names, new = points.names, slice(points.listed, None)
        idle = counts == 0
        if len(names) > points.listed and names.dtype.kind not in "iu":  # numbers have no spelling
            # A slip leaves a listed point unobserved, or makes a point with too few rows to check.
            rarest = points.listed + np.argsort(counts[new], kind="stable")
            doubtful, lone = names[rarest].tolist(), int((counts[new] <= _FEW).sum())
            pairs = spelling.look_alikes(doubtful, names.tolist(), [])
            pairs += spelling.look_alikes(
                doubtful[:lone], names[counts > _FEW].tolist(), doubtful[:lone]
            )
            pairs += spelling.look_alikes(doubtful, names[idle].tolist(), doubtful)
            if pairs:
                warn(
                    "points that are not listed are taken as new, but this looks like a "
                    f"misspelling: {spelling.questions(list(dict(pairs).items()))}; correct the "
                    "name, or list the point"
                )
        if (lost := idle & ~(points.fixed | points.blank).any(axis=1)).any():
            warn(
                f"no usable observation reaches {listing(names[lost])}; such points stay as they "
                "are listed, with unknown errors"
            )

    def blame_new_points(self, error: LsqError) -> None:
        """Add to the error which of the points in it were never listed."""
        names, counts, message = (
            self.points.names,
            self.rows.mentions(len(self.points.names)),
            str(error),
        )
        if not self.rows.used.all():  # a point may lack the rows that were dropped
            return
        for point in self.points.listed + np.argsort(counts[self.points.listed :])[:50]:
            if counts[point] <= _FEW and f" {show(names[point])}" in message:
                rows = self.rows.on_frame((self.rows.named == point).any(axis=0))
                error.args = (
                    f"{message}. The frame names {show(names[point])} "
                    f"{in_rows(self.rows.index, rows)}, but points does not; is it misspelt?",
                )
                return


def has_defect(frame: pd.DataFrame, points: pd.DataFrame, angle_unit: str) -> bool:
    """Whether the fixed points leave a flat net any freedom, for `free=` to settle."""
    with holding_warnings():
        book = FieldBook.read(frame, points, angle_unit=angle_unit)
    fixed = book.points.fixed
    return Datum.of(book._bonds(), fixed=fixed, chosen=~fixed).defect > 0


def _refuse_other_ground(book: Book, curved: bool) -> None:
    index, kind = book.frame.index[book.used], book.kind
    if curved:
        odd, remedy = np.isin(kind, [kinds.EAST, kinds.NORTH]), "on the ellipsoid use x, y and z"
    else:
        odd = kinds.IS_GEOCENTRIC[kind]
        remedy = "it is geocentric, so pass ellipsoid=; or use d_east, d_north, rise and the like"
    if odd.any():
        refuse_rows(
            "the kind does not suit the ground", index, odd, np.array(kinds.KINDS)[kind], remedy
        )


def _read_refraction(refraction: Any, rows: Sightings) -> float | None:
    if refraction is None:
        return None
    coefficient = number("refraction", refraction)
    if abs(coefficient) > _MOST_BENT:
        raise LsqError(f"refraction is {coefficient:g}; give the coefficient, such as 0.13")
    if kinds.ZENITH not in rows.of_kind:
        warn("refraction= has no effect, as there are no zenith angles")
    return coefficient
