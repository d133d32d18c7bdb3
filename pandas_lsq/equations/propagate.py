"""The error of a function of observed quantities, row by row."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pandas_lsq.errors import warn
from pandas_lsq.expressions import propagation
from pandas_lsq.expressions.parser import parse_on
from pandas_lsq.intake.columns import Column, need_frame
from pandas_lsq.intake.messages import in_rows, show
from pandas_lsq.intake.rows import Missing, read_rows
from pandas_lsq.intake.uncertainties import read_correlations, read_errors
from pandas_lsq.numerics.laws.distributions import PROBABLE
from pandas_lsq.numerics.threads import split


def propagate(
    frame: pd.DataFrame,
    expression: str,
    *,
    sigma: Mapping[Hashable, Column | float],
    corr: Mapping[tuple[Hashable, Hashable], float] | None = None,
    budget: bool = False,
    missing: Missing = "drop",
) -> pd.DataFrame:
    """Evaluate an expression for every row, with its standard error.

    se² = Σ fᵢ fⱼ ρᵢⱼ σᵢ σⱼ, the fᵢ being exact derivatives (Airy Art. 35-57; Vienna §18-20). This
    linear rule needs the function to be nearly straight within the errors. A warning names the
    rows where its bending within one standard error, on either side, would change the error by
    some 5 to 20% or more.

    Parameters
    ----------
    frame : DataFrame
    expression : str
        In the frame's columns. Functions take radians.
    sigma : mapping
        The standard error of each uncertain column: a column, or a number. Other columns are
        taken as exact.
    corr : mapping, optional
        Correlations between pairs of those columns, as `{("b", "c"): 0.4}`.
    budget : bool
        Add a column `share_x` for each input x: its share of the variance. Shares sum to 1;
        with correlations some may be negative.
    missing : {"drop", "raise"}
        With "drop", a row that lacks an input gets NaN.

    Returns
    -------
    DataFrame
        `value, se, pe` on the frame's index.

    Examples
    --------
    >>> df = pd.DataFrame({"a": [10.0], "b": [4.0]})
    >>> df.lsq.propagate("a + b", sigma={"a": 2.5, "b": 0.8}).round(5)
       value       se       pe
    0   14.0  2.62488  1.77046
    """
    need_frame(frame)
    parsed = parse_on(expression, frame)
    errors = read_errors(frame, sigma, "sigma")
    uncertain, inputs = list(errors), parsed.names
    mixing = read_correlations(corr, uncertain)
    for name in errors.keys() - set(inputs):  # its gaps must not cost a row
        errors[name] = np.broadcast_to(0.0, len(frame))
    columns = [("input", name) for name in inputs]
    columns += [
        ("sigma of", pd.Series(e, frame.index, name=k, copy=False)) for k, e in errors.items()
    ]
    rows = read_rows(frame, columns, missing=missing, pooled=False)
    used = rows.usable()
    out = np.empty((2 + len(uncertain) * bool(budget), len(frame)))
    doubtful = np.empty(len(frame), dtype=bool)
    chunk = max(256, min(16384, 2**22 // len(parsed.steps)))  # every step's result is kept

    def run(start: int, stop: int) -> None:
        for at in range(start, stop, chunk):
            part = slice(at, min(at + chunk, stop))
            arrays = rows.table.take(part).columns
            values = dict.fromkeys(uncertain, 0.0) | dict(zip(inputs, arrays, strict=False))
            sigmas = np.array(arrays[len(inputs) :])
            found = propagation.propagate(parsed, values, uncertain, sigmas, mixing)
            out[0, part], out[1, part], doubtful[part] = found.value, found.error, found.doubtful
            if budget:
                out[2:, part] = found.shares

    split(run, len(frame), grain=chunk)
    undefined = used & ~np.isfinite(out[0])
    out[:, ~used | undefined] = np.nan
    out[1:, np.isinf(out[1])] = np.nan
    if undefined.any():
        warn(f"{show(expression)} is not finite {in_rows(frame.index, undefined)}; these are NaN")
    if (doubtful := (doubtful | np.isnan(out[1])) & used & ~undefined).any():
        warn(
            f"the linear rule of propagation fails for {show(expression)} "
            f"{in_rows(frame.index, doubtful)}: it bends too much within the errors, so se is "
            "unreliable there; simulate those rows instead"
        )
    shares = {f"share_{name}": share for name, share in zip(uncertain, out[2:], strict=False)}
    result = {"value": out[0], "se": out[1], "pe": PROBABLE * out[1], **shares}
    return pd.DataFrame(result, frame.index.view(), copy=False)
