"""A <cov-mat>: the upper band of a symmetric matrix, written row by row."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, cholesky_banded

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import plural, show
from pandas_lsq.networks.gama.element import Element, as_number
from pandas_lsq.networks.gama.source import at_line
from pandas_lsq.numerics.arrays import Floats, Ints


@dataclass(frozen=True, kw_only=True)
class Band:
    """In the file's units. The pairs are off the diagonal, and are not 0."""

    errors: list[float]
    first: Ints
    second: Ints
    covariances: Floats


def read_band(element: Element, size: int) -> Band:
    """The matrix of `size` observations. Nothing is allocated on the word of `dim` or `band`."""
    if element.number("dim") != size or not size:
        raise element.refuse_value("dim", f"its group has {plural(size, 'observed value')}")
    stated = element.number("band")
    if not (0 <= stated < size and stated.is_integer()):
        raise element.refuse_value("band", f"it must be a whole number from 0 to {size - 1}")
    band = int(stated)
    wanted = size * (band + 1) - band * (band + 1) // 2
    text = "".join(piece for _, piece in element.pieces)
    words = text.split(maxsplit=wanted)
    if len(words) != wanted:
        found = "more" if len(words) > wanted else f"{len(words):,}"
        raise element.refuse(
            f"needs {plural(wanted, 'number')} for its dim and band, but has {found}"
        )
    numbers = np.array([as_number(word) for word in words], dtype=float)  # None becomes NaN
    if np.isnan(numbers).any():
        raise _not_a_number(element, text, int(np.isnan(numbers).argmax()))
    rows = np.zeros((size, band + 1))  # row i starts on the diagonal, as LAPACK has it
    rows[np.add.outer(np.arange(size), np.arange(band + 1)) < size] = numbers
    try:
        cholesky_banded(rows.T, lower=True, check_finite=False)
    except LinAlgError:
        raise element.refuse(
            "is not positive definite; each row starts with a variance, and then has its "
            "covariances with the following observations"
        ) from None
    first, offset = np.nonzero(rows[:, 1:])
    return Band(
        errors=np.sqrt(rows[:, 0]).tolist(),
        first=first,
        second=first + offset + 1,
        covariances=rows[first, offset + 1],
    )


def _not_a_number(element: Element, text: str, place: int) -> LsqError:
    rest = text.split(maxsplit=place)[-1]
    offset, line = len(text) - len(rest), element.line
    for first_line, piece in element.pieces:
        if offset < len(piece):
            line = first_line + piece.count("\n", 0, offset)
            break
        offset -= len(piece)
    word = rest.split(maxsplit=1)[0]
    return at_line(line, f"<cov-mat> has {show(word)}; write a number such as -12.5")
