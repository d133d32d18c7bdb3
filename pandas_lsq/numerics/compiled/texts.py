"""Numbering the distinct strings of Arrow buffers, in the order in which they first appear.

Arrow's own `dictionary_encode` waits for memory on every row. Here a short string lies in the hash
table itself, and the slots of a batch of rows are asked for before any is used.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pandas_lsq.numerics.arrays import Ints
from pandas_lsq.numerics.compiled import door, jit

_BATCH = 64
_INLINE = 16  # bytes
# A slot holds the hash; code + 1 with the length above it; and two words of the string. For a
# longer string the first of those is its address.
_HASH, _TAG, _HEAD, _TAIL = range(4)
_MASKS = (255 * np.tri(_INLINE + 1, _INLINE, -1, np.uint8)).view(np.int64)  # keep so many bytes


@jit.leaf
def _word(address: int, length: int, limit: int) -> int:
    """Up to eight bytes, padded with zeros. Nothing is read from `limit` on."""
    length = min(max(length, 0), 8)
    if address + 8 <= limit:
        return jit.peek_word(address) & ((1 << 4 * length << 4 * length) - 1)
    word = 0
    for at in range(length):
        word |= jit.peek_byte(address + at) << 8 * at
    return word


@jit.leaf
def _stir(state: int, word: int) -> int:
    state = (state ^ word) * -0x61C8864680B583EB
    return state ^ ((state >> 32) & 0xFFFFFFFF)


@jit.leaf
def _same(a: int, b: int, length: int) -> bool:
    differences = jit.peek_word(a + length - 8) ^ jit.peek_word(b + length - 8)
    for at in range(0, length - 8, 8):
        differences |= jit.peek_word(a + at) ^ jit.peek_word(b + at)
    return differences == 0


@jit.kernel
def _encode(
    offsets: Ints,
    data: int,
    start: int,
    table: Ints,
    firsts: Ints,
    count: int,
    base: int,
    out: Ints,
) -> tuple[int, int]:
    """Code rows from `start` until they end or `firsts` may fill. Return that row and `count`."""
    keys = np.empty((_BATCH, 4), np.int64)
    mask, limit, slots = len(table) - 1, data + offsets[-1], np.int64(table.ctypes.data)
    while start < len(out) and count + _BATCH <= len(firsts):
        size = min(_BATCH, len(out) - start)
        for k in range(size):
            address = data + offsets[np.uint64(start + k)]
            length = data + offsets[np.uint64(start + k + 1)] - address
            jit.preload(address + 1024)
            if address + _INLINE <= limit:
                kept = np.uint64(min(length, _INLINE))
                head = jit.peek_word(address) & _MASKS[kept, 0]
                tail = jit.peek_word(address + 8) & _MASKS[kept, 1]
            else:
                head, tail = _word(address, length, limit), _word(address + 8, length - 8, limit)
            state = _stir(_stir(length, head), tail)
            if length > _INLINE:
                for at in range(_INLINE, length, 8):
                    state = _stir(state, _word(address + at, length - at, limit))
                head = address
            state = _stir(state, 0)
            keys[k, _HASH], keys[k, _TAG], keys[k, _HEAD], keys[k, _TAIL] = (
                state,
                length,
                head,
                tail,
            )
            jit.prefetch(slots + 32 * (state & mask))
        for k in range(size):
            state, length, head, tail = (
                keys[k, _HASH],
                keys[k, _TAG],
                keys[k, _HEAD],
                keys[k, _TAIL],
            )
            slot = np.uint64(state & mask)
            while table[slot, _TAG]:
                alike = (table[slot, _TAIL] == tail) & (table[slot, _TAG] >> 32 == length)
                if (alike & (table[slot, _HASH] == state)) and (
                    table[slot, _HEAD] == head
                    or (length > _INLINE and _same(table[slot, _HEAD], head, length))
                ):
                    break
                slot = np.uint64((np.int64(slot) + 1) & mask)
            else:
                firsts[count] = base + start + k
                count += 1
                table[slot, _HASH], table[slot, _TAG] = state, length << 32 | count
                table[slot, _HEAD], table[slot, _TAIL] = head, tail
            out[np.uint64(start + k)] = (table[slot, _TAG] & 0xFFFFFFFF) - 1
        start += size
    return start, count


@jit.kernel
def _move(old: Ints, new: Ints) -> None:
    for source in range(len(old)):
        if old[source, _TAG]:
            slot = old[source, _HASH] & (len(new) - 1)
            while new[slot, _TAG]:
                slot = (slot + 1) & (len(new) - 1)
            for word in range(4):
                new[slot, word] = old[source, word]


def encode(chunks: Iterable[tuple[Ints, int]], out: Ints) -> Ints:
    """Write each string's code to `out`, and return the row at which each code first appears.

    A chunk is the offsets of its strings and the address that they count from. The caller keeps
    all the chunks alive. There must be under 2**31 strings, of under 2 GiB each.
    """
    # Roomy from the start, since every collision is a mispredicted branch.
    table, firsts = jit.aligned_zeros(32768, 4).view(np.int64), np.empty(8192, np.int64)
    base = count = 0
    for offsets, data in chunks:
        own, row = out[base : base + len(offsets) - 1], 0
        offsets = door.admit_codes(offsets, len(own) + 1)
        while True:
            row, count = _encode(offsets, data, row, table, firsts, count, base, own)
            if row == len(own):
                break
            old, table = table, jit.aligned_zeros(2 * len(table), 4).view(np.int64)
            _move(old, table)
            firsts = np.resize(firsts, len(table) // 2)
        base += len(own)
    return firsts[:count]
