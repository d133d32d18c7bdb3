"""Group codes for long columns: numbering 8-byte keys, crossing two codes, and renumbering."""

from __future__ import annotations

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Ints
from pandas_lsq.numerics.compiled import door, jit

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
    keys, firsts = door.admit(keys, np.int64, out.shape), np.empty(0, np.int64)
    row, size = 0, 32768  # roomy from the start, since every collision is a mispredicted branch
    while row < len(keys):
        table, count = np.zeros((size, 2), np.int64), len(firsts)
        known, room = door.admit(keys[firsts], np.int64), np.empty(size // 2, np.int64)
        _number(known, 0, table, room, 0, np.empty(count, out.dtype))
        room[:count] = firsts
        row, count = _number(keys, row, table, room, count, out)
        firsts, size = room[:count], 2 * size
    return firsts


@jit.kernel
def _cross(
    outer: Ints,
    outer_offset: int,
    inner: Ints,
    inner_offset: int,
    width: int,
    out: Ints,
    seen: Bools,
) -> bool:
    stray = False
    for row in range(len(out)):
        a, b = outer[row] - outer_offset, inner[row] - inner_offset
        out[row] = a * width + b if (a | b) >= 0 else -1
        stray |= b >= width
    for row in range(len(out) if len(seen) else 0):
        if np.uint64(out[row] + 1) >= np.uint64(len(seen)):
            return False
        if not seen[out[row]]:  # a store would take the line from the other threads
            seen[out[row]] = True
    return not stray


def cross(
    outer: Ints, inner: Ints, offsets: tuple[int, int], width: int, out: Ints, seen: Bools
) -> None:
    """Write outer × `width` + inner, or −1 where either is missing, and mark it in any `seen`."""
    outer, inner = door.admit_codes(outer, len(out)), door.admit_codes(inner, len(out))
    if not _cross(outer, offsets[0], inner, offsets[1], width, out, seen):
        raise door.stray_codes()


@jit.kernel
def _recode(codes: Ints, table: Ints) -> bool:
    for row in range(len(codes)):
        if np.uint64(codes[row] + 1) >= np.uint64(len(table)):
            return False
        codes[row] = table[codes[row]]
    return True


def recode(codes: Ints, table: Ints) -> None:
    """Replace each code by its entry in `table`, whose last entry is that of −1."""
    if not _recode(codes, door.admit(table, codes.dtype)):
        raise door.stray_codes()
