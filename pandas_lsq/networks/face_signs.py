"""What a book says of the face of a reading: in a column, or by the zenith angle of its sight."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lsq.intake.messages import plain
from pandas_lsq.networks.kinds import ZENITH
from pandas_lsq.networks.names import distinct, spelled
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.numerics.arrays import Bools, Ints

_FIRST = re.compile(r"(face|f|c)?(1|i|l|left|d|direct)f?")
_SECOND = re.compile(r"(face|f|c)?(2|ii|r|right|reverse)f?")
_SIGHT = 4  # rows; no more lie between the readings of one sight that is booked together


def numbered(*keys: np.ndarray) -> tuple[Ints, Ints]:
    """A number for each distinct row of the keys, and the place at which each first appears."""
    combined = np.zeros(len(keys[0]), np.intp)
    for key in keys:
        codes, found = pd.factorize(key)
        combined = pd.factorize(combined * len(found) + codes)[0]
    firsts = np.empty(combined.max(initial=-1) + 1, np.intp)
    firsts[combined[::-1]] = np.arange(len(combined))[::-1]
    return combined, firsts


def second_zeniths(rows: Sightings) -> Bools:
    return (rows.kind == ZENITH) & (rows.values > rows.circle / 2)


def booked(rows: Sightings, frame: pd.DataFrame, own: Ints, *, any_labels: bool) -> Ints:
    """The face of the `own` rows by a column `face`: 1, 2, or 0 if it does not say.

    `any_labels` takes two unknown ones as they come, where it is moot which face is which.
    """
    places = [at for at, label in enumerate(frame.columns) if plain(label) == "face"]
    if not (places and len(own)):
        return np.zeros(len(own), np.intp)
    cells = frame.iloc[np.flatnonzero(rows.used)[own], places[0]]
    codes, items = distinct(cells.map(spelled, na_action="ignore"), "the column 'face'")
    texts = [re.sub(r"[\W_]", "", plain(item)) for item in items]
    faces = [bool(_FIRST.fullmatch(t)) + 2 * bool(_SECOND.fullmatch(t)) for t in texts]
    labels = list(dict.fromkeys(filter(None, texts)))
    if len(labels) == 2 and not {1, 2} <= set(faces):
        faces = [any_labels * bool(text) * (1 + (text == labels[1])) for text in texts]
    return np.array([*faces, 0])[codes]


@dataclass(frozen=True, kw_only=True)
class Seen:
    faces: Ints  # as from `booked`
    several: Bools  # whether the row's line has other readings
    unsure: Bools  # whether its sight is booked unlike the others, so that two may be mixed up


def by_zenith(rows: Sightings, own: Ints) -> Seen:
    """The face of the `own` rows by the zenith angle of the same sight."""
    lines, faces = numbered(*rows.named[:2])[0], np.zeros(len(rows.kind), np.intp)
    every, second = (own, np.flatnonzero(rows.kind == ZENITH)), second_zeniths(rows)
    counts = [np.bincount(lines[some], minlength=len(lines)) for some in every]
    even = (counts[0] == counts[1])[lines]
    # Where a line has as many of each, they come in the same order.
    turned, raised = (s[even[s]][np.argsort(lines[s][even[s]], kind="stable")] for s in every)
    faces[turned] = 1 + second[raised]
    places, unsure = np.flatnonzero(rows.used), np.zeros(len(lines), dtype=bool)
    apart = places[raised] - places[turned]
    unsure[turned[1:]] = (np.diff(apart) != 0) & (np.diff(lines[turned]) == 0)
    # Where one is missing, the others lie as far apart in the frame as is usual.
    gaps, times = np.unique(apart, return_counts=True)
    if len(gaps) and 2 * times.max() > times.sum():
        gap, odd = gaps[times.argmax()], own[~even[own]]
        if abs(gap) <= _SIGHT:  # between two tables, a missing row would shift the rest
            found = np.minimum(np.searchsorted(places, places[odd] + gap), len(places) - 1)
            fits = (places[found] == places[odd] + gap) & (rows.kind[found] == ZENITH)
            faces[odd] = (1 + second[found]) * (fits & (lines[found] == lines[odd]))
        if abs(gap) <= _SIGHT or not rows.used.all():
            unsure[turned] |= np.abs(apart - gap) > _SIGHT / 2
    return Seen(faces=faces[own], several=counts[0][lines[own]] > 1, unsure=unsure[own])
