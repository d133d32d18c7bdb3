"""Codes for a long column of keys, faster than `pd.factorize` and in less memory."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.numerics.arrays import Ints
from pandas_lsq.numerics.threads import split

_CHUNK = 1 << 16  # keys that stay in cache between two looks
THREADED_ABOVE = 200_000


def extremes(values: Ints) -> tuple[int, int]:
    def scan(start: int, stop: int) -> list[int]:
        chunks = (values[at : min(at + _CHUNK, stop)] for at in range(start, stop, _CHUNK))
        return [int(end) for chunk in chunks for end in (chunk.min(), chunk.max())]

    ends = [end for part in split(scan, len(values), THREADED_ABOVE) for end in part]
    return min(ends), max(ends)


def factorize(keys: pd.Series) -> tuple[Ints, pd.Index]:
    """Sorted labels and their codes. Long columns are hashed in parts, on several threads."""
    if len(keys) < 2 * THREADED_ABOVE:
        return pd.factorize(keys, sort=True)
    codes: np.ndarray = np.empty(len(keys), dtype=np.int32 if len(keys) < 2**31 else np.int64)

    def encode(start: int, stop: int) -> tuple[slice, pd.Index]:
        part = keys.iloc[start:stop]
        if _is_arrow_text(part):
            return slice(start, stop), _encode_text(part, codes[start:stop])
        codes[start:stop], found = pd.factorize(part)
        return slice(start, stop), found

    parts = split(encode, len(keys), THREADED_ABOVE)
    merged, labels = pd.factorize(parts[0][1].append([found for _, found in parts[1:]]), sort=True)
    tables = np.split(merged.astype(codes.dtype), np.cumsum([len(found) for _, found in parts]))

    def recode(first: int, last: int) -> None:
        for (rows, _), table in zip(parts[first:last], tables[first:last], strict=True):
            table, own = np.append(table, -1).astype(codes.dtype), codes[rows]
            for at in range(0, len(own), _CHUNK):
                own[at : at + _CHUNK] = table.take(own[at : at + _CHUNK])

    split(recode, len(parts))
    return codes, labels


def _is_arrow_text(keys: pd.Series) -> bool:
    if getattr(keys.dtype, "storage", "") != "pyarrow" or len(keys) >= 2**31:
        return False
    return str(keys.array.__arrow_array__().type) in ("string", "large_string")


def _encode_text(keys: pd.Series, out: Ints) -> pd.Index:
    """Missing keys are coded with the blank ones, which count as missing too."""
    import pyarrow as pa

    from pandas_lsq.numerics.compiled import texts

    given = list(filter(len, keys.array.__arrow_array__().chunks))
    chunks = [chunk.fill_null("") if chunk.null_count else chunk for chunk in given]
    buffers = []
    for chunk in chunks:
        _, offsets, data = chunk.buffers()
        kind = np.dtype(np.int64 if str(chunk.type) == "large_string" else np.int32)
        own = np.frombuffer(offsets, kind, len(chunk) + 1, chunk.offset * kind.itemsize)
        buffers.append((own, 0 if data is None else data.address))
    firsts, starts = texts.encode(buffers, out), np.cumsum([0, *map(len, given)])
    parts = np.split(firsts, np.searchsorted(firsts, starts[1:-1]))
    # Chunk by chunk, since Arrow would first join them all.
    found = [c.take(rows - at) for c, rows, at in zip(given, parts, starts, strict=False)]
    return pd.Index(keys.dtype.__from_arrow__(pa.chunked_array(found)))
