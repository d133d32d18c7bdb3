"""Rows that are summaries: the mean of some readings, their standard deviation and their number."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import numbers_of
from pandas_lsq.intake.messages import number, refuse_rows
from pandas_lsq.intake.rows import Rows, is_constant, read_rows
from pandas_lsq.numerics.arrays import Floats, Table
from pandas_lsq.numerics.sums.moments import Moments, summary_moments


class Summaries(Rows):
    """The first column holds the means, the second the standard deviations."""

    def moments(self) -> Moments:
        with self.explained():
            return summary_moments(self.table)


def scatter_in(rows: Rows, part: Table) -> Floats | None:
    """The standard deviations in a `part` of the rows' table, if they are summaries."""
    return part.columns[1] if isinstance(rows, Summaries) else None


def read_value(frame: pd.DataFrame, value: Any, *, scatter: Any = None, **options: Any) -> Rows:
    """The rows of one value, which are summaries if `scatter` is given."""
    if scatter is None:
        return read_rows(frame, [("value", value)], **options)
    for other in ("weight", "sigma"):
        if options.get(other) is not None:
            raise LsqError(
                f"scatter= and {other}= exclude each other: a summary's weight is the number of "
                "its readings, given as count="
            )
    if options.get("count") is None:
        raise LsqError(
            "scatter= needs count=, the number of readings behind each row; "
            "if it is the standard error of the row itself, pass it as sigma="
        )
    rows = read_rows(frame, [("value", value)], **options)
    if is_constant(frame, scatter):
        given, what = np.full(len(frame), number("scatter", scatter, 0)), "scatter"
    else:
        given, what = numbers_of(frame, scatter, "scatter")
    rule = "standard deviations must be finite and >= 0 (use NaN to leave a row out)"
    refuse_rows(f"{what} is negative", rows.index, given < 0, given, rule)
    refuse_rows(f"{what} is infinite", rows.index, np.isinf(given), given, rule)
    # One reading has no standard deviation, and needs none.
    deviations = np.where(rows.table.counts() <= 1, 0.0, given)
    both = rows.with_columns([rows.table.columns[0], deviations], [rows.names[0], what])
    summaries = Summaries(**vars(both))
    if options.get("missing") == "raise":
        summaries.verify("raise")
    return summaries
