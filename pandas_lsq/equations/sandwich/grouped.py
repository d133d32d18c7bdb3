"""A `GroupedFit` with sandwich errors."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.direct.sandwich import review
from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.grouped.linear_model import LinearGroupRows, LinearGroupSums
from pandas_lsq.equations.grouped.model import GroupedModel, RevisedGroups, Status
from pandas_lsq.equations.nonlinear.grouped.model import PlainCurves, SeparateCurves
from pandas_lsq.equations.sandwich.rows import of_groups
from pandas_lsq.equations.sandwich.single import predicted
from pandas_lsq.intake.keys import Groups
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics.arrays import Bools, Floats, Ints, norm
from pandas_lsq.numerics.sandwich.meat import Meat, meat_of
from pandas_lsq.numerics.sandwich.scores import Adjustments, Orthonormal
from pandas_lsq.numerics.solvers.roots import Roots

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression

_CELLS = 1 << 20  # of the roots that are worked on at once


def mixed_groups(plain: GroupedModel, mixture: Floats) -> GroupedModel:
    """As `mixed`, with a mixture for each group."""
    model = copy(plain)
    if isinstance(model, LinearGroupRows | LinearGroupSums):
        roots = model.solution.term_roots
        places = np.arange(len(roots.common))
        with np.errstate(all="ignore"):  # in the groups that failed
            own = (roots.take(np.arange(len(mixture)), places) @ mixture).transpose(1, 2, 0)
        term_roots = Roots(common=np.zeros(own.shape[:2]), places=places, own=own.copy())
        model.solution = replace(model.solution, term_roots=term_roots)
        return model
    assert isinstance(model, PlainCurves | SeparateCurves)
    model.ends = replace(model.ends, root=np.einsum("ijg,gjk->ikg", model.ends.root, mixture))
    if isinstance(model, SeparateCurves):
        model.models = {group: copy(own) for group, own in model.models.items()}
        for group, curve in model.models.items():
            curve.root = model.ends.root[..., group]
    return model


class SandwichedGroups(RevisedGroups):
    """As `Sandwiched`. Of the `rows`, it keeps the groups and clusters, for the cross-check."""

    def __init__(
        self, plain: GroupedModel, meat: Meat, size: Floats, rows: Orthonormal | None
    ) -> None:
        super().__init__(plain)
        self.meat, self.size = meat, size
        self._cells = (
            None if rows is None or rows.clusters is None else (rows.groups, rows.clusters)
        )

    def roots(self, groups: Ints, positions: Ints) -> Floats:
        roots = self.meat.take(groups).roots(self.plain.roots(groups, positions))
        return roots * self.size[groups, None, None]

    def predict(self, frame: pd.DataFrame, groups: Ints) -> tuple[Floats, Floats]:
        mix = partial(mixed_groups, self.plain)
        values, errors = predicted(self.meat, self.plain, mix, frame, groups)
        return values, errors * np.append(self.size, np.nan)[groups]

    def regression(self, groups: Ints) -> Regression:
        problem, clusters = self.plain.regression(groups), None
        if self._cells is not None:
            owners, codes = self._cells
            rows = np.flatnonzero(np.isin(owners, groups))
            clusters = codes[rows[np.argsort(owners[rows], kind="stable")]]
        return replace(problem, sandwich=True, clusters=clusters)


def sound_groups(fits: GroupedFit) -> Bools:
    return fits._estimates.status == Status.OK


def groups_as_adjustments(fits: GroupedFit) -> Adjustments:
    estimates, sound = fits._estimates, sound_groups(fits)
    first, n = np.flatnonzero(sound)[:1], estimates.n
    own = width = fits._model.roots(first, np.arange(1)).shape[2]
    if estimates.joint is not None:
        # The columns that are common to all come last, and the shared unknowns have no others.
        common = np.nan_to_num(fits._model.roots(first, estimates.joint.shared)).any(axis=(0, 1))
        own, n = int(np.append(common, True).argmax()), np.full(len(n), n[sound].sum())
    return Adjustments(
        width=width,
        own=own,
        sigma0=fits._sigma0,
        n=n,
        dof=fits._dof,
        joint=estimates.joint is not None,
    )


def errors_of(model: GroupedModel, sound: Bools, unknowns: int) -> Floats:
    """As in `GroupEstimates`, from the roots of the groups that are `sound`."""
    errors, every = np.full((len(sound), unknowns), np.nan), np.arange(unknowns)
    fitted, step = np.flatnonzero(sound), max(_CELLS // unknowns**2, 1)
    for groups in (fitted[at : at + step] for at in range(0, len(fitted), step)):
        errors[groups] = norm(model.roots(groups, every))
    return errors


def groups_with_meat(fits: GroupedFit, meat: Meat, rows: Orthonormal | None = None) -> GroupedFit:
    """The plain `fits` with other errors."""
    plain, sound, checked = fits._estimates, sound_groups(fits), fits._dof > 0
    size = np.where(checked & plain.apriori, fits._sigma0, 1.0)
    model = SandwichedGroups(fits._model, meat, size, rows)
    errors = errors_of(model, sound, len(plain.names))
    lost = np.isnan(errors) & ~np.isnan(plain.errors) & checked[:, None]
    labels, blind = plain.labels if plain.joint is None else None, np.asarray(lost.any(axis=1))
    review(meat, checked, blind, listing(plain.names[lost.any(axis=0)]), labels)
    estimates = replace(
        plain,
        errors=errors,
        scale="sandwich" if meat.clusters is None else "cluster",
        clusters=None if meat.clusters is None else meat.clusters * sound,
        blind=blind,
    )
    return GroupedFit(estimates, model)


def sandwiched_groups(fits: GroupedFit, clusters: Groups | None) -> GroupedFit:
    rows = of_groups(fits._model, sound_groups(fits), clusters)
    return groups_with_meat(fits, meat_of(rows, groups_as_adjustments(fits)), rows)
