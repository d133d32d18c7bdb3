"""Functions of each group's unknowns, and their errors, for all groups at once."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from pandas_lsq.equations.derived import need_functions, warn_of_bending
from pandas_lsq.equations.grouped.model import GroupedModel, GroupEstimates, Status
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.expressions.expression import Expression
from pandas_lsq.expressions.parser import Names, parse
from pandas_lsq.expressions.propagation import propagate
from pandas_lsq.intake.messages import listing, plural, show
from pandas_lsq.numerics.arrays import EPS, Bools, Floats, norm

_CELLS = 1 << 18  # of the roots that are worked on at once


@dataclass(frozen=True)
class _OfErrors:
    """An expression in the unknowns, as one in the independent errors that they are made from.

    Each group mixes those errors in its own way, where `propagate` knows one way for all rows.
    """

    expression: Expression
    params: Floats  # unknowns × groups
    roots: Floats  # unknowns × errors × groups

    def is_linear(self, _: Sequence[Hashable]) -> bool:
        return self.expression.is_linear(self.expression.names)

    def switches(self, _: Sequence[Hashable]) -> bool:
        return self.expression.switches(self.expression.names)

    def evaluate(self, errors: Mapping[int, Any], _: Any) -> tuple[Any, Floats]:
        names, moved = self.expression.names, self.params.copy()
        for which, size in errors.items():
            if np.any(size):
                moved += size * np.nan_to_num(self.roots[:, which])
        value, slopes = self.expression.evaluate(dict(zip(names, moved, strict=True)), names)
        effects = np.zeros(self.roots.shape[1:])
        for slope, root in zip(slopes, self.roots, strict=True):
            effects += np.where(root == 0, 0.0, slope * root)  # what is exact needs no slope
        return value, effects


def evaluate(
    functions: Mapping[str, str], estimates: GroupEstimates, model: GroupedModel, unit: Floats
) -> tuple[Floats, Floats]:
    """Groups × functions: the values, and their errors for an error of unit weight of 1."""
    need_functions(functions)
    known, labels = Names(estimates.names, "unknowns"), estimates.labels
    values, errors = np.full((2, len(labels), len(functions)), np.nan)
    for column, (name, text) in enumerate(functions.items()):
        value, error, doubtful = _propagated(parse(text, known), estimates, model, unit)
        fitted, finite = estimates.status == Status.OK, np.isfinite(value)
        if (bad := fitted & ~finite).any():
            problem = f"{name} = {show(text)} is not finite at the fitted values"
            if not finite.any():
                raise LsqError(problem)
            warn(f"{problem} of {plural(int(bad.sum()), 'group')}: {listing(labels[bad])}")
        if (doubtful := doubtful & finite).any():
            groups = f"{plural(int(doubtful.sum()), 'group')} ({listing(labels[doubtful])})"
            warn_of_bending(f"{name} = {show(text)} in {groups}")
        values[finite, column] = value[finite]
        errors[:, column] = np.where(finite & np.isfinite(error), error, np.nan)
    return values, errors


def _propagated(
    expression: Expression, estimates: GroupEstimates, model: GroupedModel, unit: Floats
) -> tuple[Floats, Floats, Bools]:
    place = {name: j for j, name in enumerate(estimates.names)}
    positions = np.array([place[name] for name in expression.names], dtype=np.intp)
    value, error = np.full((2, len(unit)), np.nan)
    doubtful = np.zeros(len(unit), dtype=bool)
    fitted = np.flatnonzero(estimates.status == Status.OK)
    step = max(_CELLS // (len(place) * max(len(positions), 1)), 1)
    for groups in (fitted[at : at + step] for at in range(0, len(fitted), step)):
        size = np.where(unit[groups] > 0, unit[groups], 1.0)  # it decides whether the rule holds
        roots = np.ascontiguousarray(model.roots(groups, positions).transpose(1, 2, 0)) * size
        params = estimates.params[groups][:, positions].T
        sources: list[Hashable] = list(range(roots.shape[1]))
        found = propagate(
            cast(Expression, _OfErrors(expression, params, roots)),
            dict.fromkeys(sources, 0.0),
            sources,
            np.ones(roots.shape[1:]),
            None,
        )
        value[groups], error[groups] = found.value, found.error / size
        # Errors in the last digits of the unknowns are too small to show any bending.
        felt = (norm(roots, axis=1) > 1e3 * EPS * np.abs(params)).any(axis=0)
        known = (unit[groups] > 0) & np.isfinite(roots).all(axis=(0, 1))
        doubtful[groups] = found.doubtful & felt & known
    return value, error, doubtful
