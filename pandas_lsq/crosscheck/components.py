"""Fits with components in statsmodels.

Its searches climb the nearest peak, so they set out from a point some way off our estimates.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import optimize

from pandas_lsq.crosscheck.comparison import (
    Theirs,
    compare,
    power_of_two,
    refuse_large,
    unavailable,
)
from pandas_lsq.crosscheck.regression import Regression
from pandas_lsq.errors import LsqError, filtering

MAX_DENSE = 1_000  # rows whose covariance is formed in full, and groups that MixedLM takes at once
_SEARCH = 1e-3  # how near these searches come, in standard errors
_OFF = 1.2  # the start, over our estimates


@dataclass(frozen=True, kw_only=True)
class Mixed:
    """A linear model, and each row's group or class in each source of error."""

    plain: Regression
    levels: list[Any]
    jitter: Any  # None if there is none
    classes: Any  # None if the error of unit weight is known to be 1


@dataclass(frozen=True, kw_only=True)
class _Rows:
    """Counts repeated, and each row multiplied by `roots`, which are about 1."""

    design: Any
    observed: Any
    roots: Any
    levels: list[Any]
    jitter: Any
    classes: Any


class _Estimates(NamedTuple):
    params: Any
    cov: Any
    sigmas: Any


def check_components(
    params: pd.Series, se: pd.Series, sigmas: pd.Series, mixed: Mixed
) -> pd.DataFrame:
    # MixedLM fails at a variance of 0. Where GLS cannot step in, such a level is left unchecked.
    if len(mixed.plain.observed) > MAX_DENSE:
        kept = (sigmas.to_numpy() > 0) | (np.arange(len(sigmas)) >= len(mixed.levels))
        sigmas, mixed = sigmas[kept], replace(mixed, levels=list(compress(mixed.levels, kept)))
    stated = mixed.plain.kind == "sigma"
    power = power_of_two(mixed.plain.weights if stated else sigmas.to_numpy())
    size, sizes = 2.0**power, np.full(len(sigmas), 2.0**power)
    if stated and mixed.classes is not None:  # factors on stated errors have no unit
        sizes[-mixed.classes.max() - 1 :] = 1
    mixed = replace(mixed, plain=mixed.plain.in_units(power, power * stated))
    with filtering("ignore"), np.errstate(all="ignore"):  # it warns whenever an estimate is near 0
        theirs, floors = _analyse(mixed, sigmas.to_numpy() / sizes)
    errors, floors = np.sqrt(np.abs(theirs.cov.diagonal())) * size, floors * sizes
    theirs = theirs._replace(params=theirs.params * size, sigmas=theirs.sigmas * sizes)
    exact = 1e-12 * errors.max()
    rows = {
        "params": (
            params,
            [Theirs(x, _SEARCH * e, 1e-12) for x, e in zip(theirs.params, errors, strict=True)],
        ),
        "se": (se, [Theirs(error, exact, _SEARCH) for error in errors]),
        "sigma": (
            sigmas,
            [Theirs(x, least, _SEARCH) for x, least in zip(theirs.sigmas, floors, strict=True)],
        ),
    }
    ours, others = {}, {}
    for quantity, (series, figures) in rows.items():
        for (name, value), figure in zip(series.items(), figures, strict=True):
            ours[quantity, name], others[quantity, name] = value, figure
    return compare(ours, others)


def _analyse(mixed: Mixed, ours: Any) -> tuple[_Estimates, Any]:
    """Their estimates, and for each component the size below which it is as good as 0."""
    from statsmodels.base._constraints import TransformRestriction

    plain, unknowns = mixed.plain, mixed.plain.design.shape[1]
    model = plain.model()
    origin, axes = np.zeros(unknowns), np.eye(unknowns)
    if plain.constraints is not None and len(plain.constraints):
        change = TransformRestriction(plain.constraints[:, :-1], plain.constraints[:, -1])
        origin, axes = change.constant.ravel(), change.transf_mat
        if not axes.size:
            raise unavailable("a fit whose constraints leave nothing to estimate")
    # Its searches need small residuals, orthonormal regressors and a unit near the ordinary error.
    orthonormal, upper = np.linalg.qr(model.wexog @ axes)
    axes = axes @ np.linalg.inv(upper)
    origin = origin + axes @ (orthonormal.T @ (model.wendog - model.wexog @ origin))
    roots = np.sqrt(np.broadcast_to(model.weights, len(model.endog)))
    scales = 0 if mixed.classes is None else mixed.classes.max() + 1
    unit, typical = np.median(ours[-scales:]) if scales else 1.0, np.median(roots)
    unit = unit or 1.0
    repeats = plain.weights.astype(int) if plain.kind == "count" else 1

    def each(codes: Any) -> Any:
        return None if codes is None else np.repeat(codes, repeats)

    rows = _Rows(
        design=orthonormal,
        observed=(model.wendog - model.wexog @ origin) / unit,
        roots=roots / typical,
        levels=list(map(each, mixed.levels)),
        jitter=each(mixed.jitter),
        classes=each(mixed.classes),
    )
    units = np.where(np.arange(len(ours)) < len(ours) - scales, unit / typical, unit)
    floors = np.ones(len(ours))
    for at, codes in enumerate(rows.levels):
        floors[at] = np.median(np.bincount(codes, rows.roots**2)) ** -0.5
    start = np.hypot(ours / units * _OFF, 0.1 * floors * (ours == 0))
    can_state = rows.levels and rows.jitter is None and scales == 1 and ours.all()
    found = _mixed(rows, start) if can_state else _searched(rows, start)
    axes = axes * unit
    estimates = _Estimates(
        origin + axes @ found.params, axes @ found.cov @ axes.T, found.sigmas * units
    )
    return estimates, np.where(ours == 0, 0.03, _SEARCH) * floors * units


