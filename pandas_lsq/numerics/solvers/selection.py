"""The entries of a sparse matrix's inverse that lie on the pattern of its factor (Takahashi).

With N = L D Lᵀ and Z = N⁻¹, column j of Z below the diagonal is −Z l, l being that of L, and needs
only entries on the pattern. Small problems run these loops as they stand, large ones compiled.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from pandas_lsq.numerics.arrays import Floats, Ints


def factor_pattern(pointers: Ints, neighbours: Ints) -> tuple[Ints, Ints]:
    """Where each column of L starts, and its rows in order, from the pattern of N.

    SuperLU leaves out entries that happen to be 0, but the inverse is needed there too.
    """
    size = len(pointers) - 1
    parent, seen = np.full(size, -1), np.full(size, -1)
    starts, ends = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    rows = np.empty(0, np.int32)
    for filling in range(2):  # count, then fill
        for i in range(size):
            seen[i] = i
            if filling:
                rows[ends[i]] = i
            ends[i] += 1
            for at in range(pointers[i], pointers[i + 1]):
                j: Any = np.int64(neighbours[at])
                while j < i and seen[j] != i:  # row i of L runs up the elimination tree
                    if parent[j] < 0:
                        parent[j] = i
                    if filling:
                        rows[ends[j]] = i
                    ends[j] += 1
                    seen[j], j = i, parent[j]
        if not filling:
            for j in range(size):
                starts[j + 1] = starts[j] + ends[j]
                ends[j] = starts[j]
            rows = np.empty(starts[size], np.int32)
    return starts, rows


def select_inverse(
    starts: Ints, rows: Ints, pointers: Ints, indices: Ints, entries: Floats, pivots: Floats
) -> Floats:
    """Z on the pattern `starts`, `rows`, from L by columns and the diagonal of D.

    Neighbouring columns with the same rows are taken together, in one dense block.
    """
    size, widest = len(pivots), 0
    for j in range(size):
        widest = max(widest, starts[j + 1] - starts[j])
    inverse, place = np.zeros(len(rows)), np.zeros(size, np.int64)
    memory, factors = np.empty(widest * widest), np.empty(widest)
    last = size - 1
    while last >= 0:
        first = last
        while first > 0:
            below = starts[first] - starts[first - 1] - 1
            if below != starts[first + 1] - starts[first] or rows[starts[first - 1] + 1] != first:
                break
            first -= 1
        own = rows[starts[first] : starts[first + 1]]
        width = len(own)
        block = memory[: width * width].reshape(width, width)
        for a in range(width):
            place[own[a]] = a
        for a in range(last - first + 1, width):
            at = starts[own[a]]
            for b in range(a, width):
                while rows[at] != own[b]:
                    at += 1
                block[a, b] = block[b, a] = inverse[at]
        for j in range(last, first - 1, -1):
            a = j - first
            factors[:width] = 0.0
            for at in range(pointers[j], pointers[j + 1]):
                factors[place[indices[at]]] = entries[at]
            column = inverse[starts[j] + 1 : starts[j + 1]]
            for b in range(a + 1, width):
                factor, row = factors[b], block[b, a + 1 :]
                for c in range(len(column)):
                    column[c] -= factor * row[c]
            diagonal = 1 / pivots[j]
            for c in range(len(column)):
                diagonal -= factors[a + 1 + c] * column[c]
                block[a, a + 1 + c] = block[a + 1 + c, a] = column[c]
            block[a, a] = inverse[starts[j]] = diagonal
        last = first - 1
    return inverse
