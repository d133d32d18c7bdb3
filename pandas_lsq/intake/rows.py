"""The one intake of every method: values, weights and groups, under one row mask."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import Column, as_numbers, find, is_constant, native, need_frame
from pandas_lsq.intake.footers import review_footer
from pandas_lsq.intake.groups import read_groups
from pandas_lsq.intake.keys import Groups, from_column, guess_groups
from pandas_lsq.intake.messages import number, one_of, refuse_rows
from pandas_lsq.intake.misread import review_reading
from pandas_lsq.intake.stated import Sigma, Uncertainty, read_stated, warn_of_dof
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, Kind, Table, UnfitRows
from pandas_lsq.numerics.sums.gram import Gram
from pandas_lsq.numerics.sums.moments import Moments, moments, moments_if_all_keyed

Missing: TypeAlias = Literal["drop", "raise"]
Sums = TypeVar("Sums", Moments, Gram)

_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3
_MOST_COPIED = 1 << 15  # numbers
_WEIGHT_RULES = {
    "weight": "weights must be finite and >= 0",
    "count": "counts must be whole numbers >= 0 (for anything else use weight=)",
    "sigma": "standard errors must be finite and > 0 (use NaN to leave a row out)",
}


class _Anchor(list[pd.Series]):
    """Columns held so that pandas copies them before any later edit of the user's frame."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Anchor, ()


