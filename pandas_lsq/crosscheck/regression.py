"""Linear models in statsmodels."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pandas_lsq.crosscheck.comparison import (
    Theirs,
    compare,
    power_of_two,
    refuse_large,
    unavailable,
)
from pandas_lsq.errors import filtering

_POWERS = {"sigma": 1, "cov": 2, "weight": -2}  # of the standard error, in each kind of weights


@dataclass(frozen=True, kw_only=True)
class Unconstrained:
    """Equations of unit weight in x, where the unknowns are `constant` + `axes` @ x."""

    design: Any
    observed: Any
    constant: Any
    axes: Any  # orthonormal
    size: float  # of the numbers whose rounding the residuals bear

    @property
    def exact(self) -> Any:
        """Which unknowns the constraints fix."""
        return np.abs(self.axes).max(axis=1) < 1e-15


@dataclass
class Regression:
    """Observation equations as statsmodels takes them."""

    design: Any
    observed: Any
    kind: str = "equal"  # what `weights` holds: "weight", "sigma", "count" or "cov"
    weights: Any = None
    constraints: Any = None  # rows of coefficients, then the right-hand side
    sandwich: bool = False  # whether the errors are HC3, or with `clusters` CR1
    clusters: Any = None  # a code for each row

    def model(self) -> Any:
        import statsmodels.api as sm

        rows = self.weights.sum() if self.kind == "count" else len(self.observed)
        refuse_large(rows * self.design.shape[1])
        design, observed = self.design, self.observed
        if self.kind == "cov":
            return sm.GLS(observed, design, sigma=self.weights)
        if self.kind == "count":
            repeats = self.weights.astype(int)
            return sm.OLS(np.repeat(observed, repeats), np.repeat(design, repeats, axis=0))
        if self.kind == "equal":
            return sm.OLS(observed, design)
        return sm.WLS(observed, design, self.weights ** (-2.0 if self.kind == "sigma" else 1.0))

    def in_units(self, values: int, errors: int) -> Regression:
        """With the values divided by 2**`values`, and the errors of the rows by 2**`errors`."""
        constraints, weights = self.constraints, self.weights
        if constraints is not None and len(constraints):
            constraints = np.column_stack([constraints[:, :-1], np.ldexp(self._sides, -values)])
        if self.kind in _POWERS:
            weights = np.ldexp(weights, -errors * _POWERS[self.kind])
        observed = np.ldexp(self.observed, -values)
        return replace(self, observed=observed, weights=weights, constraints=constraints)

    def scaled(self) -> tuple[Regression, int, int]:
        """In units near 1, and the powers of 2 that `in_units` took for that."""
        of_values = power_of_two(self.observed, self._sides)
        of_errors = power_of_two(self.weights) // _POWERS[self.kind] if self.kind in _POWERS else 0
        return self.in_units(of_values, of_errors), of_values, of_errors

    def free(self) -> Unconstrained:
        from statsmodels.base._constraints import TransformRestriction

        model, constraints = self.model(), self.constraints
        design, observed, size = model.wexog, model.wendog, np.abs(model.wendog).max()
        constant, axes = np.zeros(design.shape[1]), np.eye(design.shape[1])
        if constraints is not None and len(constraints):
            change = TransformRestriction(constraints[:, :-1], constraints[:, -1])
            if not change.transf_mat.size:
                raise unavailable("a fit whose constraints leave nothing to estimate")
            constant, axes = change.constant.ravel(), change.transf_mat
            size = max(size, (np.abs(design) @ np.abs(constant)).max())
            design, observed = design @ axes, observed - design @ constant
        return Unconstrained(
            design=design, observed=observed, constant=constant, axes=axes, size=size
        )

    @property
    def _sides(self) -> Any:
        """The right-hand sides of the constraints."""
        return np.array([row[-1] for row in (() if self.constraints is None else self.constraints)])

    def _sandwich(self, fit: Any) -> Any:
        """The sandwich covariance of a fit of `model()`."""
        clusters = self.clusters
        if clusters is not None:
            clusters = np.unique(clusters, return_inverse=True)[1]
            if self.kind == "count":
                clusters = np.repeat(clusters, self.weights.astype(int))
        if fit.df_resid <= 0 or (clusters is not None and not clusters.any()):
            return np.full_like(fit.normalized_cov_params, np.nan)
        if clusters is None:
            return fit.cov_HC3
        return fit.get_robustcov_results("cluster", groups=clusters).cov_params()

    def solve(self, apriori: bool) -> dict[str, Any]:
        """`params` and `se` as lists of `Theirs`; `sigma0` and `dof` as one each."""
        import statsmodels.api as sm

        scaled, of_values, of_errors = self.scaled()
        with filtering("ignore"), np.errstate(all="ignore"):  # it warns of what we report as NaN
            free = scaled.free()
            fit, axes = sm.OLS(free.observed, free.design).fit(), free.axes
            params = free.constant + axes @ fit.params
            cofactors = axes @ fit.normalized_cov_params @ axes.T
            sigma0 = np.sqrt(fit.ssr / fit.df_resid) if fit.df_resid > 0 else np.nan
            sigma0, size = np.ldexp([sigma0, free.size], of_values - of_errors)
            params = np.ldexp(params, of_values)
            unit = np.ldexp(np.sqrt(np.abs(np.diag(cofactors))), of_errors)
            errors = unit * (1.0 if apriori else sigma0)
            if self.sandwich:
                variances = np.diag(axes @ self._sandwich(fit) @ axes.T)
                errors = np.ldexp(np.sqrt(np.abs(variances)), of_values)
        # What a constraint fixes is exact, even where the scatter is unknown.
        errors = np.where(free.exact, 0.0, errors)
        noise = 1e-13 * size  # the rounding of its residuals
        floor = noise * unit + 1e-12 * np.nan_to_num(errors).max()
        return {
            "params": [
                Theirs(value, 1e-6 * np.nan_to_num(error) + least, 1e-12)
                for value, error, least in zip(params, errors, floor, strict=True)
            ],
            "se": [Theirs(error, least) for error, least in zip(errors, floor, strict=True)],
            "sigma0": Theirs(sigma0, noise),
            "dof": Theirs(fit.df_resid),
        }


def check_fit(
    params: pd.Series, se: pd.Series, sigma0: float, dof: int, problem: Regression, apriori: bool
) -> pd.DataFrame:
    return beside(params, se, sigma0, dof, problem.solve(apriori))


def beside(
    params: pd.Series, se: pd.Series, sigma0: float, dof: int, fit: dict[str, Any]
) -> pd.DataFrame:
    """Our numbers beside a `fit` from `Regression.solve`, as far as that has them."""
    ours: dict[Any, Any] = {("sigma0", ""): sigma0, ("dof", ""): dof}
    theirs = {}
    for quantity, series in (("params", params), ("se", se)):
        if quantity not in fit:
            continue
        for (name, value), other in zip(series.items(), fit[quantity], strict=True):
            ours[quantity, name], theirs[quantity, name] = value, other
    return compare(ours, theirs | {(key, ""): fit[key] for key in ("sigma0", "dof") if key in fit})
