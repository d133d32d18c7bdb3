"""`df.groupby(keys).lsq`: every method that takes `by`, with the keys in its place."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
from pandas.api.typing import DataFrameGroupBy, SeriesGroupBy

from pandas_lsq.accessor.frame import FUNCTIONS
from pandas_lsq.accessor.grouping import Grouping
from pandas_lsq.accessor.methods import Accessor, method
from pandas_lsq.accessor.series import refuse_other_columns
from pandas_lsq.direct.values import PER_VALUE
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import is_label
from pandas_lsq.intake.computed import bare_label, is_vector
from pandas_lsq.intake.messages import listing
from pandas_lsq.intake.stated import Uncertainty, columns_in


def _takes(function: Callable[..., Any], name: str) -> bool:
    return name in inspect.signature(function).parameters


_GROUPED = {name: function for name, function in FUNCTIONS.items() if _takes(function, "by")}
# Those that need no model, so that a selected column is all that they need.
_DIRECT = {name for name, function in _GROUPED.items() if not _takes(function, "model")}
_OF_SEVERAL = {"mean", "crosscheck_mean", "plot_mean"}


class _GroupByAccessor(Accessor):
    def _call(self, function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
        grouping = Grouping.read(self._owner)
        frame = grouping.frame
        if grouping.shuffled and _holds_rows(list(arguments.values()), len(frame)):
            raise LsqError(
                "pd.Grouper(sort=True) has reordered the rows, so an array no longer matches "
                "them; assign it as a column first, or leave sort= to groupby"
            )
        if isinstance(grouping.selection, pd.Series):
            refuse_other_columns(frame, arguments)
        if function.__name__ in _DIRECT and arguments.get("value") is None:
            arguments["value"] = _selected_value(grouping, function.__name__, arguments)
        elif grouping.selection is not None:
            frame = frame[list(dict.fromkeys([*grouping.key_columns, *grouping.selection]))]
        result = function(frame, by=grouping.by(arguments.get("missing", "drop")), **arguments)
        if self._owner.as_index or not isinstance(result, pd.DataFrame):
            return result
        if both := [name for name in result.index.names if name in result.columns]:
            raise LsqError(
                f"with as_index=False the key {listing(both)} would share its label with a "
                "column of the result; rename the key, or leave as_index out"
            )
        return result.reset_index()

    def _lacks(self, name: str) -> AttributeError:
        if name in _GROUPED:
            problem = f"lsq.{name} needs more than one column; use df.groupby(keys).lsq.{name}(...)"
        elif name in FUNCTIONS:
            problem = (
                f"a groupby has no lsq.{name}, which takes no by=; call it on the whole frame, or "
                f"on each group with {{k: part.lsq.{name}(...) for k, part in df.groupby(keys)}}"
            )
        else:
            return super()._lacks(name)
        return AttributeError(problem, name=None)


class GroupByAccessor(_GroupByAccessor):
    """The theory of errors, group by group.

    `df.groupby(keys).lsq.fit(...)` is `df.lsq.fit(..., by=keys)`, and so for every method that
    takes `by`. The groupby's `sort`, `dropna`, `observed` and `as_index` hold.
    """


class SeriesGroupByAccessor(_GroupByAccessor):
    """The theory of errors, on the groups of one column.

    `df.groupby(keys)["y"].lsq.mean(...)` is `df.lsq.mean("y", ..., by=keys)`.
    """


def _selected_value(grouping: Grouping, name: str, arguments: dict[str, Any]) -> Any:
    """The selected columns, less any that give the weights."""
    if grouping.selection is None:
        raise TypeError(
            f"{name}() needs the value column; name it, as in .lsq.{name}('y'), or select it, as "
            f"in df.groupby(keys)['y'].lsq.{name}()"
        )
    if not isinstance(grouping.selection, list):
        return grouping.selection
    given = [arguments.get(role) for role in PER_VALUE]
    given += [each for role in given if isinstance(role, Mapping) for each in role.values()]
    given += [column for each in given for column in columns_in(grouping.frame, each).values()]
    weights = [label for label in map(bare_label, given) if is_label(grouping.frame, label)]
    values = [label for label in grouping.selection if label not in weights]
    if name in _OF_SEVERAL:
        return values
    if len(values) != 1:
        raise LsqError(
            f"{name} takes one value column, but the selection has {listing(values) or 'none'}; "
            f"select one, or name it, as in .lsq.{name}('y')"
        )
    return values[0]


def _holds_rows(given: Any, rows: int) -> bool:
    """Whether there is an array in these arguments that goes with the rows by position."""
    if isinstance(given, Uncertainty):
        given = vars(given)
    if isinstance(given, list | tuple | Mapping):
        items = given.values() if isinstance(given, Mapping) else given
        return any(_holds_rows(item, rows) for item in items)
    return is_vector(given) and given.shape[:1] == (rows,)


class _Registered:
    """As pandas' own accessors: an instance on an object, and on the class, the class."""

    def __init__(self, accessor: type[Accessor]) -> None:
        self._accessor = accessor

    def __get__(self, owner: Any, kind: type | None = None) -> Any:
        return self._accessor if owner is None else self._accessor(owner)


def _register() -> None:
    """pandas has no public way to register an accessor on a groupby."""
    for name, function in _GROUPED.items():
        note, direct = "the groupby already gives by=", name in _DIRECT
        own = method(
            function,
            without=["by"],
            optional=["value"] * direct,
            note=note + ", and its selected columns are the value unless one is named" * direct,
        )
        setattr(GroupByAccessor, name, own)
        if direct:
            own = method(function, without=["by", "value"], note=f"{note} and the value")
            setattr(SeriesGroupByAccessor, name, own)
    DataFrameGroupBy.lsq = _Registered(GroupByAccessor)
    SeriesGroupBy.lsq = _Registered(SeriesGroupByAccessor)


_register()
