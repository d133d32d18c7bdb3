"""The terms on one side of a formula, counted before any is built."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.codings import Coding, Sample
from pandas_lsq.formulas.structure import Side, of_full_rank
from pandas_lsq.intake.messages import refuse_rows, show
from pandas_lsq.numerics.pieces import Block, Product

MAX_UNKNOWNS = 2_000  # the dense solver takes time as their cube
MANY_GROUPS = (
    "for an unknown of each group, fit with by= and name the common unknowns in shared=, or "
    "take the groups' offsets as errors with constant_error="
)


def need_few(unknowns: int, exactly: bool = True) -> None:
    if unknowns > MAX_UNKNOWNS:
        raise LsqError(
            f"the model has {'' if exactly else 'at least '}{unknowns:,} unknowns, past the limit "
            f"of {MAX_UNKNOWNS:,}; {MANY_GROUPS}, and for points use differences"
        )


@dataclass(frozen=True)
class Terms:
    """Each term is a number times the products of one column from each of its codings."""

    codings: list[Coding]
    products: list[tuple[float, list[int]]]
    written: list[list[str]]  # for each, the factors of the formula's term that it comes from

    @classmethod
    def of(cls, side: Side, samples: dict[str, Sample]) -> Terms:
        terms = [[atom.text for atom in term] for term in side]
        own = {text: samples[text] for term in terms for text in term if text in samples}
        # Two lower bounds on the number of columns, since a coding is large in itself.
        cells = (math.prod(own[text].levels for text in term if text in own) for term in terms)
        singles = sum(sample.levels - 1 for sample in own.values())
        need_few(max(singles + 1, *cells, 0), exactly=False)
        spanning = frozenset(text for text, sample in own.items() if sample.spans_intercept)
        places: dict[tuple[str, bool], int] = {}
        products = [
            (scale, [places.setdefault(key, len(places)) for key in keys])
            for scale, keys in of_full_rank(side, spanning)
        ]
        codings = [Coding(*key) for key in places]
        # A term of categories also brings those of its margins that no earlier term has.
        factors = [[atom.text for atom in term if atom.kind != "literal"] for term in side]
        written = [
            next((term for term in factors if texts <= set(term) <= texts | spanning), [])
            for texts in ({codings[i].text for i in own} for _, own in products)
        ]
        return cls(codings=codings, products=products, written=written)

    def of_columns(self) -> list[list[str]]:
        """For each column that was built, the factors of its term."""
        widths = (math.prod(len(self.codings[i].names) for i in own) for _, own in self.products)
        return [
            term for term, width in zip(self.written, widths, strict=True) for _ in range(width)
        ]

    def build(self, samples: dict[str, Sample]) -> tuple[list[Block], list[Product]]:
        blocks = [coding.block(samples[coding.text]) for coding in self.codings]
        widths = [len(block.values) for block in blocks]
        need_few(sum(math.prod(widths[i] for i in own) for _, own in self.products))
        columns = []
        for scale, own in self.products:
            # The first factor's columns change fastest.
            for picks in itertools.product(*(range(widths[i]) for i in reversed(own))):
                columns.append(Product(scale, tuple(zip(own, reversed(picks), strict=True))))
        return blocks, columns

    def name(self, column: Product) -> Hashable:
        return ":".join(self.codings[i].names[j] for i, j in column.parts) or "Intercept"

    def need_finite(
        self, blocks: list[Block], used: np.ndarray, index: pd.Index, readers: set[str]
    ) -> None:
        """`readers` are the factors that read other rows, which dropping a row does not help."""
        for coding, block in zip(self.codings, blocks, strict=True):
            remedy = "its input is outside the function's domain there; correct or drop those rows"
            if coding.text in readers:
                remedy = "it reads other rows; compute it as a column, whose gaps are left out"
            if block.codes is not None:
                bad = used & (block.codes < 0)
                refuse_rows(f"term {show(coding.text)} has no label", index, bad, None, remedy)
                continue
            for name, column in zip(coding.names, block.values, strict=True):
                bad = used & ~np.isfinite(column)
                refuse_rows(f"term {show(name)} is not finite", index, bad, column, remedy)
