"""What the summaries say of a robust fit."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pandas_lsq.display import phrases
from pandas_lsq.display.summary import Report, label_text
from pandas_lsq.numerics.laws.distributions import chi2_tail
from pandas_lsq.numerics.robust.degrees import scale_degrees

NAMES = {"huber": "Huber's M-estimate", "mm": "MM-estimate"}
NO_SCALE = (
    "More than half of the values are equal, or fitted exactly, so the robust scale is 0 and se is "
    "NaN; state the errors with sigma=, or leave robust= out."
)
LOOSE = (
    "Some unknown rests only on rows that disagree too widely to be combined, so it is arbitrary "
    "and the errors are unsure; look at robust_weights, and if stated errors are too small pass "
    "scale='larger'."
)
STUCK = "The reweighting did not settle, so the mean is NaN; leave robust= out."
_LOW = 0.5  # under the normal law, one row in 140 weighs less by Huber's rule, and one in 90 by MM
_NAMED = 5


def retitled(title: str) -> str:
    return title.replace("Least squares", "Robust fit", 1).replace(
        "Nonlinear least squares", "Robust nonlinear fit", 1
    )


def describe(report: Report, estimator: str, weights: pd.Series) -> None:
    report.title = retitled(report.title)
    report.facts = {"robust": NAMES[estimator]} | report.facts
    low = weights[weights < _LOW]
    if not len(low):
        report.facts["robust weights"] = f"none below {_LOW}"
        return
    least = low.iloc[np.argsort(low.to_numpy(), kind="stable")[:_NAMED]]
    rows = ", ".join(f"{label_text(row)[:24]} ({weight:.2f})" for row, weight in least.items())
    report.facts["robust weights"] = (
        f"{len(low):,} below {_LOW}, {'least ' * (len(low) > _NAMED)}in "
        f"row{'s' * (len(low) > 1)} {rows}"
    )


def judge(
    report: Report,
    estimator: str,
    sigma0: pd.Series,
    dof: pd.Series,
    scale: str,
    *,
    mm: bool = True,
) -> None:
    """Say whether the robust scale of each adjustment bears out the stated errors.

    The usual χ² would only find again the blunders that the fit has allowed for.
    """
    degrees = scale_degrees(estimator, dof.to_numpy())
    with np.errstate(over="ignore"):
        chances = pd.Series(chi2_tail(degrees * sigma0**2, degrees), sigma0.index).dropna()
    if chances.empty:
        return
    small = chances < phrases.ALARM_BELOW / len(chances)
    if not small.any():
        report.say("Most rows scatter no more than the stated errors allow.")
        return
    worst = int(chances.argmin())
    size = phrases.times(float(sigma0[chances.index].iloc[worst]))
    where = f" in {small.sum():,} of the groups; in {label_text(chances.index[worst])}"
    where = where if len(sigma0) > 1 else ":"
    remedy = " Pass scale='larger', or good rows too lose their weight." * (scale == "apriori")
    if estimator == "huber" and mm:
        remedy += " If a few precise or distant rows have led the fit, try robust='mm'."
    report.say(
        f"The stated errors are too small, or the model is wrong{where} "
        f"the robust scatter is {size} times what they allow.{remedy}",
        alarm=True,
    )


def repeat_warnings(report: Report, vanished: bool, loose: bool) -> None:
    for sentence, due in ((NO_SCALE, vanished), (LOOSE, loose)):
        if due:
            report.say(sentence, alarm=True)
