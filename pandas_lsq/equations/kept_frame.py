"""The columns of a fit's frame, kept so that a plot may use those outside the model."""

from __future__ import annotations

from typing import Any, TypeVar

import pandas as pd

from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import find, is_label
from pandas_lsq.intake.messages import show

Result = TypeVar("Result")

_MOST_COPIED = 1 << 15  # cells
_WITNESSES = 64  # rows


def _copies_on_write() -> bool:
    return int(pd.__version__.split(".")[0]) >= 3 or pd.get_option("mode.copy_on_write") is True


class KeptFrame:
    """A small frame is copied. Of a large one there is a view, and a copy of a few rows.

    pandas 3 copies a column before it is edited under a view. pandas 2 does not, and neither sees
    an edit of the array that a frame was made from; the few rows show most of those.
    """

    def __init__(self, frame: pd.DataFrame | None) -> None:
        self.frame, self._witness, self._step, self._exposed = frame, None, 1, False
        if frame is None:
            return
        small = frame.size <= _MOST_COPIED
        self.frame = frame.copy(deep=small)
        if not small:
            rows = min(_WITNESSES, max(_MOST_COPIED // frame.shape[1], 1))
            self._step = -(-len(frame) // rows)
            self._witness = frame.iloc[:: self._step].copy()
            self._exposed = not _copies_on_write()

    def review(self, label: Any, role: str) -> None:
        """Before a column is read."""
        if self.frame is None or self._witness is None or not is_label(self.frame, label):
            return
        remedy = f"to draw it as it is now, pass {role}=df[{show(label)}]"
        now = find(self.frame.iloc[:: self._step], label, role)[0]
        if not now.equals(find(self._witness, label, role)[0]):
            raise LsqError(f"{role} column {show(label)} was changed after the fit; {remedy}")
        if self._exposed:
            warn(
                f"pandas 2 cannot keep so large a frame from edits, so {role} column "
                f"{show(label)} shows any made since the fit; {remedy}, or set "
                "pd.options.mode.copy_on_write = True before the fit"
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptFrame, (None,)

    def __deepcopy__(self, memo: dict[int, Any]) -> KeptFrame:
        return self


def with_frame(result: Result, frame: pd.DataFrame) -> Result:
    """The `Fit` or `GroupedFit`, which from now on knows its frame."""
    result._frame = KeptFrame(frame)  # type: ignore[attr-defined]
    return result
