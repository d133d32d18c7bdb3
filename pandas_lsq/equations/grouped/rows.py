"""The rows of a grouped fit: their residuals, their diagnostics, and each group's share of them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.display.summary import label_text
from pandas_lsq.equations.diagnostics import judge
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.grouped.model import GroupedModel, GroupEstimates, Status
from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.equations.model import Model, Observed
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.lookup import rows_of
from pandas_lsq.intake.messages import listing
from pandas_lsq.numerics.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression


class GroupedRows:
    """Asks the model each thing once, and blanks what it says of groups that failed."""

    def __init__(self, estimates: GroupEstimates, model: GroupedModel) -> None:
        self.estimates, self.model = estimates, model

    @cached_property
    def fitted(self) -> Bools:
        """Whether each group was fitted, and last a False for the rows of no group."""
        return np.append(self.estimates.status == Status.OK, False)

    @cached_property
    def membership(self) -> Ints:
        return np.maximum(self.model.membership(), -1)

    @cached_property
    def observed(self) -> Observed:
        found = self.model.observed()
        sound = self.fitted[self.membership[found.used]]
        return replace(found, residuals=np.where(sound, found.residuals, np.nan))

    @cached_property
    def groups(self) -> Ints:
        """The group of each used row."""
        return self.membership[self.observed.used]

    @cached_property
    def reliability(self) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            redundancy, tested = self.model.reliability(self.observed)
        sound = self.fitted[self.groups]
        return np.where(sound, redundancy, np.nan), np.where(sound, tested, np.nan)

    @cached_property
    def abscissa(self) -> tuple[Hashable, Floats] | None:
        return self.model.abscissa(self.observed)

    @cached_property
    def _sorted(self) -> tuple[Ints, Ints, Ints]:
        order = np.argsort(self.membership, kind="stable")
        bounds = np.searchsorted(self.membership[order], np.arange(len(self.fitted)))
        return order, bounds, np.cumsum(self.observed.used) - 1

    def of(self, group: int) -> tuple[Ints, Ints]:
        """Where a group's rows stand in the frame, and where its used ones stand among all such."""
        order, bounds, among_used = self._sorted
        rows = order[bounds[group] : bounds[group + 1]]
        return rows, among_used[rows[self.observed.used[rows]]]

    def predict(self, frame: pd.DataFrame, groups: Ints) -> tuple[Floats, Floats]:
        sound = self.fitted[groups]
        values, errors = self.model.predict(frame, np.where(sound, groups, -1))
        return np.where(sound, values, np.nan), np.where(sound, errors, np.nan)

    def groups_of(self, frame: pd.DataFrame) -> Ints:
        """The group of each row to predict at, or −1."""
        keys, labels = self.model.keys, self.estimates.labels
        if keys.can_read(frame):
            return keys.groups(frame, labels)
        if (groups := self._own_groups(frame)) is not None:
            return groups
        names = [name for name in labels.names if name is not None]
        raise LsqError(
            f"the groups{f' of {listing(names)}' * bool(names)} are known for the fit's own rows "
            "alone, and these are other rows; fit with the key as a column, which the new rows "
            "have too, or use fits[label].predict(rows)"
        )

    def _own_groups(self, frame: pd.DataFrame) -> Ints | None:
        """The groups of rows from the fit's frame. An index alone does not prove them to be so."""
        try:
            observed = self.observed
        except LsqError:
            return None
        index = observed.index
        rows = np.arange(len(frame)) if index.equals(frame.index) else rows_of(index, frame.index)
        if rows is None:
            return None
        seen, residuals = observed.table.columns[-1], observed.residuals
        then, slack = (
            observed.on_index(values, "").to_numpy()[rows]
            for values in (seen - residuals, 1e-6 * np.abs(residuals) + 1e-12 * np.abs(seen))
        )
        now = self.predict(frame, self.membership[rows])[0]
        same = np.isnan(then) | (np.abs(now - then) <= slack)
        return self.membership[rows] if same.all() else None

    def diagnostics(self, unit: Floats, dof: Ints | None, alpha: float) -> pd.DataFrame:
        """Given each group's error of unit weight, and its `dof` unless it is known."""
        groups = self.groups
        own = None if dof is None else dof[groups]
        families = groups if self.estimates.joint is None else None
        return judge(self.observed, self.reliability, unit[groups], own, alpha, families)


class Member(Model):
    """One group, as the model of a `Fit`."""

    def __init__(self, rows: GroupedRows, group: int) -> None:
        self._rows, self._group = rows, group
        model, label = rows.model, label_text(rows.estimates.labels[group])
        self.title = f"{model.method} in group {label}: {model.title}"
        self.response, self.own = model.response, model.own_rows(group)
        self.independent, self.rounded = model.independent, model.rounded
        self.straight, self.has_rows = model.straight, model.has_rows
        self.conditions, self.shares = model.conditions, rows.estimates.joint is not None

    def squares(self) -> Squares:
        if self.shares:
            raise LsqError(
                "this group shares unknowns with the others, so its rows have no least [pvv] of "
                "their own; use test() or conf_int() with no method, or fit without shared="
            )
        return self._rows.model.squares(self._group)

    def remarks(self, estimate: Estimate) -> list[str]:
        if self.straight or self.shares:
            return []
        return self.squares().remarks(estimate)

    def observed(self) -> Observed:
        whole = self._rows.observed
        rows, used = self._rows.of(self._group)
        if (reweighed := whole.reweighed) is not None:
            reweighed = replace(reweighed, weights=reweighed.weights[used])
        return Observed(
            index=whole.index[rows],
            used=whole.used[rows],
            table=replace(whole.table.take(used), codes=None, offset=0, groups=1),
            residuals=whole.residuals[used],
            reweighed=reweighed,
        )

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        (redundancy, tested), used = self._rows.reliability, self._rows.of(self._group)[1]
        return redundancy[used], tested[used]

    def predict(self, frame: pd.DataFrame) -> tuple[Floats, Floats]:
        return self._rows.predict(frame, np.full(len(frame), self._group))

    def abscissa(self, observed: Observed) -> tuple[Hashable, Floats] | None:
        if self._rows.abscissa is None:
            return None
        name, x = self._rows.abscissa
        return name, x[self._rows.of(self._group)[1]]

    def regression(self) -> Regression:
        if self.shares:
            raise LsqError(
                "no cross-check of one group: it shares unknowns with the others; "
                "call crosscheck() on the result for all the groups"
            )
        return self._rows.model.regression(np.array([self._group]))
