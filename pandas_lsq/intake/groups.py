"""From `by=` to a code for every row and a label for every group."""

from __future__ import annotations

from dataclasses import replace
from typing import Any
from unicodedata import is_normalized

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, holding_warnings, warn
from pandas_lsq.intake.arrangement import Arrangement, own_slots
from pandas_lsq.intake.keys import Groups, from_column, from_key, from_keys, is_integer, refusing
from pandas_lsq.intake.messages import in_rows, listing, plain, show


def read_groups(frame: pd.DataFrame, by: Any, missing: str) -> Groups:
    if isinstance(by, Groups):  # the caller has read them already
        return by
    return _reviewed(frame, from_keys(frame, by), missing)


def _reviewed(frame: pd.DataFrame, given: Groups, missing: str) -> Groups:
    groups = _without_blanks(given)
    if _lacks_keys(groups):
        if given.keeps_missing:
            return _with_missing(groups)
        name = (
            show(groups.labels.name) if groups.labels.nlevels == 1 else listing(groups.labels.names)
        )
        problem = f"group key {name} is missing {in_rows(frame.index, groups.codes < 0)}"
        if missing == "raise":
            raise LsqError(f"{problem}; fill it in, or pass missing='drop'")
        warn(f"{problem}; such rows are left out")
    return groups


def read_arranged(frame: pd.DataFrame, by: Arrangement, missing: str) -> Groups:
    """The groups of a pandas groupby, ready to be given as `by`."""
    parts = []
    for key in by.keys:
        with refusing(key):
            part = key if isinstance(key, Groups) else from_key(frame, key, len(by.keys) == 1)
        if not by.dropna:
            with holding_warnings():  # of look-alikes, which `_reviewed` will name
                part = _without_blanks(part)
            part = _with_missing(part) if _lacks_keys(part) else part
        parts.append(part)
    return replace(_reviewed(frame, by.join(parts), missing), keys=by.keys)


def _lacks_keys(groups: Groups) -> bool:
    coded = groups.offset == 0 and not is_integer(groups.source)
    return bool(coded and groups.codes.min(initial=0) < 0)


def _with_missing(groups: Groups) -> Groups:
    """Make a last group, labelled as missing, of the rows that have no key."""
    last = len(groups.labels)
    codes = own_slots(groups)
    codes[codes < 0] = last
    labels = pd.Series(groups.labels).reindex(range(last + 1))  # finds each type's own NaN
    return Groups(codes, pd.Index(labels, tupleize_cols=False), spare=groups.spare)


def as_categories(keys: pd.Series) -> pd.Categorical:
    """A column of labels as sorted categories, with blanks as missing."""
    groups = _without_blanks(from_column(keys))
    codes = groups.codes.astype(np.intp) - groups.offset
    coded = pd.Categorical.from_codes(codes, pd.Index(groups.labels.tolist(), tupleize_cols=False))
    return coded.remove_unused_categories() if is_integer(keys) else coded


def review_labels(labels: pd.Index) -> None:
    """Warn of look-alikes among labels that were gathered from several frames."""
    _without_blanks(Groups(np.empty(0, dtype=np.intp), labels))


def _are_tidy(labels: list[Any]) -> bool:
    """A quick look at all the labels at once: none is blank, padded, or another's twin."""
    try:
        text = f" {' '.join(labels)} "
    except TypeError:
        return False
    if "  " in text or ". " in text or not (text.isprintable() and is_normalized("NFKC", text)):
        return False
    return text == text.casefold() or len(set(map(str.casefold, labels))) == len(labels)


def _without_blanks(groups: Groups) -> Groups:
    """Treat blank text as a missing key, and warn of labels that differ only to a machine."""
    labels = groups.labels
    blank = np.zeros(len(labels), dtype=bool)
    for depth in range(labels.nlevels):
        level = labels.get_level_values(depth)
        inner = level.categories if isinstance(level, pd.CategoricalIndex) else level
        if inner.dtype.kind not in "OUT" or isinstance(inner, pd.PeriodIndex | pd.IntervalIndex):
            continue
        distinct = (level.unique() if labels.nlevels > 1 else level).tolist()
        if _are_tidy(distinct):
            continue
        simple = [plain(label).removesuffix(".") for label in distinct]
        seen = dict(zip(simple, distinct, strict=True))
        if "" in seen:
            blank |= level.isin([label for label in distinct if not plain(label)])
        if len(seen) < len(distinct):
            twins = [
                (label, seen[key])
                for label, key in zip(distinct, simple, strict=True)
                if key and seen[key] is not label
            ]
            if twins:
                warn(
                    f"groups {show(twins[0][0])} and {show(twins[0][1])} differ only in case, "
                    "spacing, encoding, a full stop or type, and are kept apart; to join them, "
                    "clean the key, as with .astype(str).str.normalize('NFKC').str.strip(' .')"
                    ".str.lower()"
                )
    if not blank.any():
        return groups
    table = np.append(np.where(blank, -1, np.cumsum(~blank) - 1), -1)
    return Groups(table[groups.codes], labels[~blank], spare=groups.spare)
