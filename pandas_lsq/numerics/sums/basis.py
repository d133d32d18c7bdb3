"""The shifted and scaled columns in which sums are formed and equations solved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, exponent_of
from pandas_lsq.numerics.compiled import can_compile
from pandas_lsq.numerics.pieces import Pieces

_CHUNK = 8192  # rows whose temporaries stay in cache
COMPILE_ABOVE = 2_000_000  # rows × terms; NumPy takes some tens of milliseconds for so many


@dataclass(frozen=True)
class Basis:
    """The terms 1, z₁ ... zₖ, l made from columns x₁ ... xₖ, y, with z = x / 2**exponent − shift.

    With a degree above 1 there are two columns, and the terms are 1, z, z², ..., l.
    """

    shift: Floats  # groups × columns
    exponents: Ints  # columns
    degree: int = 1

    @classmethod
    def around(cls, sample: Table, degree: int = 1) -> Basis:
        """A basis for one group, centred on its heaviest row.

        That keeps a constant column exactly zero, and bounds what centring later cancels.
        """
        if not len(sample):
            width = len(sample.columns)
            return cls(np.zeros((1, width)), np.zeros(width, dtype=np.intc), degree)
        values = np.array(sample.columns)
        weights = sample.scaled_weights(sample.unit())
        centre = values[:, weights.argmax()].copy()
        if degree > 1:
            centre[0] += (values[0] - centre[0]) @ (weights / weights.sum())
        spread = np.abs(values - centre[:, None]).max(axis=1)
        exponents = exponent_of(np.where(spread > 0, spread, centre))
        return cls(np.ldexp(centre, -exponents)[None], exponents, degree)

    @property
    def size(self) -> int:
        """The number of terms."""
        return len(self.exponents) + self.degree

    def term_exponents(self) -> Ints:
        """The power of two that was taken out of each term."""
        first = self.exponents[0] * np.arange(self.degree + 1)
        return np.concatenate([first, self.exponents[1:]]).astype(np.intc)

    def terms(self, columns: Sequence[Floats], slots: Ints | None = None) -> tuple[Floats, Floats]:
        """Terms × rows, as leading floats and their remainders."""
        shift = self.shift.T if slots is None else self.shift[slots].T
        scaled = np.array(columns) * np.ldexp(1.0, -self.exponents[:, None])
        high, low = np.empty((2, self.size, scaled.shape[1]))
        high[0], low[0] = 1.0, 0.0
        high[self.degree :], low[self.degree :] = doubled.two_sum(scaled, -shift)
        if self.degree > 1:
            z = power = doubled.pack(high[self.degree], low[self.degree])
            for j in range(1, self.degree + 1):
                high[j], low[j] = power.real, power.imag
                power = doubled.mul(power, z)
        return high, low

    def residuals(self, table: Table, theta: Doubled, rows: int = 0) -> Floats:
        """Observed − fitted, in the scale of l and right to the last digit.

        `theta` holds each group's multipliers of the terms; that of l is 1. If `table` is
        a chunk, `rows` is the length of the whole.
        """
        if isinstance(table.columns, Pieces) and len(table):
            parts = (table.take(run) for run in table.columns.runs())
            made = (replace(part, columns=list(part.columns)) for part in parts)
            return np.concatenate([self.residuals(part, theta, len(table)) for part in made])
        if max(rows, len(table)) * self.size > COMPILE_ABOVE and can_compile():
            from pandas_lsq.numerics.compiled.residuals import residuals

            return residuals(table, self.exponents, self.shift, self.degree, theta)
        out = np.empty(len(table))
        for start in range(0, len(table), _CHUNK):
            part = table.take(slice(start, start + _CHUNK))
            slots = None if part.codes is None else part.slots()
            factors = theta.T if slots is None else theta[slots].T
            total, rest = np.zeros((2, len(part)))
            for high, low, factor in zip(*self.terms(part.columns, slots), factors, strict=True):
                product, error = doubled.two_product(high, factor.real)
                total, carry = doubled.two_sum(total, product)
                rest += carry + (error + (high * factor.imag + low * factor.real))
            out[start : start + _CHUNK] = total + rest
        return out

    def translate(self, sums: Doubled, step: Doubled) -> Doubled:
        """Turn sums of products of the terms into those for z + `step` (groups × columns)."""
        for _ in range(2):
            sums = sums.swapaxes(1, 2).copy()
            for lowest in range(1, self.degree + 1):  # Pascal's triangle, a diagonal at a time
                moved = doubled.mul(sums[:, :, lowest - 1 : self.degree], step[:, None, :1])
                powers = sums[:, :, lowest : self.degree + 1]
                powers[...] = doubled.add(powers, moved)
            others = sums[:, :, self.degree + 1 :]
            others[...] = doubled.add(others, doubled.mul(sums[:, :, :1], step[:, None, 1:]))
        return sums
