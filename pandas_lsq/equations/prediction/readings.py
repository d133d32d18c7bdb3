"""The readings that `invert` is given, and the mean of each group of them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.prediction.forecast import OwnError, read_new
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Design, Specification, read_design
from pandas_lsq.intake.columns import as_frame, is_label
from pandas_lsq.intake.messages import show
from pandas_lsq.intake.misread import trusting_the_index
from pandas_lsq.intake.rows import Rows
from pandas_lsq.numerics.arrays import Floats, Ints, ratio


@dataclass(frozen=True, kw_only=True)
class NewReadings:
    """Single readings, or means. One with no usable reading is NaN, and has an `n` of 0."""

    index: pd.Index
    values: Floats
    n: Ints
    own: OwnError

    @classmethod
    def of(cls, rows: Rows, own: OwnError, errors: Floats) -> NewReadings:
        """`errors` are in proportion to those of the rows, and weigh them in a mean."""
        table, used = rows.table, rows.table.usable()
        if rows.labels is None:
            values = np.where(used, table.columns[0], np.nan)
            return cls(index=rows.index.view(), values=values, n=used.astype(np.int64), own=own)
        every = table.slots()
        slots, values, errors = every[used], table.columns[0][used], errors[used]
        n = np.bincount(slots, minlength=table.groups)
        present = rows.present(n, np.bincount(every[every >= 0], minlength=table.groups))

        def total(terms: Floats) -> Floats:
            return np.where(n > 0, np.bincount(slots, terms, table.groups), np.nan)

        # Squares are taken of ratios within a group, as those of the errors might overflow.
        least, first = np.full(table.groups, np.inf), np.zeros(table.groups)
        np.minimum.at(least, slots, errors)
        first[slots] = values
        weights = np.square(least[slots] / errors)
        shares = ratio(weights, total(weights)[slots])
        means = first + total(shares * (values - first[slots]))
        size = least * np.sqrt(total(np.square(shares * own.size[used] / least[slots])))
        return cls(
            index=rows.labels[present],
            values=means[present],
            n=n[present],
            own=replace(own, size=size[present], share=total(shares * shares)[present]),
        )


def read_readings(given: Any, response: Hashable, design: Design | None, **options: Any) -> Rows:
    """`options` are those of `read_new`."""
    if isinstance(given, pd.DataFrame | Mapping):
        frame = as_frame(given)
        # A dict is no file, and a lone column has only its index to be grouped by.
        lone = frame.shape[1] == 1 and options["by"] is not None
        with trusting_the_index(lone or isinstance(given, Mapping)):
            return read_new(frame, ("reading", _response(frame, response, design)), **options)
    nested = isinstance(given, list | tuple) and any(map(pd.api.types.is_list_like, given[:1]))
    if nested or given is None or getattr(given, "ndim", 1) > 1:
        raise LsqError(
            "the readings must be a number, a list, a vector, a Series, or a frame with the "
            f"column {show(response)}; give repeated readings one below the other, with by="
        )
    raw = is_raw(given, response, design)
    frame = as_frame({given.name if raw else "readings": given})
    # Beside bare numbers a list names no columns, so it holds a value for each of them.
    for name, option in options.items():
        if isinstance(option, list | tuple) and not _are_keys(option, frame):
            options[name] = pd.Series(option).to_numpy()
    with trusting_the_index():
        column = _response(frame, response, design) if raw else "readings"
        return read_new(frame, ("reading", column), **options)


def is_raw(given: Any, response: Hashable, design: Design | None) -> bool:
    """Whether it is a Series named for a column from which the response is computed."""
    if not isinstance(given, pd.Series) or design is None or design.formula is None:
        return False
    name, formula = given.name, design.formula
    return name != response and name in formula.numbers and name not in formula.regressors


def _are_keys(option: list[Any] | tuple[Any, ...], frame: pd.DataFrame) -> bool:
    levels = [name for name in frame.index.names if name is not None]
    return all(isinstance(key, pd.Series | np.ndarray) or key in levels for key in option)


def _response(frame: pd.DataFrame, response: Hashable, design: Design | None) -> Any:
    """The column of readings; for a formula such as `log(y) ~ x`, its left side."""
    formula = None if design is None else design.formula
    if formula is None or is_label(frame, response) or response in formula.numbers:
        return response
    left = f"{formula.text.partition('~')[0]} ~ 1"
    spec = Specification(model=left, regressors=None, intercept=True, degree=None)
    alone, rows = read_design(frame, spec, all_levels=True)
    if alone.formula is not None and not alone.formula.row_by_row:
        raise LsqError(
            f"the response {show(response)} depends on all the rows of the fit, so it cannot be "
            "found for new ones; give its values as the readings"
        )
    return np.asarray(rows.table.columns[-1])
