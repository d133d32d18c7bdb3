"""What is asked of a robust adjustment, and what it finds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pandas_lsq.numerics.arrays import Bools, Floats, norm
from pandas_lsq.numerics.robust import precision
from pandas_lsq.numerics.robust.influence import EFFICIENT, HUBER
from pandas_lsq.numerics.robust.members import Reduced, Stacking
from pandas_lsq.numerics.robust.reweighting import Settled
from pandas_lsq.numerics.robust.stack import Stack


@dataclass(frozen=True, kw_only=True)
class Rule:
    """The estimator, and the limits on the scale in which it judges the residuals."""

    estimator: str
    least: float = 0.0  # 1 where stated errors may not shrink, and
    most: float = np.inf  # 1 where they may not grow
    sandwich: bool = False  # whether the errors are to come from `robust_meat`

    def trusts(self, sigma0: Floats) -> Bools:
        """Where the stated errors are the scale, given the robust one."""
        return ~((sigma0 > 1) & (self.most > 1)) & (self.least > 0)


@dataclass(kw_only=True)
class RobustSolution:
    """In the coordinates of a `Reduced`. A group with no redundancy is left as it was."""

    x: Floats  # groups × unknowns
    mixture: Floats  # see `precision`
    sigma0: Floats  # the robust scale of the residuals
    scatter: Floats  # √[pvv]
    converged: Bools
    loose: Bools  # where some unknown rests only on rows that no longer resist a change
    weights: Floats  # of each row, as is
    leverage: Floats  # the cofactor of its fitted value, by least squares with those weights
    # For a sandwich: a root of the cofactors of those least squares, and what turns scores in its
    # coordinates into changes of x.
    weighted_root: Floats | None = None
    bread: Floats | None = None

    @classmethod
    def blank(cls, reduced: Reduced, rule: Rule) -> RobustSolution:
        (unknowns, rows), groups = reduced.slopes.shape, len(reduced.dof)
        identity = np.tile(np.eye(unknowns), (groups, 1, 1))
        return cls(
            x=np.zeros((groups, unknowns)),
            mixture=identity,
            sigma0=np.full(groups, np.nan),
            scatter=0 * reduced.dof,
            converged=np.ones(groups, dtype=bool),
            loose=np.zeros(groups, dtype=bool),
            weights=np.ones(rows),
            leverage=np.ones(rows),
            weighted_root=identity.copy() if rule.sandwich else None,
            bread=identity.copy() if rule.sandwich else None,
        )

    def enter(
        self,
        stack: Stack,
        stacking: Stacking,
        rule: Rule,
        end: Settled,
        first: Settled | None,
        sigma0: Floats,
    ) -> None:
        """`first` is the S-estimate of "mm"."""
        own, weights = stacking.groups, end.final_weights(stack)
        repeats = 1.0 if stack.counts is None else np.sqrt(stack.counts)
        self.x[own], self.scatter[own] = end.x, norm(end.residuals * repeats)
        self.converged[own] = end.converged
        self.sigma0[own] = np.where(sigma0 <= stack.noise, 0.0, sigma0)
        root, loose = precision.inverse_root(stack, stack.normal(weights))
        leverage, z = precision.leverage(stack, root), end.residuals / end.scale[:, None]
        stacking.put(self.weights, weights)
        stacking.put(self.leverage, leverage)

        law, vanished = HUBER if first is None else EFFICIENT, end.scale <= stack.noise
        if self.bread is not None and self.weighted_root is not None:
            self.weighted_root[own] = root
            bread = precision.bread(stack, law, z) @ stack.normal(weights) @ root
            self.bread[own] = np.where(vanished[:, None, None], np.nan, bread)
        shares = weights * leverage
        factor = precision.factor_of(stack, law, z, weights)
        if first is None:
            if (stack.counted(shares) * (weights < 1)).max() > 0.01:  # or none can be loose
                loose = precision.inverse_root(stack, stack.normal(HUBER.slope(z)))[1]
            root = precision.inverse_root(stack, stack.normal(np.ones_like(z)))[0]
        else:
            factor *= np.where(loose, np.nan, np.sqrt(stack.total(weights) / stack.n))
            loose |= precision.is_a_toss(
                stack, root, unchecked=shares > 0.999, rejected=weights == 0
            )
        # No estimate is surer than least squares with true errors, however well the rows agree.
        mixture = root * np.maximum(factor, rule.least)[:, None, None]
        if first is not None and not rule.least:
            reduced = first.residuals / first.scale[:, None]
            mixture = precision.mm_mixture(stack, z, reduced, np.minimum(shares, 1))
        self.loose[own] = (loose | np.isnan(mixture).any(axis=(1, 2))) & ~vanished
        self.mixture[own] = np.where(vanished[:, None, None], np.nan, mixture)
