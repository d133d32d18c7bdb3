"""The rows of a fit, kept where the model's value in one of them depends on the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lsq.errors import warn
from pandas_lsq.intake.lookup import rows_of
from pandas_lsq.intake.messages import in_rows
from pandas_lsq.numerics.arrays import Bools, Ints


@dataclass(frozen=True)
class OwnRows:
    inputs: pd.DataFrame  # the columns that the model reads, on the index of the fit's frame
    shown: Bools  # the rows that the model was given together
    reader: str  # what messages call the part of the model that reads other rows

    def locate(self, given: pd.DataFrame) -> Ints | None:
        """Where the rows to predict stand in the fit's frame; None, with a warning, for others."""
        if self._hold(every := np.arange(len(self.inputs)), given):
            return every
        rows = rows_of(self.inputs.index, given.index)
        if rows is not None and self._hold(rows, given):
            return rows
        warn(
            f"{self.reader} reads other rows, so these values depend on which rows are given "
            "together, and need not lie on the fitted curve; give the rows that the model starts "
            "from too, or compute it from constants of the fit's frame"
        )
        return None

    def _hold(self, rows: Ints, given: pd.DataFrame) -> bool:
        if len(rows) != len(given):
            return False
        for name, column in given.items():
            ours, theirs = self.inputs[name].to_numpy()[rows], column.to_numpy()
            absent = pd.isna(ours)
            if (absent != pd.isna(theirs)).any() or (ours[~absent] != theirs[~absent]).any():
                return False
        return True


def stepped_over(shown: Bools, used: Bools) -> Bools:
    """The rows hidden from a model that stand before the last row of the fit."""
    return ~shown & np.logical_or.accumulate(used[::-1])[::-1]


def warn_of_gaps(reader: str, index: pd.Index, gaps: Bools) -> None:
    warn(
        f"{reader} reads neighbouring rows, and steps over the gap {in_rows(index, gaps)}: an "
        "input is missing there, or the model fails on one of them; mend their inputs, or drop "
        "those rows if that is what is meant"
    )
