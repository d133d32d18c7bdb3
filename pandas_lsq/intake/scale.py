"""What the errors of a result rest on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.messages import one_of, show

Scale: TypeAlias = Literal["apriori", "aposteriori", "larger"]
AnyScale: TypeAlias = Scale | Literal["sandwich"]
_SCALES = ("apriori", "aposteriori", "larger")
SANDWICHES = ("sandwich", "cluster")  # what `Fit.scale` reads for such errors


def is_apriori(scale: Any, stated: bool) -> bool:
    """Whether errors come from the stated `sigma` or `cov`, rather than from the scatter.

    With "larger" they do, until `sigma0` is found to be above 1.
    """
    if scale is None:
        return stated
    if isinstance(scale, str) and scale == "sandwich":
        raise LsqError(
            "scale='sandwich' judges each row by its own residual, which needs the rows, and many "
            "of them to each unknown; only mean, fit and fit_nonlinear take it. Here use "
            "scale='aposteriori', or scale='larger' with stated errors"
        )
    one_of("scale", scale, _SCALES)
    if scale != "aposteriori" and not stated:
        does = "trusts" if scale == "apriori" else "stretches"
        raise LsqError(
            f"scale={show(scale)} {does} stated errors, but none are given; "
            "pass sigma=, or leave scale out to judge by the scatter"
        )
    return bool(scale != "aposteriori")


def refuse_with_rescale(scale: Any) -> None:
    """For the scales that would hold what `rescale=` is to find."""
    if scale in ("apriori", "larger"):
        does = "takes it as 1" if scale == "apriori" else "would hold it at 1 or more"
        raise LsqError(
            "rescale= finds each class's error of unit weight from the scatter, and "
            f"scale={show(scale)} {does}; leave one of them out"
        )


@dataclass(frozen=True, kw_only=True)
class ErrorRule:
    """`scale=` and `cluster=`, for the methods that have sandwich errors."""

    plain: Scale | None  # the scale of the least-squares fit that comes first
    apriori: bool  # of that fit
    name: str | None  # "larger", "sandwich" or "cluster", if its errors are then revised

    @classmethod
    def read(cls, scale: Any, cluster: Any, *, stated: bool) -> ErrorRule:
        if scale is not None:
            if isinstance(scale, str) and scale == "cluster":
                raise LsqError("scale='cluster' needs no asking: give the key alone, as cluster=")
            one_of("scale", scale, (*_SCALES, "sandwich"))
        if cluster is not None and scale not in (None, "sandwich"):
            raise LsqError(
                f"cluster= finds the errors from the scatter between the clusters, and "
                f"scale={show(scale)} asks for others; leave one of them out"
            )
        if cluster is not None or scale == "sandwich":
            return cls(plain=None, apriori=stated, name=SANDWICHES[cluster is not None])
        name = "larger" if scale == "larger" else None
        return cls(plain=scale, apriori=is_apriori(scale, stated), name=name)

    @property
    def is_sandwich(self) -> bool:
        return self.name in SANDWICHES

    def refuse(self, keyword: str | None) -> None:
        """Refuse sandwich errors beside a `keyword` that models how the rows' errors are linked."""
        if keyword is not None and self.is_sandwich:
            ours = "cluster=" if self.name == "cluster" else "scale='sandwich'"
            raise LsqError(
                f"{ours} does not go with {keyword}: one finds the errors from the residuals "
                "alone, and the other from a model of the rows' covariance; leave one of them out"
            )
