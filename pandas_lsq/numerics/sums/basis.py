"""The shifted and scaled columns in which sums are formed and equations solved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pandas_lsq.numerics import doubled, engine
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table, exponent_of
from pandas_lsq.numerics.pieces import Pieces

_CHUNK = 8192  # rows whose temporaries stay in cache
_RESIDUAL_SECONDS = 2e-8  # what NumPy takes for each term of a row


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

    def on_heaviest_rows(self, table: Table, *, hasty: bool = False) -> Basis:
        """The same scales, with each group centred on the first of its heaviest rows.

        If `hasty`, the search ends with the first chunk by which every group has shown a row.
        """
        heaviest, greatest = np.full(table.groups, -1), np.full(table.groups, -np.inf)
        start = 0
        for part in table.chunks():
            rows = np.flatnonzero(part.usable())
            slots, precedence = part.slots()[rows], part.precedence()[rows]
            before = greatest[slots]
            np.maximum.at(greatest, slots, precedence)
            # Backwards, so that the first of equals is written last.
            leaders = np.flatnonzero((precedence == greatest[slots]) & (precedence > before))[::-1]
            heaviest[slots[leaders]] = start + rows[leaders]
            start += len(part)
            if hasty and heaviest.min(initial=0) >= 0:
                break
        shift, present = np.zeros((table.groups, len(self.exponents))), heaviest >= 0
        shift[present] = np.ldexp(
            np.array(table.take(heaviest[present]).columns).T, -self.exponents
        )
        return replace(self, shift=shift)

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
        return self.terms_about(columns, shift)

    def terms_about(self, columns: Sequence[Floats], shift: Floats) -> tuple[Floats, Floats]:
        """The same with the `shift` of each column, or of each column and row."""
        scaled = np.array(columns, dtype=float)
        scaled *= np.ldexp(1.0, -self.exponents[:, None])
        high, low = np.empty((2, self.size, scaled.shape[1]))
        high[0], low[0] = 1.0, 0.0
        # `doubled.two_sum` of the values and −shift, written in place.
        total = np.subtract(scaled, shift, out=high[self.degree :])
        part = np.subtract(total, scaled, out=low[self.degree :])
        scaled -= total - part
        part += shift
        np.subtract(scaled, part, out=part)
        if self.degree > 1:
            z = power = doubled.pack(high[self.degree], low[self.degree])
            for j in range(1, self.degree + 1):
                high[j], low[j] = power.real, power.imag
                power = doubled.mul(power, z)
        return high, low

    def residuals(self, table: Table, theta: Doubled) -> Floats:
        """Observed − fitted, in the scale of l and right to the last digit.

        `theta` holds each group's multipliers of the terms; that of l is 1.
        """
        if isinstance(table.columns, Pieces) and len(table):
            parts = (table.take(run) for run in table.columns.runs())
            made = (replace(part, columns=list(part.columns)) for part in parts)
            return np.concatenate([self.residuals(part, theta) for part in made])
        if engine.use_kernels(engine.RESIDUALS, _RESIDUAL_SECONDS * len(table) * self.size):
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
