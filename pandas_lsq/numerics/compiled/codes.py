"""Group codes for long columns: numbering 8-byte keys, crossing two codes, and renumbering."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Ints
from pandas_lsq.numerics.compiled import jit

_AHEAD = 16  # rows between asking for a slot and using it
_KEY, _TAG = range(2)  # a slot holds the key, and its code + 1


@jit.leaf
def _home(key: int, mask: int) -> int:
    state = key * -0x61C8864680B583EB
    state = (state ^ ((state >> 32) & 0xFFFFFFFF)) * -0x61C8864680B583EB
    return (state >> 32) & mask


@jit.kernel
def _number(
    keys: Ints, start: int, table: Ints, firsts: Ints, count: int, out: Ints
) -> tuple[int, int]:
    """Code rows from `start` until they end or `firsts` is full. Return that row and `count`."""
    mask, slots = len(table) - 1, np.int64(table.ctypes.data)
    for row in range(start, len(keys)):
        if count > 4096:  # the slots in use no longer stay in the cache unasked
            jit.prefetch(
                slots + 16 * _home(keys[np.uint64(min(row + _AHEAD, len(keys) - 1))], mask)
            )
        key = keys[np.uint64(row)]
        slot = _home(key, mask)
        while table[np.uint64(slot), _KEY] != key and table[np.uint64(slot), _TAG]:
            slot = (slot + 1) & mask
        if not table[np.uint64(slot), _TAG]:
            if count == len(firsts):
                return row, count
            firsts[count] = row
            count += 1
            table[slot, _KEY], table[slot, _TAG] = key, count
        out[np.uint64(row)] = table[np.uint64(slot), _TAG] - 1
    return len(keys), count


def number(keys: Ints, out: Ints) -> Ints:
    """Write each key's code to `out`, and return the row at which each code first appears."""
    keys, firsts = jit.frozen(keys), np.empty(0, np.int64)
    row, size = 0, 32768  # roomy from the start, since every collision is a mispredicted branch
    while row < len(keys):
        table, count = np.zeros((size, 2), np.int64), len(firsts)
        known, room = jit.frozen(keys[firsts]), np.empty(size // 2, np.int64)
        _number(known, 0, table, room, 0, np.empty(count, out.dtype))
        room[:count] = firsts
        row, count = _number(keys, row, table, room, count, out)
        firsts, size = room[:count], 2 * size
    return firsts


@jit.kernel
def cross(
    outer: Ints,
    outer_offset: int,
    inner: Ints,
    inner_offset: int,
    width: int,
    out: Ints,
    seen: Bools,
) -> None:
    """Write outer × `width` + inner, or −1 where either is missing, and mark it in any `seen`."""
    for row in range(len(out)):
        a, b = outer[row] - outer_offset, inner[row] - inner_offset
        out[row] = a * width + b if (a | b) >= 0 else -1
    for row in range(len(out) if len(seen) else 0):
        if not seen[out[row]]:  # a store would take the line from the other threads
            seen[out[row]] = True


@jit.kernel
def recode(codes: Ints, table: Ints) -> None:
    for row in range(len(codes)):
        codes[row] = table[codes[row]]
