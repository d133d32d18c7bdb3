"""`GroupedFit`: the unknowns of each group, their errors, and what follows from them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pandas_lsq.display import grouped_text
from pandas_lsq.display.summary import Shown, Summary
from pandas_lsq.equations.derived import weights_from
from pandas_lsq.equations.estimate import Estimate
from pandas_lsq.equations.grouped import derived, labels, profiles
from pandas_lsq.equations.grouped.model import GroupedModel, GroupEstimates, Status
from pandas_lsq.equations.grouped.rows import GroupedRows, Member
from pandas_lsq.equations.inference.squares import is_profile, need_right_weights
from pandas_lsq.equations.kept_frame import KeptFrame
from pandas_lsq.equations.model import Root
from pandas_lsq.equations.prediction.forecast import (
    Forecast,
    OwnErrorRule,
    read_interval,
    with_own_error,
)
from pandas_lsq.equations.result import Fit
from pandas_lsq.errors import LsqError, as_property
from pandas_lsq.intake.columns import Column, as_frame
from pandas_lsq.intake.messages import level, show
from pandas_lsq.intake.scale import SANDWICHES
from pandas_lsq.intake.stated import Sigma
from pandas_lsq.numerics.arrays import Bools, Floats, ratio
from pandas_lsq.numerics.laws.distributions import PROBABLE, chi2_tail, coverage_factor

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class GroupedFit(Shown):
    """The result of a fit with `by`. `fits[label]` is one group's `Fit`.

    With `shared`, the groups form one adjustment. Each group's errors then allow for those of the
    shared unknowns, and `sigma0` and `dof` are the joint ones, in `stats` and `fits[label]` too.

    Attributes
    ----------
    params, se : DataFrame
        The unknowns and their standard errors, with a row per group.
    stats : DataFrame
        `n, dof, sigma0`, and a `status`: "ok"; "no redundancy" where the unknowns are found but
        the scatter is not; or, with NaN for the unknowns, "undetermined" (dependent columns),
        "too few rows", "no usable rows", "not converged", "outside the domain" or "no start".
        With `cluster`, the number of `clusters` too.
    dropped : Series
        Rows left out.
    scale : str
        As for a `Fit`. "larger" is settled group by group, unless unknowns are shared.

    Examples
    --------
    >>> df = pd.DataFrame({"g": list("aaabbb"), "t": [0, 1, 2] * 2, "y": [0, 1.3, 2, 5, 6.7, 9]})
    >>> fits = df.lsq.fit("y ~ t", by="g")
    >>> fits["b"].params.round(2).to_dict()
    {'Intercept': 4.9, 't': 2.0}
    >>> fits.predict({"g": ["a", "b"], "t": 3})["value"].round(2).tolist()
    [3.1, 10.9]
    """

    __iter__ = None  # or Python would try fits[0], fits[1], ...

    def __init__(self, estimates: GroupEstimates, model: GroupedModel) -> None:
        self._estimates, self._model = estimates, model
        self._frame: KeptFrame | None = None
        self._rows, self._labels = GroupedRows(estimates, model), estimates.labels
        self.scale = estimates.scale or ("apriori" if estimates.apriori else "aposteriori")
        self._scatter, self._dof = estimates.scatter, estimates.dof
        if (joint := estimates.joint) is not None:
            fitted = estimates.status == Status.OK
            self._scatter, self._dof = np.where(fitted, joint.scatter, np.nan), fitted * joint.dof
        self._sigma0 = ratio(self._scatter, np.sqrt(self._dof))
        if estimates.robust_scale is not None:
            self._sigma0 = estimates.robust_scale
        errors = estimates.errors
        if self.scale != "apriori":  # what is fixed stays exact, even where sigma0 is NaN
            np.multiply(errors, self._unit[:, None], out=errors, where=errors != 0)
        self.params = pd.DataFrame(estimates.params, self._labels, estimates.names, copy=False)
        self.se = pd.DataFrame(errors, self._labels, estimates.names, copy=False)

    @cached_property
    def _apriori(self) -> Bools:
        """Whether each group's stated errors are its yardstick."""
        if self.scale == "larger":
            return ~(self._sigma0 > 1)
        return np.full(len(self._labels), self._estimates.apriori)

    @property
    def _unit(self) -> Floats:
        return (
            np.where(self._apriori, 1.0, self._sigma0) if self._estimates.apriori else self._sigma0
        )

    @cached_property
    def _error_dof(self) -> Floats:
        if self._estimates.error_dof is not None:
            return self._estimates.error_dof
        if (clusters := self._estimates.clusters) is not None:
            return np.maximum(clusters - 1.0, 0)
        return np.where(self._apriori & (self.scale != "sandwich"), np.inf, self._dof)

    # These two are made when first read, as pandas takes as long over them as a small fit does.
    @cached_property
    def stats(self) -> pd.DataFrame:
        """Each group's `n, dof, sigma0` and `status`."""
        found = self._estimates.status
        found = np.where((found == Status.OK) & (self._dof == 0), Status.NO_REDUNDANCY, found)
        status = pd.Index([each.text for each in Status]).take(found)
        columns = {"n": self._estimates.n, "dof": self._dof, "sigma0": self._sigma0}
        if self._estimates.clusters is not None:
            columns["clusters"] = self._estimates.clusters.copy()
        return pd.DataFrame({**columns, "status": status}, self._labels, copy=False)

    @cached_property
    def dropped(self) -> pd.Series:
        """The rows left out of each group."""
        return pd.Series(self._estimates.dropped, self._labels, name="dropped", copy=False)

    @property
    def pe(self) -> pd.DataFrame:
        """The probable errors of the unknowns."""
        return PROBABLE * self.se

    @property
    def shared(self) -> pd.DataFrame:
        """`value, se, pe` of the unknowns that all groups have in common; empty if none."""
        estimates, joint = self._estimates, self._estimates.joint
        places = np.empty(0, dtype=np.intp) if joint is None else joint.shared
        value, se = np.full((2, len(places)), np.nan)
        for group in np.flatnonzero(estimates.status == Status.OK)[:1]:
            value, se = estimates.params[group, places], estimates.errors[group, places]
        columns = {"value": value, "se": se, "pe": PROBABLE * se}
        return pd.DataFrame(columns, estimates.names[places])

    @property
    def sigma0(self) -> pd.Series | float:
        """The error of unit weight of each group; with `shared`, the one of them all."""
        joint = self._estimates.joint
        if joint is None:
            return self.stats["sigma0"].copy()
        if self._estimates.robust:
            return float(np.fmax.reduce(self._sigma0))
        return float(ratio(joint.scatter, np.sqrt(joint.dof)))

    @property
    def dof(self) -> pd.Series | int:
        """The degrees of freedom of each group; with `shared`, those of them all."""
        joint = self._estimates.joint
        return self.stats["dof"].copy() if joint is None else joint.dof

    @property
    def chi2(self) -> pd.Series:
        """Each group's [pvv] where errors were stated, else NaN."""
        estimates = self._estimates
        with np.errstate(over="ignore"):  # a square may be past float64 while `sigma0` is not
            squares = estimates.scatter**2 if estimates.stated else np.nan
        return pd.Series(squares, self._labels, name="chi2")

    @property
    def p_value(self) -> pd.Series:
        """The chance of so large a `chi2`, if the model and the stated errors are right.

        With `shared` it is approximate: each group bears its share of the joint `dof`.
        """
        dof, joint = self._estimates.dof, self._estimates.joint
        shares = dof if joint is None else dof * (joint.dof / max(dof.sum(), 1))
        return pd.Series(chi2_tail(self.chi2.to_numpy(), shares), self._labels, name="p_value")

    @property
    def residuals(self) -> pd.Series:
        """Observed − fitted, on the frame's index; NaN for dropped rows and groups that failed."""
        observed = self._rows.observed
        return observed.on_index(observed.residuals, "residual")

    @property
    def fitted(self) -> pd.Series:
        """The adjusted observations."""
        observed = self._rows.observed
        return observed.on_index(observed.table.columns[-1] - observed.residuals, "fitted")

    @property
    def robust_weights(self) -> pd.Series:
        """As `Fit.robust_weights`; NaN too in groups that failed."""
        with as_property():
            return self._rows.observed.robust_weights()

    def __getitem__(self, label: Hashable) -> Fit:
        group = labels.place(self._labels, label)
        if (status := Status(self._estimates.status[group])) != Status.OK:
            raise LsqError(f"group {show(label)} has no fit: its status is {status.text!r}")
        return self._fit(group)

    if not TYPE_CHECKING:  # or a type checker would let any attribute pass

        def __getattr__(self, name: str) -> Any:
            in_a_fit = not name.startswith("_") and (hasattr(Fit, name) or name in ("n", "rss"))
            if not in_a_fit or hasattr(GroupedFit, name):
                return super().__getattr__(name)
            raise AttributeError(
                f"'GroupedFit' object has no attribute {name!r}; take one group's Fit, and use "
                f"fits[label].{name}" + (", or .stats['n'] for them all" if name == "n" else ""),
                name=None,  # or Python would add a guess of its own
            )

    def _fit(self, group: int) -> Fit:
        estimates = self._estimates
        root = self._model.roots(np.array([group]), np.arange(len(estimates.names)))[0]
        estimate = Estimate(
            names=estimates.names,
            values=estimates.params[group].copy(),
            cofactors=Root(root),
            scatter=float(self._scatter[group]),
            n=int(estimates.n[group]),
            dof=int(self._dof[group]),
            dropped=int(estimates.dropped[group]),
            stated=estimates.stated,
            apriori=bool(self._apriori[group]),
            scale=estimates.scale,
            error_dof=float(self._error_dof[group]),
            robust=estimates.robust,
            robust_scale=float(self._sigma0[group]) if estimates.robust else None,
            blind=estimates.blind is not None and bool(estimates.blind[group]),
        )
        fit = Fit(estimate, Member(self._rows, group))
        fit._frame = self._frame
        return fit

    def predict(
        self,
        frame: pd.DataFrame | Mapping[Hashable, Any],
        *,
        interval: Literal["curve", "observation"] | None = None,
        sigma: Sigma | None = None,
        weight: Column | float | None = None,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """As `Fit.predict`, with each row in the group that its keys name.

        A row gets NaN if its group is unknown, or could not be fitted.
        """
        from pandas_lsq.equations.prediction import anatomy

        rows = as_frame(frame)
        given, risk = read_interval(rows, interval, sigma=sigma, weight=weight, alpha=alpha)
        groups = self._rows.groups_of(rows)
        values, errors = self._rows.predict(rows, groups)
        se = _scaled(np.where(np.isnan(values), np.nan, errors), np.append(self._unit, 1)[groups])
        dof = 0 if risk is None else np.append(self._error_dof, 0)[groups]
        forecast = Forecast(value=values, se=se, dof=dof)
        if given is not None:
            rule = OwnErrorRule(
                weighting=anatomy.weighting(self._model),
                stated=self._estimates.stated,
                distrusted=self.scale in SANDWICHES,
            )
            unit = np.append(self._sigma0 if rule.distrusted else self._unit, np.nan)[groups]
            forecast = with_own_error(forecast, rule.own_error(given), unit)
        return forecast.table(rows.index, risk)

    def conf_int(
        self, alpha: float = 0.05, *, method: Literal["linear", "profile"] = "linear"
    ) -> pd.DataFrame:
        """As `Fit.conf_int`, with a row for each group and unknown.

        Curves are profiled one group at a time, and only if they share no unknowns.
        """
        estimates, alpha = self._estimates, level(alpha)
        if is_profile(method):
            need_right_weights(estimates.scale, "a profile")
            if not self._model.straight:
                lower, upper = profiles.limits(estimates, self._fit, alpha)
                return labels.stacked(
                    {"lower": lower, "upper": upper}, self._labels, estimates.names
                )
        dofs, places = np.unique(self._error_dof, return_inverse=True)
        factors = [coverage_factor(alpha, dof) for dof in dofs]
        half = estimates.errors * np.array(factors)[places, None]
        columns = {"lower": estimates.params - half, "upper": estimates.params + half}
        return labels.stacked(columns, self._labels, estimates.names)

    def derive(self, /, **functions: str) -> pd.DataFrame:
        """As `Fit.derive`, with a row for each group and keyword.

        Examples
        --------
        >>> df = pd.DataFrame({"g": list("aaabbb"), "t": [0, 1, 2] * 2, "y": [1, 2, 3, 6, 8, 10]})
        >>> df.lsq.fit("y ~ t", by="g", sigma=0.01).derive(zero="-Intercept / t")["value"]
        g
        a  zero   -1.0
        b  zero   -3.0
        Name: value, dtype: float64
        """
        values, errors = derived.evaluate(functions, self._estimates, self._model, self._unit)
        se = _scaled(errors, self._unit[:, None])
        columns = {"value": values, "se": se, "pe": PROBABLE * se, "weight": weights_from(errors)}
        return labels.stacked(columns, self._labels, pd.Index(list(functions)))

    def diagnostics(self, *, alpha: float = 0.05) -> pd.DataFrame:
        """As `Fit.diagnostics`, on the frame's index.

        `alpha` is the chance of a false alarm in each group; with `shared`, in the whole table.
        """
        rows, apriori, alpha = self._rows, self._apriori, level(alpha)
        # With shared unknowns, only groups that failed can differ from the rest.
        trusted = apriori[self._estimates.status == Status.OK]
        table = rows.diagnostics(self._unit, None if trusted.all() else self._dof, alpha)
        if trusted.any() and not trusted.all():
            own = np.append(apriori, False)[rows.membership]
            for name, column in rows.diagnostics(self._unit, None, alpha).items():
                table[name] = np.where(own, column, table[name])
        return table

    def to_frame(self) -> pd.DataFrame:
        """`params`, `se` and `stats` side by side, under those names."""
        return pd.concat({"params": self.params, "se": self.se, "stats": self.stats}, axis=1)

    def summary(self) -> Summary:
        """The unknowns of each group, rounded by their errors."""
        return grouped_text.summary(self, self._model.method, self._model.title)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        unknown: Hashable = None,
        curves: bool | Sequence[Hashable] | None = None,
        x: None = None,
        hue: None = None,
    ) -> Axes:
        """Draw one unknown across the groups, or each group's data and curve in a small panel.

        With neither keyword, a linear fit draws the last of the groups' own unknowns, and a
        nonlinear fit its curves.

        Parameters
        ----------
        unknown : label, optional
            The unknown to draw, with its standard errors.
        curves : True or list of labels, optional
            The groups to draw: the first 20, or up to 100 by name. Returns `ax`, whose room the
            panels take, or else the first panel.
        x, hue
            Refused: they belong to `fits[label].plot`.
        """
        from pandas_lsq.equations.grouped import plots

        if x is not None or hue is not None:
            raise LsqError(
                "the plot of all groups takes no x= or hue=; take one group's Fit, and use "
                "fits[label].plot(x=..., hue=...)"
            )
        return plots.draw(self, self._rows, ax, unknown, curves)

    def crosscheck(self) -> pd.DataFrame:
        """Each group that could be fitted, beside statsmodels' fit of it.

        With `shared`, statsmodels fits them all together, with dummy columns.
        """
        from pandas_lsq.equations.grouped.checks import crosscheck

        return crosscheck(self, self._estimates, self._model)


def _scaled(errors: Floats, unit: Floats) -> Floats:
    """Standard errors from those for a unit weight of error 1. What is exact stays exact."""
    return np.where(errors == 0, 0.0, errors * unit)
