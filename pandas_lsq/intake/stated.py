"""Errors as certificates and old books state them, and their reduction to standard errors."""

from __future__ import annotations

import math
import numbers
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import Column, as_numbers, find, is_constant, is_label
from pandas_lsq.intake.computed import describe, is_computed
from pandas_lsq.intake.messages import listing, number, plain, refuse_rows, show
from pandas_lsq.numerics.arrays import Floats
from pandas_lsq.numerics.laws.shapes import BLANK, HALF_WIDTHS, LAWS, NORMAL, PROBABLE_ERRORS

_MEASURES = ("sigma", "probable_error", "expanded", "half_width")
_OTHER_NAMES = {"gaussian": "normal", "rectangular": "uniform", "u-shaped": "arcsine"}
_PLACES = {name: LAWS.index(_OTHER_NAMES.get(name, name)) for name in (*LAWS, *_OTHER_NAMES)}
_KNOWN_LAWS = f"the laws are {listing(LAWS)}"
_NO_LIMITS = (
    "the normal law has no limits; for a tolerance pass law='uniform', 'triangular' or "
    "'arcsine', and for a multiple of the standard error use expanded= with k="
)


@dataclass(frozen=True, eq=False, repr=False)
class Uncertainty:
    """An error as it was stated. It serves wherever `sigma` does.

    Give one of the four measures. Each argument is a number or a column.

    Parameters
    ----------
    sigma
        The standard error, or standard uncertainty.
    probable_error
        The error exceeded half of the time: 0.6745 sigma under the normal law (Airy Art. 24-31).
    expanded, k
        An expanded uncertainty and its coverage factor: sigma is `expanded / k`.
    half_width
        The limit of a tolerance. It needs a `law` with limits, and sigma is then the half-width
        over √3 (uniform), √6 (triangular) or √2 (arcsine), as in the GUM (JCGM 100).
    law : {"normal", "uniform", "triangular", "arcsine"}, or a column of these
        Monte Carlo draws from it. All else uses only its standard deviation. Case does not matter,
        and "gaussian", "rectangular" and "u-shaped" are understood.
    dof
        The degrees of freedom on which the error is known. `budget` uses them, and so do the
        intervals of `propagate`. Other methods warn that they take the error as exact.

    Examples
    --------
    >>> df = pd.DataFrame({"y": [10.0, 10.3], "U": [0.6, 0.8]})
    >>> found = df.lsq.mean("y", sigma=pandas_lsq.Uncertainty(expanded="U", k=2))
    >>> found[["mean", "se"]].round(3).tolist()
    [10.108, 0.24]
    """

    sigma: Column | float | None = None
    _: KW_ONLY
    probable_error: Column | float | None = None
    expanded: Column | float | None = None
    k: Column | float = 2
    half_width: Column | float | None = None
    law: Column = "normal"
    dof: Column | float = math.inf

    def __post_init__(self) -> None:
        given = [name for name in _MEASURES if getattr(self, name) is not None]
        if len(given) != 1:
            raise LsqError(
                f"Uncertainty takes exactly one of {'=, '.join(_MEASURES)}=, but has "
                + ("= and ".join(given) + "=" if given else "none")
            )
        if isinstance(size := getattr(self, given[0]), Uncertainty):
            raise LsqError(f"{given[0]} is itself an Uncertainty; give a number or a column")
        if _is_number(size):
            number(given[0], size, 0)
        if _is_number(self.k) or self.k is None:
            number("k", self.k, 0, strict=True)
        if self.expanded is None and not (_is_number(self.k) and self.k == 2):
            raise LsqError(
                f"k= is the coverage factor of expanded=, and has no use with {given[0]}="
            )
        if self.dof is None or (_is_number(self.dof) and self.dof != math.inf):
            number("dof", self.dof, 0, strict=True)
        if self.half_width is not None and isinstance(self.law, str) and self.law == "normal":
            raise LsqError(f"half_width= needs a law, as {_NO_LIMITS}")

    def __repr__(self) -> str:
        shown = []
        for field in fields(self):
            given = getattr(self, field.name)
            if isinstance(given, pd.Series) or is_computed(given):
                kind = "Series" if isinstance(given, pd.Series) else describe(given, "").strip()
                shown.append(f"{field.name}=<{kind}>")
            elif show(given) != show(field.default):
                shown.append(f"{field.name}={show(given)}")
        return f"Uncertainty({', '.join(shown)})"


# What every `sigma=` takes.
Sigma: TypeAlias = Column | float | Uncertainty


class StatedErrors(NamedTuple):
    """An `Uncertainty` as read from a frame. Each part is one number, or one for each row."""

    sigma: Any
    law: Any  # a place in LAWS, or BLANK
    dof: Any
    what: str  # for messages


def _is_number(given: Any) -> bool:
    return isinstance(given, numbers.Real)


def _is_law(frame: pd.DataFrame, given: Any) -> bool:
    """Another spelling of a law yields to a column of that name."""
    if not isinstance(given, str):
        return False
    return given in LAWS or (plain(given) in _PLACES and not is_label(frame, given))


def _measure(given: Uncertainty) -> tuple[str, Any]:
    return next((name, size) for name in _MEASURES if (size := getattr(given, name)) is not None)


