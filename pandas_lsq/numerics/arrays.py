"""Array types, and the rows of a problem as the numerics see them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pandas_lsq.numerics.pieces import Pieces

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Doubled: TypeAlias = NDArray[np.complexfloating[Any, Any]]  # see `doubled`
Kind: TypeAlias = Literal["equal", "weight", "count", "sigma"]

EPS = float(np.finfo(float).eps)
_SAMPLE = 256
_CHUNK = 1 << 16


class UnfitRows(ArithmeticError):
    """A sum met an infinite value or an illegal weight, or left the range of float64."""


def keep_freed_memory() -> None:
    """Call before a loop that makes and drops many arrays of some hundred kilobytes.

    glibc hands freed memory back to the system until it has seen a larger block freed, and the
    page faults can double the time of such a loop. This block is never touched, so costs nothing.
    """
    np.empty(1 << 24, dtype=np.uint8)


def exponent_of(size: Any) -> Any:
    """The power of two that brings `size` near 1, kept where 2**±it is a normal number."""
    return np.minimum(np.maximum(np.frexp(size)[1], -1020), 1020)


def scale_columns(matrix: Floats, exponents: Ints) -> None:
    """Multiply each column by its power of two, in place."""
    if len(matrix) < _SAMPLE or np.abs(exponents).max() > 1020:
        np.ldexp(matrix, exponents, out=matrix)
        return
    for column, exponent in zip(matrix.T, exponents.tolist(), strict=True):
        column *= 2.0**exponent  # the same, and several times as fast


def ratio(top: Any, bottom: Any) -> Any:
    """`top / bottom`, and NaN where `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.nan)


def norm(matrix: Floats, axis: int = -1) -> Floats:
    """Euclidean lengths whose squares need not fit in float64."""
    exponent = exponent_of(np.abs(matrix).max(axis=axis, keepdims=True, initial=0.0))
    squares = np.square(matrix * np.ldexp(1.0, -exponent)).sum(axis=axis)
    return np.ldexp(np.sqrt(squares), exponent.squeeze(axis))


def evenly_spaced(values: Floats) -> bool:
    """Whether three or more values go on in equal steps that are not 0."""
    steps = np.diff(values)
    return bool(len(steps) > 1 and steps[0] and np.allclose(steps, steps[0], 1e-6, 0))


def balanced(slopes: Floats) -> Floats:
    """Rows of length 1, with the units of the unknowns and of the equations taken out."""
    for axis in (1, 0, 1):
        lengths = np.expand_dims(norm(slopes, axis=axis), axis)
        slopes = slopes / np.where(lengths > 0, lengths, 1.0)
    return slopes


@dataclass(frozen=True)
class Table:
    """Columns of numbers with their weights and groups. Arrays are views, and may hold NaN."""

    columns: Sequence[Floats]
    kind: Kind = "equal"
    weights: Floats | None = None  # weights, counts or standard errors, by `kind`
    sigma: float = 1.0  # the standard error of every row, where `weights` is None
    codes: Ints | None = None  # a row's group is `code - offset`; negative means none
    offset: int = 0
    groups: int = 1

    def __len__(self) -> int:
        return len(self.columns[0])

    def take(self, rows: slice | Ints | Bools) -> Table:
        own = self.columns
        return replace(
            self,
            columns=own.take(rows) if isinstance(own, Pieces) else [each[rows] for each in own],
            weights=None if self.weights is None else self.weights[rows],
            codes=None if self.codes is None else self.codes[rows],
        )

    def copy(self) -> Table:
        if isinstance(self.columns, Pieces):
            return self.take(np.arange(len(self)))
        # Plain copies are quicker than a gather by the rows' numbers.
        return replace(
            self,
            columns=[each.copy() for each in self.columns],
            weights=None if self.weights is None else self.weights.copy(),
            codes=None if self.codes is None else self.codes.copy(),
        )

    def with_response(self, values: Floats) -> Table:
        """With these in the place of the last column."""
        own = self.columns
        if isinstance(own, Pieces):
            return replace(self, columns=own[:-1].beside(Pieces.of(values)))
        return replace(self, columns=[*own[:-1], values])

    def chunks(self, rows: int = _CHUNK) -> Iterator[Table]:
        """Views of so many rows at a time, to keep temporary arrays small."""
        return (self.take(slice(at, at + rows)) for at in range(0, len(self), rows))

    def slots(self) -> Ints:
        """The group of each row, from 0."""
        if self.codes is None:
            return np.zeros(len(self), dtype=np.intp)
        return np.subtract(self.codes, self.offset, dtype=np.intp)

    def usable(self) -> Bools:
        """The rows that take part: nothing missing, and a positive weight."""
        mask = np.isfinite(self.columns[0])
        for column in self.columns[1:]:
            mask &= np.isfinite(column)
        if self.weights is not None:
            mask &= (self.weights > 0) & (self.weights < np.inf)
        if self.codes is not None:
            mask &= self.codes >= self.offset
        return mask

    def has_faults(self) -> bool:
        """Whether any entry is illegal, as opposed to missing."""
        if any(np.isinf(column).any() for column in self.columns):
            return True
        if self.weights is None:
            return False
        low = self.weights <= 0 if self.kind == "sigma" else self.weights < 0
        return bool((low | np.isinf(self.weights)).any())

    def sample(self) -> Table:
        """A few hundred usable rows from all over the table, to choose shifts and scales by."""
        step = max(1, len(self) // _SAMPLE)
        few = self if step == 1 else self.take(slice(None, None, step))
        mask = few.usable()
        if step == 1:
            return few if mask.all() else few.take(mask)
        if mask.sum() >= _SAMPLE // 8 and all(column[mask].any() for column in few.columns):
            return few.take(mask)
        return self.survey()

    def survey(self) -> Table:
        """As `sample`, but with the largest values and the heaviest row, wherever they lie."""
        chosen, each = [np.empty(0, dtype=np.intp)], 1 + _SAMPLE * _CHUNK // max(len(self), _CHUNK)
        for number, part in enumerate(self.chunks()):
            if len(rows := np.flatnonzero(part.usable())):
                peaks = [np.abs(column[rows]).argmax() for column in part.columns]
                peaks.append(part.precedence()[rows].argmax())
                spread = rows[:: max(1, len(rows) // each)]
                chosen.append(np.union1d(spread, rows[peaks]) + number * _CHUNK)
        return self.take(np.concatenate(chosen))

    def precedence(self) -> Floats:
        """Numbers in the order of the rows' weights, which cannot overflow as those might."""
        return -self.given() if self.kind == "sigma" else self.given()

    def unit(self) -> float:
        """The standard error that we call unit weight, so that sums stay far from overflow.

        A row's true weight is its scaled weight over the square of this. All rows must be usable.
        """
        if self.weights is None or self.kind == "count" or not len(self):
            return self.sigma
        if self.kind == "sigma":
            return math.ldexp(1.0, int(exponent_of(self.weights.min())))
        return math.ldexp(1.0, -(int(exponent_of(self.weights.max())) // 2))

    def scaled_weights(self, unit: float) -> Floats:
        if self.weights is None:
            return np.ones(len(self))
        if self.kind == "sigma":
            return (unit / self.weights) ** 2
        return self.weights * (unit * unit)

    def given(self) -> Floats:
        """The weights, counts or standard errors as the user gave them, one for each row."""
        return np.full(len(self), self.sigma) if self.weights is None else self.weights

    def root_weights(self) -> Floats:
        """What reduces the error of one observation to unit weight."""
        if self.weights is None or self.kind == "count":
            return np.full(len(self), 1 / self.sigma)
        return 1 / self.weights if self.kind == "sigma" else np.sqrt(self.weights)

    def counts(self) -> Floats:
        """How many observations each row stands for."""
        if self.kind == "count" and self.weights is not None:
            return self.weights
        return np.ones(len(self))
