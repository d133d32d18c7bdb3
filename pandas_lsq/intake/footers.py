"""The total or average that a spreadsheet keeps below its observations."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import warn
from pandas_lsq.intake.messages import show
from pandas_lsq.numerics.arrays import Table

_LAST = 6  # rows looked at
_WORDS = re.compile(
    r"\s*((grand |sub)?totals?|totale|sum(me|a)?|somme|gesamt|razem|(weighted )?(mean|average)|avg"
    r"|median|mittel(wert)?|moyenne|st(d|andard)?\.? ?dev(iation)?)[\s:.]*",
    re.IGNORECASE,
)


def _texts(frame: pd.DataFrame) -> Iterator[Any]:
    if frame.index.dtype.kind in "OU" and frame.index.nlevels == 1:
        yield frame.index.array
    for place, dtype in enumerate(frame.dtypes.to_numpy()):
        if dtype.kind in "OU":
            yield frame.iloc[:, place].array


def review_footer(frame: pd.DataFrame, table: Table) -> None:
    """Warn if the last usable row is the only one to be called "Total", or the like."""
    start = max(len(frame) - _LAST, 0)
    for cells in _texts(frame) if len(frame) > 2 else ():
        named = [isinstance(cell, str) and bool(_WORDS.fullmatch(cell)) for cell in cells[start:]]
        if not any(named):
            continue
        used = np.flatnonzero(table.take(slice(start, None)).usable())
        if not (len(used) and named[used[-1]]):
            continue
        last = start + used[-1]
        if pd.Series(cells, copy=False).eq(cells[last]).sum() == 1:
            warn(
                f"the row at index {show(frame.index[last])} is called {show(cells[last])}, but "
                "counts as an observation; if it sums up the others, drop it, or pass "
                "skipfooter= when reading the file"
            )
            return
