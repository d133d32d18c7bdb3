"""Reading `shared=`: from names to places among the unknowns."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Design
from pandas_lsq.intake.messages import listing, show, suggestion
from pandas_lsq.numerics.arrays import Ints

_CODED = re.compile(r"^C\(([^,()]+)[,)].*")  # C(night), or C(night, Sum)


def need_groups(shared: Any, by: Any) -> None:
    if shared is not None and by is None:
        raise LsqError("shared= names the unknowns that groups have in common; give by= too")


def read_shared(design: Design, shared: Any) -> Ints:
    """For a linear model, where a term of a formula stands for all its columns."""
    terms = None if design.formula is None else design.formula.terms
    return shared_places(shared, design.unknowns, [] if terms is None else terms.of_columns())


def shared_places(
    shared: Any, unknowns: Sequence[Hashable], terms: Sequence[Sequence[str]] = ()
) -> Ints:
    """The places, in the order of the `unknowns`. `terms` has the factors of each one's term."""
    if shared is None:
        return np.empty(0, dtype=np.intp)
    if isinstance(shared, Mapping | bool):
        raise LsqError(f"shared= takes a list of unknowns, from among {listing(unknowns)}")
    known = {name: [place] for place, name in enumerate(unknowns)}
    several = pd.api.types.is_list_like(shared) and not _is_among(shared, known)
    columns: dict[frozenset[str], list[int]] = {}
    for place, factors in enumerate(terms):
        columns.setdefault(_term(factors), []).append(place)
    places: set[int] = set()
    for name in shared if several else [shared]:
        if _is_among(name, known):
            places.update(known[name])
        elif isinstance(name, str) and (term := _term(name.split(":"))) in columns:
            places.update(columns[term])
        else:
            choices = [*unknowns, *(":".join(factors) for factors in terms)]
            raise LsqError(
                f"shared= names {show(name)}, which is not among the unknowns {listing(unknowns)}"
                + suggestion(name, choices)
            )
    return np.array(sorted(places), dtype=np.intp)


def _is_among(name: Any, known: Mapping[Hashable, Any]) -> bool:
    return pd.api.types.is_hashable(name) and name in known


def _term(factors: Iterable[str]) -> frozenset[str]:
    """A term without its spacing, its order, or the C() round a column."""
    parts = ("".join(part.split()) for factor in factors for part in factor.split(":"))
    return frozenset(_CODED.sub(r"\1", part).strip("`") for part in parts)
