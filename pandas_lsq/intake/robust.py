"""`robust=`, and the keywords that it does and does not go with."""

from __future__ import annotations

import math
from typing import Any, Literal, TypeAlias

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import one_of
from pandas_lsq.intake.scale import ErrorRule
from pandas_lsq.numerics.robust.solution import Rule

Robust: TypeAlias = Literal["huber", "mm"]
AnyRobust: TypeAlias = Robust | Literal["algorithm-a"]
_ELSEWHERE = {
    "mm": "robust='mm' searches among exact fits to a few rows, which needs few unknowns and many "
    "rows to each; a network has neither. Use robust='huber'",
    "algorithm-a": "robust='algorithm-a' is ISO 13528's rule for the mean of plain values, and "
    "only mean takes it; use robust='huber'",
}
_COMPONENTS = (
    "the components come from the likelihood of normal errors, which a robust fit gives up; find "
    "the blunders with robust= first, or give the groups unknowns of their own, as with C(g)"
)
_REASONS = {
    "cov": "it weighs each row by its own residual, and correlated rows have none of their own; "
    "look at diagnostics() of the plain fit, or state the errors with sigma=",
    "scatter": "it weighs each reading by its own residual, and a summary hides the readings; "
    "give the readings, or take each row as one observation, with sigma=",
    "components": _COMPONENTS,
}


def read_robust(
    robust: Any, errors: ErrorRule, offered: tuple[str, ...], **others: Any
) -> Rule | None:
    """`others` are the arguments that would be refused, if they are given; for `components`,
    the keyword that asks for them."""
    if robust is None:
        return None
    if isinstance(robust, str) and robust in _ELSEWHERE and robust not in offered:
        raise LsqError(_ELSEWHERE[robust])
    one_of("robust", robust, offered)
    for name, given in others.items():
        if given is not None:
            keyword = given if name == "components" else f"{name}="
            raise LsqError(f"robust= does not go with {keyword}: {_REASONS[name]}")
    if errors.is_sandwich:  # it distrusts the stated errors, so they cannot be the scale
        if robust == "algorithm-a":
            raise LsqError(
                "robust='algorithm-a' has the errors of ISO 13528, and no sandwich; with "
                "cluster= or scale='sandwich', use robust='huber'"
            )
        return Rule(estimator=robust, sandwich=True)
    most = 1.0 if errors.apriori and errors.name != "larger" else math.inf
    return Rule(estimator=robust, least=1.0 * errors.apriori, most=most)
