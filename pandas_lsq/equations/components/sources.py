"""The sources of error that a fit is asked to estimate."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.bars import split_levels
from pandas_lsq.formulas.design import Specification
from pandas_lsq.intake.columns import is_label, need_frame
from pandas_lsq.intake.keys import are_several
from pandas_lsq.intake.scale import is_apriori, refuse_with_rescale

Places: TypeAlias = tuple[int, ...]  # of some keys in `Sources.keys`; together they form groups


@dataclass(frozen=True, kw_only=True)
class Sources:
    """The arguments `constant_error`, `jitter` and `rescale`, checked."""

    keys: list[Any]  # each once, as `by` takes them
    levels: list[Places]
    jitter: Places | None  # empty for one jitter in all the rows
    rescale: Places | None
    formula: str | None  # as it was written, if it had levels

    @classmethod
    def read(
        cls,
        frame: pd.DataFrame,
        *,
        constant_error: Any,
        jitter: Any,
        rescale: Any,
        written: tuple[str, list[list[str]]] | None = None,
    ) -> Sources | None:
        """None if nothing is asked for. `written` is a formula, and the levels in it."""
        keys: list[Any] = []

        def place(key: Any) -> int:
            for at, known in enumerate(keys):
                if known is key or (
                    is_label(frame, known) and is_label(frame, key) and known == key
                ):
                    return at
            keys.append(key)
            return len(keys) - 1

        def places(given: Any) -> Places:
            return tuple(dict.fromkeys(map(place, _listed(frame, given))))

        for name, given in (("constant_error", constant_error), ("rescale", rescale)):
            if _is_flag(given, True):
                raise LsqError(f"{name}= takes the key of the groups, such as a column's label")
        if isinstance(jitter, float) and not is_label(frame, jitter):
            raise LsqError(
                "jitter= estimates the added error, and takes True or a key; add a known one to "
                "sigma= instead, as by np.hypot"
            )
        named = constant_error.split("/") if isinstance(constant_error, str) else []
        if len(named) > 1 and not is_label(frame, constant_error) and named[0] in frame.columns:
            raise LsqError(
                "constant_error= takes keys, and not the notation of formulas; write nested "
                f"levels as {[named[0], named[:2]]}"
            )
        levels = [tuple(dict.fromkeys(map(place, level))) for level in (written or ("", []))[1]]
        if _is_given(constant_error):
            levels += [places(level) for level in _listed(frame, constant_error)]
        if () in levels:
            raise LsqError("constant_error= has a level with no key; name its columns")
        jitters = () if _is_flag(jitter, True) else places(jitter) if _is_given(jitter) else None
        classes = places(rescale) if _is_given(rescale) else None
        if not levels and jitters is None and classes is None:
            return None
        formula = written[0] if written and written[1] else None
        return cls(keys=keys, levels=levels, jitter=jitters, rescale=classes, formula=formula)

    @property
    def keyword(self) -> str:
        """One of the arguments that were given, for messages."""
        if self.levels:
            return "constant_error=" if self.formula is None else "(1|group)"
        return "rescale=" if self.jitter is None else "jitter="

    @contextmanager
    def speaking_of(self, place: int) -> Iterator[None]:
        """The readers of keys call each one `by`. Put in the keyword that gave this one."""
        try:
            yield
        except LsqError as error:
            role = "jitter" if place in (self.jitter or ()) else "rescale"
            role = "constant_error" if any(place in level for level in self.levels) else role
            raise LsqError(re.sub(r"^(on a Dask frame, )?by\b", rf"\1{role}", str(error))) from None

    def refuse(self, **options: Any) -> None:
        """Refuse any of these arguments that is given."""
        reasons = {
            "by": "the components are estimated from all the rows together; fit each group in a "
            "loop, or give the groups unknowns of their own in a formula, as in 'y ~ C(g)/x'",
            "cov": "that states the whole covariance of the rows; add the shared part to it, or "
            "state the rows' own errors with sigma=",
        }
        for name, given in options.items():
            if given is not None:
                raise LsqError(f"{self.keyword} does not go with {name}=: {reasons[name]}")

    def is_apriori(self, scale: Any, sigma: Any) -> bool:
        """Whether the errors of the rows are known, but for any jitter."""
        if self.jitter is not None and sigma is None:
            raise LsqError(
                "jitter= adds to each row's stated error, and none is given; pass sigma=, or, "
                "for an error of unit weight in each class, use rescale="
            )
        apriori = is_apriori(scale, sigma is not None)
        if self.rescale is not None and scale == "apriori":
            refuse_with_rescale(scale)
        return apriori and self.rescale is None


def read_sources(
    frame: pd.DataFrame, spec: Specification, **given: Any
) -> tuple[Specification, Sources | None]:
    """For a linear model: the rest of it, and the sources in its formula and in `given`."""
    need_frame(frame)
    if not spec.is_formula(frame):
        return spec, Sources.read(frame, **given)
    rest, levels = split_levels(spec.model)
    sources = Sources.read(frame, written=(" ".join(spec.model.split()), levels), **given)
    return (replace(spec, model=rest) if levels else spec), sources


def _is_flag(given: Any, value: bool) -> bool:
    return isinstance(given, bool | np.bool_) and bool(given) == value


def _is_given(given: Any) -> bool:
    return not (given is None or _is_flag(given, False) or (isinstance(given, list) and not given))


def _listed(frame: pd.DataFrame, given: Any) -> list[Any]:
    """A tuple is one label if the frame has it, as under a MultiIndex; else it is several."""
    if isinstance(given, tuple) and not is_label(frame, given):
        return list(given)
    return (
        given if isinstance(given, list) and (not given or are_several(frame, given)) else [given]
    )
