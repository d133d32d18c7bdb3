"""Rows reduced to cells: the rows that share every constant error, and their class.

The likelihood needs only each cell's mean, and the scatter about those means. Cells merge by being
reduced again, as rows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints, Table
from pandas_lsq.numerics.sums.basis import Basis

Reader = Callable[[slice], Floats]  # gives terms × rows for a run of rows
_CHUNK = 1 << 18  # numbers made at once


def group_sums(codes: Ints, columns: Floats, groups: int) -> Floats:
    sums = np.empty((len(columns), groups))
    for column, out in zip(columns, sums, strict=True):
        out[:] = np.bincount(codes, column, groups)
    return sums


def triangle(columns: Floats) -> Floats:
    """At most as many rows as there are columns, with the same sums of products."""
    return np.asarray(np.linalg.qr(columns.T, mode="r")).T if columns.size else columns[:, :0]


def term_reader(table: Table, basis: Basis) -> Reader:
    """The terms of `basis` in plain float64. Being shifted, they lose no more than the input."""
    scales, shifts = np.ldexp(1.0, -basis.exponents), basis.shift[0]

    def read(rows: slice) -> Floats:
        part = table.take(rows)
        terms = np.ones((basis.size, len(part)))
        for out, column, scale, shift in zip(
            terms[basis.degree :], part.columns, scales, shifts, strict=True
        ):
            np.multiply(column, scale, out=out)
            out -= shift
        if basis.degree > 1:
            terms[1 : basis.degree + 1] = np.cumprod([terms[basis.degree]] * basis.degree, axis=0)
        return terms

    return read


def change_of_basis(old: Basis, new: Basis) -> Floats:
    """The matrix that turns the terms of one basis into those of another."""
    factors = np.ldexp(1.0, old.exponents - new.exponents)
    steps = old.shift[0] * factors - new.shift[0]
    change = np.zeros((old.size, old.size))
    change[0, 0] = 1.0
    for power in range(1, old.degree + 1):  # each is the one before, times factor · z + step
        change[power] = steps[0] * change[power - 1] + factors[0] * np.roll(change[power - 1], 1)
    others = np.arange(old.degree + 1, old.size)
    change[others, others], change[others, 0] = factors[1:], steps[1:]
    return change


@dataclass(frozen=True, kw_only=True)
class Membership:
    """The weights of the rows, and their cells. No cell is empty."""

    weights: Floats | None  # None if all are 1
    counts: Floats | None  # the same
    codes: Ints | None  # None if each row is a cell
    classes: Ints  # of each cell, for its error of unit weight

    @property
    def rows(self) -> int:
        return len(self.classes if self.codes is None else self.codes)

    def total(self, values: Floats | None) -> Floats:
        if self.codes is not None:
            return np.bincount(self.codes, values, len(self.classes)).astype(float)
        return np.ones(self.rows) if values is None else values

    def runs(self, terms: int) -> Iterator[slice]:
        # Each run costs a pass over the cells, so must be no shorter than they are.
        step = max(_CHUNK // terms, len(self.classes), 4 * terms)
        return (slice(at, at + step) for at in range(0, self.rows, step))

    def means(self, read: Reader, terms: int, weights: Floats) -> Floats:
        """`weights` are those of the cells."""
        if self.codes is None:
            return read(slice(None))
        sums = np.zeros((terms, len(weights)))
        for run in self.runs(terms):
            part = read(run) if self.weights is None else read(run) * self.weights[run]
            sums += group_sums(self.codes[run], part, len(weights))
        return np.divide(sums, weights, out=sums)

    def departures(self, read: Reader, means: Floats, run: slice) -> Floats:
        """The rows less their cells' means, reduced to unit weight."""
        assert self.codes is not None
        part = read(run) - means.take(self.codes[run], axis=1)
        return part if self.weights is None else part * np.sqrt(self.weights[run])


@dataclass(frozen=True, kw_only=True)
class Cells:
    means: Floats  # terms × cells
    weights: Floats
    counts: Floats  # of observations
    classes: Ints
    within: Floats  # terms × a few rows, with the sums of products of the departures
    within_classes: Ints  # of those rows

    @classmethod
    def of(cls, read: Reader, members: Membership) -> Cells:
        terms, weights = len(read(slice(0, 0))), members.total(members.weights)
        means = members.means(read, terms, weights)
        cells = cls(
            means=means,
            weights=weights,
            counts=members.total(members.counts),
            classes=members.classes,
            within=np.empty((terms, 0)),
            within_classes=np.empty(0, dtype=np.intp),
        )
        if members.codes is None or members.rows == len(weights):
            return cells
        several = members.classes.any()
        for run in members.runs(terms):
            classes = members.classes[members.codes[run]] if several else None
            cells = cells.with_scatter(members.departures(read, means, run), classes)
        return cells

    @classmethod
    def merged(cls, parts: list[Cells], codes: Ints, classes: Ints) -> Cells:
        """`codes` give the new cell of each old one in turn, and `classes` are the new cells'."""
        means = np.hstack([part.means for part in parts])
        members = Membership(
            weights=np.concatenate([part.weights for part in parts]),
            counts=np.concatenate([part.counts for part in parts]),
            codes=codes,
            classes=classes,
        )
        cells, first = cls.of(lambda run: means[:, run], members), 0
        for part in parts:
            own = part.renumbered(classes[codes[first : first + len(part.weights)]])
            cells, first = (
                cells.with_scatter(own.within, own.within_classes),
                first + len(own.weights),
            )
        return cells

    def renumbered(self, classes: Ints) -> Cells:
        """With the same classes, under the numbers that `classes` gives each cell."""
        numbers = np.empty(self.classes.max() + 1, dtype=np.intp)
        numbers[self.classes] = classes
        return replace(self, classes=classes, within_classes=numbers[self.within_classes])

    def with_scatter(self, departures: Floats, classes: Ints | None) -> Cells:
        """With further departures; None for `classes` if there is only one."""
        if classes is None:
            within = triangle(np.hstack([self.within, triangle(departures)]))
            return replace(self, within=within, within_classes=np.zeros(within.shape[1], np.intp))
        classes = np.append(self.within_classes, classes)
        order = np.argsort(classes, kind="stable")
        present, starts = np.unique(classes[order], return_index=True)
        parts = np.split(np.hstack([self.within, departures]).take(order, axis=1), starts[1:], 1)
        roots = [triangle(part) for part in parts]
        sizes = [root.shape[1] for root in roots][: len(present)]
        return replace(self, within=np.hstack(roots), within_classes=np.repeat(present, sizes))

    @property
    def within_dof(self) -> Floats:
        """Of each class."""
        return np.bincount(self.classes, self.counts - 1).astype(float)

    def mixed(self, mixture: Floats) -> Cells:
        """The cells of new terms, one for each row of `mixture`."""
        return replace(self, means=mixture @ self.means, within=mixture @ self.within)

    def compact(self) -> Cells:
        """With no more rows of scatter in a class than it has degrees of freedom."""
        roots = []
        for which, dof in enumerate(self.within_dof):
            root = self.within[:, self.within_classes == which]
            if root.shape[1] > dof:  # the rank is no higher, so only rounding is dropped
                lengths = np.linalg.norm(root, axis=1, keepdims=True)
                axes = np.linalg.svd(root / np.where(lengths > 0, lengths, 1.0))[2]
                root = root @ axes[: int(dof)].T
            roots.append(root)
        classes = np.repeat(np.arange(len(roots)), [root.shape[1] for root in roots])
        return replace(self, within=np.hstack(roots), within_classes=classes)
