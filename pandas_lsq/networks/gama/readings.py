"""The observations of a group, each as a row in our own axes and sense of angles."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pandas_lsq.networks.gama.element import LARGEST, SMALLEST, Element
from pandas_lsq.networks.gama.marks import axes_given
from pandas_lsq.networks.gama.settings import Settings

_LENGTHS = {"distance": "distance", "s-distance": "slope"}
_STEPS = {"east": "d_east", "north": "d_north", "height": "rise"}


@dataclass(slots=True, kw_only=True)
class Reading:
    line: int
    kind: str
    station: str
    target: str | None = None
    backsight: str | None = None
    set: int | None = None
    value: float
    circle: int = 0  # 400 or 360 in the unit of an angle, and 0 for metres
    sign: int = 1  # −1 if the value runs against the file's, so that its covariances do too
    error: float = math.nan  # as in the file: mm, cc or seconds
    instrument_height: float = 0.0
    target_height: float = 0.0
    extern: str | None = None

    @property
    def points(self) -> list[str]:
        return [name for name in (self.station, self.target, self.backsight) if name is not None]


def read_readings(element: Element, group: Element, settings: Settings) -> list[Reading]:
    """The rows of one element, in the order of its group's <cov-mat>, and as yet without errors."""
    if element.tag == "point":
        return _control(element, group, settings)
    rows = _vector(element, settings) if element.tag == "vec" else [_one(element, group, settings)]
    if len(set(rows[0].points)) < len(rows[0].points):
        raise element.refuse("names one point twice; correct the names")
    return rows


def read_error(element: Element, settings: Settings) -> float:
    """The error of an observation in a group with no <cov-mat>."""
    if "stdev" in element.attributes:
        return element.positive("stdev")
    error = settings.default_error(element)
    if not SMALLEST <= error <= LARGEST:
        other = "its dist" if element.tag == "dh" else "a default in <points-observations>"
        found = f"gets the default error {error:g}" if error else "has no error"
        raise element.refuse(f"{found}; give it a stdev, {other}, or a <cov-mat>")
    return error


def _control(element: Element, group: Element, settings: Settings) -> list[Reading]:
    axes = axes_given(element)
    if not axes:
        raise element.refuse("observes nothing in <coordinates>; give it x and y, or z")
    return [
        Reading(
            line=element.line,
            kind=settings.axes[axis][0],
            station=element.point("id"),
            value=settings.axes[axis][1] * element.number(axis),
            sign=settings.axes[axis][1],
            extern=group.attributes.get("extern"),
        )
        for axis in axes
    ]


def _vector(element: Element, settings: Settings) -> list[Reading]:
    station, target = element.point("from"), element.point("to")
    return [
        Reading(
            line=element.line,
            kind=_STEPS[name],
            station=station,
            target=target,
            value=sign * element.number(f"d{axis}"),
            sign=sign,
            instrument_height=element.number("from_dh", 0.0),
            target_height=element.number("to_dh", 0.0),
            extern=element.attributes.get("extern"),
        )
        for axis, (name, sign) in settings.axes.items()
    ]


def _one(element: Element, group: Element, settings: Settings) -> Reading:
    tag, given = element.tag, element.attributes
    for name in ("stdev", "dist", "bs_dh"):  # they may go unused, but must still be numbers
        element.number(name, 0.0)
    backsight, target = _arms(element) if tag == "angle" else (None, element.point("to"))
    row = Reading(
        line=element.line,
        kind=tag,
        station=element.point("from", group.attributes.get("from")),
        target=target,
        backsight=backsight,
        value=math.nan,
        extern=given.get("extern"),
    )
    if tag == "dh":  # from mark to mark, whatever instrument stands in its <obs>
        row.kind, row.value = "rise", element.number("val")
        return row
    row.instrument_height = element.number("from_dh", group.number("from_dh", 0.0))
    row.target_height = element.number("fs_dh" if tag == "angle" else "to_dh", 0.0)
    if tag in _LENGTHS:
        row.kind, row.value = _LENGTHS[tag], element.positive("val")
        return row
    value, in_degrees = element.angle("val")
    row.circle = 360 if in_degrees else 400
    if tag == "z-angle":
        if not 0 <= value <= row.circle:
            raise element.refuse_value("val", "a zenith angle must lie within one circle")
        row.kind, row.sign = "zenith", 1 if value <= row.circle / 2 else -1  # or the second face
    else:  # an azimuth starts from north under every order of axes, so it needs no more than this
        row.sign = settings.sense
    row.value = row.sign * value % row.circle
    return row


def _arms(element: Element) -> tuple[str, str]:
    """The backsight and the target of an angle, which old files call `to` and `rs`."""
    arms = []
    for name, old in (("bs", "to"), ("fs", "rs")):
        if name in element.attributes and old in element.attributes:
            raise element.refuse(f"has both {name} and {old}, which is its old name; keep one")
        arms.append(element.point(name, element.attributes.get(old)))
    return arms[0], arms[1]
