"""The points: their coordinates, and which of those are fixed, adjusted or part of the datum."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import pandas as pd

from pandas_lsq.networks.gama.element import Element
from pandas_lsq.networks.gama.settings import Settings

# Gama gives a role to x and y together, and another to z. We name those parts by our letters.
PLAN, HEIGHT = "en", "h"
FIXED, ADJUSTED, DATUM = "fixed", "adjusted", "datum"
_PARTS = {PLAN: ("xy", "east"), HEIGHT: ("z", "height")}
_SPELLINGS = ("xy", "z", "xyz", "XY", "Z", "XYZ", "XYz", "xyZ")


@dataclass(slots=True, kw_only=True)
class Mark:
    """All that the declarations of one point say. A later one overrules an earlier."""

    line: int
    place: dict[str, float] = field(default_factory=dict)  # by east, north and height
    roles: dict[str, str] = field(default_factory=dict)  # by part
    contradicted: int | None = None  # the line on which it was overruled

    def has(self, part: str) -> bool:
        return _PARTS[part][1] in self.place


def axes_given(element: Element) -> list[str]:
    axes = [axis for axis in "xyz" if axis in element.attributes]
    if ("x" in axes) != ("y" in axes):
        raise element.refuse("has one of x and y without the other; give both")
    return axes


def declare(marks: dict[str, Mark], element: Element, settings: Settings, observed: bool) -> None:
    """Take in a <point>, which is `observed` if it stands in <coordinates>."""
    mark = marks.setdefault(element.point("id"), Mark(line=element.line))
    for axis in axes_given(element):
        name, sign = settings.axes[axis]
        value = sign * element.number(axis) + 0.0  # the sum turns −0 into 0
        # An observed coordinate is expected to differ from a rough one, but not to move a fixed.
        firm = not observed or mark.roles.get(HEIGHT if axis == "z" else PLAN) == FIXED
        if firm and mark.place.get(name, value) != value:
            mark.contradicted = element.line
        mark.place[name] = value
    adjusted, fixed = (element.choice(name, _SPELLINGS, "") for name in ("adj", "fix"))
    for part, (letters, _) in _PARTS.items():
        if letters in fixed.lower():
            role = FIXED
        elif letters in adjusted.lower():
            role = ADJUSTED if letters in adjusted else DATUM
        else:
            continue
        if (mark.roles.get(part, role) == FIXED) != (role == FIXED):
            mark.contradicted = element.line
        mark.roles[part] = role


def letters(mark: Mark, role: str) -> list[str]:
    return [part for part in _PARTS if mark.roles.get(part) == role]


def points_table(marks: dict[str, Mark]) -> pd.DataFrame:
    columns: dict[str, list] = {
        name: [mark.place.get(name, math.nan) for mark in marks.values()]
        for name in ("east", "north", "height")
    }
    # A fixed coordinate with no value has been refused by now, if anything observes it.
    columns["fixed"] = ["".join(filter(m.has, letters(m, FIXED))) for m in marks.values()]
    return pd.DataFrame(columns, pd.Index(list(marks), name="point"))
