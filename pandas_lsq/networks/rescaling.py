"""`rescale=`: each class of a survey's rows gets the errors that its own scatter bears out."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.equations.model import Laws, Model, Revised
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.intake.columns import find, label_of
from pandas_lsq.intake.messages import listing, refuse_rows
from pandas_lsq.networks.cofactors import Reported
from pandas_lsq.networks.geometry import AdjustedNet, adjust
from pandas_lsq.networks.kinds import KINDS
from pandas_lsq.networks.names import distinct
from pandas_lsq.networks.sightings import Sightings
from pandas_lsq.numerics.arrays import Bools, Floats, Ints
from pandas_lsq.numerics.reml.classes import NO_SAY, Classes, Trial

_MOST_CLASSES = 50
_ROUNDS = 10  # of estimating and adjusting again; two or three are usual
_MOST_CELLS = 50_000_000  # unknowns × rows, in the roots from which degrees of freedom are found


def read_classes(frame: pd.DataFrame, key: Any, rows: Sightings) -> tuple[Ints, list[str]]:
    """The class of each used row, and their names."""
    keys = key if isinstance(key, list) else [key]
    if not keys or any(isinstance(each, bool) for each in keys):
        raise LsqError("rescale= takes the key of the classes, such as 'kind'")
    columns, labels = [], []
    for each in keys:
        series, what = find(frame, each, "rescale")
        codes, items = distinct(series, what)
        refuse_rows(f"{what} is missing", frame.index, rows.used & (codes < 0), None, "fill it in")
        is_kind = isinstance(each, str) and each == "kind"  # which may be spelt in several ways
        columns.append(rows.kind if is_kind else codes[rows.used])
        labels.append(list(KINDS) if is_kind else items)
    found, codes = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    if len(found) > _MOST_CLASSES:
        raise LsqError(
            f"rescale= makes {len(found):,} classes, past the limit of {_MOST_CLASSES} in a "
            "network; use a coarser key"
        )
    title = ":".join(str(label_of(each)) for each in keys)
    names = [":".join(str(labels[j][code]) for j, code in enumerate(row)) for row in found]
    return codes.ravel(), [f"{title}[{name}]" for name in names]


@dataclass(frozen=True, kw_only=True)
class Rescaling:
    names: list[str]
    peak: Trial  # of the equations with the errors already rescaled, so at logs of 0
    factors: Floats  # on the stated errors
    found: Bools  # the other classes keep their stated errors

    @property
    def estimates(self) -> pd.DataFrame:
        sigma, groups = (
            np.where(self.found, self.factors, np.nan),
            np.bincount(self.peak.classes.codes),
        )
        names = pd.Index(self.names, name="component")
        return pd.DataFrame({"sigma": sigma, "groups": groups}, names)

    @cached_property
    def components(self) -> pd.DataFrame:
        logs = np.full((len(self.names), 2), np.nan)
        for which in np.flatnonzero(self.found).tolist():
            logs[which] = self.peak.classes.limits(self.peak, self.found, which)
        table = self.estimates.assign(p_value=math.nan)
        for column, name in enumerate(("lower", "upper")):
            table.insert(1 + column, name, self.factors * np.exp(logs[:, column] / 2))
        return table

    @property
    def least_dof(self) -> float:
        return max(float(self.peak.redundancy[self.found].min(initial=math.inf)), 1.0)

    def laws(self, roots: Floats) -> tuple[Floats, Floats]:
        """Satterthwaite's degrees for functions whose roots are as `RowRoots` gives them."""
        codes, left, right = self.peak.classes.codes, roots, roots
        if (correlations := self.peak.normal.equations.correlations) is not None:
            right = roots @ correlations.whitener
            left = right @ correlations.matrix
        shares = (left * right) @ (codes[:, None] == np.flatnonzero(self.found))
        shares /= np.maximum(np.square(roots).sum(axis=1, keepdims=True), 1e-300)
        covariance = np.linalg.pinv(self.peak.information[np.ix_(self.found, self.found)])
        spread = ((shares @ covariance) * shares).sum(axis=1)
        return np.maximum(1 / np.maximum(spread, 1e-300), 1.0), np.ones(len(roots))


def rescaled(net: AdjustedNet, codes: Ints, names: list[str]) -> tuple[Rescaling, AdjustedNet]:
    rows, count = net.survey.rows, len(names)
    stated, logs, found = rows.table.given(), np.zeros(count), np.ones(count, dtype=bool)
    if net.dof < count:
        raise LsqError(
            f"rescale= has {count} classes to find, and the net only {net.dof} degrees of freedom; "
            "leave it out, or pass scale='aposteriori'"
        )
    for left in reversed(range(_ROUNDS + count)):
        misfit = net.residuals * net.survey.rows.table.root_weights()
        classes = Classes(equations=net.normal.equations, misfit=misfit, codes=codes)
        start = Trial(classes, np.zeros(count))
        peak = classes.peak(start, found)
        # An error estimated at 0 would make points seem exact. A millionth is the rounding.
        lost = found & (
            (peak.redundancy <= NO_SAY) | (peak.squares == 0) | (logs + peak.logs < -27)
        )
        if not left or (np.abs(peak.logs).max() < 1e-6 and not lost.any()):
            break
        found &= ~lost
        logs = (logs if lost.any() else logs + peak.logs) * found
        net = adjust(
            net.survey.observing(rows.with_sigmas(stated * np.exp(logs / 2)[codes])), net.places
        )
    if not found.all():
        unknown: list[Hashable] = [name for name, own in zip(names, found, strict=True) if not own]
        warn(
            f"rescale= can find no error for {listing(unknown)}: the other rows check those too "
            "little, or the estimate falls to 0; they keep their stated errors"
        )
    return Rescaling(names=names, peak=start, factors=np.exp(logs / 2), found=found), net


class RowRoots(Reported):
    """Roots with a column for each row, which show how each class bears on an error."""

    def root(self, positions: Ints) -> Floats:
        equations = self.inner.normal.equations
        if len(positions) * len(equations.slopes) > _MOST_CELLS:
            raise LsqError(
                f"with rescale=, {len(positions):,} unknowns by {len(equations.slopes):,} rows are "
                f"past the limit of {_MOST_CELLS:,}; take fewer unknowns at a time"
            )
        roots = np.zeros((len(positions), len(equations.slopes)))
        for root, column in zip(
            roots, self.inner.columns(self.positions[positions]).T, strict=True
        ):
            root[:] = equations.times(column)
        if equations.correlations is not None:
            roots = roots @ equations.correlations.whitener.T
        return roots * (self.factors * (self.errors > 0))[positions, None]


class Rescaled(Revised):
    def __init__(self, plain: Model, rescaling: Rescaling) -> None:
        super().__init__(plain)
        self.rescaling, self.finds_errors = rescaling, True

    def squares(self) -> Squares:
        raise LsqError(
            "with rescale= the weights are themselves estimated, so [pvv] cannot be set against "
            "another; use test() or conf_int() for the unknowns, and .components for the rest"
        )

    def satterthwaite(self) -> Laws:
        return self.rescaling.laws
