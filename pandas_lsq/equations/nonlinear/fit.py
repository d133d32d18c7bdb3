"""Nonlinear least squares."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypedDict, Unpack, overload

import numpy as np
import pandas as pd

from pandas_lsq.equations.components.nonlinear import fit_curve
from pandas_lsq.equations.components.sources import Sources
from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.grouped.sharing import need_groups
from pandas_lsq.equations.kept_frame import with_frame
from pandas_lsq.equations.nonlinear.grouped.fit import fit_curves
from pandas_lsq.equations.nonlinear.single import CurveProblem
from pandas_lsq.equations.result import Fit
from pandas_lsq.equations.robust.apart import Asked
from pandas_lsq.equations.robust.fits import robust_curve
from pandas_lsq.equations.scaling import under_rule, with_components
from pandas_lsq.errors import LsqError
from pandas_lsq.intake.clusters import keyed_value, read_clusters
from pandas_lsq.intake.columns import Column, need_frame
from pandas_lsq.intake.robust import Robust, read_robust
from pandas_lsq.intake.rows import Missing
from pandas_lsq.intake.scale import AnyScale, ErrorRule, Scale
from pandas_lsq.intake.stated import Sigma


class _Options(TypedDict, total=False):
    """The keywords of `fit_nonlinear`, so that editors see them through its overloads."""

    weight: Column | None
    sigma: Sigma | None
    count: Column | None
    cov: pd.DataFrame | np.ndarray | None
    scale: AnyScale | None
    cluster: Any
    robust: Robust | None
    bounds: Mapping[str, tuple[float | None, float | None]] | None
    constraints: str | Sequence[str] | None
    x_sigma: Mapping[Hashable, Sigma] | None
    constant_error: Any
    jitter: Any
    rescale: Any
    missing: Missing


@overload
def fit_nonlinear(
    frame: pd.DataFrame,
    value: Column,
    model: str | Callable[..., Any],
    *,
    start: Mapping[str, float],
    by: None = None,
    **options: Unpack[_Options],
) -> Fit: ...
@overload
def fit_nonlinear(
    frame: pd.DataFrame,
    value: Column,
    model: str | Callable[..., Any],
    *,
    start: Mapping[str, float | pd.Series] | pd.DataFrame,
    by: Any,
    shared: Hashable | Sequence[Hashable] = None,
    progress: bool = False,
    **options: Unpack[_Options],
) -> GroupedFit: ...
def fit_nonlinear(
    frame: pd.DataFrame,
    value: Column,
    model: str | Callable[..., Any],
    *,
    start: Mapping[str, float | pd.Series] | pd.DataFrame,
    by: Any = None,
    shared: Hashable | Sequence[Hashable] = None,
    weight: Column | None = None,
    sigma: Sigma | None = None,
    count: Column | None = None,
    cov: pd.DataFrame | np.ndarray | None = None,
    scale: AnyScale | None = None,
    cluster: Any = None,
    robust: Robust | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    constraints: str | Sequence[str] | None = None,
    x_sigma: Mapping[Hashable, Sigma] | None = None,
    constant_error: Any = None,
    jitter: Any = None,
    rescale: Any = None,
    missing: Missing = "drop",
    progress: bool = False,
) -> Fit | GroupedFit:
    """Fit a model that is not linear in its unknowns.

    The minimum found is the one that `start` leads to; there may be others. The errors are those
    of the equations linearised there (Vienna §22).

    Parameters
    ----------
    frame, value, weight, sigma, count, cov, scale, cluster, missing
        As in `fit`.
    model : str or function
        An expression in columns and unknowns, or a Python function whose arguments are named
        after them. Derivatives are exact, unless a function goes beyond arithmetic and NumPy's
        elementary functions; then they are numerical.
    start : mapping
        The unknowns, with a first value for each. With `by`, a value may be a Series indexed by
        group, and the whole a DataFrame, such as the `params` of an earlier fit.
    by : optional
        Fit each group apart, to the minimum that its own single fit would find. A group that
        cannot be fitted gets NaN and a `status`. A Python function sees one group at a time.
    shared : list of labels, optional
        With `by`, the unknowns that all groups have in common, in one adjustment. Each group's
        own unknowns are eliminated, so the time goes as the number of groups.
    robust : {"huber", "mm"}, optional
        As in `fit`, near the minimum that `start` leads to: "mm" searches among the curves that
        the equations linearised there can reach.
    bounds : mapping, optional
        `(lower, upper)` for some unknowns, None for no limit. One that ends on a bound is held
        there, with a warning: its `se` is NaN, and it costs no degree of freedom.
    constraints : list of str, optional
        Equations in the unknowns that must hold exactly; with `by`, in every group. With
        `shared`, those that name a group's own unknowns must be linear.
    x_sigma : mapping, optional
        The standard errors of regressors, as columns or numbers; needs `sigma`. [pvv] then sums
        the squared distances from the curve in all variables. `residuals` stay observed − model.
    constant_error, jitter, rescale : optional
        As in `fit`. The curve and the components are fitted in turn, until both settle.
    progress : bool
        With `by`, report on the standard error stream how far the work has come.

    Returns
    -------
    Fit, or GroupedFit with `by`

    Raises
    ------
    ConvergenceError
        If no minimum is reached; with `by`, only if it is that of the `shared` unknowns. Its
        `estimate` holds the last values.

    Examples
    --------
    >>> df = pd.DataFrame({"t": [0, 1, 2, 3, 4], "y": [10.1, 6.0, 3.7, 2.2, 1.4]})
    >>> result = df.lsq.fit_nonlinear("y", "a * exp(-k * t)", start={"a": 5, "k": 1})
    >>> result.params.round(2).to_dict()
    {'a': 10.07, 'k': 0.5}
    >>> wells = pd.concat([df.assign(well="A"), df.assign(well="B", y=2 * df["y"])])
    >>> model, start = "a * exp(-k * t)", {"a": 5, "k": 1}
    >>> fits = wells.lsq.fit_nonlinear("y", model, start=start, by="well", shared=["k"])
    >>> fits.params.round(1).to_dict("list")
    {'a': [10.1, 20.1], 'k': [0.5, 0.5]}
    """
    need_groups(shared, by)
    if progress and by is None:
        raise LsqError("progress= counts the groups as they are fitted; give by= too")
    rule = ErrorRule.read(scale, cluster, stated=sigma is not None or cov is not None)
    options: dict[str, Any] = {
        "start": start,
        "weight": weight,
        "sigma": sigma,
        "count": count,
        "cov": cov,
        "scale": rule.plain,
        "bounds": bounds,
        "constraints": constraints,
        "x_sigma": x_sigma,
        "missing": missing,
    }
    need_frame(frame)
    sources = Sources.read(frame, constant_error=constant_error, jitter=jitter, rescale=rescale)
    excluded = {"cov": cov} | ({} if sources is None else {"components": sources.keyword})
    reweighting = read_robust(robust, rule, ("huber", "mm"), **excluded)
    if sources is not None:
        sources.refuse(by=by, cov=cov)
        if x_sigma and rule.name == "larger":
            raise LsqError(
                f"with x_sigma=, {sources.keyword} needs the a priori scale, so scale='larger' "
                "has no other to choose; leave it out"
            )

        def fit_on(scale: Scale | None) -> Fit:
            return fit_curve(frame, value, model, sources, **options | {"scale": scale})

        return with_frame(with_components(fit_on, rule, sources), frame)
    rule.refuse(None if cov is None else "cov=")
    clusters = read_clusters(frame, cluster, missing)
    value = keyed_value(frame, value, clusters)
    if reweighting is not None:
        asked = Asked(rule=reweighting, scale=rule.name, clusters=clusters)
        options |= {"by": by, "shared": shared, "progress": progress}
        return with_frame(robust_curve(frame, value, model, asked, **options), frame)
    plain: Fit | GroupedFit
    if by is None:
        plain = CurveProblem.read(frame, value, model, **options).solve()
    else:
        plain = fit_curves(frame, value, model, by=by, shared=shared, progress=progress, **options)
    return with_frame(under_rule(plain, rule, clusters), frame)
