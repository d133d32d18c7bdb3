"""What a `GroupedFit` is made from: the estimates of any kind of fit, and a model of its groups.

Here a group is known by its number, which is its place in `GroupEstimates.labels`.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pandas_lsq.equations.conditions import Conditions
from pandas_lsq.equations.grouped.keys import Keys
from pandas_lsq.equations.inference.squares import Squares
from pandas_lsq.equations.model import Observed
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.own_rows import OwnRows
from pandas_lsq.numerics.arrays import Bools, Floats, Ints

if TYPE_CHECKING:
    from pandas_lsq.crosscheck.regression import Regression


class Status(IntEnum):
    """How a group fared. Users see the name, in small letters and with spaces."""

    OK = 0
    NO_REDUNDANCY = 1  # `GroupedFit` finds this itself, among the groups that are OK
    UNDETERMINED = 2
    TOO_FEW_ROWS = 3
    NO_USABLE_ROWS = 4
    NOT_CONVERGED = 5
    OUTSIDE_THE_DOMAIN = 6
    NO_START = 7

    @property
    def text(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True, kw_only=True)
class Joint:
    """The one adjustment of all the groups that were fitted, where they share unknowns."""

    shared: Ints  # the places of those unknowns
    scatter: float  # √[pvv]
    dof: int


@dataclass(frozen=True, kw_only=True)
class GroupEstimates:
    """What every kind of grouped fit arrives at. Each array has a row per group.

    A group that failed has NaN for `params`, `errors` and `scatter`, and 0 for `dof`. Shared
    unknowns are repeated in the row of every other group, and `errors` allow for them.
    """

    names: pd.Index  # of the unknowns
    labels: pd.Index  # of the groups
    params: Floats
    # For an error of unit weight of 1; 0 if exact, and NaN if held on a bound. To spare a copy,
    # `GroupedFit` turns these into the standard errors in place.
    errors: Floats
    scatter: Floats  # √[pvv] of the group's rows
    status: Ints  # of `Status`
    n: Ints
    dof: Ints  # with shared unknowns, as if those were known
    dropped: Ints
    stated: bool  # whether the errors of the rows were given
    apriori: bool  # whether they are trusted
    joint: Joint | None = None
    scale: str | None = None  # as in `Estimate`; "larger" is settled for each group
    clusters: Ints | None = None  # how many each group's errors rest on, with `cluster=`
    blind: Bools | None = None  # as in `Estimate`, for sandwich errors
    robust: str | None = None  # these three are as in `Estimate` too
    robust_scale: Floats | None = None
    error_dof: Floats | None = None


class GroupedModel:
    """What a `GroupedFit` asks, and only when a user does. By default there are no rows.

    Whatever is answered for a group that failed is ignored.
    """

    method = "Least squares"
    title = ""  # the model, as in "y ~ x"
    response: Hashable = None
    keys: Keys  # how new rows find their groups
    plots_curves = False  # whether a bare `plot()` draws the curves, or one unknown
    has_rows = True  # these six are as in `Model`
    independent = True
    rounded = True
    straight = False
    own: OwnRows | None = None
    conditions: Conditions | None = None

    def own_rows(self, group: int) -> OwnRows | None:
        """`own`, for a model in which it differs from group to group."""
        return self.own

    def roots(self, groups: Ints, positions: Ints) -> Floats:
        """Groups × positions × any: for each group, R with R Rᵀ = these unknowns' cofactors.

        They include the part that comes from shared unknowns. An unknown that is exact has a row
        of 0, and one held on a bound a row of NaN.
        """
        raise NotImplementedError

    def predict(self, frame: pd.DataFrame, groups: Ints) -> tuple[Floats, Floats]:
        """As `Model.predict`, given each row's group: one that was fitted, or −1 for none."""
        raise NotImplementedError

    def membership(self) -> Ints:
        """The group of every row of the fit's frame, used or not; negative for none."""
        raise _no_rows()

    def observed(self) -> Observed:
        """The usable rows, in the frame's order. Those of groups that failed may be among them."""
        raise _no_rows()

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        """As `Model.reliability`, for all those rows."""
        raise NotImplementedError

    def abscissa(self, observed: Observed) -> tuple[Hashable, Floats] | None:
        """The name of the regressor and its values in those rows, if there is just one."""
        return None

    def squares(self, group: int) -> Squares:
        """As `Model.squares`, for a group that shares no unknowns."""
        raise NotImplementedError

    def regression(self, groups: Ints) -> Regression:
        """The problem of these groups together, for statsmodels.

        Its unknowns are the shared ones, and then each group's own in turn.
        """
        from pandas_lsq.crosscheck.comparison import no_rows

        raise no_rows()


class RevisedGroups(GroupedModel):
    """Answers as `plain` does, but for what a subclass overrides."""

    def __init__(self, plain: GroupedModel) -> None:
        self.plain = plain
        self.method, self.title, self.response = plain.method, plain.title, plain.response
        self.keys, self.plots_curves, self.own = plain.keys, plain.plots_curves, plain.own
        self.independent, self.rounded = plain.independent, plain.rounded
        self.straight, self.has_rows = plain.straight, plain.has_rows
        self.conditions = plain.conditions

    def own_rows(self, group: int) -> OwnRows | None:
        return self.plain.own_rows(group)

    def membership(self) -> Ints:
        return self.plain.membership()

    def observed(self) -> Observed:
        return self.plain.observed()

    def reliability(self, observed: Observed) -> tuple[Floats, Floats]:
        return self.plain.reliability(observed)

    def abscissa(self, observed: Observed) -> tuple[Hashable, Floats] | None:
        return self.plain.abscissa(observed)

    def squares(self, group: int) -> Squares:
        return self.plain.squares(group)


def failures(n: Ints, fewest: int) -> Ints:
    """The `Status` of groups whose unknowns are not determined, by the rows that they have."""
    return np.int8(Status.UNDETERMINED) + (n < max(fewest, 1)) + (n == 0)


def _no_rows() -> LsqError:
    return LsqError(
        "these fits were solved from sums, and hold no rows; for residuals, "
        "subtract fits.predict(batch)['value'] from the values of each batch"
    )
