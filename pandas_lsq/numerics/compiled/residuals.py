"""Observed − fitted in double-double precision, a block of rows at a time."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import Doubled, Floats, Ints, Table
from pandas_lsq.numerics.compiled import door, jit
from pandas_lsq.numerics.threads import split

_BLOCK = 256
_VALUE, _CENTRE, _FACTOR, _FACTOR_LOW, _POWER, _POWER_LOW, _TOTAL, _REST = range(8)


@jit.kernel
def _residuals(
    where: Ints,
    inverse_scales: Floats,
    shift: Floats,
    degree: int,
    theta: Doubled,
    slots: Ints,
    start: int,
    stop: int,
    out: Floats,
) -> None:
    work = np.zeros((8, _BLOCK))
    for first in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - first)
        for r in range(count):
            constant = theta[slots[first + r] if len(slots) else 0, 0]
            work[_TOTAL, r], work[_REST, r] = constant.real, constant.imag
        for term in range(1, theta.shape[1]):
            c = max(term - degree, 0)
            jit.load(where[c, 0], where[c, 1], first, count, work[_VALUE])
            if len(slots):
                for r in range(count):
                    factor, work[_CENTRE, r] = (
                        theta[slots[first + r], term],
                        shift[slots[first + r], c],
                    )
                    work[_FACTOR, r], work[_FACTOR_LOW, r] = factor.real, factor.imag
            else:
                factor, work[_CENTRE] = theta[0, term], shift[0, c]
                work[_FACTOR], work[_FACTOR_LOW] = factor.real, factor.imag
            inverse, raised = inverse_scales[c], 1 < term <= degree
            for r in range(_BLOCK):
                z = doubled.join(work[_VALUE, r] * inverse, -work[_CENTRE, r])
                if raised:
                    z = doubled.mul(complex(work[_POWER, r], work[_POWER_LOW, r]), z)
                work[_POWER, r], work[_POWER_LOW, r] = z.real, z.imag
                product, error = doubled.two_product(z.real, work[_FACTOR, r])
                work[_TOTAL, r], carry = doubled.two_sum(work[_TOTAL, r], product)
                error += z.real * work[_FACTOR_LOW, r] + z.imag * work[_FACTOR, r]
                work[_REST, r] += carry + error
        for r in range(count):
            out[first + r] = work[_TOTAL, r] + work[_REST, r]


def residuals(table: Table, exponents: Ints, shift: Floats, degree: int, theta: Doubled) -> Floats:
    """As `Basis.residuals`. Every row must belong to a group."""
    columns, width = door.Located(table.columns, len(table)), len(table.columns)
    slots = np.empty(0, np.intp) if table.codes is None else table.slots()
    door.need_within(slots, len(theta))
    fixed = (
        door.admit(np.ldexp(1.0, -exponents), np.float64, (width,)),
        door.admit(shift, np.float64, (len(theta), width)),
        int(degree),
        door.admit(theta, np.complex128, (len(theta), width + degree)),
        door.admit_codes(slots, 0 if table.codes is None else len(table)),
    )
    out = np.empty(len(table))
    split(
        lambda start, stop: _residuals(columns.where, *fixed, start, stop, out),
        len(table),
        grain=500_000 // width,
    )
    return out
