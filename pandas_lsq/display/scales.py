"""Any column as places along an axis, or as colours."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pandas_lsq.display import canvas
from pandas_lsq.display.canvas import DATA, MODEL, literal
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import plural, show
from pandas_lsq.numerics.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's, less the colour of alarm, and then some of Paul Tol's.
_COLOURS = [DATA, "#e69f00", MODEL, "#cc79a7", "#56b4e9", "#000000"]
_COLOURS += ["#999933", "#882255", "#332288", "#44aa99"]
_ABSENT = "#bbbbbb"
_SHADES = 32  # of a colour bar; the rows of each are drawn at once, which a million need


def _plain(column: pd.Series) -> pd.Series:
    """With objects as what they hold, periods as their starts and times as on their own clock."""
    if column.dtype == object:
        is_date = pd.api.types.infer_dtype(column) == "date"
        column = pd.to_datetime(column) if is_date else column.infer_objects()
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    return column.dt.tz_localize(None) if isinstance(column.dtype, pd.DatetimeTZDtype) else column


def _coded(column: pd.Series) -> tuple[Ints, pd.Index]:
    try:
        codes, labels = pd.factorize(column, sort=True)
    except TypeError:  # labels that have no order, or no hash
        codes, labels = pd.factorize(column.map(str, na_action="ignore"))
    return codes, pd.Index(labels, tupleize_cols=False)


@dataclass(frozen=True, kw_only=True)
class Abscissa:
    name: Hashable
    places: Floats  # NaN for a row that has none
    kind: str = "number"  # or "date", "duration" or "label"
    labels: pd.Index | None = None

    @classmethod
    def of(cls, given: pd.Series) -> Abscissa:
        column, kind, labels = _plain(given), "number", None
        if column.dtype.kind in "iuf":
            places = column.to_numpy(dtype=float, na_value=np.nan)
        elif column.dtype.kind == "M":
            from matplotlib.dates import date2num

            kind, places = "date", date2num(column.to_numpy(dtype="datetime64[us]"))
        elif column.dtype.kind == "m":
            kind, places = "duration", column.dt.total_seconds().to_numpy(float, na_value=np.nan)
        else:
            codes, labels = _coded(column)
            kind, places = "label", np.where(codes < 0, np.nan, codes)
        places = np.where(np.isfinite(places), places, np.nan)
        if np.isnan(places).all():
            raise LsqError(f"{show(given.name)} has no value in the fit's rows; draw by another")
        return cls(name=given.name, places=places, kind=kind, labels=labels)

    @property
    def is_number(self) -> bool:
        return self.kind == "number"

    def mark(self, axis: Any) -> None:
        """Give an axis its ticks and its name."""
        if self.labels is not None:
            canvas.name_ticks(axis, self.labels, 20)
            if sum(len(label.get_text()) + 2 for label in axis.get_ticklabels()) > 60:
                axis.set_tick_params(labelrotation=90)
        elif self.kind == "date":
            from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

            axis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
            axis.set_major_formatter(ConciseDateFormatter(locator))
        else:
            canvas.plain_numbers(axis)
        text = literal(self.name) + " in seconds" * (self.kind == "duration")
        if axis.axis_name == "x" and (absent := int(np.isnan(self.places).sum())):
            text += f" (missing in {plural(absent, 'row')})"
        axis.set_label_text(text)


@dataclass(frozen=True, kw_only=True)
class Hues:
    """A few values get a colour each. Many numbers or dates get shades, and a colour bar."""

    name: Hashable
    codes: Ints  # −1 for a row that has none
    labels: pd.Index
    scale: Abscissa | None = None

    @classmethod
    def of(cls, column: pd.Series) -> Hues:
        scale, (codes, labels) = Abscissa.of(column), _coded(column)
        if scale.labels is not None or len(labels) <= len(_COLOURS):
            return cls(name=column.name, codes=codes, labels=labels)
        edges = np.linspace(np.nanmin(scale.places), np.nanmax(scale.places), _SHADES + 1)
        codes = np.where(np.isnan(scale.places), -1, np.searchsorted(edges[1:-1], scale.places))
        return cls(name=column.name, codes=codes, labels=labels, scale=scale)

    @property
    def is_named(self) -> bool:
        return len(self.labels) <= len(_COLOURS)

    def colour(self, code: int) -> Any:
        from matplotlib import colormaps

        if code < 0:
            return _ABSENT
        if self.scale is None:
            return _COLOURS[code]
        return colormaps["viridis"]((code + 0.5) / _SHADES)

    def parts(self) -> Iterator[tuple[Ints, Any]]:
        """The rows of each colour."""
        codes = self.codes
        if self.scale is None:
            codes = np.where(codes < 0, -1, codes % len(_COLOURS))
        for code in np.unique(codes).tolist():
            yield np.flatnonzero(codes == code), self.colour(code)

    def key(self, ax: Axes) -> list[tuple[Any, str]]:
        """The entries of a legend. Shades are explained beside the Axes instead."""
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize
        from matplotlib.lines import Line2D

        name = literal(self.name, 16)
        entries = [(0, f"by {name}: {len(self.labels):,} values, so colours repeat")]
        if self.is_named:
            entries = [(at, f"{name} {literal(each, 16)}") for at, each in enumerate(self.labels)]
        elif self.scale is not None:
            ends = Normalize(*np.nanquantile(self.scale.places, [0, 1]))
            shades, entries = ScalarMappable(ends, "viridis"), [(_SHADES // 2, "observed")]
            bar = ax.figure.colorbar(shades, cax=ax.inset_axes((1.02, 0, 0.025, 1)))
            self.scale.mark(bar.ax.yaxis)
        entries += [(-1, f"{name} missing")] * bool((self.codes < 0).any())
        style: dict[str, Any] = {"ls": "", "marker": "o", "ms": 4.5}
        return [(Line2D([], [], color=self.colour(code), **style), text) for code, text in entries]
