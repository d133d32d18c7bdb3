"""The labels of groups: finding one, and heading a long table with them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import listing, show, suggestion
from pandas_lsq.numerics.arrays import Floats


class NoSuchGroup(LsqError, KeyError):
    """A label that names no group. It is what either kind of caller would catch."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put it in quotes


def place(labels: pd.Index, label: Any) -> int:
    """The number of the one group that `label` names."""
    if isinstance(label, tuple) and len(label) == 1 and labels.nlevels == 1:
        label = label if label in labels else label[0]  # as groupby(["g"]) names its groups
    found = np.empty(0, dtype=np.intp)
    if pd.api.types.is_hashable(label) and not isinstance(label, slice) and label in labels:
        where = labels.get_loc(label)
        if isinstance(where, int | np.integer):
            return int(where)
        found = np.arange(len(labels))[where]
    if len(found) == 1:
        return int(found[0])
    if len(found):
        raise NoSuchGroup(f"{show(label)} names the groups {listing(labels[found])}; give one")
    some = listing(labels[:8]) + ", ..." * (len(labels) > 8)
    hint = suggestion(label, labels[:5000]) if isinstance(label, str) else ""
    raise NoSuchGroup(f"{show(label)} is not among the groups {some}{hint}")


def stacked(columns: Mapping[str, Floats], labels: pd.Index, names: pd.Index) -> pd.DataFrame:
    """From arrays of groups × names, a table with a row for each pair."""
    outer = labels if isinstance(labels, pd.MultiIndex) else _as_level(labels)
    index = pd.MultiIndex(
        levels=[*outer.levels, names],
        codes=[
            *(np.repeat(codes, len(names)) for codes in outer.codes),
            np.tile(np.arange(len(names)), len(labels)),
        ],
        names=[*labels.names, None],
        verify_integrity=False,
    )
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def _as_level(labels: pd.Index) -> pd.MultiIndex:
    codes, level = pd.factorize(labels)
    return pd.MultiIndex([level], [codes], verify_integrity=False)
