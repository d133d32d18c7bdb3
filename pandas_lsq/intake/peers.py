"""What statsmodels, SciPy and lmfit call our keywords and attributes, for the error messages.

These are hints, never aliases. Each is a pair: the name of ours that it needs, and the advice.
The first whose name exists is given, so that none points to what is not there.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, TypeAlias, TypeVar, cast

from pandas_lsq.intake.messages import suggestion

Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)
_Hints: TypeAlias = dict[str, list[tuple[str, str]]]

_ALWAYS = ""
_BY_FORMULA = "write the model as a formula, as in 'y ~ x'"
_OF_SUMS = (
    "robust= weighs each row by its residual, and normal equations hold only sums; "
    "use fit(robust=) on the rows"
)

_KEYWORDS: _Hints = {
    "weights w var_weights aweights sample_weight": [
        ("weight", "use weight=, which goes as 1/σ² (lmfit's weights and polyfit's w are 1/σ)"),
        ("using", "use using= for combination weights of your own"),
        ("sigma", "give standard errors with sigma="),
    ],
    "freq_weights fweights counts": [("count", "use count=")],
    "yerr y_err sy err errors error std sigmas uncertainty": [("sigma", "use sigma=")],
    "xerr x_err sx": [
        ("x_sigma", "use x_sigma={'x': ...}"),
        ("degree", "errors in the regressors need fit_nonlinear(x_sigma=...)"),
    ],
    "absolute_sigma": [
        ("scale", "sigma= is trusted by default; for absolute_sigma=False use scale='aposteriori'")
    ],
    "scale_covar": [
        ("scale", "sigma= is trusted by default; for scale_covar=True use scale='aposteriori'")
    ],
    "p0 x0 beta0 params start_params guess init": [
        ("start", "use start=, which names the unknowns, as in start={'a': 1.0}"),
        ("degree", "a linear fit needs no start; fit_nonlinear takes start="),
    ],
    "cov_type cov_kwds": [
        (
            "scale",
            "the nearest is scale=: 'aposteriori' for 'nonrobust', 'sandwich' for 'HC3', and "
            "'apriori' with sigma= for 'fixed scale'; for 'cluster', use cluster=",
        )
    ],
    "M loss f_scale": [("robust", "the nearest is robust='huber' or robust='mm'")],
    "robust": [
        (
            "conditions",
            "a misclosure does not tell which of its rows is wrong; look at diagnostics(), or "
            "write observation equations for fit, differences or network, which take robust=",
        ),
        (
            "between",
            "a constant error is found from squares, which robust= gives up; find the blunders "
            "with fit(robust=).diagnostics() first, or use mean(by=, robust=)",
        ),
        ("bins", "for errors about a robust mean, use fit('y ~ 1', robust=).frequency()"),
        ("intercept", _OF_SUMS),
        ("constraints", _OF_SUMS),
        (
            _ALWAYS,
            "only mean, fit, fit_nonlinear, differences and network weigh rows by their "
            "residuals; find the blunders with one of those",
        ),
    ],
    "nan_policy skipna dropna": [("missing", "use missing='drop' or missing='raise'")],
    "groups group groupby": [("by", "use by=")],
    "deg order": [("degree", "use degree=")],
    "fit_intercept add_constant hasconst": [("intercept", "use intercept=")],
    "formula": [("regressors", "give the formula first, or as model=")],
    "f func fcn": [("start", "give the function after the observed column, or as model=")],
    "y ydata endog": [("value", "use value="), ("regressors", _BY_FORMULA)],
    "x X xdata exog": [
        ("regressors", f"use regressors=, or {_BY_FORMULA}"),
        ("start", "the model reads the frame's columns by their names"),
    ],
    "jac Dfun": [("start", "derivatives are found for you")],
    "data": [(_ALWAYS, "the frame comes first, as in df.lsq.fit(...) or pandas_lsq.fit(df, ...)")],
}

_ONE_GROUP = "take one group's Fit, and use fits[label]"
_ATTRIBUTES: _Hints = {
    "bse stderr std_err std_errors sd_beta perr errors": [("se", "use .se")],
    "resid resids residual": [("residuals", "use .residuals")],
    "fittedvalues fitted_values best_fit": [("fitted", "use .fitted")],
    "coef coef_ coefs coefficients beta popt best_values values": [("params", "use .params")],
    "intercept intercept_ slope": [("params", "it is among .params")],
    "cov_params covar pcov covariance": [("cov", "use .cov")],
    "normalized_cov_params cov_beta": [("cofactor", "use .cofactor")],
    "rsquared r_squared r2 rvalue score": [
        ("r_squared", "use .r_squared"),
        ("stats", f"{_ONE_GROUP}.r_squared"),
    ],
    "rsquared_adj": [
        ("r_squared", "with a constant, it is 1 - (1 - fit.r_squared) * (fit.n - 1) / fit.dof"),
        ("stats", "the nearest is .stats['sigma0'], the scatter about each fit"),
    ],
    "pvalues": [
        ("test", "use .test()['p_value']; .p_value tests stated errors"),
        ("stats", f"{_ONE_GROUP}.test()['p_value']; .p_value tests stated errors"),
        ("p_value", "use .p_value"),
    ],
    "tvalues": [("test", "use .test()['statistic']"), ("params", "compute .params / .se")],
    "t_test f_test wald_test contrast": [
        ("test", "use .test(), with equations such as 'a = b'"),
        ("stats", f"{_ONE_GROUP}.test()"),
    ],
    "compare_f_test compare_lr_test anova anova_lm": [("compare", "use .compare(smaller)")],
    "fvalue f_pvalue": [("compare", "use .compare() with the fit of a constant, 'y ~ 1'")],
    "llf loglike info_criteria": [("aic", "the nearest are .aic and .bic")],
    "correl correlation": [("corr", "use .corr")],
    "ssr sse": [("rss", "use .rss"), ("stats", "it is sigma0**2 * dof, from .stats")],
    "chisqr chisq": [("chi2", "use .chi2, or .rss where no errors were stated")],
    "redchi mse_resid res_var": [
        ("sigma0", "compute .sigma0**2"),
        ("stats", "compute .stats['sigma0']**2"),
    ],
    "df_resid nfree": [("dof", "use .dof"), ("stats", "use .stats['dof']")],
    "nobs ndata": [("n", "use .n"), ("stats", "use .stats['n']")],
    "get_prediction eval eval_uncertainty": [("predict", "use .predict(), which gives se too")],
    "get_influence outlier_test resid_pearson": [("diagnostics", "use .diagnostics()")],
    "conf_interval ci_report confint": [("conf_int", "use .conf_int(method='profile')")],
    "fit_report summary2": [("summary", "use .summary()")],
    "plot_fit plot_residuals": [("plot", "use .plot()")],
    "fit": [("params", "this is the fitted result already")],
    # On the accessors:
    "ols wls gls lstsq polyfit linregress": [("fit", "use .fit()")],
    "rlm lmrob": [("fit", "use .fit(robust='huber') or .fit(robust='mm')")],
    "curve_fit least_squares nls odr": [("fit_nonlinear", "use .fit_nonlinear()")],
    "average weighted_mean sem": [("precision", "use .mean(), which gives se too")],
    "mixedlm combine_effects": [("constant_error", "use .constant_error()")],
}


def _advice(hints: _Hints, name: str, ours: Collection[str]) -> str:
    for names, options in hints.items():
        if name in names.split():
            return next((f"; {text}" for needs, text in options if needs in (*ours, _ALWAYS)), "")
    return suggestion(name, ours)


def no_attribute(owner: object, name: str) -> AttributeError:
    """The error for a `__getattr__` to raise."""
    if hasattr(type(owner), name):  # a property raised it, and its own message is the true one
        object.__getattribute__(owner, name)
    problem = f"{type(owner).__name__!r} object has no attribute {name!r}"
    if not name.startswith("_"):
        problem += _advice(_ATTRIBUTES, name, [n for n in dir(owner) if not n.startswith("_")])
    # With no name, Python adds no guess of its own, such as p_value for pvalues.
    return AttributeError(problem, name=None)


def suggesting(function: Function, explained: Collection[str] = ()) -> Function:
    """The function, with advice in the TypeError for a keyword that it does not take.

    Those that are `explained` it refuses in its own words.
    """
    known = frozenset(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: Any, **kwargs: Any) -> Any:
        for name in kwargs:
            if name not in known and name not in explained:
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {name!r}"
                    + _advice(_KEYWORDS, name, known - {"self"})
                )
        return function(*args, **kwargs)

    return cast(Function, checked)


def suggesting_methods(accessor: Class) -> Class:
    """A class decorator that makes each public method `suggesting`."""
    for name, method in list(vars(accessor).items()):
        if inspect.isfunction(method) and not name.startswith("_"):
            setattr(accessor, name, suggesting(method))
    return accessor
