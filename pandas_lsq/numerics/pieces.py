"""The columns of a large design, each made when it is asked for.

A thousand categories of 300,000 rows would take 2.4 GB as columns, and take 10 MB as codes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

CELLS = 1 << 22  # so many numbers may be made at once


@dataclass(frozen=True)
class Block:
    """The columns of one factor."""

    values: np.ndarray  # columns × rows; or, with `codes`, columns × categories
    codes: np.ndarray | None

    def column(self, j: int) -> np.ndarray:
        return self.values[j] if self.codes is None else self.values[j].take(self.codes)

    def take(self, rows: Any) -> Block:
        if self.codes is None:
            return Block(values=self.values[:, rows], codes=None)
        return Block(values=self.values, codes=self.codes[rows])


@dataclass(frozen=True)
class Product:
    scale: float
    parts: tuple[tuple[int, int], ...]  # a block, and one of its columns


@dataclass(frozen=True, eq=False)
class Pieces(Sequence[np.ndarray]):
    """Stands in for a list of columns."""

    blocks: list[Block]
    products: list[Product]
    rows: int

    @classmethod
    def of(cls, column: np.ndarray) -> Pieces:
        return cls([Block(column[None], None)], [Product(1, ((0, 0),))], len(column))

    def __len__(self) -> int:
        return len(self.products)

    @overload
    def __getitem__(self, which: int) -> np.ndarray: ...
    @overload
    def __getitem__(self, which: slice) -> Pieces: ...
    def __getitem__(self, which: int | slice) -> np.ndarray | Pieces:
        if isinstance(which, slice):
            return replace(self, products=self.products[which])
        product = self.products[which]
        if not product.parts:
            return np.full(self.rows, float(product.scale))
        column, *others = (self.blocks[i].column(j) for i, j in product.parts)
        with np.errstate(all="ignore"):
            for other in others:
                column = column * other
            return column if product.scale == 1 else product.scale * column

    def take(self, rows: Any) -> Pieces:
        size = len(np.empty(self.rows, dtype=bool)[rows])
        return replace(self, blocks=[block.take(rows) for block in self.blocks], rows=size)

    def beside(self, other: Pieces) -> Pieces:
        shift = len(self.blocks)
        moved = [
            replace(product, parts=tuple((i + shift, j) for i, j in product.parts))
            for product in other.products
        ]
        return Pieces(self.blocks + other.blocks, self.products + moved, self.rows)

    def made_if_small(self) -> Sequence[np.ndarray]:
        held = sum(len(block.values) if block.codes is None else 1 for block in self.blocks)
        return self if self.rows * len(self) > CELLS and len(self) > 4 * held else list(self)

    def keys(self) -> list[np.ndarray]:
        """The codes, in the order that `np.lexsort` takes: those of the most categories last."""
        blocks = sorted(self.blocks, key=lambda block: block.values.shape[1])
        return [block.codes for block in blocks if block.codes is not None]

    def runs(self) -> Iterator[slice]:
        """Runs of rows, each few enough to be made at once."""
        step = max(CELLS // len(self), 1)
        return (slice(at, at + step) for at in range(0, self.rows, step))

    def may_be_nonzero(self) -> np.ndarray:
        """For each column, judged by the categories that the rows have."""
        live: list[Any] = [
            np.ones(len(block.values), dtype=bool)
            if block.codes is None
            else block.values[:, np.unique(block.codes)].any(axis=1)
            for block in self.blocks
        ]
        return np.array([all(live[i][j] for i, j in each.parts) for each in self.products])
