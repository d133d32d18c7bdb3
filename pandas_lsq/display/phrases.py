"""Sentences that several summaries share."""

from __future__ import annotations

import math

from pandas_lsq.display.rounding import chance, figure
from pandas_lsq.display.summary import Report

ALARM_BELOW = 0.05  # the p-value at which a summary calls a test failed


def usage(n: int, dropped: int) -> str:
    return f"{n:,} used, {dropped:,} {'row' if dropped == 1 else 'rows'} dropped"


def scale_used(apriori: bool) -> str:
    return "a priori (the stated errors)" if apriori else "a posteriori (the scatter)"


def chi2_test(chi2: float, dof: float, p_value: float) -> str:
    degrees = f"{dof:,.0f}" if dof == round(dof) else f"{dof:.1f}"
    return f"χ² = {figure(chi2)} on {degrees} dof, {chance(p_value)}"


def judge_stated_errors(report: Report, chi2: float, dof: int, p_value: float, remedy: str) -> None:
    """Say whether the scatter bears out the stated errors."""
    if math.isnan(p_value):
        return
    report.facts["stated errors"] = chi2_test(chi2, dof, p_value)
    birge = math.sqrt(chi2 / dof)
    times = figure(birge, 3 + sum(abs(birge - 1) < gap for gap in (0.02, 0.002, 0.0002)))
    if p_value < ALARM_BELOW:
        report.say(
            f"The stated errors are too small, or the model is wrong: the scatter is {times} "
            f"times what they allow. {remedy}".strip(),
            alarm=True,
        )
    elif p_value > 0.99:
        report.say(f"The stated errors seem too large: the scatter is {times} times as great.")
    else:
        report.say("The scatter agrees with the stated errors.")
