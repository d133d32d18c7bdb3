"""The uncertainty of a reported result, from those of its inputs."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pandas_lsq.equations.budgets.evaluation import by_linear_rule, by_monte_carlo
from pandas_lsq.equations.budgets.inputs import Quantities, read_expressions
from pandas_lsq.equations.budgets.result import Budget
from pandas_lsq.errors import LsqError, warn
from pandas_lsq.expressions.simulation import DRAWS, DrawPlan, Propagation
from pandas_lsq.intake.columns import Column, need_frame
from pandas_lsq.intake.rows import only_one
from pandas_lsq.intake.stated import Sigma
from pandas_lsq.intake.uncertainties import Correlations


def budget(
    frame: pd.DataFrame,
    value: Column,
    expressions: str | Mapping[Hashable, str],
    *,
    sigma: Sigma | Mapping[Hashable, Sigma] | None = None,
    cov: pd.DataFrame | np.ndarray | None = None,
    corr: Correlations | None = None,
    method: Propagation = "linear",
    alpha: float = 0.05,
    draws: int = DRAWS,
    seed: int = 0,
) -> Budget:
    """The uncertainty budget of one or more results, after the GUM (JCGM 100 and 101).

    By the linear rule, se² = Σ cᵢ cⱼ ρᵢⱼ uᵢ uⱼ, the cᵢ being exact derivatives. The effective
    degrees of freedom are Welch and Satterthwaite's, se⁴ / Σ (cᵢ uᵢ)⁴/νᵢ, and `k` is Student's
    factor at the whole number next below. Inputs of equal dof that `corr` names together, if only
    with 0, are taken to come from one set of readings, and make one term of that sum. Correlated
    inputs of unequal dof leave no interval.

    Parameters
    ----------
    frame : DataFrame
        One input quantity a row, named by the index.
    value : label
        The inputs' estimates.
    expressions : str or mapping
        One expression in those names, which is called "result", or several by name.
    sigma : column, number, Uncertainty, or a mapping of inputs to these
        The inputs' standard uncertainties; 0 for an exact one. `Uncertainty` adds laws and dof.
    cov : DataFrame or array
        Instead of `sigma`: their covariance, taken as normal and exactly known.
    corr : mapping or DataFrame, optional
        With `sigma`: correlations, as `{("V", "I"): -0.36}` or as a matrix of some of the inputs.
    method : {"linear", "monte-carlo"}
        Monte Carlo draws each input from its law, and a normal one of finite dof from Student's.
        It gives the mean and the standard deviation of the results, and an interval with equal
        tails. Draws outside a function's domain are counted in a warning, and left out.
    alpha : float
        The interval covers 1 − alpha.
    draws, seed : int
        For Monte Carlo.

    Examples
    --------
    >>> inputs = pd.DataFrame(
    ...     {"x": [100.28, 100.0], "u": [0.05, 0.07], "dof": [4, np.inf]}, index=["m", "V"]
    ... )
    >>> found = inputs.lsq.budget("x", "1000 * m / V", sigma=pandas_lsq.Uncertainty("u", dof="dof"))
    >>> found.results.round(2)
             value    se    dof     k    lower    upper
    result
    result  1002.8  0.86  35.31  2.03  1001.05  1004.55
    """
    need_frame(frame, "the inputs")
    if only_one(sigma=sigma, cov=cov) is None:
        raise LsqError("budget needs the errors of the inputs; pass sigma= or cov=")
    if cov is not None and corr is not None:
        raise LsqError("cov= holds the correlations already; give corr= only with sigma=")
    plan = DrawPlan.read(method, alpha=alpha, draws=draws, seed=seed)
    parsed = read_expressions(frame, expressions)
    named = {name for expression in parsed.values() for name in expression.names}
    quantities = Quantities.read(frame, value, named, sigma, cov, corr, simulated=plan is not None)
    if plan is None:
        found = by_linear_rule(parsed, quantities, float(alpha))
    else:
        found = by_monte_carlo(parsed, quantities, plan)
    for alarm in found.alarms:
        warn(alarm)
    return Budget(
        expressions=parsed, quantities=quantities, found=found, alpha=float(alpha), plan=plan
    )
