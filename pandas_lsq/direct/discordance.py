"""Comparisons of groups: Airy's mean discordance, pairs, and one against the rest or the whole."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pandas_lsq.errors import LsqError
from pandas_lsq.intake.labels import places_of
from pandas_lsq.intake.messages import listing, show, suggestion
from pandas_lsq.numerics.arrays import Bools, Floats
from pandas_lsq.numerics.laws.components import GroupMeans
from pandas_lsq.numerics.laws.distributions import PROBABLE, holm, two_tails

MAX_PAIRED = 2_000  # groups; two million pairs
_AVERAGE = math.sqrt(2 / math.pi)  # average error / standard error
_AIRY = ["mean_discordance", "pe", "probable_constant_error", "by_chance"]


def airy_figures(means: GroupMeans, rounding: float) -> pd.Series:
    """Art. 126-129. A discordance within `rounding` of 0 counts on neither side."""
    weights, gaps = means.weigh(0.0)
    if (k := len(gaps)) < 2:
        return pd.Series(np.nan, _AIRY)
    # The cap keeps true discordances where the origin is so large that its rounding rivals them.
    tolerance = min(rounding + 1e-15 * np.ptp(gaps), 1e-6 * np.ptp(gaps))
    sides = np.sign(gaps) * (np.abs(gaps) > tolerance)
    if sides.max() <= 0 or sides.min() >= 0:  # a dominant group is all but the mean itself
        sides = np.sign(gaps)
    # Art. 26: the mean of the average positive and the average negative discordance.
    factors = sides / (2 * np.maximum(np.where(sides > 0, (sides > 0).sum(), (sides < 0).sum()), 1))
    discordance = float(factors @ gaps)
    pe = PROBABLE * math.sqrt(factors**2 @ means.variances) if sides.any() else np.nan
    # Averaging each side apart exceeds the plain average whenever the sides are uneven.
    uneven = 1 + (1 - 2 / math.pi) / k if k > 2 else 1.0
    spreads = np.sqrt(np.maximum(means.variances - 1 / weights.sum(), 0))
    by_chance = _AVERAGE * spreads.mean() * uneven
    return pd.Series([discordance, pe, discordance * PROBABLE / _AVERAGE, by_chance], _AIRY)


@dataclass(frozen=True)
class Consensus:
    """The `weights` of the `used` groups and their `gaps` from the mean, in a unit of `size`."""

    labels: pd.Index
    used: Bools
    weights: Floats
    gaps: Floats
    size: float
    dof: float

    def equivalence(self) -> pd.DataFrame:
        # A gap's variance is 1/w − 1/[w], written as a product lest a dominant weight cancel it.
        total, heaviest = self.weights.sum(), self.weights.argmax()
        others = total - self.weights
        others[heaviest] = np.delete(self.weights, heaviest).sum()
        se = np.sqrt(others / total / self.weights)
        table = np.full((len(self.used), 4), np.nan)
        table[self.used, :3] = np.column_stack([self.gaps, se, PROBABLE * se]) * self.size
        table[self.used, 3] = two_tails(self.gaps / se, self.dof)
        return pd.DataFrame(table, self.labels.view(), ["difference", "se", "pe", "p_value"])


@dataclass(frozen=True)
class Compared:
    """Group means in a unit of `size`, whose variances have `dof` degrees of freedom."""

    labels: pd.Index
    means: GroupMeans
    values: Floats  # the means as they are: `means` are from an origin, which may be far off
    size: float
    dof: float

    def pairs(self) -> pd.DataFrame:
        if len(self.labels) > MAX_PAIRED:
            raise LsqError(
                f"{len(self.labels):,} groups are past the limit of {MAX_PAIRED:,} for comparing "
                "every pair; use offset(group), or select fewer groups"
            )
        first, second = np.triu_indices(len(self.labels), 1)
        gap = self.means.means[first] - self.means.means[second]
        se = np.sqrt(self.means.variances[first] + self.means.variances[second])
        flat = self.labels.to_flat_index()
        return pd.DataFrame(
            {
                "difference": gap * self.size,
                "se": se * self.size,
                "pe": PROBABLE * se * self.size,
                "p_value": holm(two_tails(gap / se, self.dof)),
            },
            pd.MultiIndex.from_arrays([flat[first], flat[second]], names=["first", "second"]),
        )

    def offset(self, group: Hashable, *, corrected: bool) -> pd.Series:
        own = np.zeros(len(self.labels), dtype=bool)
        own[places_of(self.labels, group)] = True
        if own.sum() != 1:
            raise LsqError(
                f"{show(group)} does not name exactly one of the groups with usable rows, "
                f"{listing(self.labels)}{suggestion(group, self.labels)}"
            )
        factors = np.where(own, 1.0, -1 / (len(own) - 1))
        gap, se = factors @ self.means.means, math.sqrt(factors**2 @ self.means.variances)
        figures = {"offset": gap * self.size, "se": se * self.size, "pe": PROBABLE * se * self.size}
        figures["p_value"] = two_tails(gap / se, self.dof)
        if corrected:
            rest = math.sqrt(self.means.variances[~own].sum()) / (len(own) - 1) * self.size
            others = self.values[~own]
            figures["corrected"] = others[0] + math.fsum((others - others[0]) / len(others))
            figures |= {"corrected_se": rest, "corrected_pe": PROBABLE * rest}
        return pd.Series(figures, name=group)
