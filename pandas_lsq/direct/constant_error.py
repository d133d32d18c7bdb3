"""Constant errors between groups (Airy §16-17, Vienna §16)."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pandas_lsq.direct import discordance
from pandas_lsq.direct.summaries import scatter_in
from pandas_lsq.direct.values import read_one
from pandas_lsq.display import constant_error_text
from pandas_lsq.display.summary import Shown, Summary
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.columns import Column, label_of
from pandas_lsq.intake.messages import level, number, one_of, true_or_false
from pandas_lsq.intake.rows import Missing, Rows
from pandas_lsq.intake.stated import Sigma
from pandas_lsq.numerics import doubled
from pandas_lsq.numerics.arrays import EPS, ratio
from pandas_lsq.numerics.laws.components import GroupMeans
from pandas_lsq.numerics.laws.distributions import PROBABLE, chi2_tail, coverage_factor, special
from pandas_lsq.numerics.sums.moments import Moments

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Method: TypeAlias = Literal["reml", "paule-mandel", "dersimonian-laird", "excess"]
_BY_MOMENTS = {
    "paule-mandel": GroupMeans.paule_mandel,
    "dersimonian-laird": GroupMeans.dersimonian_laird,
    "excess": GroupMeans.excess,
}


@dataclass(frozen=True)
class Settings:
    """The checked arguments of `constant_error`."""

    name: Hashable
    stated: bool  # whether sigma= is given
    method: str
    alpha: float
    between: float | None
    within: float | None

    @classmethod
    def read(
        cls, value: Any, *, sigma: Any, method: Any, alpha: Any, between: Any, within: Any
    ) -> Settings:
        one_of("method", method, ("reml", *_BY_MOMENTS))
        if sigma is not None and within is not None:
            raise LsqError("sigma= and within= both state the ordinary error; give one of them")
        return cls(
            name=label_of(value),
            stated=sigma is not None,
            method=method,
            alpha=level(alpha),
            between=None if between is None else number("between", between, 0),
            within=None if within is None else number("within", within, 0, strict=True),
        )

    @property
    def known(self) -> float | None:
        """The ordinary error of unit weight, if it need not be estimated."""
        return 1.0 if self.stated else self.within


class ConstantError(Shown):
    """The result of `constant_error`.

    Attributes
    ----------
    statistic, p_value, detected
        The test for a constant error: F where the ordinary error is estimated, χ² where known.
        A single group has none: NaN, NaN and False.
    anova : DataFrame
        `dof, sum_sq, mean_sq`, `between` and `within` the groups.
    between : float
        The standard deviation of the constant errors; never negative.
    between_ci : tuple
        Its interval, from the profile of the χ² or F statistic. (0, 0) stands for an empty one:
        the groups agree better than their ordinary errors allow.
    within : float
        The ordinary error of unit weight; with `sigma`, that of a row of average weight.
    reproducibility : float
        √(between² + within²): the error of one such observation from a group taken at random.
    mean, se, pe : float
        The result with Airy's weights, and its error were `between` exact (Art. 135).
    mean_ci : tuple
        Its interval by Knapp and Hartung, which allows for `between` being estimated. It is
        never narrower than Student's t times `se`.
    groups : DataFrame
        `n, mean`, the `se` from ordinary errors alone, the `discordance` from the result, and
        the `weight` 1/(between² + se²).
    airy : Series
        Art. 126-129: `mean_discordance`, its `pe`, the `probable_constant_error`, and the mean
        discordance expected `by_chance`. Airy's discordances are from the mean that takes
        `between` as 0 (Art. 127), so they differ from those in `groups` if the groups are unequal.
    n, dropped : int
        Observations used, and rows left out.
    method, alpha
        As given.
    """

    def __init__(
        self,
        sums: Moments,
        labels: pd.Index,
        settings: Settings,
        rows: Rows | None = None,
        *,
        keyed: bool = True,
    ) -> None:
        self._settings, self._rows = settings, rows
        self._keys = list(labels.names) if keyed else []  # else the labels are the rows' own
        self.method, self.alpha = settings.method, settings.alpha
        self.n, self.dropped = int(sums.n.sum()), int(sums.dropped.sum())
        used = sums.n > 0
        k = int(used.sum())
        _need_groups(k, settings)
        within_dof, within_rss = self.n - k, float(sums.rss.sum())
        ordinary = _ordinary_error(sums, settings, within_dof)

        # From here the origin is the heaviest group's mean, and the unit is that mean's error.
        p = sums.weight[used]
        origin = sums.mean[used][p.argmax()]
        unit = ordinary / math.sqrt(p.max())
        means = GroupMeans(doubled.sub(sums.mean[used], origin).real / unit, p.max() / p)
        size = unit * sums.scale
        if not np.ptp(means.means) * means.variances.max() < 1e75:  # REML takes fourth powers
            raise LsqError(
                "the groups' means or weights differ by more than 1e75 times their errors; "
                "look for placeholder values and mixed units"
            )
        self._error_dof = within_dof if settings.known is None else np.inf
        q = self._test(means, within_dof)
        # The sums are held in scaled units, which are undone on the roots so as not to overflow.
        squares = np.array([q * ordinary * ordinary, within_rss])
        with np.errstate(over="ignore"):
            squares = np.square(np.sqrt(squares) * (sums.scale / sums.unit))
        dof = np.array([k - 1, within_dof])
        self.anova = pd.DataFrame(
            {"dof": dof, "sum_sq": squares, "mean_sq": ratio(squares, dof)}, ["between", "within"]
        )

        variance, factor = self._estimate(means, size)
        model = replace(means, variances=means.variances * factor)
        weights, gaps = model.weigh(variance)
        self.between = math.sqrt(variance) * size if settings.between is None else settings.between
        typical = math.sqrt(self.n / p.sum()) if settings.stated else 1 / sums.unit
        self.within = settings.within or ordinary * math.sqrt(factor) * sums.scale * typical
        self.reproducibility = math.hypot(self.between, self.within)
        step = weights @ means.means / weights.sum() * unit
        # The origin is a double-double, with its low part held as the imaginary one.
        self.mean = float(origin.real + (origin.imag + step)) * sums.scale
        self.se = size / math.sqrt(weights.sum())
        self.pe = PROBABLE * self.se
        if settings.between is None:  # Knapp and Hartung's factor, which may only widen
            stretch = math.sqrt(max(1.0, model.q(variance) / (k - 1)))
            half = self.se * stretch * coverage_factor(self.alpha, k - 1)
        else:
            half = self.se * coverage_factor(self.alpha, self._error_dof)
        self.mean_ci = (self.mean - half, self.mean + half)

        table = np.full((4, len(used)), np.nan)
        table[3] = 0.0
        with np.errstate(over="ignore"):
            table[:, used] = (
                sums.mean.real[used] * sums.scale,
                np.sqrt(model.variances) * size,
                gaps * size,
                weights / size / size,
            )
        columns = dict(zip(["mean", "se", "discordance", "weight"], table, strict=True))
        self.groups = pd.DataFrame({"n": sums.n, **columns}, index=labels)
        rounding = EPS * abs(origin.real) / unit
        self.airy = discordance.airy_figures(means, rounding) * size
        self._compared = discordance.Compared(
            labels=labels[used], means=means, values=table[0, used], size=size, dof=self._error_dof
        )
        # How far Airy's mean lies above ours. It may be finer than the digits of either.
        self._shift = float(gaps[0] - means.weigh(0.0)[1][0]) * size
        # An estimated `between` grows with the very gap that is tested, which shortens the tails
        # of their ratio. Student's t would lengthen them.
        tested_on = np.inf if settings.between is None else self._error_dof
        self._consensus = discordance.Consensus(
            labels=labels, used=used, weights=weights, gaps=gaps, size=size, dof=tested_on
        )

    def _test(self, means: GroupMeans, within_dof: int) -> float:
        q, dof = means.q(0.0), len(means.means) - 1
        if not dof:
            self.statistic = self.p_value = math.nan
        elif self._settings.known is None:
            self.statistic = q / dof
            self.p_value = float(special().fdtrc(dof, within_dof, self.statistic))
        else:
            self.statistic, self.p_value = q, float(chi2_tail(q, dof))
        self.detected = self.p_value < self.alpha
        return q

    def _estimate(self, means: GroupMeans, size: float) -> tuple[float, float]:
        """The variance between groups, and the factor by which REML revises the ordinary one."""
        if (given := self._settings.between) is not None:
            if not given / size < 1e150:
                raise LsqError(
                    f"between is {given:g}, over 1e150 times the error of a group's mean; "
                    "give it in the unit of the values"
                )
            self.between_ci = (given, given)
            return (given / size) ** 2, 1.0
        dof, tails = len(means.means) - 1, np.array([self.alpha / 2, 1 - self.alpha / 2])
        if self._settings.known is None:
            targets = dof * special().fdtri(dof, self._error_dof, 1 - tails)
        else:
            targets = special().chdtri(dof, tails)
        low, high = (math.sqrt(means.where_q_is(target)) * size for target in targets)
        self.between_ci = (low, high)
        if self.method == "reml":
            return means.reml(self._error_dof)
        return _BY_MOMENTS[self.method](means), 1.0

    def differences(self) -> pd.DataFrame:
        """Each pair of groups compared (Art. 131), by their ordinary errors.

        Returns `difference` (first − second), `se`, `pe`, and a `p_value` that allows for the
        number of pairs by Holm's rule.
        """
        self._need_others("differences")
        return self._compared.pairs()

    def offset(self, group: Hashable, *, corrected: bool = False) -> pd.Series:
        """One group against the plain mean of the others, taken as free of error (Art. 136).

        Returns `offset`, `se`, `pe` and `p_value`. The p-value is for a group that was suspected
        beforehand, not one picked for looking odd.

        `corrected=True` adds the group's mean less its offset, as `corrected`, with its errors
        `corrected_se` and `corrected_pe`. The group's own error cancels, and leaves that of the
        others' mean: so corrected, it adds nothing to them. Only for readings of another occasion
        is the offset an independent correction, with the error `se`.

        Examples
        --------
        >>> labs = pd.DataFrame({"y": [12.0, 10.0, 11.0], "u": [0.6, 0.3, 0.4]}, ["A", "B", "C"])
        >>> found = labs.lsq.constant_error("y", sigma="u").offset("A", corrected=True)
        >>> found[["offset", "se", "corrected", "corrected_se"]].round(3).tolist()
        [1.5, 0.65, 10.5, 0.25]
        """
        self._need_others("offset")
        return self._compared.offset(group, corrected=true_or_false("corrected", corrected))

    def _need_others(self, method: str) -> None:
        if len(self._compared.labels) < 2:
            raise LsqError(f"{method}() compares groups, and only 1 has usable rows; add others")

    def equivalence(self) -> pd.DataFrame:
        """Each group's mean less the consensus, `mean`: its degree of equivalence.

        The variance is between² + (the group's se)² − (the consensus's se)². The last is taken
        off, not added, because the group has a share in the consensus. As `between` is included,
        the test asks whether a group lies further out than the groups do in general. To judge by
        the ordinary errors alone, pass `between=0` to `constant_error`.

        Returns
        -------
        DataFrame
            `difference, se, pe, p_value` for each group. The p-value makes no allowance for the
            number of groups. It is from the normal law; from Student's t where `between` is given
            and `within` is estimated.

        Examples
        --------
        >>> labs = pd.DataFrame({"y": [10.0, 11.0], "u": [0.3, 0.4]}, ["A", "B"])
        >>> labs.lsq.constant_error("y", sigma="u", between=0).equivalence().round(3)
           difference    se     pe  p_value
        A       -0.36  0.18  0.121    0.046
        B        0.64  0.32  0.216    0.046
        """
        self._need_others("equivalence")
        return self._consensus.equivalence()

    def to_frame(self) -> pd.DataFrame:
        """The table of groups."""
        return self.groups.copy()

    def summary(self) -> Summary:
        """The groups, the result and the verdict, rounded by their uncertainties."""
        settings = self._settings
        given = settings.between is not None
        return constant_error_text.summary(
            self,
            settings.name,
            known=settings.known,
            given=given,
            keys=self._keys,
            shift=self._shift,
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the groups against the result and the spread of the constant errors."""
        from pandas_lsq.display import direct_plots

        return direct_plots.constant_error(self, self._settings.name, ax)

    def crosscheck(self) -> pd.DataFrame:
        """The test beside statsmodels', with the estimates and their intervals.

        It has REML (`MixedLM`), Paule-Mandel and DerSimonian-Laird (`combine_effects`). The
        rest is worked from its `WLS` of the group means, with SciPy's searches.
        """
        from pandas_lsq.crosscheck import constant_error as peer
        from pandas_lsq.crosscheck.comparison import compare, no_rows

        if self._rows is None:
            raise no_rows()
        table = self._rows.table.take(self._rows.table.usable())
        rows = peer.Grouped(
            values=table.columns[0],
            groups=table.slots(),
            kind=table.kind,
            weights=table.given(),
            scatter=scatter_in(self._rows, table),
        )
        given = self._settings
        theirs = peer.analyse(rows, given.method, given.alpha, given.between, given.known)
        ours = dict(vars(self))
        for name in ("between", "mean"):
            ours[f"{name}_lower"], ours[f"{name}_upper"] = ours[f"{name}_ci"]
        return compare(ours, theirs)


