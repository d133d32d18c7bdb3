"""What formulaic makes of a formula's text, apart from any data.

Each answer takes it longer than a small fit takes us. So the latest are kept, as tuples that no
caller can change.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

_REMEMBERED = 128  # formulas


class Atom(NamedTuple):
    """A factor as it is written."""

    text: str
    kind: str  # "lookup" for a column, "literal" for a number, or "python"


class CodedTerm(NamedTuple):
    scale: float
    factors: tuple[tuple[str, bool], ...]  # the text of each, and whether it is reduced


Side: TypeAlias = tuple[tuple[Atom, ...], ...]  # terms, each a product of factors
CONSTANT = (Atom("1", "literal"),)


@lru_cache(_REMEMBERED)
def sides_of(text: str) -> tuple[Side, Side] | None:
    """The terms left and right of the ~; None unless the formula has just those two parts."""
    from formulaic import Formula, SimpleFormula

    def atoms(side: Any) -> Side:
        return tuple(
            tuple(Atom(factor.expr, factor.eval_method.value) for factor in term.factors)
            for term in side
        )

    both = Formula(text)
    left, right = getattr(both, "lhs", None), getattr(both, "rhs", None)
    if isinstance(left, SimpleFormula) and isinstance(right, SimpleFormula):
        return atoms(left), atoms(right)
    return None


@lru_cache(_REMEMBERED)
def of_full_rank(side: Side, spanning: frozenset[str]) -> tuple[CodedTerm, ...]:
    """The terms, coded so that no column is redundant. The `spanning` factors sum to a constant.

    Formulaic decides this, on a model with one row and no categories.
    """
    from formulaic import FactorValues

    literals = {atom.text for term in side for atom in term if atom.kind == "literal"}
    terms = [[atom.text for atom in term] for term in side]
    if literals <= {"1"} and not spanning:
        return tuple(
            CodedTerm(1, tuple((text, False) for text in term if text not in literals))
            for term in terms
        )
    stand_ins = {
        text: FactorValues(np.ones(1), kind="numerical", spans_intercept=text in spanning)
        for term in terms
        for text in term
        if text not in literals
    }
    spec = lookup_spec(terms, literals)
    matrix = spec.get_model_matrix(pd.DataFrame(index=[0]), context=stand_ins)
    return tuple(
        CodedTerm(scoped.scale, tuple((each.factor.expr, each.reduced) for each in scoped.factors))
        for _, scoped_terms, _ in matrix.model_spec.structure
        for scoped in scoped_terms
    )


def lookup_spec(terms: list[list[str]], literals: set[str]) -> Any:
    """A model of these terms, whose factors formulaic is to look up, ready made, by their text."""
    from formulaic import Formula, ModelSpec
    from formulaic.parser.types import Factor, Term

    def factor(text: str) -> Any:
        return Factor(text, eval_method="literal" if text in literals else "lookup")

    formula = Formula([Term(map(factor, term)) for term in terms], _ordering="none")
    return ModelSpec(formula=formula, na_action="ignore")  # type: ignore[arg-type]
