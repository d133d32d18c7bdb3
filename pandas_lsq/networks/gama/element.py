"""One element of the file, and its attributes as names, numbers and angles."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.networks.gama.source import at_line

SMALLEST, LARGEST = 1e-30, 1e30  # so that products of several numbers stay within float64
# Python's `float` would also take nan, inf, 1_000 and the digits of other scripts.
_NUMBER = re.compile(r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+")
_SEXAGESIMAL = re.compile(r"([-+]?)([0-9]{1,9})-([0-9]{1,9})-([0-9]{1,9}(?:\.[0-9]*+)?)")


def as_number(text: str) -> float | None:
    if _NUMBER.fullmatch(text) and abs(value := float(text)) <= LARGEST:
        return value
    return None


@dataclass(slots=True, kw_only=True)
class Element:
    tag: str
    line: int
    attributes: dict[str, str]  # stripped; a blank one counts as absent, as it does in Gama
    children: list[Element] = field(default_factory=list)
    pieces: list[tuple[int, str]] = field(default_factory=list)  # its text, by first line

    def refuse(self, problem: str) -> LsqError:
        return at_line(self.line, f"<{self.tag}> {problem}")

    def refuse_value(self, name: str, remedy: str) -> LsqError:
        return self.refuse(f"has {name}={show(self.attributes[name])}; {remedy}")

    def text(self, name: str, default: str | None = None) -> str:
        text = self.attributes.get(name, default)
        if text is None:
            raise self.refuse(f"needs the attribute {name}")
        return text

    def point(self, name: str, default: str | None = None) -> str:
        """A point's name, in which any run of spaces counts as one."""
        return " ".join(self.text(name, default).split())

    def choice(self, name: str, choices: Collection[str], default: str) -> str:
        if name in self.attributes and self.attributes[name] not in choices:
            raise self.refuse_value(name, f"choose from {listing(choices)}")
        return self.text(name, default)

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and name not in self.attributes:
            return default
        value = as_number(self.text(name))
        if value is None:
            raise self.refuse_value(name, f"write a number such as -12.5, within ±{LARGEST:g}")
        return value

    def positive(self, name: str, default: float | None = None) -> float:
        value = self.number(name, default)
        if value < SMALLEST and name in self.attributes:
            raise self.refuse_value(name, f"it must be above 0, by {SMALLEST:g} at least")
        return value

    def angle(self, name: str) -> tuple[float, bool]:
        """The value, and whether it is in degrees rather than gon."""
        text = self.text(name)
        if (gon := as_number(text)) is not None:
            return gon, False
        parts = _SEXAGESIMAL.fullmatch(text)
        if parts is None:
            raise self.refuse_value(name, "write gon as 54.4686, or degrees as 49-01-18.2")
        degrees, minutes, seconds = map(float, parts.groups()[1:])
        # Programs that round the seconds without carrying write 60, and Gama reads that.
        if minutes >= 60 or seconds > 60:
            raise self.refuse_value(name, "minutes and seconds must be below 60")
        size = degrees + minutes / 60 + seconds / 3600
        return -size if parts[1] == "-" else size, True
