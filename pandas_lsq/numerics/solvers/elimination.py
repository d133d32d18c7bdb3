"""Gauss's elimination with exact constraints, as plain loops over wide numbers.

The smallest problems run this file as it stands, and the kernels compile it (see `wide`).
`batched` takes the same steps on NumPy arrays.

Every step subtracts a multiple of one term from the later ones, and `mix` records what each term
has become. A constraint uses up a term. Each remaining term ends orthogonal to the others, so its
column of `mix` is a column of a square root of the cofactors, and the last column is the solution.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import EPS, Bools, Doubled, Floats
from pandas_lsq.numerics.solvers import wide


def unshift(mix: Any, column: int, shift: Any, degree: int, out: Any) -> None:
    """Turn multipliers of the shifted terms into multipliers of the user's columns."""
    size = len(mix)
    for i in range(size):
        out[0, i] = mix[i, column]
    for lowest in range(degree):
        for i in range(degree - 1, lowest - 1, -1):
            out[0, i] = wide.minus_product(out[0, i], shift[0, 0], out[0, i + 1])
    for i in range(degree + 1, size):
        out[0, 0] = wide.minus_product(out[0, 0], shift[0, i - degree], out[0, i])


def subtract_column(matrix: Any, target: int, factor: Any, source: int) -> None:
    for i in range(len(matrix)):
        if matrix[i, source]:
            matrix[i, target] = wide.minus_product(matrix[i, target], factor, matrix[i, source])


def constrain(
    normal: Any, mix: Any, shift: Any, degree: int, constraints: Floats, norms: Floats, spent: Bools
) -> None:
    """Use each constraint to remove one term, the one that disturbs the others least."""
    size = len(mix)
    rows, vector = wide.zeros(len(constraints), size), wide.zeros(1, size)
    for j in range(size):
        unshift(mix, j, shift, degree, vector)
        for r in range(len(rows)):
            for i in range(size):
                if constraints[r, i] != 0 and vector[0, i]:
                    factor = wide.from_float(-constraints[r, i])
                    rows[r, j] = wide.minus_product(rows[r, j], factor, vector[0, i])
    least = 1e-17 * norms.max() + 1e-300  # so that a column of zeros can be scored too
    for r in range(len(rows)):
        pivot, best = 0, -1.0
        for j in range(size - 1):
            score = abs(wide.to_float(rows[r, j])) / (norms[j] + least)
            if not spent[j] and score > best:
                pivot, best = j, score
        spent[pivot] = True
        for j in range(size):
            if not spent[j] and rows[r, j]:
                factor = wide.quotient(rows[r, j], rows[r, pivot])
                subtract_column(rows, j, factor, pivot)
                subtract_column(mix, j, factor, pivot)
                subtract_column(normal, j, factor, pivot)
                subtract_column(normal.T, j, factor, pivot)


def measure(normal: Any, shift: Floats, degree: int, norms: Floats, noise: Floats) -> None:
    """Each term's length, and how far the rounding of its float64 input may have moved it."""
    for j in range(len(norms)):
        norms[j] = math.sqrt(abs(wide.to_float(normal[j, j])))
        if j == 0:
            noise[j] = 0.0
        elif j <= degree:
            noise[j] = 2 * EPS * j * (norms[j] + abs(shift[0]) * norms[j - 1])
        else:
            noise[j] = 2 * EPS * (norms[j] + abs(shift[j - degree]) * norms[0])


def eliminate(
    sums: Doubled,
    shifts: Floats,
    degree: int,
    constraints: Floats,
    floor: float,
    theta: Doubled,
    params: Floats,
    variances: Floats,
    scalars: Floats,
    roots: Floats,
) -> None:
    """Solve each group. The last five arguments receive the results.

    `scalars` takes [pvv], the size of what cancelled in it, and the number of undetermined
    directions. `roots`, unless empty, takes for a single group the root of the cofactors for the
    user's columns, that for the terms, and the undetermined directions.
    """
    size = theta.shape[1]
    last = size - 1
    normal, mix = wide.zeros(size, size), wide.zeros(size, size)
    shift, vector = wide.zeros(1, shifts.shape[1]), wide.zeros(1, size)
    norms, noise, spent = np.empty(size), np.empty(size), np.empty(size, dtype=np.bool_)
    zero, one = wide.from_float(0.0), wide.from_float(1.0)
    for g in range(len(sums)):
        pair = 0
        for i in range(size):
            for j in range(i, size):
                normal[i, j] = normal[j, i] = wide.from_doubled(sums[g, pair])
                mix[i, j] = mix[j, i] = zero
                pair += 1
            mix[i, i] = one
            spent[i] = False
        for i in range(shifts.shape[1]):
            shift[0, i] = wide.from_float(shifts[g, i])
        measure(normal, shifts[g], degree, norms, noise)
        if len(constraints):
            constrain(normal, mix, shift, degree, constraints, norms, spent)

        for j in range(size):
            if spent[j]:
                continue
            pivot, magnitude, rounding = wide.to_float(normal[j, j]), 0.0, 0.0
            for i in range(size):
                share = abs(wide.to_float(mix[i, j]))
                magnitude += share * norms[i]
                rounding += share * noise[i]
            unshift(mix, j, shift, degree, vector)
            if j == last:
                scalars[g, 0], scalars[g, 1] = pivot, magnitude * magnitude
                for i in range(size):
                    theta[g, i] = wide.to_doubled(mix[i, j])
                for i in range(last):
                    params[g, i] = 0.0 - wide.to_float(vector[0, i])
            elif not pivot > floor * magnitude * magnitude + rounding * rounding:
                scalars[g, 2] += 1
                if len(roots):
                    for i in range(last):
                        roots[2, i, j] = wide.to_float(vector[0, i])
            else:
                inverse = 1 / math.sqrt(pivot)
                for i in range(last):
                    root = wide.to_float(vector[0, i]) * inverse
                    variances[g, i] += root * root
                    if len(roots):
                        roots[0, i, j], roots[1, i, j] = root, wide.to_float(mix[i, j]) * inverse
                for k in range(j + 1, size):
                    if not spent[k]:
                        factor = wide.quotient(normal[j, k], normal[j, j])
                        for i in range(k, size):
                            normal[k, i] = wide.minus_product(normal[k, i], factor, normal[j, i])
                        subtract_column(mix, k, factor, j)
