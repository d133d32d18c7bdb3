"""The categories of a formula, found over all partitions so that each codes them alike."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import formula_rows
from pandas_lsq.formulas.formula import Formula
from pandas_lsq.formulas.terms import MANY_GROUPS, MAX_UNKNOWNS
from pandas_lsq.intake.groups import review_labels
from pandas_lsq.intake.lookup import positions
from pandas_lsq.intake.messages import show
from pandas_lsq.intake.text import holds_labels


@dataclass(frozen=True)
class Levels:
    """Each coded column's categories in order of appearance, and whether any row uses each."""

    found: dict[str, dict[Any, bool]]
    differing: frozenset[str] = frozenset()  # the columns whose partitions disagree on them

    def __post_init__(self) -> None:
        for name, levels in self.found.items():
            if sum(levels.values()) > MAX_UNKNOWNS:
                raise LsqError(
                    f"formula column {show(name)} has more categories than the limit of "
                    f"{MAX_UNKNOWNS:,} unknowns; {MANY_GROUPS}"
                )

    def __add__(self, other: Levels) -> Levels:
        merged = {name: dict(levels) for name, levels in self.found.items()}
        for name, levels in other.found.items():
            merged[name].update(
                {k: used or merged[name].get(k, False) for k, used in levels.items()}
            )
        differing = {
            name
            for name, mine in self.found.items()
            if mine and other.found[name] and list(mine) != list(other.found[name])
        }
        return Levels(merged, self.differing | other.differing | differing)

    def categories(self, meta: pd.DataFrame, all_levels: bool) -> dict[str, pd.Index]:
        """Sorted, unless the column has one order throughout. `all_levels` keeps the unused."""
        out = {}
        for name, levels in self.found.items():
            kept = pd.Index([level for level, used in levels.items() if used or all_levels])
            own = isinstance(meta[name].dtype, pd.CategoricalDtype) and name not in self.differing
            out[name] = kept if own else kept.sort_values()
            review_labels(out[name])
        return out


def scan(text: str, meta: pd.DataFrame) -> Formula:
    """The formula, with every text column taken for labels."""
    texts = [name for name, dtype in meta.dtypes.items() if dtype.kind in "OUT"]
    return Formula.scan(text, meta.astype(dict.fromkeys(texts, "category")))


def levels_in(part: pd.DataFrame, formula: Formula, options: dict[str, Any]) -> Levels:
    data, rows = formula_rows(part, replace(formula, orders={}), options)
    used, found = rows.usable(), {}
    own = Formula.scan(formula.text, part).numbers
    for name in formula.labels.keys() - formula.numbers.keys():
        if name in own and data[name].notna().any() and not holds_labels(part[name]):
            raise LsqError(
                f"formula column {show(name)} holds numbers as text, which partitions could read "
                f"differently; convert it with astype(float), or write C({name}) for categories"
            )
        seen = set(data[name][used].unique())
        found[name] = {level: level in seen for level in data[name].cat.categories}
    return Levels(found)


def coded(part: pd.DataFrame, categories: dict[str, pd.Index]) -> pd.DataFrame:
    columns = {
        name: pd.Categorical.from_codes(
            positions(levels, part[name]), levels, getattr(part[name].dtype, "ordered", False)
        )
        for name, levels in categories.items()
    }
    return part.assign(**columns) if columns else part
