"""Codes for a long column of keys, faster than `pd.factorize` and in less memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.numerics import engine
from pandas_lsq.numerics.arrays import Bools, Ints
from pandas_lsq.numerics.threads import split

_CHUNK = 1 << 16  # keys that stay in cache between two looks
THREADED_ABOVE = 200_000  # rows; fewer take less time than a thread does to start
# The seconds that a key takes without the kernels: to look up, to hash a number, to hash text.
_LOOKUP, _NUMBER, _TEXT = 4e-9, 1.5e-8, 4e-8


def extremes(values: Ints) -> tuple[int, int]:
    def scan(start: int, stop: int) -> list[int]:
        chunks = (values[at : min(at + _CHUNK, stop)] for at in range(start, stop, _CHUNK))
        return [int(end) for chunk in chunks for end in (chunk.min(), chunk.max())]

    ends = [end for part in split(scan, len(values), THREADED_ABOVE) for end in part]
    return min(ends), max(ends)


def code_type(groups: int) -> type[np.signedinteger[Any]]:
    return np.int16 if groups < 2**15 else np.int32 if groups < 2**31 else np.int64


def in_chunks(task: Callable[[slice], None], rows: int, chunk: int = _CHUNK) -> None:
    """Run `task` over all the rows, a chunk at a time, on several threads if they are many."""

    def run(start: int, stop: int) -> None:
        for at in range(start, stop, chunk):
            task(slice(at, min(at + chunk, stop)))

    split(run, rows, max(THREADED_ABOVE, chunk))


def recode(codes: Ints, table: Ints) -> Ints:
    """Replace each code, in place, by its entry in `table`. −1 stays."""
    table = np.append(table, -1).astype(codes.dtype)
    if not engine.use_kernels(engine.RECODING, _LOOKUP * len(codes)):
        in_chunks(lambda part: np.copyto(codes[part], table[codes[part]]), len(codes))
        return codes
    from pandas_lsq.numerics.compiled.codes import recode as compiled

    in_chunks(lambda part: compiled(codes[part], table), len(codes))
    return codes


def cross(
    outer: Ints, inner: Ints, offsets: tuple[int, int], width: int, out: Ints, seen: Bools
) -> None:
    """Write each row's place among the pairs of two codes, and mark it in `seen` if that has room.

    The place is −1 where either code is missing.
    """
    if not engine.use_kernels(engine.CROSSED_KEYS, 3 * _LOOKUP * len(out)):
        a, b = outer.astype(np.int64) - offsets[0], inner.astype(np.int64) - offsets[1]
        out[:] = np.where((a | b) < 0, -1, a * width + b)
        seen[out if len(seen) else []] = True
        return
    from pandas_lsq.numerics.compiled.codes import cross as compiled

    def run(part: slice) -> None:
        compiled(outer[part], inner[part], offsets, width, out[part], seen)

    in_chunks(run, len(out))


def factorize(keys: pd.Series) -> tuple[Ints, pd.Index]:
    """Sorted labels and their codes. Long columns are hashed in parts, on several threads."""
    if len(keys) < 2 * THREADED_ABOVE or len(keys) >= 2**31:
        return pd.factorize(keys, sort=True)
    as_text = _is_arrow_text(keys) and engine.use_kernels(engine.TEXT_KEYS, _TEXT * len(keys))
    as_words = _words(keys) is not None and engine.use_kernels(
        engine.NUMBER_KEYS, _NUMBER * len(keys)
    )
    codes: np.ndarray = np.empty(len(keys), dtype=np.int32)

    def encode(start: int, stop: int) -> tuple[Ints, pd.Index]:
        part, own = keys.iloc[start:stop], codes[start:stop]
        if as_text:
            return own, _encode_text(part, own)
        if as_words and (words := _words(part)) is not None:
            from pandas_lsq.numerics.compiled.codes import number

            return own, pd.Index(part.array.take(number(words, own)), dtype=part.dtype)
        own[:], found = pd.factorize(part)
        return own, found

    parts = split(encode, len(keys), THREADED_ABOVE)
    merged, labels = pd.factorize(parts[0][1].append([found for _, found in parts[1:]]), sort=True)
    tables = np.split(merged, np.cumsum([len(found) for _, found in parts]))
    for (own, _), table in zip(parts, tables, strict=False):
        recode(own, table)
    return codes, labels


def _words(keys: pd.Series) -> Ints | None:
    """The bits of the keys, if they are 8-byte numbers or times that lie side by side.

    Merging the parts then joins −0 with 0, and drops NaN and NaT.
    """
    if not (isinstance(keys.dtype, np.dtype | pd.DatetimeTZDtype) and keys.dtype.kind in "iufmM"):
        return None
    values = keys.to_numpy(keys.dtype.base)
    fit = values.itemsize == 8 and values.flags.c_contiguous  # or the door would copy them
    return values.view(np.int64) if fit else None


def _is_arrow_text(keys: pd.Series) -> bool:
    if getattr(keys.dtype, "storage", "") != "pyarrow":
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