def columns_in(frame: pd.DataFrame, given: Any) -> dict[str, Any]:
    """The columns that a `sigma` reads, by their roles.

    An integer `k` or `dof` is a number even where it labels a column: k=2 is the default.
    """
    if not isinstance(given, Uncertainty):
        return {} if given is None or is_constant(frame, given) else {"sigma": given}
    name, size = _measure(given)
    parts = [
        (name, size, is_constant(frame, size)),
        ("k", given.k, _is_number(given.k)),
        ("law", given.law, _is_law(frame, given.law)),
        ("dof", given.dof, _is_number(given.dof)),
    ]
    return {role: part for role, part, constant in parts if not constant}


def read_stated(
    frame: pd.DataFrame,
    given: Any,
    role: str = "sigma",
    needed: Any = True,
    *,
    complete: bool = False,
) -> StatedErrors:
    """Any `sigma`, checked in the `needed` rows. 0 marks an exact value, and NaN a missing one.

    `complete` refuses a size that lacks its k or law, which later would look like a missing size.
    """
    if isinstance(given, Uncertainty):
        (name, size), stated = _measure(given), given
    else:
        name, size, stated = role, given, Uncertainty(1.0)
    if is_constant(frame, size):
        sizes: Any = number(name, size, 0)
        what = name
    else:
        sizes, what = needed_numbers(frame, size, name, needed)
        bad, remedy = (sizes < 0) | np.isinf(sizes), "standard errors must be finite and >= 0"
        refuse_rows(f"{what} is negative or infinite", frame.index, bad & needed, sizes, remedy)
    law, source = _read_laws(frame, stated.law, needed)
    if stated.expanded is not None:
        divisor, source = _read_positive(frame, stated.k, "k", needed)
    elif stated.probable_error is not None:
        divisor = PROBABLE_ERRORS[law]
    elif stated.half_width is not None:
        if not np.ndim(law) and law == NORMAL:
            raise LsqError(f"half_width= needs a law, as {_NO_LIMITS}")
        if np.ndim(law):
            bad = (law == NORMAL) & (sizes > 0) & needed
            refuse_rows("half_width has the normal law", frame.index, bad, None, _NO_LIMITS)
        divisor = HALF_WIDTHS[law]
    else:
        divisor = None
    if divisor is not None:
        if complete:
            bad, remedy = (
                np.isnan(divisor) & (sizes > 0) & needed,
                f"fill it in, as {what} needs it",
            )
            refuse_rows(f"{source} is missing", frame.index, bad, None, remedy)
        with np.errstate(all="ignore"):  # what is exact needs neither a law nor a factor
            sizes = np.where(sizes == 0, 0.0, sizes / divisor)[()]
    dof, _ = _read_positive(frame, stated.dof, "dof", needed & (sizes != 0))
    return StatedErrors(sigma=sizes, law=law, dof=dof, what=what)


def needed_numbers(frame: pd.DataFrame, column: Any, role: str, needed: Any) -> tuple[Floats, str]:
    """A column of numbers, whose other rows may hold headings and notes."""
    series, what = find(frame, column, role)
    try:
        return as_numbers(series, what), what  # all of it, which best shows the decimal mark
    except LsqError:
        if np.all(needed):
            raise
    return as_numbers(series.where(np.broadcast_to(needed, len(series))), what), what


def _read_positive(frame: pd.DataFrame, given: Any, role: str, needed: Any) -> tuple[Any, str]:
    if _is_number(given):
        return float(given), role
    values, what = needed_numbers(frame, given, role, needed)
    bad = (values <= 0) | (np.isinf(values) & (role == "k"))
    remedy = "coverage factors must be finite and > 0" if role == "k" else "dof must be > 0, or inf"
    refuse_rows(f"{what} is out of range", frame.index, bad & needed, values, remedy)
    return values, what


def _read_laws(frame: pd.DataFrame, given: Any, needed: Any) -> tuple[Any, str]:
    if _is_law(frame, given):
        return _PLACES[plain(given)], "law"
    if (given is None or np.isscalar(given)) and not is_label(frame, given):
        raise LsqError(f"law={show(given)} is neither a law nor a column; {_KNOWN_LAWS}")
    series, what = find(frame, given, "law")
    codes, names = pd.factorize(series)
    places = _PLACES | {"": BLANK}
    laws = np.array([*(places.get(plain(name), -1) for name in names), BLANK])[codes]
    if (bad := (laws < 0) & needed).any():
        refuse_rows(f"{what} names no law", frame.index, bad, series.to_numpy(), _KNOWN_LAWS)
    return np.where(laws < 0, BLANK, laws), what


def warn_of_dof(stated: StatedErrors, remedy: str = "only budget and propagate use dof=") -> None:
    """For a method that cannot allow for the error of an error."""
    if np.isfinite(stated.dof).any():
        warn(
            f"{stated.what} has finite degrees of freedom, but is here taken as exactly known, so "
            f"intervals and tests that rest on it are too sure; {remedy}"
        )


def one_sigma(name: str, given: Any, *, strict: bool = False) -> float:
    """A standard error that belongs to no row: a number, or an `Uncertainty` of numbers."""
    if isinstance(given, Uncertainty):
        if columns := columns_in(empty := pd.DataFrame(), given):
            raise LsqError(
                f"{name} is one error for all rows; give a number for {listing(columns)}"
            )
        warn_of_dof(stated := read_stated(empty, given)._replace(what=name))
        given = stated.sigma
    return number(name, given, 0, strict=strict)
