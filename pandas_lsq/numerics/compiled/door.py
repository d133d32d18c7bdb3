"""The one door through which arrays reach the kernels.

A kernel checks nothing by itself. It reads bytes in the machine's order, steps by whole items, and
trusts lengths. Nor is numba a guard: once a kernel is compiled for int64, it takes big-endian int64
for the same type. So every input passes `admit` or `Located`, which copy what is laid out
otherwise, and every call passes `inspect`, which refuses whatever went round them.

Group codes become addresses too. A pass of their own would cost a good part of a mean, so a kernel
compares each with the number of groups as it reads it. Others pass `need_within`.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from pandas_lsq.errors import LsqError
from pandas_lsq.numerics.arrays import Floats, Ints, Table


def _is_plain(array: np.ndarray) -> bool:
    """Whether the items are in the machine's byte order, aligned, and a whole number apart."""
    if not (array.dtype.isnative and array.flags.aligned):
        return False
    return array.flags.c_contiguous or not any(step % array.itemsize for step in array.strides)


def need_shape(array: np.ndarray, shape: tuple[int, ...]) -> None:
    if array.shape != shape:
        raise ValueError(f"a kernel needs an array of shape {shape}, not {array.shape}")


def _plain(array: np.ndarray, dtype: Any, shape: tuple[int, ...] | None) -> np.ndarray:
    if shape is not None:
        need_shape(array, shape)
    if array.dtype == dtype and _is_plain(array):
        return array
    return array.astype(dtype, order="C", casting="safe")


def admit(array: np.ndarray, dtype: Any, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """An input as a contiguous array of `dtype`, copied only if it is not one already.

    It is read-only, so that numba sees one type whether or not pandas gave us a writable view.
    """
    view = np.ascontiguousarray(_plain(array, dtype, shape)).view()
    view.flags.writeable = False
    return view


def admit_codes(codes: Ints, rows: int) -> Ints:
    """As `admit`, for signed integers that keep their own width."""
    return admit(codes, codes.dtype.newbyteorder("=") if codes.dtype.kind == "i" else "i8", (rows,))


class Located:
    """Float64 columns of `rows` rows. Keep this alive for as long as `where` is in use.

    `where` holds the address and step of each, for `jit.peek`. Passing these instead of arrays lets
    one compiled kernel serve any number of columns in any layout, without a copy.
    """

    def __init__(self, columns: Iterable[Floats], rows: int) -> None:
        self._columns = [_plain(column, np.float64, (rows,)) for column in columns]
        self.where = np.array([(c.ctypes.data, c.strides[0] // 8) for c in self._columns], np.int64)


class LocatedCodes:
    """Group codes for `jit.peek_code`. Keep this alive for as long as `where` is in use.

    `where` holds their address, their width in bytes, and the code of the first group.
    """

    def __init__(self, table: Table) -> None:
        self.where = (0, 0, 0)
        if table.codes is not None:
            self._codes = admit_codes(table.codes, len(table))
            self.where = (self._codes.ctypes.data, self._codes.itemsize, int(table.offset))


class StrayCodes(LsqError):
    """A row's code lies outside the groups."""


def stray_codes() -> StrayCodes:
    return StrayCodes(
        "a row's group code lies outside its groups, so the keys were edited in place or built "
        "from unchecked codes; make the key column anew, and call again"
    )


def need_within(codes: Ints, groups: int) -> None:
    if len(codes) and not 0 <= codes.min() <= codes.max() < groups:
        raise stray_codes()


def inspect(arguments: Iterable[Any]) -> None:
    """Refuse an array that a kernel would misread. No copy would do, as it may be an output."""
    for array in arguments:
        if isinstance(array, np.ndarray) and not _is_plain(array):
            raise TypeError(
                f"a kernel cannot take {array.dtype.str} with strides {array.strides} at this "
                "address; pass it through door.admit"
            )
