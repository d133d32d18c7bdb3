"""The names of points, which files deliver as numbers in one column and as text in the next."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.groups import as_categories
from pandas_lsq.intake.messages import in_rows, listing, refuse_rows, suggestion
from pandas_lsq.numerics.arrays import Bools, Ints


def spelled(label: Any) -> str:
    """One spelling for 7, 7.0 and "7"."""
    if type(label) is str or type(label) is int:
        return str(label)
    if isinstance(label, numbers.Real) and float(label).is_integer():
        return str(int(label))  # type: ignore[call-overload]
    return str(label)


def distinct(series: pd.Series, what: str) -> tuple[Ints, list[Any]]:
    """A code for each row, −1 where it is missing or blank, and the values that they stand for."""
    try:
        codes, found = pd.factorize(series)
    except TypeError:
        raise LsqError(f"{what} holds lists or the like; each cell must be one name") from None
    items = found.tolist()
    blank = [isinstance(item, str) and not item.strip() for item in items]
    return np.where(np.array([*blank, True])[codes], -1, codes), items


def gather(columns: Sequence[pd.Series]) -> tuple[pd.Index, Ints]:
    """The sorted points that the columns name, and their codes as columns × rows."""
    both = pd.concat([column.reset_index(drop=True) for column in columns], ignore_index=True)
    if both.dtype.kind == "f" and (both.dropna() % 1 == 0).all() and not both.abs().max() > 2**53:
        both = both.astype("Int64")
    elif (
        both.dtype == object
        and pd.api.types.infer_dtype(both) in ("mixed", "mixed-integer")
        and any(isinstance(item, str) for item in both)
    ):
        both = both.map(spelled, na_action="ignore")
    coded = as_categories(both.rename("point")).remove_unused_categories()
    return coded.categories.rename("point"), coded.codes.astype(np.intp).reshape(len(columns), -1)


class Register:
    """Finds points among `names`, however their numbers were read and their text padded."""

    def __init__(self, names: pd.Index, where: str) -> None:
        self.names, self.where = names, where
        self.places = {spelled(name): place for place, name in enumerate(names.tolist())}
        if len(self.places) < len(names):
            twice = names[pd.Index([spelled(name) for name in names]).duplicated()]
            raise LsqError(f"{where} names {listing(twice.unique())} more than once; keep one")
        for text in [text for text in self.places if text != text.strip()]:
            self.places.setdefault(text.strip(), self.places[text])

    def find(self, labels: Sequence[Any]) -> Ints:
        """−1 for those that are not there."""
        get = self.places.get
        return np.array([get(t, get(t.strip(), -1)) for t in map(spelled, labels)], dtype=np.intp)

    def _unknown(self, what: str, labels: list[Any]) -> LsqError:
        hint = suggestion(labels[0], self.names)
        if not hint and isinstance(labels[0], str) != any(isinstance(n, str) for n in self.names):
            hint = "; read the names of points as text (dtype=str), so that 007 is not 7"
        return LsqError(
            f"{what} names {listing(labels)}, but {self.where} has only {listing(self.names)}{hint}"
        )

    def of_labels(self, labels: Sequence[Any], what: str) -> Ints:
        places = self.find(labels)
        if (places < 0).any():
            raise self._unknown(what, [labels[at] for at in np.flatnonzero(places < 0).tolist()])
        return places

    def with_new(self, columns: Sequence[tuple[Ints, list[Any]]]) -> tuple[Register, list[Ints]]:
        """The register with every point that these `distinct` columns name, and each row's."""
        new: dict[str, int] = {}
        labels: list[Any] = []
        as_text = any(isinstance(name, str) for name in self.names[:1])
        places = []
        for codes, items in columns:
            found = self.find(items)
            named = np.bincount(codes[codes >= 0], minlength=len(items)) > 0
            unknown = np.flatnonzero(named & (found < 0))
            texts = [spelled(items[code]).strip() for code in unknown.tolist()]
            for code, text in zip(unknown.tolist(), texts, strict=True):
                if text not in new:
                    new[text] = len(self.names) + len(new)
                    labels.append(text if as_text else _tidied(items[code]))
            found[unknown] = [new[text] for text in texts]
            places.append(np.append(found, -1)[codes])
        if not labels:
            return self, places
        names = pd.Index([*self.names, *labels], name=self.names.name, tupleize_cols=False)
        return Register(names, self.where), places


def _tidied(label: Any) -> Any:
    if isinstance(label, str):
        return label.strip()
    return int(label) if isinstance(label, float) and label.is_integer() else label


def read_free(free: Any, register: Register) -> Bools:
    """The points that define a free datum."""
    chosen = np.zeros(len(register.names), dtype=bool)
    if free is None or isinstance(free, bool | np.bool_):
        return chosen | bool(free)
    if isinstance(free, pd.Series) and free.dtype.kind == "b":
        free = free.index[free.fillna(False).to_numpy(dtype=bool)]
    labels = list(free) if pd.api.types.is_list_like(free) else [free]
    if any(isinstance(label, bool | np.bool_) for label in labels):
        raise LsqError("free must be True, or list the points by name, not flag them")
    chosen[register.of_labels(labels, "free=")] = True
    return chosen


def refuse_absent(what: str, index: pd.Index, absent: Bools, missing: str) -> None:
    if missing == "raise":
        refuse_rows(f"{what} is missing", index, absent, None, "fill it in, or pass missing='drop'")


def review_dittos(what: str, index: pd.Index, blank: Bools) -> None:
    """`blank` rows are complete but for this name, which a field book writes only once."""
    if blank.any():
        warn(
            f"{what} is blank {in_rows(index, blank)}, so such rows are dropped; if a blank means "
            "'as above', fill the column with .ffill()"
        )
