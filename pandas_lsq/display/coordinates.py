"""Tables of coordinates, which pandas would print as 5.400000e+06."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

_ANGLES = ("latitude", "longitude")
_LARGE = 1e6  # from which pandas turns to exponents


class Coordinates(pd.DataFrame):
    """A DataFrame that prints large numbers to 0.1 mm, and latitudes and longitudes as finely."""

    @property
    def _constructor(self) -> type[Coordinates]:
        return Coordinates

    def _spelled_out(self) -> pd.DataFrame:
        plain = pd.DataFrame(self, copy=True)
        if pd.get_option("display.float_format") is None:
            for place, label in enumerate(self.columns):
                if _needs_digits(label, column := plain.iloc[:, place]):
                    decimals = 9 if label in _ANGLES else 4
                    plain.isetitem(
                        place, column.map(f"{{:.{decimals}f}}".format).replace("nan", "NaN")
                    )
        return plain

    def __repr__(self) -> str:
        return repr(self._spelled_out())

    def _repr_html_(self) -> Any:
        return self._spelled_out()._repr_html_()


def _needs_digits(label: Any, column: pd.Series) -> bool:
    return column.dtype.kind == "f" and (label in _ANGLES or _is_large(column.to_numpy(float)))


def _is_large(values: np.ndarray) -> bool:
    return bool(((abs(values) >= _LARGE) & (abs(values) < 1e12)).any())


def with_full_digits(table: pd.DataFrame, numbers: np.ndarray | None = None) -> pd.DataFrame:
    """The table itself, unless pandas would hide its millimetres. If it has text too, `numbers`
    are those of its cells that may be large."""
    large = _is_large(table.to_numpy() if numbers is None else numbers)
    return Coordinates(table) if large or _ANGLES[0] in table else table
