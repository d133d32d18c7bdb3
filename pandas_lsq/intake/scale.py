"""What the errors of a result rest on."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import one_of

Scale: TypeAlias = Literal["apriori", "aposteriori"]


def is_apriori(scale: Any, stated: bool) -> bool:
    """Whether errors come from the stated `sigma` or `cov`, rather than from the scatter."""
    if scale is None:
        return stated
    one_of("scale", scale, ("apriori", "aposteriori"))
    if scale == "apriori" and not stated:
        raise LsqError(
            "scale='apriori' trusts stated errors, but none are given; "
            "pass sigma=, or leave scale out to judge by the scatter"
        )
    return bool(scale == "apriori")
