"""Readings on the second face: directions are half a circle off, and zenith angles past it."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from pandas_lsq.errors import warn
from pandas_lsq.intake.messages import in_rows, plain
from pandas_lsq.networks.kinds import AZIMUTH, DIRECTION, IS_ANGULAR, ZENITH
from pandas_lsq.networks.names import distinct, spelled
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.numerics.arrays import Bools, Floats, Ints

_OPPOSITE = -0.98  # the cosine of some 169°: no blunder of a few degrees hides a pair of faces
_FIRST = re.compile(r"(face|f|c)?(1|i|l|left|d|direct)f?")
_SECOND = re.compile(r"(face|f|c)?(2|ii|r|right|reverse)f?")


def numbered(*keys: np.ndarray) -> tuple[Ints, Ints]:
    """A number for each distinct row of the keys, and the place at which each first appears."""
    combined = np.zeros(len(keys[0]), np.intp)
    for key in keys:
        codes, found = pd.factorize(key)
        combined = pd.factorize(combined * len(found) + codes)[0]
    firsts = np.empty(combined.max(initial=-1) + 1, np.intp)
    firsts[combined[::-1]] = np.arange(len(combined))[::-1]
    return combined, firsts


def _any(groups: Ints, flags: Bools) -> Bools:
    """For each row, whether any of its group is flagged."""
    return (np.bincount(groups, flags) > 0)[groups]


class Faces:
    """What a book shows of its faces. Arrays are of the `own` rows: directions and azimuths.

    `azimuths` are those of all the rows' lines by the given places, in radians; NaN if unknown.
    """

    def __init__(self, rows: Sightings, frame: pd.DataFrame, azimuths: Floats) -> None:
        self.rows, self.frame = rows, frame
        self.zeniths = (rows.kind == ZENITH) & (rows.values > rows.circle / 2)
        self.own = own = np.flatnonzero((rows.kind == DIRECTION) | (rows.kind == AZIMUTH))
        # Directions belong to their set, and azimuths to their station.
        self.sets = np.where(rows.zero >= 0, rows.zero, len(rows.bearings) + rows.named[0])[own]
        self.lines, firsts = numbered(self.sets, rows.named[1, own])
        self.first, self.turns = firsts[self.lines], rows.values[own] / rows.per_radian
        self.azimuths = np.where((rows.kind == DIRECTION) & (rows.mark < 0), azimuths, np.nan)[own]
        cosines = np.cos(self.turns - self.turns[self.first])
        self.opposite = (cosines < 0) & (cosines < _OPPOSITE).any()  # to the line's first reading

    def _told(self, said: Ints) -> Ints:
        """From faces that are `said` to be 1 or 2: 1 where the line begins on the first face, −1 on
        the second, else 0. Where a line has both and its readings agree, the set was reduced."""
        votes = (3 - 2 * said) * (said > 0) * (1 - 2 * self.opposite)
        one, two = _any(self.lines, votes > 0), _any(self.lines, votes < 0)
        against = np.bincount(self.sets, (one & two) * 1.0 - _any(self.lines, self.opposite))
        return (1 * one - two) * ~(against > 0)[self.sets]

    def _with(self, second: Bools, guessed: Bools | bool = False) -> Sightings:
        faces, doubtful = self.zeniths.copy(), np.zeros(len(self.zeniths), dtype=bool)
        faces[self.own], doubtful[self.own] = second, guessed
        return replace(self.rows, second_face=faces, guessed_face=doubtful)

    def readings(self) -> list[Sightings]:
        """The rows with their faces, in the order in which the rival readings should be tried."""
        booked = self._told(self._booked)
        if not (self.opposite.any() or self.zeniths.any()):
            return self._unpaired(booked)
        seen, shuffled = self._by_zenith()
        told = np.where(booked, booked, self._told(seen))
        second, shuffled = self.opposite ^ (told < 0), shuffled & (booked == 0)
        open_ = ((told == 0) | shuffled) & _any(self.sets, self.opposite | second)
        irregular = open_ & (shuffled | ~self._in_half_rounds())
        # A round may be booked I, II, II, I: each target begins on the face that the last ended on.
        begins = (self.first == np.arange(len(self.own))) & _any(self.lines, self.opposite)
        rank = pd.Series(begins).groupby(self.sets).cumsum().to_numpy()[self.first]
        rivals = [second, second ^ (irregular & (rank % 2 == 0))]
        rivals = [each ^ (open_ & self._away(each, trusted=~open_)) for each in rivals]
        rivals += [self.opposite, rivals[0] ^ self._away(rivals[0])]
        # A given place tells a face only beside another in the same set.
        known = ~np.isnan(self.azimuths)
        guessed = irregular & ~(known & (np.bincount(self.sets, known & begins) > 1)[self.sets])
        guessed |= open_ & ~known & _any(self.sets, guessed & known)
        return [self._with(each, guessed) for each in _different(rivals)]

    def _unpaired(self, booked: Ints) -> list[Sightings]:
        """No reading shows a second face, so they are taken as they stand unless they misfit."""
        none = np.zeros(len(self.own), dtype=bool)
        said = (booked < 0) & _any(self.sets, booked > 0)
        reduced = (_any(self.lines, self._booked == 1) & _any(self.lines, self._booked == 2)).any()
        if said.any() and not reduced:
            flags = self.rows.on_frame(self._with(said).second_face)
            warn(
                f"the column 'face' has the second face {in_rows(self.rows.index, flags)}, but no "
                "pair of readings shows whether those were reduced; unless the net then misfits, "
                "they are taken as reduced. If they were not, subtract half a circle"
            )
        return [self._with(each) for each in _different([none, said, self._away(none)])]

    def _in_half_rounds(self) -> Bools:
        """The lines that are begun before the face is first changed in their set."""
        place, changes = np.arange(len(self.own)), np.full(self.sets.max(initial=0) + 1, np.inf)
        np.minimum.at(changes, self.sets[self.opposite], place[self.opposite])
        return (self.first < changes[self.sets]) & ~self._ascending

    @cached_property
    def _ascending(self) -> np.bool_:
        """In a frame that was sorted by value, or by line and value, the order tells nothing."""
        within = np.diff(self.lines) == 0
        by_line = self.opposite.any() & (within.sum() == len(self.lines) - len(set(self.lines)))
        by_line &= ((np.diff(self.own) == 1) & (np.diff(self.turns) >= 0))[within].all()
        return by_line | (np.diff(self.rows.values[IS_ANGULAR[self.rows.kind]]) >= 0).all()

    def _away(self, second: Bools, trusted: Bools | bool = False) -> Bools:
        """The readings that point away from their targets, by the `trusted` or else by most."""
        known = ~np.isnan(self.azimuths)
        zeros = np.where(known, np.exp(1j * (np.nan_to_num(self.azimuths) - self.turns)), 0)
        zeros *= 1 - 2 * second
        doubled = zeros**2  # which are alike on both faces
        mean = np.bincount(self.sets, doubled.real) + 1j * np.bincount(self.sets, doubled.imag)
        sides = np.sign((zeros * np.sqrt(mean).conj()[self.sets]).real)
        count = len(zeros)
        weights = 1 + 1e-9 * np.linspace(1, 0, count)  # a tie goes to the earlier readings
        votes = np.bincount(self.sets, sides * (weights + count * trusted))
        return sides * votes[self.sets] < 0

    @cached_property
    def _booked(self) -> Ints:
        """Each row's face by a column `face`: 1, 2, or 0 if it does not say."""
        places = [at for at, label in enumerate(self.frame.columns) if plain(label) == "face"]
        if not places:
            return np.zeros(len(self.own), np.intp)
        cells = self.frame.iloc[np.flatnonzero(self.rows.used)[self.own], places[0]]
        codes, items = distinct(cells.map(spelled, na_action="ignore"), "the column 'face'")
        texts = [re.sub(r"[\W_]", "", plain(item)) for item in items]
        faces = [bool(_FIRST.fullmatch(t)) + 2 * bool(_SECOND.fullmatch(t)) for t in texts]
        labels = list(dict.fromkeys(filter(None, texts)))
        if len(labels) == 2 and not {1, 2} <= set(faces):  # any two will do; which is which is moot
            faces = [1 + (text == labels[1]) for text in texts]
        return np.array([*faces, 0])[codes]

    def _by_zenith(self) -> tuple[Ints, Bools]:
        """The same by the zenith angle of each direction's own sight; and the rows of lines whose
        sights are not booked alike, as in a frame that was sorted."""
        rows = self.rows
        lines, faces = numbered(*rows.named[:2])[0], np.zeros(len(rows.kind), np.intp)
        every = np.flatnonzero(rows.kind == DIRECTION), np.flatnonzero(rows.kind == ZENITH)
        counts = [np.bincount(lines[some], minlength=len(lines)) for some in every]
        even = (counts[0] == counts[1])[lines]
        # Where a line has as many of each, they come in the same order.
        turned, raised = (s[even[s]][np.argsort(lines[s][even[s]], kind="stable")] for s in every)
        faces[turned] = 1 + self.zeniths[raised]
        # Where one is missing, the others lie as far apart in the frame as is usual.
        places, odd = np.flatnonzero(rows.used), every[0][~even[every[0]]]
        apart = places[raised] - places[turned]
        gaps, times = np.unique(apart, return_counts=True)
        if len(gaps) and 2 * times.max() > times.sum():
            wanted = places[odd] + gaps[times.argmax()]
            found = np.minimum(np.searchsorted(places, wanted), len(places) - 1)
            fits = (places[found] == wanted) & (rows.kind[found] == ZENITH)
            faces[odd] = (1 + self.zeniths[found]) * (fits & (lines[found] == lines[odd]))
        uneven = (np.diff(apart) != 0) & (np.diff(lines[turned]) == 0)
        shuffled = (np.bincount(lines[turned[1:]], uneven, len(lines)) > 0)[lines[self.own]]
        several = counts[0][lines[self.own]] > 1
        return faces[self.own], (_any(self.sets, shuffled) | self._ascending) & several


def _different(rivals: list[Bools]) -> list[Bools]:
    return list({rival.tobytes(): rival for rival in rivals}.values())


def review_guesses(rows: Sightings, placed: Bools) -> None:
    """A wrong face mirrors a point in its station. That shows, unless no loop of lines, nor a
    `placed` point, lies beyond."""
    if not rows.guessed_face.any():
        return
    ends = np.unique(np.sort([rows.station, rows.target], axis=0), axis=1)
    ends, hanging = ends[:, ends[0] != ends[1]], np.zeros(len(placed), dtype=bool)
    while (tips := (np.bincount(ends.ravel(), minlength=len(placed)) == 1) & ~placed).any():
        hanging |= tips
        ends = ends[:, ~tips[ends].any(axis=0)]
    if (doubtful := rows.guessed_face & hanging[rows.target]).any():
        warn(
            "the face of a direction is guessed from the order of the readings "
            f"{in_rows(rows.index, rows.on_frame(doubtful))}, and nothing checks it; a wrong guess "
            "puts the point on the other side of its station, so add a column 'face'"
        )
