"""The columns of a fit's frame, kept so that a plot may use those outside the model."""

from __future__ import annotations

from typing import Any, TypeVar

import pandas as pd

Result = TypeVar("Result")


class KeptFrame:
    def __init__(self, frame: pd.DataFrame | None) -> None:
        self.frame = frame

    def __reduce__(self) -> tuple[Any, ...]:
        return KeptFrame, (None,)


def with_frame(result: Result, frame: pd.DataFrame) -> Result:
    """The `Fit` or `GroupedFit`, which from now on knows its frame."""
    result._frame = KeptFrame(frame)  # type: ignore[attr-defined]
    return result
