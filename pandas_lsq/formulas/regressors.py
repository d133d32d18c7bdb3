"""Regressors that are no columns of the frame: their names, and their values in new rows."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, filtering, holding_warnings
from pandas_lsq.expressions.dependence import alike
from pandas_lsq.intake.columns import find, is_label, label_of, numbers_of
from pandas_lsq.intake.computed import bare_label, can_pickle, is_computed, own_name
from pandas_lsq.intake.messages import show
from pandas_lsq.numerics.arrays import Floats, Ints

_WITNESSES = 5  # rows, besides those of the least and greatest value


@dataclass(frozen=True, kw_only=True, eq=False)
class Recipe:
    """How to find a computed regressor in new rows.

    A few of the fit's rows are kept with their values. On them a function is tried before it is
    trusted with others, since `x - x.mean()`, or one that reads a variable which has changed
    since, would give another regressor under the same name.
    """

    name: Hashable
    function: Any  # None for an array, or if pickling lost it
    origin: str  # why there may be no function
    shadows: bool  # whether the name is that of a column which the function reads
    size: int  # the rows of the fit
    places: Ints
    witnesses: pd.DataFrame
    values: Floats

    @classmethod
    def of(cls, frame: pd.DataFrame, given: Any, name: Hashable, values: Floats) -> Recipe:
        places = _telling_places(values) if callable(given) else np.empty(0, dtype=np.intp)
        return cls(
            name=name,
            function=given if callable(given) else None,
            origin="a function that could not be pickled" if callable(given) else "an array",
            shadows=callable(given) and is_label(frame, name),
            size=len(frame),
            places=places,
            witnesses=frame.iloc[places].copy() if len(places) else pd.DataFrame(),
            values=values[places],
        )

    def column(self, frame: pd.DataFrame) -> Any:
        """What to read from `frame`. A column named as the unknown gives the values themselves."""
        if is_label(frame, self.name) and not self.shadows:
            return self.name
        remedy = (
            "assign it as a column, and fit again"
            if self.shadows
            else f"give its values in a column {show(self.name)}"
        )
        if self.function is None:
            raise LsqError(f"regressor {show(self.name)} came from {self.origin}; {remedy}")
        values = numbers_of(frame, self.function, "regressor")[0]
        same_rows = len(frame) == self.size and self._agree(values[self.places], slice(None))
        if not (same_rows and frame.iloc[self.places].equals(self.witnesses)) and self._strays():
            raise LsqError(
                f"regressor {show(self.name)} depends on other rows, as x - x.mean() does, or on "
                f"something that has changed since the fit, so it cannot be found anew; {remedy}"
            )
        return pd.Series(values, frame.index, name=self.name, copy=False)

    def need_same(self, other: Recipe | None) -> None:
        """Refuse to add batches in which this regressor may mean different things."""
        if self.function is None:
            return
        theirs = self if other is None or other.function is None else other
        if replace(self, function=theirs.function)._strays():
            raise LsqError(
                f"regressor {show(self.name)} depends on other rows, as x - x.mean() does, or is "
                "another function in each batch; compute it as a column first"
            )

    def _agree(self, found: Floats, rows: slice) -> bool:
        # A vectorised function may round the last bit otherwise in a short array.
        size = np.abs(self.values[np.isfinite(self.values)]).max(initial=0.0)
        return alike(found, self.values[rows], 1e-14 * size)

    def _strays(self) -> bool:
        """To fail on a single row shows nothing: it may lack a category that the function names."""
        count = len(self.places)
        singles = (self._holds(slice(at, at + 1)) for at in range(count))
        return bool(count) and (not self._holds(slice(None)) or False in singles)

    def _holds(self, rows: slice) -> bool | None:
        try:
            with holding_warnings(), filtering("ignore"), np.errstate(all="ignore"):
                found = numbers_of(self.witnesses.iloc[rows], self.function, "regressor")[0]
        except LsqError:
            return None
        return self._agree(found, rows)

    def __getstate__(self) -> dict[str, Any]:
        if can_pickle((self.function, self.witnesses)):
            return vars(self)
        return {**vars(self), "function": None, "witnesses": pd.DataFrame()}

    def __deepcopy__(self, memo: dict[int, Any]) -> Recipe:
        return self


def _telling_places(values: Floats) -> Ints:
    """Rows spread over the frame, and the two extremes, where clipping or scaling shows."""
    if not len(values):
        return np.empty(0, dtype=np.intp)
    spread = np.linspace(0, len(values) - 1, _WITNESSES).astype(np.intp)
    ends = [(values == end.reduce(values)).argmax() for end in (np.fmin, np.fmax)]
    return np.union1d(spread, ends)


def name_regressors(frame: pd.DataFrame, given: Sequence[Any]) -> list[Any]:
    """Each as a label, or as a Series that bears the name of its unknown.

    One with no name of its own is called after its place, x1, x2, ..., as in statsmodels.
    """
    columns = [bare_label(column) for column in given]
    taken = [label_of(column) for column in columns if not is_computed(column)]
    for place, column in enumerate(columns):
        if not is_computed(column):
            _refuse_namesake(frame, column)
            continue
        series = find(frame, column, "regressor")[0]
        name = series.name if own_name(column) is None else own_name(column)
        if name is None or name in taken or _is_namesake(frame, series.rename(name)):
            name = f"x{place + 1}"
            while name in taken or is_label(frame, name):
                name += "_"
        taken.append(name)
        columns[place] = series.rename(name)
    return columns


def _is_namesake(frame: pd.DataFrame, column: Any) -> bool:
    """`np.log(df["x"])` is still named x, so `predict` and `+` would take it for that column."""
    if not (isinstance(column, pd.Series) and is_label(frame, column.name)):
        return False
    given, own = (find(frame, each, "regressor")[0] for each in (column, column.name))
    return not given.equals(own)


def _refuse_namesake(frame: pd.DataFrame, column: Any) -> None:
    if _is_namesake(frame, column):
        raise LsqError(
            f"a regressor Series is named {show(column.name)} but differs from that column; "
            "give it a name of its own with .rename(), or assign it as a column"
        )
