"""Linear least squares."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, TypedDict, Unpack, overload

import numpy as np
import pandas as pd

from pandas_lsq.equations.components.linear import fit_linear
from pandas_lsq.equations.components.sources import read_sources
from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.grouped.keys import Keys
from pandas_lsq.equations.grouped.linear import fit_groups
from pandas_lsq.equations.grouped.sharing import need_groups
from pandas_lsq.equations.kept_frame import with_frame
from pandas_lsq.equations.linear import Source, fit_rows
from pandas_lsq.equations.result import Fit
from pandas_lsq.equations.robust.apart import Asked
from pandas_lsq.equations.robust.fits import robust_linear
from pandas_lsq.equations.scaling import under_rule, with_components
from pandas_lsq.formulas.design import Specification
from pandas_lsq.intake.clusters import read_clusters
from pandas_lsq.intake.columns import Column
from pandas_lsq.intake.robust import Robust, read_robust
from pandas_lsq.intake.rows import Missing
from pandas_lsq.intake.scale import AnyScale, ErrorRule, Scale
from pandas_lsq.intake.stated import Sigma


class _Options(TypedDict, total=False):
    """The keywords of `fit`, so that editors see them through its overloads."""

    intercept: bool
    degree: int | None
    weight: Column | None
    sigma: Sigma | None
    count: Column | None
    cov: pd.DataFrame | np.ndarray | None
    scale: AnyScale | None
    cluster: Any
    robust: Robust | None
    constraints: str | Sequence[str] | None
    constant_error: Any
    jitter: Any
    rescale: Any
    missing: Missing


@overload
def fit(
    frame: pd.DataFrame,
    model: Column,
    regressors: Any = None,
    *,
    by: None = None,
    **options: Unpack[_Options],
) -> Fit: ...
@overload
def fit(
    frame: pd.DataFrame,
    model: Column,
    regressors: Any = None,
    *,
    by: Any,
    shared: Hashable | Sequence[Hashable] = None,
    **options: Unpack[_Options],
) -> GroupedFit: ...
def fit(
    frame: pd.DataFrame,
    model: Column,
    regressors: Column | Sequence[Column] | None = None,
    *,
    intercept: bool = True,
    degree: int | None = None,
    by: Any = None,
    shared: Hashable | Sequence[Hashable] = None,
    weight: Column | None = None,
    sigma: Sigma | None = None,
    count: Column | None = None,
    cov: pd.DataFrame | np.ndarray | None = None,
    scale: AnyScale | None = None,
    cluster: Any = None,
    robust: Robust | None = None,
    constraints: str | Sequence[str] | None = None,
    constant_error: Any = None,
    jitter: Any = None,
    rescale: Any = None,
    missing: Missing = "drop",
) -> Fit | GroupedFit:
    """Fit a linear model: find the unknowns that make [pvv] least.

    The normal equations are formed and solved in about 32 digits (Airy Art. 87-96; Vienna
    §23-31; Jordan §16-17). The regressors are taken to be free of error; where they are not,
    see `fit_nonlinear`.

    Parameters
    ----------
    frame : DataFrame
        One observation equation a row.
    model : str or label
        A formula such as `"y ~ a + b"`, or the label of the observed column. A formula with more
        than a sum of columns goes to formulaic, which runs it as Python: pass labels, never a
        formula, when the text comes from someone you do not trust.
    regressors : label or list of labels, optional
        With a label as `model`, the columns of coefficients.
    intercept : bool
        With a label as `model`, whether to fit a constant, named `Intercept`.
    degree : int, optional
        Fit a polynomial in the one regressor x, with unknowns `x`, `x**2`, ...
    by : optional
        Fit each group apart. A group that cannot be fitted gets NaN and a `status`.
    shared : list of labels, optional
        With `by`, the unknowns that all groups have in common, in one adjustment. A term of a
        formula stands for all its columns. Each group's own unknowns are eliminated from its
        normal equations, and what remains is added up, so the groups may be any number.
    weight, sigma, count, scale, cluster, missing
        As in `mean`. With `shared`, a cluster may have rows in several groups. A sandwich error
        is NaN if it depends on what one cluster, or one row of leverage 1, determines alone.
    robust : {"huber", "mm"}, optional
        Let large errors weigh less; see `Fit.robust_weights`. "huber" is Huber's M-estimate with
        k = 1.345, and the scale and errors of statsmodels' `RLM`. "mm" is Yohai's MM-estimate, as
        R's `lmrob`: it also withstands wrong regressors, in nearly half of the rows. Both keep 95%
        of the weight of least squares on normal errors. A priori, the stated errors are the scale.
    cov : DataFrame or array, optional
        Instead of weights, the covariance of the rows. With `by`, each group uses its own block;
        with `shared`, the rest must be 0.
    constraints : list of str, optional
        Equations in the unknowns that must hold exactly, such as `"a + b = 1"` (Zbrożek 14).
        Each independent one adds a degree of freedom; see `Fit.correlates`. With `by` they must
        be linear.
    constant_error : key or list of levels, optional
        The rows of each group share an error (Airy §16-17). A level is a key as for `by`, or a
        list of them: `["lab", ["lab", "day"]]` has days within laboratories, and `["a", "b"]` two
        crossed levels. A formula may say the same: `(1|lab/day)`, `(1|a) + (1|b)`.
    jitter : True or key, optional
        An unknown error adds in quadrature to each row's `sigma`; one for each class of a key.
    rescale : key, optional
        Each class has an error of unit weight of its own. These three kinds of component are
        estimated together by REML; see `Fit.components`.

    Returns
    -------
    Fit, or GroupedFit with `by`

    Examples
    --------
    >>> df = pd.DataFrame({"t": [0, 1, 2, 3], "y": [1.0, 3.1, 4.9, 7.0]})
    >>> result = df.lsq.fit("y ~ t")
    >>> result.params.round(3).to_dict(), round(result.sigma0, 4)
    ({'Intercept': 1.03, 't': 1.98}, 0.0949)
    >>> nights = df.assign(night=[1, 1, 2, 2]).lsq.fit("y ~ t", by="night", shared=["t"])
    >>> nights.params.round(2).to_dict("list")
    {'Intercept': [1.0, 0.7], 't': [2.1, 2.1]}
    """
    need_groups(shared, by)
    spec, sources = read_sources(
        frame,
        Specification(model=model, regressors=regressors, intercept=intercept, degree=degree),
        constant_error=constant_error,
        jitter=jitter,
        rescale=rescale,
    )
    options: dict[str, Any] = {"weight": weight, "sigma": sigma, "count": count, "missing": missing}
    rule = ErrorRule.read(scale, cluster, stated=sigma is not None or cov is not None)
    excluded = {"cov": cov} | ({} if sources is None else {"components": sources.keyword})
    reweighting = read_robust(robust, rule, ("huber", "mm"), **excluded)
    if sources is not None:
        sources.refuse(by=by, cov=cov)

        def fit_on(scale: Scale | None) -> Fit:
            return fit_linear(frame, spec, sources, scale=scale, constraints=constraints, **options)

        return with_frame(with_components(fit_on, rule, sources), frame)
    rule.refuse(None if cov is None else "cov=")
    clusters, spec = read_clusters(frame, cluster, missing), replace(spec, joint=shared is not None)
    source = Source.read(frame, spec, by=by, cov=cov, cluster=clusters, **options)
    if reweighting is not None:
        keys = None if by is None else Keys(frame, by)
        asked = Asked(rule=reweighting, scale=rule.name, clusters=clusters)
        result = robust_linear(source, keys, asked, shared, constraints)
        return with_frame(result, frame)
    plain: Fit | GroupedFit
    if by is None:
        plain = fit_rows(source, source.sums(), constraints, apriori=rule.apriori)
    else:
        plain = fit_groups(
            source, Keys(frame, by), shared=shared, constraints=constraints, apriori=rule.apriori
        )
    return with_frame(under_rule(plain, rule, clusters), frame)
