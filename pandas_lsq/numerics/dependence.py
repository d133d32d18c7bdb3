"""Whether a model's value in one row depends on other rows, found by trying the model.

`x - x.mean()`, a running sum and an integration down a column all do. Such a model means something
else on other rows, or on a part of its rows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from pandas_lsq.errors import filtering
from pandas_lsq.numerics.arrays import Floats, Ints

_MANY = 200


def reads_other_rows(
    evaluate: Callable[[Ints], np.ndarray], whole: np.ndarray, blur: float = 0.0
) -> bool:
    """Whether some of the rows, given alone, get other values than they have in the `whole`.

    Values are numbers, of which a change within `blur` is none, or labels. A model that fails on
    a part shows nothing by it, and will fail as plainly for the user.
    """
    return _changed_by(_parts(whole), evaluate, whole, blur)


def reads_neighbours(
    evaluate: Callable[[Ints], np.ndarray], whole: np.ndarray, blur: float = 0.0
) -> bool:
    """Whether the order of the rows matters, as it does to a lag and does not to a mean."""
    rows = np.arange(len(whole))
    orders = rows[::-1], np.concatenate([rows[1::2], rows[::2]])
    return _changed_by(orders, evaluate, whole, blur)


def _changed_by(
    choices: Iterable[Ints], evaluate: Callable[[Ints], np.ndarray], whole: np.ndarray, blur: float
) -> bool:
    for rows in choices:
        try:
            with filtering("ignore"), np.errstate(all="ignore"):
                alone = np.asarray(evaluate(rows))
        except Exception:
            continue
        if alone.shape == whole[rows].shape and not alike(alone, whole[rows], blur):
            return True
    return False


def alike(ours: np.ndarray, theirs: np.ndarray, blur: float = 0.0) -> bool:
    """Whether numbers agree to rounding, or labels exactly."""
    if ours.shape != theirs.shape:
        return False
    if ours.dtype.kind == theirs.dtype.kind == "f":
        return bool(np.allclose(ours, theirs, rtol=1e-13, atol=blur, equal_nan=True))
    return bool(((ours == theirs) | ((ours != ours) & (theirs != theirs))).all())


def _parts(whole: np.ndarray) -> Iterator[Ints]:
    """Sets of rows, each in its order, since an integrator may need that."""
    n = len(whole)
    if n < 2:
        return
    yield np.arange(1, n, max(2, n // _MANY))
    yield np.arange(min(n // 2, _MANY))
    singles = {0, n // 2, n - 1}
    if whole.dtype.kind in "bf":  # clipping at a quantile shows in the extremes alone
        first = np.nan_to_num(whole.reshape(n, -1)[:, 0])
        singles |= {int(first.argmin()), int(first.argmax())}
    yield from (np.array([row]) for row in sorted(singles))


def feels_other_rows(evaluate: Callable[[Floats], Floats], blur: Floats) -> bool:
    """Whether moving the inputs of some rows changes the value of another by more than `blur`.

    `evaluate` takes the shift of each row, in standard errors.
    """
    rows = np.arange(len(blur))
    with filtering("ignore"), np.errstate(all="ignore"):
        still = evaluate(np.zeros(len(rows)))
        for moved in (rows % 2 == 0, rows % 2 == 1, rows < len(rows) // 2):
            for shift in (-1.0, 1.0):  # a least value follows one way, and a greatest the other
                try:
                    change = np.abs(evaluate(shift * moved) - still)
                except Exception:
                    continue
                if (change > blur)[~moved].any():
                    return True
    return False
