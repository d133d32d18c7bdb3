"""From `cluster=` to a code for every row."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, holding_warnings, warn
from pandas_lsq.intake.columns import find, need_frame
from pandas_lsq.intake.groups import read_groups
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.messages import one_of
from pandas_lsq.intake.rows import Rows
from pandas_lsq.numerics.arrays import Bools, Ints


@contextmanager
def speaking_of_clusters() -> Iterator[None]:
    """The key is read as `by` is, so the messages need its true name."""

    def renamed(message: str) -> str:
        message = re.sub(r"^(on a Dask frame, )?by\b", r"\1cluster", message)
        return re.sub(r"^group( key|s)\b", r"cluster\1", message)

    try:
        with holding_warnings() as held:
            yield
    except LsqError as error:
        raise LsqError(renamed(str(error))) from None
    for message in held:
        warn(renamed(message))


def read_clusters(frame: pd.DataFrame, cluster: Any, missing: str) -> Groups | None:
    if cluster is None or isinstance(cluster, Groups):
        return cluster
    need_frame(frame)
    one_of("missing", missing, ("drop", "raise"))
    with speaking_of_clusters():
        return read_groups(frame, cluster, missing)


def cluster_codes(clusters: Groups | None, rows: Bools | Ints | slice) -> Ints | None:
    """The cluster of each of these rows, from 0."""
    if clusters is None:
        return None
    return np.subtract(clusters.codes[rows], clusters.offset, dtype=np.intp)


def _keyless(clusters: Groups | None) -> Bools | None:
    if clusters is None or not (absent := clusters.codes < clusters.offset).any():
        return None
    return absent


def keyed_rows(rows: Rows, clusters: Groups | None) -> Rows:
    """With the last column blank in the rows of no cluster, so that they count as dropped."""
    if (absent := _keyless(clusters)) is None:
        return rows
    rows.verify()  # or a blank would hide an illegal entry
    *others, last = rows.table.columns
    columns = [*others, np.where(absent, np.nan, last)]
    return rows.with_columns(columns, rows.names[: len(columns)])


def keyed_value(frame: pd.DataFrame, value: Any, clusters: Groups | None) -> Any:
    """The same for a value that is yet to be read."""
    absent = _keyless(clusters)
    return value if absent is None else find(frame, value, "value")[0].mask(absent)
