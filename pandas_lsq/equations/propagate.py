"""The error of a function of observed quantities, row by row."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pandas_lsq.equations.budgets.rows import RowInputs, linear_limits, simulate, warn_of_limits
from pandas_lsq.errors import warn
from pandas_lsq.expressions import propagation
from pandas_lsq.expressions.parser import parse_on
from pandas_lsq.expressions.rounding import rounding_noise
from pandas_lsq.expressions.simulation import DRAWS, DrawPlan, Propagation
from pandas_lsq.intake.columns import need_frame
from pandas_lsq.intake.messages import in_rows, show
from pandas_lsq.intake.rows import Missing
from pandas_lsq.intake.stated import Sigma, warn_of_dof
from pandas_lsq.intake.uncertainties import Correlations, mixing_of
from pandas_lsq.numerics.laws.distributions import PROBABLE
from pandas_lsq.numerics.threads import split


def propagate(
    frame: pd.DataFrame,
    expression: str,
    *,
    sigma: Mapping[Hashable, Sigma],
    corr: Correlations | None = None,
    budget: bool = False,
    method: Propagation = "linear",
    alpha: float | None = None,
    draws: int = DRAWS,
    seed: int = 0,
    missing: Missing = "drop",
) -> pd.DataFrame:
    """Evaluate an expression for every row, with its standard error.

    se² = Σ fᵢ fⱼ ρᵢⱼ σᵢ σⱼ, the fᵢ being exact derivatives (Airy Art. 35-57; Vienna §18-20). This
    linear rule needs the function to be nearly straight within the errors. A warning names the
    rows where its bending within one standard error, on either side, would change the error by
    some 5 to 20% or more; `method="monte-carlo"` then answers.

    Parameters
    ----------
    frame : DataFrame
    expression : str
        In the frame's columns. Functions take radians.
    sigma : mapping
        The standard error of each uncertain column: a column, a number or an `Uncertainty`.
        Other columns are taken as exact.
    corr : mapping or DataFrame, optional
        Correlations between pairs of those columns, as `{("b", "c"): 0.4}`.
    budget : bool
        Add a column `share_x` for each input x: its share of the variance. Shares sum to 1;
        with correlations some may be negative. They are always those of the linear rule.
    method, draws, seed
        As in `budget`. Every row meets the same draws, so its answer depends on no other row.
    alpha : float, optional
        Add the limits `lower, upper`, which cover 1 − alpha, as in `budget`. Monte Carlo always
        adds them, at 0.05 unless told.
    missing : {"drop", "raise"}
        With "drop", a row that lacks an input gets NaN. By the linear rule, one that lacks only a
        `dof` loses only its limits.

    Returns
    -------
    DataFrame
        `value, se, pe` on the frame's index. `pe` is 0.6745 `se`, as for a normal result; by Monte
        Carlo it is half the distance between the quartiles of the draws.

    Examples
    --------
    Vienna §18 adds a zenith distance and a declination, whose seconds have the probable errors
    2.5 and 0.8.

    >>> star = pd.DataFrame({"z": [12.7], "d": [27.7]})
    >>> z, d = (pandas_lsq.Uncertainty(probable_error=r) for r in (2.5, 0.8))
    >>> star.lsq.propagate("z + d", sigma={"z": z, "d": d}).round(2)
       value    se    pe
    0   40.4  3.89  2.62
    """
    need_frame(frame)
    coverage = 0.05 if alpha is None else alpha
    plan = DrawPlan.read(method, alpha=coverage, draws=draws, seed=seed)
    parsed, limits = parse_on(expression, frame), plan is not None or alpha is not None
    given = RowInputs.read(
        frame, parsed, sigma, corr, missing=missing, limits=limits, simulated=plan is not None
    )
    uncertain, used, mixing = list(given.stated), given.used, mixing_of(given.ensembles)
    if plan is not None:
        plan.need_room(int(used.sum()), "row")
    for stated in () if limits else given.stated.values():
        warn_of_dof(stated, "pass alpha= for an interval that allows for them")
    out = np.empty((2 + 2 * limits + len(uncertain) * bool(budget), len(frame)))
    doubtful, cancelled = np.zeros((2, len(frame)), dtype=bool)
    noise = np.zeros(0 if plan is None else len(frame))
    chunk = max(256, min(16384, 2**22 // len(parsed.steps)))  # every step's result is kept

    def run(start: int, stop: int) -> None:
        for at in range(start, stop, chunk):
            part = slice(at, min(at + chunk, stop))
            values, sigmas = given.take(part)
            found = propagation.propagate(parsed, values, uncertain, sigmas, mixing)
            out[0, part], out[1, part], doubtful[part] = found.value, found.error, found.doubtful
            cancelled[part], nothing = propagation.cancellation(
                found.error, found.effects, sigmas, given.correlations, isinstance(corr, Mapping)
            )
            if plan is not None:
                own = rounding_noise(parsed, values, uncertain, sigmas)
                noise[part] = np.where(nothing, np.nan, own)
            elif limits:
                out[2:4, part] = linear_limits(found, given, part, coverage)
            if budget:
                out[-len(uncertain) :, part] = found.shares

    split(run, len(frame), grain=chunk)
    undefined = used & ~np.isfinite(out[0])
    out[:, ~used | undefined] = np.nan
    out[1:, np.isinf(out[1])] = np.nan
    if undefined.any():
        warn(f"{show(expression)} is not finite {in_rows(frame.index, undefined)}; these are NaN")
    if (cancelled := cancelled & used & ~undefined).any():
        what = f"{show(expression)} {in_rows(frame.index, cancelled)}"
        warn(propagation.CANCELLED.format(what=what))
    probable = PROBABLE * out[1]
    if plan is not None:
        drawn = simulate(parsed, given, used & ~undefined, noise, plan)
        out[:4], probable = drawn[:4], drawn[4]
    elif (doubtful := (doubtful | np.isnan(out[1])) & used & ~undefined).any():
        warn(
            f"the linear rule of propagation fails for {show(expression)} "
            f"{in_rows(frame.index, doubtful)}: it bends too much within the errors, so se is "
            "unreliable there; simulate those rows with method='monte-carlo'"
        )
    if plan is None and limits:
        warn_of_limits(parsed, given, np.isnan(out[2]) & (out[1] > 0))
    labels = ["lower", "upper"] * limits + [f"share_{name}" for name in uncertain]
    result = {"value": out[0], "se": out[1], "pe": probable}
    result |= dict(zip(labels, out[2:], strict=False))
    return pd.DataFrame(result, frame.index.view(), copy=False)