@dataclass(frozen=True)
class Rows:
    """A table of numbers, with the labels needed to speak of it."""

    table: Table
    index: pd.Index
    names: list[str]  # what messages call each column, and last the weights
    anchor: _Anchor
    labels: pd.Index | None = None  # of the groups
    spare: bool = False  # see `Groups.spare`
    guessed: pd.Series | None = None  # the keys, where the groups are from `guess_groups`
    witness: Table | None = None  # copies of a few rows, where the others are only views

    def verify(self, missing: str = "drop") -> None:
        """Raise for the first illegal entry. The sums notice these, and call this to name them."""
        table = self.table
        if _is_sound(table, missing):
            return
        for name, values in zip(self.names, table.columns, strict=False):
            remedy = "correct it, or set it to NaN to leave the row out"
            refuse_rows(f"{name} is infinite", self.index, np.isinf(values), values, remedy)
        if (weights := table.weights) is not None:
            faults = {"negative": weights < 0, "infinite": np.isinf(weights)}
            if table.kind == "sigma":
                faults["zero"] = weights == 0
            if table.kind == "count":
                faults["fractional"] = np.floor(weights) < weights
                faults["beyond 2**53 in total"] = np.nancumsum(weights) > 2**53
            for fault, bad in faults.items():
                what = f"{self.names[-1]} is {fault}"
                refuse_rows(what, self.index, bad, weights, _WEIGHT_RULES[table.kind])
        if missing == "raise":
            inputs = table.columns if weights is None else [*table.columns, weights]
            for name, values in zip(self.names, inputs, strict=False):
                remedy = "fill it in, or pass missing='drop'"
                refuse_rows(f"{name} is missing", self.index, np.isnan(values), None, remedy)

    def usable(self) -> Bools:
        """The row mask, after checking every entry."""
        self.verify()
        return self.table.usable()

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn a failure of the sums into a message about the input."""
        try:
            yield
        except UnfitRows:
            self.verify()
            raise out_of_range(", ".join(self.names)) from None

    def moments(self) -> Moments:
        with self.explained():
            return moments(self.table)

    def group_moments(self) -> tuple[Moments, pd.Index | None]:
        """The moments and labels of the groups that are `present`. Their range may be guessed."""
        if self.guessed is None:
            return self.occupied(self.moments())
        if (sums := moments_if_all_keyed(self.table)) is not None:
            return self.occupied(sums)
        return self.grouped(from_column(self.guessed)).group_moments()

    def grouped(self, groups: Groups, *, guessed: bool = False) -> Rows:
        slots = len(groups.labels)
        return replace(
            self,
            table=replace(self.table, codes=groups.codes, offset=groups.offset, groups=slots),
            labels=groups.labels,
            spare=groups.spare,
            anchor=self.anchor if groups.source is None else _Anchor([*self.anchor, groups.source]),
            guessed=groups.source if guessed else None,
        )

    def present(self, n: Ints, dropped: Ints) -> Bools | slice:
        """The groups to report: all but the slots that no row has."""
        seen = (n > 0) | (dropped > 0)
        return seen if self.spare and not seen.all() else slice(None)

    def occupied(self, sums: Sums) -> tuple[Sums, pd.Index | None]:
        """The sums and labels of the groups that are `present`."""
        present = self.present(sums.n, sums.dropped)
        if self.labels is None or isinstance(present, slice):
            return sums, self.labels
        return sums.take(np.flatnonzero(present)), self.labels[present]

    def members(self) -> list[Ints]:
        """The positions of the usable rows of each group that `occupied` lists."""
        slots, groups = self.table.slots(), self.table.groups
        used = np.flatnonzero(self.usable())
        used = used[np.argsort(slots[used], kind="stable")]
        parts = np.split(used, np.cumsum(np.bincount(slots[used], minlength=groups)))[:-1]
        present = np.bincount(slots[slots >= 0], minlength=groups) > 0
        return [part for part, seen in zip(parts, present, strict=True) if seen or not self.spare]

    def kept(self) -> Rows:
        """Rows that a result may keep: no later edit of the frame reaches them.

        An edit of the array under a frame is hidden from pandas. Large frames are not copied for
        that, which would cost as much as the sums; see `need_unchanged`.
        """
        if _COPY_ON_WRITE and len(self.table) * len(self.table.columns) > _MOST_COPIED:
            return replace(self, index=self.index.view(), witness=self._few())
        table = self.table.take(np.arange(len(self.table)))
        return replace(self, table=table, index=self.index.view(), anchor=_Anchor())

    def _few(self) -> Table:
        return self.table.take(np.arange(0, len(self.table), max(len(self.table) // 64, 1)))

    def need_unchanged(self, same_sums: Callable[[], bool]) -> None:
        """Before kept rows are read again. The sums miss a shuffle, and the witness does not."""
        if self.witness is None:
            return
        then, now = ([*t.columns, t.given(), t.slots()] for t in (self.witness, self._few()))
        with suppress(LsqError):
            if np.array_equal(then, now, equal_nan=True) and same_sums():
                return
        raise LsqError(
            "the array under the frame was changed after this result was computed, so its rows "
            "are lost; compute it again, from frame.copy() if the array is to be used again"
        )

    def with_columns(self, columns: Sequence[Floats], names: list[str]) -> Rows:
        own = len(self.table.columns)
        table = replace(self.table, columns=columns)
        return replace(self, table=table, names=[*names, *self.names[own:]])


def _is_sound(table: Table, missing: str) -> bool:
    """Whether `Rows.verify` has nothing to say, found in little memory."""
    total = 0.0
    for part in table.chunks():
        inputs = part.columns if part.weights is None else [*part.columns, part.weights]
        if part.has_faults() or (missing == "raise" and any(np.isnan(c).any() for c in inputs)):
            return False
        if part.kind == "count":
            counts = part.counts()
            total += float(np.nansum(counts))
            if total >= 2**53 or (np.floor(counts) < counts).any():
                return False
    return True


def out_of_range(names: str) -> LsqError:
    return LsqError(
        f"the magnitudes in {names} span more than float64 can square (about 1e140 from least to "
        "greatest); look for placeholders such as 1e308, or change the units"
    )


def only_one(**given: Any) -> str | None:
    """Which of these arguments is given, refusing more than one."""
    chosen = [name for name, value in given.items() if value is not None]
    if len(chosen) > 1:
        raise LsqError(f"{'= and '.join(chosen)}= exclude each other; give one of them")
    return chosen[0] if chosen else None


def read_rows(
    frame: pd.DataFrame,
    columns: Sequence[tuple[str, Column]],
    *,
    by: Any = None,
    weight: Column | None = None,
    sigma: Sigma | None = None,
    count: Column | None = None,
    missing: str = "drop",
    pooled: bool = True,
    may_guess: bool = False,
) -> Rows:
    """Read `columns`, given as (role, column), with their weights and groups.

    `pooled` says that the rows are observations of one kind, among which a total has no place.
    `may_guess` promises that the groups will be used through `Rows.group_moments` alone.
    """
    need_frame(frame)
    one_of("missing", missing, ("drop", "raise"))
    given = {"weight": weight, "sigma": sigma, "count": count}
    kind: Kind = only_one(**given) or "equal"  # type: ignore[assignment]
    found = [find(frame, column, role) for role, column in columns]
    # Rows to predict at are passed over, since their last column is often empty on purpose.
    if pooled or any(role not in ("regressor", "model") for role, _ in columns):
        review_reading(frame, dict(columns).get("value"))
    arrays = [as_numbers(*pair) for pair in found]
    weights, constant = None, 1.0
    names = [what for _, what in found]
    if isinstance(given.get(kind), Uncertainty):
        if kind != "sigma":
            raise LsqError(f"an Uncertainty states errors; pass it as sigma=, not as {kind}=")
        warn_of_dof(stated := read_stated(frame, sigma, complete=missing == "raise"))
        if np.ndim(stated.sigma):
            weights = np.array(stated.sigma)  # our own, which no edit of the frame can reach
            names.append(stated.what)
        else:
            constant = number(stated.what, stated.sigma, 0, strict=True)
    elif kind == "sigma" and is_constant(frame, sigma):
        constant = number("sigma", sigma, 0, strict=True)
    elif kind != "equal":
        found.append(find(frame, given[kind], kind))
        weights = as_numbers(*found[-1])
        names.append(found[-1][1])
    table = Table(columns=arrays, kind=kind, weights=weights, sigma=constant)
    if pooled:
        review_footer(frame, table)
    rows = Rows(
        table=table,
        index=native(frame.index),
        names=names,
        anchor=_Anchor(series for series, _ in found),
    )
    if by is not None:
        guess = guess_groups(frame, by) if may_guess else None
        rows = rows.grouped(guess or read_groups(frame, by, missing), guessed=guess is not None)
    if missing == "raise" or kind == "count":
        rows.verify(missing)
    return rows
