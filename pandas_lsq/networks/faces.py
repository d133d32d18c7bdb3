"""Readings on the second face: directions are half a circle off, and zenith angles past it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_lsq.errors import warn
from pandas_lsq.intake.messages import in_rows
from pandas_lsq.networks import face_signs
from pandas_lsq.networks.face_signs import numbered
from pandas_lsq.networks.kinds import AZIMUTH, DIRECTION, IS_ANGULAR
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.networks.survey import Survey
from pandas_lsq.numerics.arrays import Bools, Floats, Ints

_OPPOSITE = -0.98  # the cosine of some 169°: no blunder of a few degrees hides a pair of faces
ADVICE = "give each reading its face in a column 'face', as 1 or 2"


def readings(survey: Survey, frame: pd.DataFrame) -> list[Sightings]:
    """The rows with their faces, in the order in which the rival readings should be tried."""
    rows, second = survey.rows, face_signs.second_zeniths(survey.rows)
    if AZIMUTH in rows.of_kind:
        second[rows.of_kind[AZIMUTH]] = _of_azimuths(survey, frame)
    if DIRECTION not in rows.of_kind:
        return [replace(rows, second_face=second)]
    own, found = rows.of_kind[DIRECTION], []
    rivals, guessed = _Directions(survey, frame).rivals()
    for rival in {each.tobytes(): each for each in rivals}.values():
        faces, doubtful = second.copy(), np.zeros(len(second), dtype=bool)
        faces[own], doubtful[own] = rival, guessed
        found.append(replace(rows, second_face=faces, guessed_face=doubtful))
    return found


def _any(groups: Ints, flags: Bools) -> Bools:
    """For each row, whether any of its group is flagged."""
    return (np.bincount(groups, flags) > 0)[groups]


def _opposite(turns: Floats, first: Ints) -> Bools:
    """The readings that are on another face than the `first` of their line."""
    cosines = np.cos(turns - turns[first])
    return (cosines < 0) & (cosines < _OPPOSITE).any()


def _where(rows: Sightings, own: Ints, flags: Bools) -> str:
    return in_rows(rows.index[rows.used][own], flags)


def _of_azimuths(survey: Survey, frame: pd.DataFrame) -> Bools:
    """No zero takes up half a circle here, so it matters which face is which. A lone azimuth is
    mostly a known one, and is left as it is."""
    rows, own = survey.rows, survey.rows.of_kind[AZIMUTH]
    turns, (lines, firsts) = rows.values[own] / rows.per_radian, numbered(*rows.named[:2, own])
    opposite = _opposite(turns, firsts[lines])
    paired, said = _any(lines, opposite), face_signs.booked(rows, frame, own, any_labels=False)
    if not (paired.any() or said.any() or face_signs.second_zeniths(rows).any()):
        return opposite
    said = np.where(said, said, face_signs.by_zenith(rows, own).faces)
    if (lone := (said == 2) & ~paired & ~_any(lines, said == 1)).any():
        warn(
            f"an azimuth seems to be on the second face alone {_where(rows, own, lone)}, and is "
            "taken as reduced; if it is not, subtract half a circle"
        )
    votes = np.where(said, 3 - 2 * said, 0.1 * np.cos(turns - survey.given_azimuths[own]))
    votes = np.bincount(lines, np.nan_to_num(votes) * (1 - 2 * opposite))[lines]
    if (guessed := paired & (votes == 0)).any():
        warn(
            f"an azimuth is read on both faces {_where(rows, own, guessed)}, and its first reading "
            f"is taken as the first face; a wrong guess turns the net half round, so {ADVICE}"
        )
    return opposite ^ (paired & (votes < 0))


class _Directions:
    """Arrays are of the directions alone. Only their faces within a set matter."""

    def __init__(self, survey: Survey, frame: pd.DataFrame) -> None:
        self.survey, self.rows = survey, survey.rows
        rows = self.rows
        self.own = own = rows.of_kind[DIRECTION]
        self.sets, self.turns = rows.zero[own], rows.values[own] / rows.per_radian
        self.lines, firsts = numbered(self.sets, rows.named[1, own])
        self.first = firsts[self.lines]
        self.opposite = _opposite(self.turns, self.first)
        self.azimuths = survey.given_azimuths[own]
        self.labels = face_signs.booked(rows, frame, own, any_labels=True)

    def _told(self, said: Ints) -> Ints:
        """From faces that are `said` to be 1 or 2: 1 where the line begins on the first face, −1 on
        the second, else 0. Where lines have both and their readings agree, they were reduced."""
        votes = (3 - 2 * said) * (said > 0) * (1 - 2 * self.opposite)
        one, two = _any(self.lines, votes > 0), _any(self.lines, votes < 0)
        reduced = np.bincount(self.sets, (one & two) * 1.0 - _any(self.lines, self.opposite))
        reduced = np.where(reduced, reduced, reduced.sum())  # a set with no pair follows the book
        return (1 * one - two) * ~(reduced > 0)[self.sets]

    def rivals(self) -> tuple[list[Bools], Bools]:
        """Ways to tell the second face, the likeliest first; and the rows that rest on a guess."""
        booked = self._told(self.labels)
        if not (self.opposite.any() or face_signs.second_zeniths(self.rows).any()):
            return self._unpaired(booked), self.opposite
        seen, ascending = face_signs.by_zenith(self.rows, self.own), self._is_sorted()
        told = np.where(booked, booked, self._told(seen.faces))
        unsure = _any(self.lines, seen.unsure) | seen.several & (
            _any(self.sets, seen.unsure) | ascending
        )
        second, unsure = self.opposite ^ (told < 0), unsure & (booked == 0)
        untold = (told == 0) & (self.labels == 0) & (ascending | ~self._in_half_rounds())
        irregular = (unsure | untold) & _any(self.sets, self.opposite | second)
        # A round may be booked I, II, II, I: each target begins on the face that the last ended on.
        begins = self.first == np.arange(len(self.own))
        rank = pd.Series(begins & _any(self.lines, self.opposite)).groupby(self.sets).cumsum()
        rivals = [second, second ^ (irregular & (rank.to_numpy()[self.first] % 2 == 0))]
        rivals = [each ^ (irregular & self._away(each, trusted=~irregular)) for each in rivals]
        rivals += [np.where(booked, second, self.opposite), self._by_places(rivals[0])]
        # A given place tells a face only beside another in the same set.
        known = ~np.isnan(self.azimuths)
        guessed = irregular & ~(known & (np.bincount(self.sets, known & begins) > 1)[self.sets])
        return rivals, guessed | (told == 0) & ~known & _any(self.sets, guessed & known)

    def _unpaired(self, booked: Ints) -> list[Bools]:
        """No reading shows a second face, so they are taken as they stand unless they misfit."""
        said = (booked < 0) & _any(self.sets, booked > 0)
        if said.any():
            warn(
                f"the column 'face' has the second face {_where(self.rows, self.own, said)}, but "
                "no pair of readings shows whether those were reduced; unless the net then "
                "misfits, they are taken as reduced. If not, subtract half a circle"
            )
        return [self.opposite, said, self._by_places(self.opposite)]

    def _by_places(self, second: Bools) -> Bools:
        """Changed as the given places ask, where no label forbids it and the net checks it."""
        if not self._away(second).any():
            return second
        checked = ~_hanging(self.rows, self.survey.datum.pinned[:, 0])[self.rows.target[self.own]]
        return second ^ (self._away(second, among=checked) & (self.labels == 0))

    def _in_half_rounds(self) -> Bools:
        """The lines that are begun before the face is first changed in their set."""
        place, changes = np.arange(len(self.own)), np.full(self.sets.max() + 1, np.inf)
        np.minimum.at(changes, self.sets[self.opposite], place[self.opposite])
        return self.first < changes[self.sets]

    def _is_sorted(self) -> np.bool_:
        """By value, or by line and value. The order then tells nothing."""
        within = np.diff(self.lines) == 0
        by_line = self.opposite.any() & (within.sum() == len(self.lines) - self.lines.max() - 1)
        by_line &= ((np.diff(self.own) == 1) & (np.diff(self.turns) >= 0))[within].all()
        return by_line | (np.diff(self.rows.values[IS_ANGULAR[self.rows.kind]]) >= 0).all()

    def _away(
        self, second: Bools, trusted: Bools | bool = False, among: Bools | bool = True
    ) -> Bools:
        """The readings that point away from their targets, by the `trusted` or else by most."""
        known = ~np.isnan(self.azimuths) & among
        zeros = np.where(known, np.exp(1j * (np.nan_to_num(self.azimuths) - self.turns)), 0)
        zeros *= 1 - 2 * second
        doubled = zeros**2  # which are alike on both faces
        mean = np.bincount(self.sets, doubled.real) + 1j * np.bincount(self.sets, doubled.imag)
        sides = np.sign((zeros * np.sqrt(mean).conj()[self.sets]).real)
        weights = 1 + 1e-9 * np.linspace(1, 0, len(zeros))  # a tie goes to the earlier readings
        votes = np.bincount(self.sets, sides * (weights + len(zeros) * trusted))
        return sides * votes[self.sets] < 0


def _hanging(rows: Sightings, held: Bools) -> Bools:
    """The points beyond which lies no loop of lines, and none that is `held`."""
    ends = np.unique(np.sort([rows.station, rows.target], axis=0), axis=1)
    ends, hanging = ends[:, ends[0] != ends[1]], np.zeros(len(held), dtype=bool)
    while (tips := (np.bincount(ends.ravel(), minlength=len(held)) == 1) & ~held).any():
        hanging |= tips
        ends = ends[:, ~tips[ends].any(axis=0)]
    return hanging


def review_guesses(survey: Survey) -> None:
    """A wrong face mirrors a point in its station, which shows only if something checks it."""
    rows = survey.rows
    if not rows.guessed_face.any():
        return
    doubtful = rows.guessed_face & _hanging(rows, ~np.isnan(survey.given[:, 0]))[rows.target]
    if doubtful.any():
        warn(
            "the face of a direction is guessed from the order of the readings "
            f"{in_rows(rows.index, rows.on_frame(doubtful))}, and nothing checks it; a wrong guess "
            f"puts the point on the other side of its station, so {ADVICE}"
        )
