"""All that a file holds, gathered as its elements come."""

from __future__ import annotations

from collections import Counter

from pandas_lsq.networks.gama.covariance import Band, read_band
from pandas_lsq.networks.gama.element import Element
from pandas_lsq.networks.gama.marks import Mark, declare
from pandas_lsq.networks.gama.markup import GROUPS
from pandas_lsq.networks.gama.readings import Reading, read_error, read_readings
from pandas_lsq.networks.gama.settings import Settings


class Book:
    def __init__(self) -> None:
        self.settings = Settings()
        self.marks: dict[str, Mark] = {}
        self.readings: list[Reading] = []
        self.bands: list[tuple[int, Band]] = []  # each with the place of its first reading
        self._sets: Counter[str] = Counter()

    def take(self, element: Element) -> None:
        if element.tag == "network":
            self.settings.read_network(element)
        elif element.tag == "parameters":
            self.settings.read_parameters(element)
        elif element.tag == "points-observations":
            self.settings.read_default_errors(element)
        elif element.tag == "point":
            declare(self.marks, element, self.settings, observed=False)
        elif element.tag in GROUPS:
            self._take_group(element)

    def _take_group(self, group: Element) -> None:
        members = group.children
        matrix = members.pop() if members and members[-1].tag == "cov-mat" else None
        if members and matrix is None and group.tag in ("coordinates", "vectors"):
            raise group.refuse("must end with a <cov-mat>, which gives its errors")
        group.number("from_dh", 0.0)
        if "orientation" in group.attributes:  # only a start for Gama's iteration
            group.angle("orientation")
        rows: list[Reading] = []
        for member in members:
            if member.tag == "cov-mat":
                raise member.refuse(f"must come once, at the end of its <{group.tag}>")
            if member.tag == "point":
                declare(self.marks, member, self.settings, observed=True)
            rows += read_readings(member, group, self.settings)
            if matrix is None:
                rows[-1].error = read_error(member, self.settings)
        if matrix is not None:
            band = read_band(matrix, len(rows))
            for row, error in zip(rows, band.errors, strict=True):
                row.error = error
            if len(band.first):
                self.bands.append((len(self.readings), band))
        self._number_sets([row for row in rows if row.kind == "direction"])
        self.readings += rows

    def _number_sets(self, directions: list[Reading]) -> None:
        """Each <obs> has its own zero. They are counted from 1 at each station."""
        self._sets.update({row.station for row in directions})
        for row in directions:
            row.set = self._sets[row.station]
