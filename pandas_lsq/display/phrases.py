"""Sentences that several summaries share."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pandas_lsq.display.rounding import chance, figure
from pandas_lsq.display.summary import Report

ALARM_BELOW = 0.05  # the p-value at which a summary calls a test failed
_RARE = 0.01  # the chance of each further remark on data that deserve none
SURELY_TOO_LARGE = 0.999  # errors are often stated with a margin, so this alarm needs more proof
FEW_CLUSTERS = 20  # with fewer, 95% intervals cover under about 92% even in balanced designs
OTHER_UNIT = 0.2  # no margin explains a scatter below this share of the stated errors
OVERSTATED = "Check their unit, and whether they include an error that all rows share."


def usage(n: int, dropped: int) -> str:
    return f"{n:,} used, {dropped:,} {'row' if dropped == 1 else 'rows'} dropped"


def scale_used(apriori: bool, scale: str = "", clusters: str = "") -> str:
    """Which errors these are. `scale` is the result's, and `clusters` their number."""
    if scale == "sandwich":
        return "sandwich (HC3: each row's own residual)"
    if scale == "cluster":
        return f"cluster (CR1: the scatter of {clusters} cluster{'s' * (clusters != '1')})"
    used = "a priori (the stated errors)" if apriori else "a posteriori (the scatter)"
    return used + ", as the larger" * (scale == "larger")


def few_clusters(fewest: int, where: str = "") -> str:
    return (
        f"The errors rest on as few as {fewest} clusters{where}; with under {FEW_CLUSTERS} they "
        "are rough, and often too small, and constant_error= does better."
    )


def unknown_errors(scale: str) -> str:
    cause = "one cluster alone" if scale == "cluster" else "a row of leverage 1"
    remedy = "constant_error=" if scale == "cluster" else "scale='aposteriori'"
    return f"Some errors cannot be known, as when {cause} determines an unknown; see {remedy}."


def understated(scale: str, robust: bool = True) -> str:
    """The remedies for a scatter above the stated errors. Not every method takes `robust`."""
    if scale != "apriori":
        return "If a few rows are to blame, pass robust=." * robust
    blunders = ", or robust= if a few rows are to blame" * robust
    return f"Pass scale='larger' to stretch the errors{blunders}."


def chi2_test(chi2: float, dof: float, p_value: float) -> str:
    degrees = f"{dof:,.0f}" if dof == round(dof) else f"{dof:.1f}"
    return f"χ² = {figure(chi2)} on {degrees} dof, {chance(p_value)}"


def times(ratio: float) -> str:
    """A ratio, with digits enough to show how it differs from 1."""
    return figure(ratio, 3 + sum(abs(ratio - 1) < gap for gap in (0.02, 0.002, 0.0002)))


def failed_side(p_value: float, parts: int) -> str:
    """Whether the stated errors of one of so many `parts` are too "small" or "large", else ""."""
    limit = _RARE / 2 / parts
    return "small" if p_value < limit else "large" if p_value > 1 - limit else ""


def judge_stated_errors(
    report: Report,
    chi2: float,
    dof: int,
    p_value: float,
    remedy: str,
    of_parts: Sequence[tuple[str, bool]] = (),
) -> None:
    """Say whether the scatter bears out the stated errors. `of_parts` are faults found in parts."""
    if math.isnan(p_value):
        report.notes += of_parts
        return
    report.facts["stated errors"] = chi2_test(chi2, dof, p_value)
    birge = math.sqrt(chi2 / dof)
    if p_value < ALARM_BELOW:
        report.say(
            f"The stated errors are too small, or the model is wrong: the scatter is "
            f"{times(birge)} times what they allow. {remedy}".strip(),
            alarm=True,
        )
    elif of_parts:  # they say more than a verdict on the whole, and may contradict it
        pass
    elif p_value > 1 - _RARE:
        report.say(
            f"The stated errors seem too large: the scatter is {times(birge)} times as great."
            + f" {OVERSTATED}" * (birge < OTHER_UNIT),
            alarm=p_value > SURELY_TOO_LARGE,
        )
    else:
        report.say("The scatter agrees with the stated errors.")
    report.notes += of_parts
