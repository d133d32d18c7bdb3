"""Looking labels up in an index that other threads may hold too.

An index builds its hash table at the first lookup. pandas 2 lets other threads read that table
while it is half full, and they then find labels absent, or repeated, that are not. The partitions
of a Dask frame share the labels of its groups, and so do calls on one result or one frame.
"""

from __future__ import annotations

import os
import threading
from typing import Any

import pandas as pd

from pandas_lsq.numerics.arrays import Ints

LOOKING_UP = threading.Lock()

if hasattr(os, "register_at_fork"):  # or a child could inherit the lock held, and wait for ever
    os.register_at_fork(
        before=LOOKING_UP.acquire,
        after_in_parent=LOOKING_UP.release,
        after_in_child=LOOKING_UP.release,
    )


def positions(index: pd.Index, labels: pd.Index | pd.Series) -> Ints:
    """Where each label stands in a unique index; −1 if nowhere."""
    with LOOKING_UP:
        found: Ints = index.get_indexer(labels)
    return found


def rows_of(index: pd.Index, given: pd.Index) -> Ints | None:
    """Where the given rows stand in `index`; None if one is absent, or its labels cannot tell."""
    if not is_unique(index) or index.nlevels != given.nlevels:
        return None
    rows = positions(index, given)
    return rows if (rows >= 0).all() else None


def is_unique(index: pd.Index) -> bool:
    with LOOKING_UP:
        return bool(index.is_unique)


def holds(index: pd.Index, label: Any) -> bool:
    with LOOKING_UP:
        return label in index
