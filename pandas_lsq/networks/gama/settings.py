"""What the file says of the whole network: its axes, its parameters and its default errors."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from pandas_lsq.networks.gama.element import Element, as_number

AXES = ("ne", "sw", "es", "wn", "en", "nw", "se", "ws")
USUAL_TOLERANCE = 1000.0  # mm
_COMPASS = {"n": ("north", 1), "s": ("north", -1), "e": ("east", 1), "w": ("east", -1)}
_DEFAULT_ERRORS = {
    "direction": "direction-stdev",
    "angle": "angle-stdev",
    "azimuth": "azimuth-stdev",
    "z-angle": "zenith-angle-stdev",
}


@dataclass(kw_only=True)
class Settings:
    """As they stand at the present line of the file."""

    axes: dict[str, tuple[str, int]] = field(default_factory=dict)  # x: our coordinate, its sign
    sense: int = 1  # of horizontal angles: 1 is clockwise
    per_root_km: float = 10.0  # the error of levelling, in mm
    per_root_km_used: bool = False
    tolerance: float = USUAL_TOLERANCE
    angle_unit: str | None = None  # that the results are wanted in
    moving_datum: int | None = None  # the line that asks for one
    angle_errors: dict[str, float] = field(default_factory=dict)  # by tag; 0 for none
    distance_error: tuple[float, ...] = (0.0, 0.0, 1.0)  # a, b, c of a + b km^c
    remarks: list[str] = field(default_factory=list)

    def read_network(self, element: Element) -> None:
        if self.axes:
            raise element.refuse("comes a second time; give each network its own file")
        axes = element.choice("axes-xy", AXES, "ne")
        self.axes = {"x": _COMPASS[axes[0]], "y": _COMPASS[axes[1]], "z": ("height", 1)}
        hand = element.choice("angles", ("left-handed", "right-handed"), "left-handed")
        self.sense = 1 if hand == "left-handed" else -1
        element.number("epoch", 0.0)

    def read_parameters(self, element: Element) -> None:
        """Those that are not named here choose only Gama's algorithm, or the form of its report."""
        error = element.positive("sigma-apr", self.per_root_km)
        if self.per_root_km_used and error != self.per_root_km:
            self.remarks.append(
                f"line {element.line}: sigma-apr comes too late for the <dh> above it, which take "
                f"{self.per_root_km:g} mm for the root of a km, as in Gama; move <parameters> up"
            )
        self.per_root_km, self.per_root_km_used = error, False
        self.tolerance = element.positive("tol-abs", self.tolerance)
        element.positive("conf-pr", 0.95)
        element.choice("sigma-act", ("apriori", "aposteriori"), "")
        if moving := element.choice("update-constrained-coordinates", ("yes", "no"), ""):
            self.moving_datum = element.line if moving == "yes" else None
        for name in ("angles", "angular"):
            if circle := element.choice(name, ("400", "360"), ""):
                self.angle_unit = "gon" if circle == "400" else "deg"
        if curved := [name for name in ("latitude", "ellipsoid") if name in element.attributes]:
            self.remarks.append(
                f"line {element.line}: given {' and '.join(curved)}, Gama reduces the observations "
                "to an ellipsoid; they are read unreduced, so the results will differ from its own"
            )

    def read_default_errors(self, element: Element) -> None:
        """Each <points-observations> starts afresh."""
        self.angle_errors = {
            tag: element.number(name, 0.0) for tag, name in _DEFAULT_ERRORS.items()
        }
        words = element.text("distance-stdev", "").split(maxsplit=3)
        terms = [term for term in map(as_number, words) if term is not None]
        if len(terms) != len(words) or len(terms) > 3:
            raise element.refuse_value("distance-stdev", "give a, b and c of a + b·km^c, or fewer")
        self.distance_error = (*terms, *(0.0, 0.0, 1.0)[len(terms) :])

    def default_error(self, element: Element) -> float:
        """The error of an observation that states none, in the file's unit; 0 if there is none."""
        if element.tag == "dh":
            self.per_root_km_used = True
            return self.per_root_km * math.sqrt(element.positive("dist", 0.0))
        if element.tag in self.angle_errors:
            return self.angle_errors[element.tag]
        constant, factor, power = self.distance_error
        try:
            return constant + factor * (element.number("val") / 1000) ** power
        except ArithmeticError:
            return math.inf
