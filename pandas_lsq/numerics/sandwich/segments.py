"""Many small matrices, held as the rows of one with a code for each row."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints


def are_few(slots: int, rows: int) -> bool:
    """Whether a slot for every possible code costs less than sorting the rows would."""
    return slots <= 2 * rows + 256


def distinct(codes: Ints) -> tuple[Ints, Ints]:
    """The codes that occur, in order, and the place of each row's among them."""
    if not are_few(int(codes.max(initial=0)), len(codes)):
        return np.unique(codes, return_inverse=True)
    seen = np.bincount(codes) > 0
    return np.flatnonzero(seen), codes if seen.all() else (np.cumsum(seen) - 1)[codes]


def totals(rows: Floats, codes: Ints, size: int) -> Floats:
    """The sum of the rows of each code."""
    out = np.empty((rows.shape[1], size))
    for total, column in zip(out, rows.T, strict=True):
        total[:] = np.bincount(codes, column, size)
    return out.T


def stacks(rows: Floats, codes: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Codes with a like number of rows, and their matrices, made equal by rows of 0."""
    found, places = distinct(codes)
    sizes, order = np.bincount(places), np.argsort(places, kind="stable")
    starts, classes = np.cumsum(sizes) - sizes, np.frexp(sizes - 1)[1]
    for each in np.unique(classes):
        own = np.flatnonzero(classes == each)
        steps = np.arange(sizes[own].max())
        stack = rows[order.take(starts[own, None] + steps, mode="clip")]
        stack[steps >= sizes[own, None]] = 0.0
        yield found[own], stack


def flattened(codes: Ints, stack: Floats) -> tuple[Floats, Ints]:
    """From a stack back to rows and their codes."""
    height, width = stack.shape[1:]
    return stack.reshape(len(codes) * height, width), np.repeat(codes, height)


def _triangles(stack: Floats) -> Floats:
    return np.asarray(np.linalg.qr(stack, "r")) if stack.shape[1] > stack.shape[2] else stack


def compressed(rows: Floats, codes: Ints) -> tuple[Floats, Ints]:
    """At most as many rows of each code as there are columns, with the same sums of products.

    By QR, since the sums themselves would lose a direction of small scatter beside a large one.
    """
    if not rows.size:
        return rows[:0], codes[:0]
    if rows.shape[1] == 1:
        found, places = distinct(codes)
        return np.sqrt(np.bincount(places, np.square(rows[:, 0])))[:, None], found
    if (codes == codes[0]).all():
        return flattened(codes[:1], _triangles(rows[None]))
    parts = [flattened(own, _triangles(stack)) for own, stack in stacks(rows, codes)]
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


def as_columns(rows: Floats, codes: Ints, size: int, least: int = 0) -> Floats:
    """For each of so many codes, a matrix whose columns are its rows; `least` columns or more."""
    sizes, order = np.bincount(codes, minlength=size), np.argsort(codes, kind="stable")
    out = np.zeros((size, rows.shape[1], sizes.max(initial=least)))
    ranks = np.arange(len(codes)) - (np.cumsum(sizes) - sizes)[codes[order]]
    out[codes[order], :, ranks] = rows[order]
    return out


class Compressing:
    """Rows that arrive in chunks, and are compressed whenever they outnumber those kept."""

    def __init__(self, width: int) -> None:
        self._rows: list[Floats] = [np.empty((0, width))]
        self._codes: list[Ints] = [np.empty(0, dtype=np.intp)]
        self._pending = 0

    def add(self, rows: Floats, codes: Ints) -> None:
        self._rows.append(rows)
        self._codes.append(codes)
        self._pending += len(codes)
        if self._pending > 4 * len(self._codes[0]):
            self.result()

    def result(self) -> tuple[Floats, Ints]:
        if self._pending:
            rows, codes = compressed(np.concatenate(self._rows), np.concatenate(self._codes))
            self._rows, self._codes, self._pending = [rows], [codes], 0
        return self._rows[0], self._codes[0]
