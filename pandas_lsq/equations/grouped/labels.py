"""The group that a user names, and tables with a row for each group and unknown."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.labels import each_with, places_of
from pandas_lsq.intake.lookup import holds
from pandas_lsq.intake.messages import listing, show, suggestion
from pandas_lsq.numerics.arrays import Floats


class NoSuchGroup(LsqError, KeyError):
    """A label that names no group. It is what either kind of caller would catch."""

    def __str__(self) -> str:
        return str(self.args[0])  # KeyError would put it in quotes


def place(labels: pd.Index, label: Any) -> int:
    """The number of the one group that `label` names."""
    if isinstance(label, tuple) and len(label) == 1 and labels.nlevels == 1:
        # As groupby(["g"]) names its groups.
        label = label if holds(labels, label) else label[0]
    found = places_of(labels, label)
    if len(found) == 1:
        return int(found[0])
    if len(found):
        raise NoSuchGroup(f"{show(label)} names the groups {listing(labels[found])}; give one")
    some = listing(labels[:8]) + ", ..." * (len(labels) > 8)
    hint = suggestion(label, labels[:5000]) if isinstance(label, str) else ""
    raise NoSuchGroup(f"{show(label)} is not among the groups {some}{hint}")


def stacked(columns: Mapping[str, Floats], labels: pd.Index, names: pd.Index) -> pd.DataFrame:
    """From arrays of groups × names, a table with a row for each pair."""
    index = each_with(labels, names)
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
