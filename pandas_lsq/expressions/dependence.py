"""Whether a model's value in one row depends on other rows, found by trying the model.

`x - x.mean()`, a running sum and an integration down a column all do. Such a model means something
else on other rows, or on a part of its rows.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from pandas_lsq.errors import filtering
from pandas_lsq.numerics.arrays import Floats, Ints

_MANY = 200  # rows in a trial part: enough to show a dependence, and quick


def reads_other_rows(
    evaluate: Callable[[Ints], np.ndarray], whole: np.ndarray, tolerance: float = 0.0
) -> bool:
    """Whether some of the rows, given alone, get other values than they have in the `whole`.

    Values are numbers, of which a change within `tolerance` is none, or labels. To fail on a few
    rows shows nothing, as an integrator may want two. To fail on nearly all is to need the rest.
    """
    n = len(whole)
    if n > 4:  # a wide filter runs on no smaller part
        most = np.delete(np.arange(n), [0, n // 2, n - 1])
        if _is_changed(most, evaluate, whole, tolerance) is not False:
            return True
    return any(_is_changed(rows, evaluate, whole, tolerance) for rows in _parts(whole))


def feels_gaps(
    evaluate: Callable[[Ints], np.ndarray], whole: np.ndarray, tolerance: float, leading: bool
) -> bool:
    """Whether it matters that rows are missing in between, or `leading` the others.

    It does to a lag. A mean does not go by the order of the rows, and `t - t[0]` or an
    integrator steps over a row without loss.
    """
    rows = np.arange(len(whole))
    orders = rows[::-1], np.concatenate([rows[1::2], rows[::2]])
    if not any(_is_changed(order, evaluate, whole, tolerance) for order in orders):
        return False
    thinned = np.delete(rows, rows[1:-1:3])
    return leading or len(rows) < 3 or _is_changed(thinned, evaluate, whole, tolerance) is not False


def _is_changed(
    rows: Ints, evaluate: Callable[[Ints], np.ndarray], whole: np.ndarray, tolerance: float
) -> bool | None:
    """None if the model fails on these rows."""
    try:
        with filtering("ignore"), np.errstate(all="ignore"):
            alone = np.asarray(evaluate(rows))
    except Exception:
        return None
    return not alike(alone, whole[rows], tolerance) if alone.shape == whole[rows].shape else None


def alike(ours: np.ndarray, theirs: np.ndarray, tolerance: float = 0.0) -> bool:
    """Whether numbers agree to rounding, or labels exactly."""
    if ours.shape != theirs.shape:
        return False
    if ours.dtype.kind == theirs.dtype.kind == "f":
        return bool(np.allclose(ours, theirs, rtol=1e-13, atol=tolerance, equal_nan=True))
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


def feels_other_rows(evaluate: Callable[[Floats], Floats], tolerance: Floats) -> bool:
    """Whether moving the inputs of some rows changes the value of another beyond `tolerance`.

    `evaluate` takes the shift of each row, in standard errors.
    """
    rows = np.arange(len(tolerance))
    with filtering("ignore"), np.errstate(all="ignore"):
        still = evaluate(np.zeros(len(rows)))
        for moved in (rows % 2 == 0, rows % 2 == 1, rows < len(rows) // 2):
            for shift in (-1.0, 1.0):  # a least value follows one way, and a greatest the other
                try:
                    change = np.abs(evaluate(shift * moved) - still)
                except Exception:
                    continue
                if (change > tolerance)[~moved].any():
                    return True
    return False
