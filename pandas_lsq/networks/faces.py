"""Readings on the second face: directions are half a circle off, and zenith angles past it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from pandas_lsq.intake.messages import plain
from pandas_lsq.networks.kinds import AZIMUTH, DIRECTION, ZENITH
from pandas_lsq.networks.names import distinct, spelled
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.numerics.arrays import Bools, Floats, Ints

_OPPOSITE = -0.9998  # the cosine of 179°: two faces differ by half a circle, to within a degree
_FIRST = ("1", "i", "l", "left", "f1", "fl", "d", "direct")
_SECOND = ("2", "ii", "r", "right", "f2", "fr", "reverse")


def readings(rows: Sightings, frame: pd.DataFrame) -> list[Sightings]:
    """The rows with their faces found, in the order in which the rival readings should be tried."""
    zenith = (rows.kind == ZENITH) & (rows.values > rows.circle / 2)
    own = np.flatnonzero((rows.kind == DIRECTION) | (rows.kind == AZIMUTH))
    # Directions belong to their set, and azimuths to their station.
    sets = np.where(rows.zero >= 0, rows.zero, len(rows.bearings) + rows.named[0])[own]
    lines, firsts = _numbered(sets, rows.named[1, own])
    turns = rows.values[own] / rows.per_radian
    opposite = np.cos(turns - turns[firsts][lines]) < _OPPOSITE
    if not (opposite.any() or zenith.any()):
        return [rows]
    both = (np.bincount(sets, opposite) > 0)[sets]
    booked = _booked(frame, rows.used)[own] * both
    said = np.where(booked, booked, _by_zenith(rows, own, zenith))
    # Where a line is said to have both faces and its directions agree, they were reduced already.
    votes = (2 * said - 3) * (said > 0) * (1 - 2 * opposite)
    for_second = np.bincount(lines, votes > 0) > 0
    torn = for_second & (np.bincount(lines, votes < 0) > 0)
    trusted = ~(np.bincount(sets, torn[lines]) > 0)[sets]
    found = []
    for second in (opposite ^ (for_second[lines] & trusted), opposite):
        faces = zenith.copy()
        faces[own] = second
        if not (found and np.array_equal(faces, found[0].second_face)):
            found.append(replace(rows, second_face=faces))
    return found


def _numbered(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """A number for each distinct pair, and the row in which each first appears."""
    keys = first * (second.max(initial=0) + 1) + second
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return numbers, firsts


def _booked(frame: pd.DataFrame, used: Bools) -> Ints:
    """Each row's face by a column `face`: 1, 2, or 0 if it does not say."""
    for place, label in enumerate(frame.columns):
        if plain(label) == "face":
            codes, items = distinct(frame.iloc[:, place], "the column 'face'")
            texts = [plain(spelled(item)) for item in items]
            return np.array([*((t in _FIRST) + 2 * (t in _SECOND) for t in texts), 0])[codes[used]]
    return np.zeros(used.sum(), np.intp)


def _by_zenith(rows: Sightings, own: Ints, second: Bools) -> Ints:
    """The same for the `own` rows, where a line has a zenith angle for each, in the same order."""
    lines, faces = _numbered(*rows.named[:2] + 1)[0], np.zeros(len(rows.kind), np.intp)
    zeniths, turned = np.flatnonzero(rows.kind == ZENITH), own[rows.kind[own] == DIRECTION]
    counts = [np.bincount(lines[some], minlength=len(lines)) for some in (zeniths, turned)]
    zeniths, turned = (some[(counts[0] == counts[1])[lines[some]]] for some in (zeniths, turned))
    zeniths, turned = (some[np.argsort(lines[some], kind="stable")] for some in (zeniths, turned))
    faces[turned] = 1 + second[zeniths]
    return faces[own]


def by_places(rows: Sightings, azimuths: Floats) -> Sightings | None:
    """With those directions changed in face that point away from their targets, if there are any.

    `azimuths` are those of the rows' lines at approximate places, in radians; NaN if unknown.
    """
    own = np.flatnonzero((rows.kind == DIRECTION) & (rows.mark < 0) & ~np.isnan(azimuths))
    sets = rows.zero[own]
    zeros = azimuths[own] - rows.first_face(rows.values)[own] / rows.per_radian
    # Doubled angles are alike on both faces.
    mean = (
        np.arctan2(np.bincount(sets, np.sin(2 * zeros)), np.bincount(sets, np.cos(2 * zeros))) / 2
    )
    away = np.cos(zeros - mean[sets]) < 0
    away ^= (np.bincount(sets, 2.0 * away - 1) > 0)[sets]
    if not away.any():
        return None
    faces = rows.second_face.copy()
    faces[own] ^= away
    return replace(rows, second_face=faces)
