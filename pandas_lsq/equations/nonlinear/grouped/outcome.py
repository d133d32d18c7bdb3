"""How the groups fared, entered as they are fitted."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from pandas_lsq.equations.grouped.model import GroupEstimates, Joint, Status
from pandas_lsq.equations.nonlinear.grouped.curves import Curves
from pandas_lsq.equations.nonlinear.model import NonlinearModel
from pandas_lsq.numerics.arrays import Ints, norm
from pandas_lsq.numerics.iteration.many.descent import Ends


@dataclass(kw_only=True)
class Outcome:
    ends: Ends
    status: Ints
    conditions: Ints  # how many unknowns each group need not determine, those on bounds aside
    models: dict[int, NonlinearModel] = field(default_factory=dict)  # unless the rows are plain
    joint: Joint | None = None

    def estimates(self, curves: Curves) -> GroupEstimates:
        statement, ends, fitted = curves.statement, self.ends, self.status == Status.OK
        free = len(statement.unknowns) - self.conditions - ends.held.sum(axis=0)
        dof = np.where(fitted, curves.n - free, 0)
        # With shared unknowns, a group may have no freedom of its own and still a misfit.
        scatter = ends.scatter if self.joint else np.where(dof > 0, ends.scatter, 0.0)
        return GroupEstimates(
            names=statement.names,
            labels=curves.labels,
            params=np.where(fitted, ends.x, np.nan).T,
            errors=np.where(fitted & ~ends.held, norm(ends.root, axis=1), np.nan).T,
            scatter=np.where(fitted, scatter, np.nan),
            status=self.status,
            n=curves.n.copy(),
            dof=dof,
            dropped=curves.members.sizes - curves.usable.sizes,
            stated=statement.stated,
            apriori=statement.apriori,
            joint=self.joint,
        )