def _need_groups(count: int, settings: Settings) -> None:
    if not count:
        raise LsqError(
            "a constant error needs groups with usable rows, and there are none: each row has a "
            "missing value or key, or no weight"
        )
    if count == 1 and settings.between is None:
        raise LsqError(
            "a constant error needs at least 2 groups with usable rows, and there is 1; if its "
            "size is known from other groups, pass it as between= (Airy Art. 132)"
        )


def _ordinary_error(sums: Moments, settings: Settings, dof: int) -> float:
    """The ordinary error of unit weight, in the units of `sums`."""
    if settings.known is not None:
        return settings.known * sums.unit / sums.scale
    if dof == 0:
        raise LsqError(
            "every group has a single observation, so the ordinary error cannot be told from "
            "the constant one; state it with sigma= or within="
        )
    if not sums.rss.any():
        raise LsqError(
            "there is no scatter within any group, so the ordinary error is unknown; "
            "state it with sigma= or within="
        )
    return math.sqrt(sums.rss.sum() / dof)


def constant_error(
    frame: pd.DataFrame,
    value: Column,
    *,
    by: Any = None,
    weight: Column | None = None,
    sigma: Sigma | None = None,
    count: Column | None = None,
    scatter: Column | float | None = None,
    method: Method = "reml",
    alpha: float = 0.05,
    between: float | None = None,
    within: float | None = None,
    missing: Missing = "drop",
) -> ConstantError:
    """Do the groups disagree beyond chance, and what is the result if they do?

    The model is value = mean + constant error of the group + ordinary error, both errors normal
    and independent (Airy Art. 123-136). Each group's mean gets the weight
    1/(between² + within²/[p]).

    Parameters
    ----------
    frame, value, weight, sigma, count, scatter, missing
        As in `mean`.
    by : optional
        The groups. Without it each row is one group's result, which needs its error stated,
        or `scatter` and `count`. Several keys form one level: each combination is a group.
    method : {"reml", "paule-mandel", "dersimonian-laird", "excess"}
        How `between` is estimated. "excess" is Vienna §16, eq. 29.
    alpha : float
        The level of the test; the intervals cover 1 − `alpha`.
    between, within : float, optional
        Take the constant error, or the ordinary error of unit weight, as known (Airy §17).
        With `between`, a single group will do; name it with `by` all the same.

    Examples
    --------
    >>> michelson = pandas_lsq.datasets.load("michelson")
    >>> result = michelson.lsq.constant_error("speed", by="experiment")
    >>> result.detected, round(result.between, 2), round(result.se, 2)
    (True, 30.1, 15.37)
    >>> night = pandas_lsq.datasets.load("latitude").query("group == 2")
    >>> round(night.lsq.constant_error("seconds", by="group", between=0.3, within=0.644).se, 4)
    0.3989
    """
    settings = Settings.read(
        value, sigma=sigma, method=method, alpha=alpha, between=between, within=within
    )
    weights = {"weight": weight, "sigma": sigma, "count": count, "scatter": scatter}
    rows = read_one(frame, value, by=by, missing=missing, **weights)
    if by is None:
        if settings.known is None and scatter is None:
            raise LsqError(
                "without by=, each row is one group's result and needs its standard error; "
                "pass sigma=, or name the groups with by=; for means of readings, pass scatter= "
                "and count="
            )
        table = replace(rows.table, codes=np.arange(len(frame)), groups=len(frame))
        rows = replace(rows, table=table, labels=frame.index.view())
    sums, labels = rows.occupied(rows.moments())
    return ConstantError(
        sums=sums, labels=labels, settings=settings, rows=rows.kept(), keyed=by is not None
    )
