"""Files whose rows have more fields than their header.

`read_csv` then makes an unnamed index of the first fields, and hangs every label over the wrong
column. But filtering, sorting and joining leave an unnamed index too. So an index is taken for
data only where it could hardly be the numbers of rows.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.intake.columns import native
from pandas_lsq.intake.labels import are_row_numbers
from pandas_lsq.intake.lookup import is_unique
from pandas_lsq.intake.messages import listing, show
from pandas_lsq.numerics.arrays import Floats, evenly_spaced

_HEAD = 1000  # rows looked at
_COUNTER = re.compile(r"(?i)((.*[\W_])?(id|no|nr)|num|number|index|row|run|trial|obs|#)\.?")
_TIME = re.compile(r"(?i)(t|time|day|hour|minute|second|step)s?([\W_].*)?")
_NAMES = re.compile(
    r"(?i)(.*[\W_])?(lab|name|label|station|site|group|night|sample|observer|id|date|time|day)"
)
_OFTEN_EMPTY = re.compile(r"(?i)note|comment|remark|flag|bemerk|^unnamed: |^backsight$|^set$")


def may_be_shifted(frame: pd.DataFrame) -> bool:
    """A first look, at the labels and the index alone, that clears most frames."""
    index = frame.index
    if not frame.shape[1] or any(name is not None for name in index.names):
        return False
    if are_row_numbers(index):  # a column that counts from 0 makes just such an index
        return bool(_COUNTER.fullmatch(str(frame.columns[0])))
    if isinstance(index, pd.DatetimeIndex):  # as parse_dates=True makes
        return _lost_its_names(frame)
    built = pd.PeriodIndex | pd.IntervalIndex | pd.CategoricalIndex  # by hand, not by read_csv
    return index.dtype.kind in "iufOU" and not isinstance(index, built)


def _lost_its_names(frame: pd.DataFrame) -> bool:
    """Whether the first label is one for words or dates, but stands over numbers."""
    return bool(_NAMES.fullmatch(str(frame.columns[0]))) and frame.dtypes.iloc[0].kind in "iuf"


def shift(frame: pd.DataFrame, value: Any = None) -> str | None:
    """What to tell the user, if the frame shows such a shift. `value` is the observed column."""
    if len(frame) < 2 or not may_be_shifted(frame):
        return None
    cell = frame.iat[0, -1]
    with np.errstate(all="ignore"):
        if _is_blank(cell):
            if (
                isinstance(value, str)
                and value == frame.columns[0]
                and _cannot_be_read(frame.index)
            ):
                return None  # a shift would have put the observations in the index
            return _after_a_last_separator(frame)
        # Beside other columns, an index of numbers shows nothing: any table of counts may have one.
        single = frame.shape[1] == 1
        if not (single or frame.index.dtype.kind in "OU") or not _is_whole(cell):
            return None
        if single or isinstance(frame.iat[0, -2], int | np.integer):
            return _at_a_decimal_comma(frame.iloc[:_HEAD])
    return None


def _cannot_be_read(index: pd.Index) -> bool:
    """Whether it holds words or evenly spaced numbers, as readings do not."""
    labels = _numbers(index.get_level_values(0)[:_HEAD])
    return labels is None or evenly_spaced(labels)


def _is_whole(cell: Any) -> bool:
    return isinstance(cell, int | float | np.integer) and cell % 1 == 0


def _is_blank(cell: Any) -> bool:
    return not cell.strip() if isinstance(cell, str) else pd.isna(cell) is True


def _numbers(cells: pd.Series | pd.Index) -> Floats | None:
    if cells.dtype.kind not in "iuf":
        return None
    return cells.to_numpy(dtype=float, na_value=np.nan)


def _after_a_last_separator(frame: pd.DataFrame) -> str | None:
    depth = frame.index.nlevels  # each separator too many makes one level and one empty column
    if depth > frame.shape[1] or _OFTEN_EMPTY.search(str(frame.columns[-1])):
        return None
    head = frame.iloc[:_HEAD]
    if not (
        _ends_blank(head, depth) and _holds_the_first_column(head) and _ends_blank(frame, depth)
    ):
        return None
    return (
        f"the last column {show(frame.columns[-1])} is empty and the index has no name but holds "
        f"{listing(frame.index[:3])}: if the file's rows end in a separator, every label now "
        "stands over the wrong column, so read it with index_col=False; if the frame is right, "
        "name its index or drop the empty column"
    )


def _ends_blank(frame: pd.DataFrame, columns: int) -> bool:
    return all(all(map(_is_blank, frame.iloc[:, -1 - k].dropna())) for k in range(columns))


def _holds_the_first_column(frame: pd.DataFrame) -> bool:
    """Whether the index is data. Rising integers are so only if the first label suits them."""
    index, name = frame.index.get_level_values(0), str(frame.columns[0])
    labels, first = _numbers(index), _numbers(frame.iloc[:, 0])
    if labels is None:
        return frame.shape[1] > 1
    if index.dtype.kind == "f" or labels.min() < 0 or labels.min() > 1e7:  # as dates and clocks are
        return True
    steps = np.diff(labels)
    counter = bool(_COUNTER.fullmatch(name))
    fractional = first is not None and bool((first % 1 > 0).any())
    if counter and fractional:
        return True
    if (steps < 0).any():
        return False
    if labels[0] == 1 and (steps <= 1).all():  # numbered from 1, or else the first row was cut off
        if counter or not steps.all():
            return first is None or not np.array_equal(np.diff(first), steps)
        columns = (_numbers(frame.iloc[:, at]) for at in range(min(frame.shape[1], 30)))
        return not any(values is not None and evenly_spaced(values) for values in columns)
    if first is None or are_row_numbers(frame.index):
        return False
    if name.lower() == "year":
        return _are_years(labels) and not _are_years(first)
    # A slice of rows is evenly spaced too, but by 1, or else its times are so too.
    timed = bool(_TIME.fullmatch(name)) and fractional and not evenly_spaced(first)
    return timed and evenly_spaced(labels) and bool(steps[0] > 1)


def _are_years(values: Floats) -> bool:
    return bool(((values > 1500) & (values < 2200)).all())


def _at_a_decimal_comma(frame: pd.DataFrame) -> str | None:
    index, single = native(frame.index), frame.shape[1] == 1
    if single or index.nlevels > 1:
        if is_unique(index):
            return None
    elif not _lost_its_names(frame):  # a table of counts may have an index of words too
        return None
    before = index.get_level_values(-1) if single else frame.iloc[:, -2]
    whole, digits = _numbers(before), _numbers(frame.iloc[:, -1])
    if whole is None or digits is None or before.dtype.kind != "i":
        return None
    if frame.dtypes.iloc[-1].kind == "f" and not np.isnan(digits).any():
        return None  # read_csv would have made integers of these
    whole, digits = whole[np.isfinite(digits)], digits[np.isfinite(digits)]
    if ((digits < 0) | (digits % 1 > 0)).any() or not _are_whole_parts(whole, digits, single):
        return None
    remedy = (
        "read it with sep=';' and decimal=',' (or thousands=',' if that is what the commas mark)"
        if single and index.nlevels == 1
        else "save it again with semicolons between the columns, and pass sep=';' and decimal=','"
    )
    return (
        f"column {show(frame.columns[-1])} may hold only the digits after a decimal comma, as if "
        f"{whole[0]:.0f},{digits[0]:.0f} had been split in two and pushed a column into the index; "
        f"if the file has such commas, {remedy}; if the frame is right, name or reset its index"
    )


def _are_whole_parts(whole: Floats, digits: Floats, in_index: bool) -> bool:
    """Whether `whole` repeats as the integer parts of readings do, and row numbers do not."""
    if len(np.unique(whole + 1j * digits)) == len(np.unique(whole)):
        return False  # a row that was drawn or repeated twice has the same value twice
    steps, rises = np.diff(whole), np.diff(digits)
    if (steps > 0).mean() > (0.5 if len(steps) <= 20 else 0.6):
        return False  # frames joined end to end count upwards
    if steps.any() and len(steps) > 4 and ((rises >= 0).all() or (rises <= 0).all()):
        return False  # unless they were then sorted by value
    if whole[0] == 1 and steps.any() and (steps >= 0).all():
        return _rolls_over(whole, digits, 1)  # else they are groups numbered from 1
    if not in_index and whole.min() >= 0 and whole.max() <= 9:
        return False  # a column of small codes
    if whole.min() != 0:
        return True
    if whole.max() == 1:
        return _rolls_over(whole, digits, 0)
    return bool(whole.max() == 0 and digits.max() > 9)  # row numbers begin at 0 too


def _rolls_over(whole: Floats, digits: Floats, low: int) -> bool:
    """Readings about a whole number have large fractions below it, and small ones above."""
    if len(whole) < 4 or whole.max() != low + 1:
        return False
    return bool(digits[whole == low].min() > 3 * digits[whole > low].max())