def _mixed(rows: _Rows, start: Any) -> _Estimates:
    """`MixedLM` takes no weights, but a row times √p, on both sides, has the weight 1."""
    from statsmodels.regression.mixed_linear_model import MixedLMParams, VCSpec

    def holds(outer: Any, inner: Any) -> bool:
        return bool((pd.Series(outer).groupby(inner).nunique() == 1).all())

    tops = (top for top in rows.levels if all(holds(top, level) for level in rows.levels))
    blocks = next(tops, np.zeros(len(rows.roots), dtype=int))
    members = np.split(np.argsort(blocks, kind="stable"), np.cumsum(np.bincount(blocks))[:-1])
    widths = np.array([[len(np.unique(level[own])) for own in members] for level in rows.levels])
    if widths.sum(axis=0).max() > MAX_DENSE:
        raise _too_large("linked groups")
    refuse_large(widths.sum(axis=0) @ np.bincount(blocks))
    sizes = start[:-1] / start[-1]  # its search needs ratios of variances near 1
    matrices = [
        [
            (level[own, None] == np.unique(level[own])) * rows.roots[own, None] * size
            for own in members
        ]
        for level, size in zip(rows.levels, sizes, strict=True)
    ]
    names = [[list(map(str, range(width))) for width in own] for own in widths]
    spec = VCSpec([f"level {at}" for at in range(len(matrices))], names, matrices)
    model = sm.MixedLM(rows.observed, rows.design, blocks, exog_vc=spec)
    unknowns = rows.design.shape[1]
    near = MixedLMParams.from_components(
        np.zeros(unknowns), np.zeros((0, 0)), vcomp=np.full(len(sizes), _OFF**2)
    )
    fit = model.fit(start_params=near, reml=True, method="bfgs", gtol=1e-9, maxiter=200)
    # Its own errors mix in the curvature by the variances. Ours take those as known, as lme4's do.
    curvature = model.hessian(fit.params_object)[0][:unknowns, :unknowns]
    sigmas = np.sqrt(np.append(fit.vcomp * sizes**2, fit.scale))
    return _Estimates(fit.fe_params, np.linalg.inv(-curvature), sigmas)


def _searched(rows: _Rows, start: Any) -> _Estimates:
    """The restricted likelihood from its `GLS`."""
    if rows.levels and len(rows.roots) > MAX_DENSE:
        raise _too_large("rows")
    shared = [(level[:, None] == level) * np.outer(rows.roots, rows.roots) for level in rows.levels]

    def solve(sigmas: Any) -> tuple[Any, float]:
        variances = sigmas[len(shared) :] ** 2
        own = np.ones(len(rows.roots))
        if rows.classes is not None:
            own = variances[-rows.classes.max() - 1 :][rows.classes]
        if rows.jitter is not None:
            own = own + variances[rows.jitter] * rows.roots**2
        if not shared:
            return sm.WLS(rows.observed, rows.design, 1 / own).fit(), np.log(own).sum()
        cov = np.diag(own) + sum(s * s * each for s, each in zip(sigmas, shared, strict=False))
        return sm.GLS(rows.observed, rows.design, cov).fit(), np.linalg.slogdet(cov)[1]

    def deviance(shares: Any) -> float:
        try:
            fit, logarithm = solve(shares * start)
        except np.linalg.LinAlgError:
            return np.inf
        return float(fit.ssr + logarithm - np.linalg.slogdet(fit.normalized_cov_params)[1])

    shares = np.ones(len(start))
    if len(shares):
        shares = optimize.minimize(deviance, shares, method="BFGS", jac="3-point").x
    fit = solve(shares * start)[0]
    return _Estimates(fit.params, fit.normalized_cov_params, np.abs(shares) * start)


def _too_large(what: str) -> LsqError:
    return LsqError(
        f"no cross-check: statsmodels would take too long over more than {MAX_DENSE:,} {what}; "
        "check a sample instead"
    )
