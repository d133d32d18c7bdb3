"""Importing this gives Dask DataFrames the accessor `ddf.lsq`.

Its methods compute at once, and return what those of a pandas frame do. The partitions are reduced
to sums, so the results hold no residuals and have no `crosscheck()`.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

try:
    from dask.dataframe.extensions import register_dataframe_accessor
except ImportError as error:
    raise ImportError("pandas_lsq.dask needs Dask: pip install 'pandas-lsq[dask]'") from error

from pandas_lsq.direct.constant_error import ConstantError, Method, Settings
from pandas_lsq.direct.frequency import Frequency, Request
from pandas_lsq.direct.mean import PerValue
from pandas_lsq.equations.components.sources import read_sources
from pandas_lsq.equations.grouped import GroupedFit
from pandas_lsq.equations.grouped.sharing import need_groups
from pandas_lsq.equations.normal import NormalEquations
from pandas_lsq.equations.result import Fit
from pandas_lsq.equations.scaling import with_components
from pandas_lsq.errors import LsqError
from pandas_lsq.formulas.design import Specification
from pandas_lsq.intake.peers import no_attribute, suggesting_methods
from pandas_lsq.intake.rows import Missing
from pandas_lsq.intake.scale import AnyScale, ErrorRule
from pandas_lsq.partitions import components, direct, equations

__all__: list[str] = []


def _refuse_robust(robust: Any, method: str) -> None:
    if robust is not None:
        raise LsqError(
            "robust= does not work on a Dask frame: it weighs every row again and again by its "
            "residual, and the partitions are reduced to sums; bring the columns into pandas, as "
            f"in ddf[columns].compute().lsq.{method}(..., robust={robust!r}), or a sample of them"
        )


@register_dataframe_accessor("lsq")
@suggesting_methods
class _Accessor:
    """The theory of errors on a Dask frame. Columns are given by label.

    `progress=True` shows a bar for each pass over the data.
    """

    def __init__(self, frame: Any) -> None:
        self._frame = frame

    if not TYPE_CHECKING:  # or a type checker would let any attribute pass

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or not hasattr(pd.DataFrame.lsq, name):
                raise no_attribute(self, name)
            ours = ", ".join(each for each in vars(_Accessor) if not each.startswith("_"))
            raise AttributeError(
                f"a Dask frame has no lsq.{name}, only {ours}; bring the rows into pandas first, "
                f"as in ddf.compute().lsq.{name}(...)",
                name=None,
            )

    def mean(
        self,
        value: Hashable | list[Hashable],
        *,
        by: Any = None,
        weight: Hashable | PerValue = None,
        sigma: Hashable | PerValue = None,
        count: Hashable | PerValue = None,
        scatter: Hashable | PerValue = None,
        scale: AnyScale | None = None,
        cluster: Any = None,
        robust: None = None,
        missing: Missing = "drop",
        progress: bool = False,
    ) -> pd.DataFrame | pd.Series:
        """As `pandas_lsq.mean`, in one pass; sandwich errors need another for each value."""
        _refuse_robust(robust, "mean")
        return direct.mean(
            self._frame,
            value,
            scale=scale,
            cluster=cluster,
            progress=progress,
            by=by,
            weight=weight,
            sigma=sigma,
            count=count,
            scatter=scatter,
            missing=missing,
        )

    def constant_error(
        self,
        value: Hashable,
        *,
        by: Any = None,
        weight: Hashable = None,
        sigma: Hashable = None,
        count: Hashable = None,
        scatter: Hashable = None,
        method: Method = "reml",
        alpha: float = 0.05,
        between: float | None = None,
        within: float | None = None,
        missing: Missing = "drop",
        progress: bool = False,
    ) -> ConstantError:
        """As `pandas_lsq.constant_error`, in one pass. It needs `by`."""
        settings = Settings.read(
            value, sigma=sigma, method=method, alpha=alpha, between=between, within=within
        )
        return direct.constant_error(
            self._frame,
            value,
            settings=settings,
            progress=progress,
            by=by,
            weight=weight,
            sigma=sigma,
            count=count,
            scatter=scatter,
            missing=missing,
        )

    def frequency(
        self,
        value: Hashable,
        *,
        by: Any = None,
        weight: Hashable = None,
        sigma: Hashable = None,
        center: float | None = None,
        bins: int | Sequence[float] | np.ndarray | None = None,
        absolute: bool = False,
        missing: Missing = "drop",
        progress: bool = False,
    ) -> Frequency:
        """As `pandas_lsq.frequency`, in three passes; in two with `center`."""
        request = Request.of_call(
            bins=bins, absolute=absolute, weight=weight, sigma=sigma, center=center
        )
        return direct.frequency(
            self._frame,
            value,
            center=center,
            request=request,
            progress=progress,
            by=by,
            weight=weight,
            sigma=sigma,
            missing=missing,
        )

    def normal_equations(
        self,
        model: Hashable,
        regressors: Hashable | Sequence[Hashable] = None,
        *,
        intercept: bool = True,
        degree: int | None = None,
        weight: Hashable = None,
        sigma: Hashable = None,
        count: Hashable = None,
        missing: Missing = "drop",
        progress: bool = False,
    ) -> NormalEquations:
        """As `pandas_lsq.normal_equations`, in one pass; categories need another."""
        return equations.normal_equations(
            self._frame,
            Specification(model=model, regressors=regressors, intercept=intercept, degree=degree),
            progress=progress,
            weight=weight,
            sigma=sigma,
            count=count,
            missing=missing,
        )

    def fit(
        self,
        model: Hashable,
        regressors: Hashable | Sequence[Hashable] = None,
        *,
        intercept: bool = True,
        degree: int | None = None,
        by: Any = None,
        shared: Hashable | Sequence[Hashable] = None,
        weight: Hashable = None,
        sigma: Hashable = None,
        count: Hashable = None,
        scale: AnyScale | None = None,
        cluster: Any = None,
        robust: None = None,
        constraints: str | Sequence[str] | None = None,
        constant_error: Any = None,
        jitter: Any = None,
        rescale: Any = None,
        missing: Missing = "drop",
        progress: bool = False,
    ) -> Fit | GroupedFit:
        """As `pandas_lsq.fit`, in one pass; categories, a near-exact fit and sandwich errors
        each need another."""
        _refuse_robust(robust, "fit")
        spec, sources = read_sources(
            self._frame._meta,
            Specification(model=model, regressors=regressors, intercept=intercept, degree=degree),
            constant_error=constant_error,
            jitter=jitter,
            rescale=rescale,
        )
        options: dict[str, Any] = {
            "constraints": constraints,
            "progress": progress,
            "weight": weight,
            "sigma": sigma,
            "count": count,
            "missing": missing,
        }
        rule = ErrorRule.read(scale, cluster, stated=sigma is not None)
        if sources is None:
            return equations.fit(
                self._frame, spec, by=by, shared=shared, rule=rule, cluster=cluster, **options
            )
        need_groups(shared, by)
        sources.refuse(by=by)
        return with_components(
            lambda scale: components.fit(self._frame, spec, sources, scale=scale, **options),
            rule,
            sources,
        )
